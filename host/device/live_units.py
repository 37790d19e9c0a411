"""Decoders for a stream that runs: one from its last contraction, and refits that follow slow change."""

import dataclasses
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from myogate.host.analysis import activity
from myogate.host.analysis.skew import Shifted
from myogate.host.device.blocks import Block
from myogate.host.device.driver import Device
from myogate.host.recording import Recording, spell_channels
from myogate.host.units import calibration
from myogate.host.units.calibration import Stretch
from myogate.host.units.decoder import Decoder
from myogate.spec.errors import InputError, MyogateError
from myogate.spec.units import UnitsConfig

KEPT_S = 40.0
"""Room for a contraction of half a minute, and the time to reach the button."""
REFIT_S = 8.0
"""Some 80 firings of each unit. Half as many make a noisier filter, and twice as many lag behind."""
REFIT_EVERY_S = 2.0


class LiveUnits:
    """Give it every block, in the thread that streams. Fits run in another, and `add` loads them.

    `message` says what it last did, and `refits` counts the units that it has replaced. The units have kept
    their numbers since `decoding_from_s`.
    """

    def __init__(self, device: Device, refit: bool = False) -> None:
        self.device, self._refits_wanted, self.refits = device, refit, 0
        if device.config.estimators.units is None:
            raise InputError(f"this {device.identity.design} has no core for motor units, so none to refit")
        if refit and device.plan.decoder is not None:
            self._columns(device.plan.decoder)
        self.message = ""
        self._blocks: deque[Block] = deque()
        self._worker = ThreadPoolExecutor(1)
        self._pending: Future[Decoder] | None = None
        self._asked: Callable[[Decoder], None] | None = None
        self.decoding_from_s = self._refitted_s = 0.0
        self._is_new = False

    @property
    def calibrating(self) -> bool:
        return self._asked is not None

    def calibrate(self, then: Callable[[Decoder], None] = lambda decoder: None) -> None:
        """Seek units in the last contraction. Any thread may ask. `then` gets the loaded decoder."""
        self._asked, self.message = then, "Seeking motor units in the last contraction (software)"

    def add(self, block: Block) -> None:
        now_s = block.end_sample / float(block.layout.rate_hz)
        if self._blocks and self._blocks[-1].layout != block.layout:
            self._blocks.clear()
        self._blocks.append(block)
        while (block.end_sample - self._blocks[0].end_sample) / float(block.layout.rate_hz) > KEPT_S:
            self._blocks.popleft()

        decoder = self.device.plan.decoder
        due_s = max(self._refitted_s + REFIT_EVERY_S, self.decoding_from_s + REFIT_S / 2)
        if self._pending is None and self._asked is not None:
            self._pending, self._is_new = self._worker.submit(self._calibrated, list(self._blocks)), True
        elif self._pending is None and self._refits_wanted and decoder is not None and now_s >= due_s:
            self._pending = self._worker.submit(self._refitted, decoder, list(self._blocks))
            self._refitted_s, self._is_new = now_s, False
        # A virtual board's time stands still meanwhile, so that its results do not depend on the machine.
        if self._pending is not None and (self._pending.done() or self.device.transport.simulated):
            done, self._pending = self._pending, None
            self._load(done, now_s)

    def close(self) -> None:
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _load(self, done: Future[Decoder], now_s: float) -> None:
        before = self.device.plan.decoder
        try:
            decoder = done.result()
            self.device.plan.loading(decoder)
        except MyogateError as error:
            self.message = str(error)
        else:
            self.device.decode(decoder)
            if self._is_new and self._asked is not None:
                self.decoding_from_s, self.message = now_s, f"{len(decoder.units)} motor units are loaded"
                self._asked(decoder)
            elif before is not None:
                self.refits += len({*decoder.units} - {*before.units})
                self.message = f"{self.refits} refits of a unit so far (software)"
        if self._is_new:
            self._asked = None

    def _calibrated(self, blocks: Sequence[Block]) -> Decoder:
        core, plan = self._core(), self.device.plan
        recording, columns = _joined(blocks), blocks[0].layout.emg
        if not 0 < len(columns) <= core.places:
            raise InputError(
                f"a calibration takes the EMG channels that are sent, 1 to {core.places}, and {len(columns)} "
                "are: choose with --channels"
            )
        whole_s = 0.0, recording.duration_s
        level = activity.emg_level(recording, columns, whole_s, None)
        contractions = activity.rest_and_contractions(level)[1]
        long = [span for span in contractions if span[1] - span[0] >= calibration.SHORTEST_S]
        decoder = calibration.calibrate(
            recording, columns, (long or contractions or [whole_s])[-1], core
        ).decoder
        # The file counts the device's inputs, of which only some may be sent.
        inputs = [
            tuple(plan.sent[n - 1] + 1 for n in each)
            for each in (decoder.form.channels, decoder.form.left_out)
        ]
        return Decoder(
            dataclasses.replace(decoder.form, channels=inputs[0], left_out=inputs[1]), decoder.units
        )

    def _refitted(self, decoder: Decoder, blocks: Sequence[Block]) -> Decoder:
        rate_hz = float(blocks[0].layout.rate_hz)
        blocks = [block for block in blocks if blocks[-1].end_sample - block.end_sample < REFIT_S * rate_hz]
        recording, config = _joined(blocks), dataclasses.replace(self._core(), taps=decoder.form.taps)
        stretch = Stretch.of(recording, self._columns(decoder), (0, recording.duration_s), config)
        # A unit whose background has risen is lost while its firings are still right, and needs a refit most.
        fired = [event for block in blocks for event in block.unit_events if event.fired]
        found = np.reshape([(e.unit, e.t_s) for e in fired if e.t_s >= self.decoding_from_s], (-1, 2))
        start_s = blocks[0].first_sample / rate_hz
        firings = {unit.unit: found[found[:, 0] == unit.unit, 1] - start_s for unit in decoder.units}
        return decoder.replaced(calibration.refit(decoder, stretch, config, firings))

    def _core(self) -> UnitsConfig:
        """The device's, at the rate that it now has."""
        core, plan = self.device.config.estimators.units, self.device.plan
        assert core is not None
        rate_hz = float(plan.rate_hz)
        decimation = max(1, round(rate_hz / core.rate_hz))
        return dataclasses.replace(
            core, sample_rate_hz=rate_hz, decimation=decimation, spacing=core.tap_frames
        )

    def _columns(self, decoder: Decoder) -> list[int]:
        plan = self.device.plan
        channels = plan.loading(decoder).channels
        if lacking := [channel for channel in channels if channel not in plan.sent]:
            raise InputError(
                f"a refit needs the samples of the decoder's channels: send {spell_channels(lacking)} too"
            )
        return [plan.sent.index(channel) for channel in channels]


def _joined(blocks: Sequence[Block]) -> Recording:
    """As a file of them would read: with gaps, and with all channels at the same instants."""
    layout, first = blocks[0].layout, blocks[0].first_sample
    values = np.full((blocks[-1].end_sample - first, len(layout.channels)), np.nan)
    for block in blocks:
        values[block.first_sample - first : block.end_sample - first] = block.codes * layout.per_count
    rate_hz, channels = float(layout.rate_hz), layout.channels
    samples = Shifted(values, [-channel.offset_s * rate_hz for channel in channels])
    labels, units = tuple(each.label for each in channels), tuple(each.unit for each in channels)
    return Recording("the device", samples, rate_hz, labels, units)
