"""Motor units in `recorder`: through the driver, into files and LSL, and in the window."""

import dataclasses
from pathlib import Path

import lab
import motor_units as mu
import numpy as np
import pytest
from csv_rows import csv_rows
from offscreen import until

import myogate
from myogate.host.device import live_units
from myogate.host.device.blocks import UnitEvent
from myogate.host.link import packets
from myogate.host.units import trains
from myogate.host.units.decoder import Decoder
from myogate.host.writers.session import Session
from myogate.model.emg import EmgSettings
from myogate.run import view
from myogate.run.cores.units import ENTRY
from myogate.run.signals import synthetic_recording
from myogate.spec.errors import InputError
from myogate.tb.engines.model import ModelSession
from myogate.tb.exercises.common import framed
from myogate.tb.replay import Replay
from myogate.tb.steps import Load, Write

ONLY_EMG = {"channels": "1-16"}


def board(recording, decoder=None, **more):
    return myogate.open(recording, simulation=myogate.Simulation(decoder=decoder, **ONLY_EMG, **more))


def recorder(**settings):
    return (
        myogate.load("recorder", {"chips": 2, "arrays": 0, "sample_rate_hz": 2048} | settings)
        .config()
        .for_bench()
    )


def times_of(events, unit):
    return np.array([each.t_s for each in events if each.unit == unit])


@pytest.mark.long
def test_record_writes_the_firings_to_csv_and_bdf(tmp_path):
    recording, truth, decoder = mu.small()
    with board(recording, decoder, start_s=4) as device:
        tally = myogate.record(device, tmp_path / "a.bdf", 1)
    rows = csv_rows(tmp_path / "a.firings.csv")
    rows = {name: [float(row[name]) for row in rows] for name in ("unit", "t_s", "lost")}
    notes = lab.read_bdf(tmp_path / "a.bdf")[1]
    for unit, times_s in truth.items():
        found = mu.trusted(rows, unit)
        assert mu.agreement(times_s - 4, found, (0.3, 0.95)) == 100 and tally.firings[unit] == len(found)
        assert [t for t, _, text in notes if text == f"MU {unit}"] == pytest.approx(found, abs=1e-6)
    assert (tmp_path / "a.units.csv").read_text() == "unit,t_s,lost\n1,0.25,0\n2,0.25,0\n3,0.25,0\n"


def test_a_device_refuses_a_decoder_that_it_cannot_run():
    decoder = mu.small()[2]
    for settings, message in (
        ({}, "has no core for motor units"),
        ({"motor_units": 2}, "has 3 units, and the core has room for 2"),
        ({"motor_units": 3, "notch_hz": 50}, "has notch_hz=0, and the core 50"),
        ({"motor_units": 3, "sample_rate_hz": 2000}, "is for 2048 Hz, and the core runs at 2000"),
    ):
        config = recorder(**settings)
        with pytest.raises(InputError, match=message):
            myogate.Device(Replay(config, ())).configure(decoder=decoder)


def test_lsl_has_a_stream_of_firings(monkeypatch):
    config = recorder(motor_units=3)
    device, pushed = myogate.Device(Replay(config, ())), []
    device.configure(decoder=mu.small()[2])
    flags = np.zeros(8, bool)
    block = myogate.Block(
        device.layout, 2048, np.zeros((8, 16), np.int32), flags, flags, ~flags, np.zeros((16, 2), bool)
    )
    with Session(device, None, lsl="arm") as session:
        for name in ("signals", "firings"):
            monkeypatch.setattr(session.lsl.outlets[name], "push_chunk", lambda *chunk: pushed.append(chunk))
        session.write(dataclasses.replace(block, unit_events=(UnitEvent(2, 0.99, True, False),)))
    (_, sample_stamps), (rows, [stamp]) = pushed
    assert rows.tolist() == [[2, 0.99, 1, 0]] and sample_stamps[0] - stamp == pytest.approx(0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"part": "rhd2132"}, {"sample_rate_hz": 4096, "arrays": 1, "link": "spi"}]
)
def test_other_converters_and_rates_give_the_firings_at_the_same_times(settings):
    recording, truth, decoder = mu.small()
    with board(recording, decoder, start_s=4, overrides=settings) as device:
        firings = [firing for block in device.blocks(1) for firing in block.firings]
    for unit, times_s in truth.items():
        assert mu.agreement(times_s - 4, times_of(firings, unit), (0.3, 0.95)) == 100


@pytest.mark.slow
def test_the_delay_from_a_potentials_peak(example, tmp_path):
    """On the preset `units` at its own clock. A peak is that of the unit's mean potential, unfiltered."""
    settings = {"preset": "units", "sample_rate_hz": 2000, "baud": 0}
    rate_hz = float(myogate.load("recorder", settings).config().rate_hz())
    decoder = mu.fitted(example, None, (0, 16), sample_rate_hz=rate_hz)
    rows, raw = mu.run(example, decoder, tmp_path, (7, 16)).rows, example.microvolts(example.emg)
    peaks_s = {}
    for unit in decoder.units:
        mean = raw[
            np.rint(mu.trusted(rows, unit.unit) * 2048).astype(int)[:, None] + np.arange(-50, 50)
        ].mean(axis=0)
        peaks_s[unit.unit] = (np.abs(mean - mean.mean(axis=0)).max(axis=1).argmax() - 50) / 2048

    simulation = myogate.Simulation(overrides=settings, channels="1-64", start_s=20, decoder=decoder)
    with myogate.open("sim:", simulation=simulation) as device:
        board, link, first_s, left_s = device.transport, device.connection.decoder, [], []
        board.slice_s, feed = 1e-4, link.feed

        def overhear(data):
            messages = feed(data)
            for message in messages:
                if isinstance(message, packets.Samples):
                    first_s.append(board.now() - (message.first_frame + len(message.words) - 1) / rate_hz)
                elif isinstance(message, packets.Records) and message.name == "events":
                    left_s.extend([board.now()] * len(message.frames))
            return messages

        link.feed = overhear
        taken = [(event, board.now()) for block in device.blocks(0.7) for event in block.unit_events]
    # A frame is converted at most a frame before its packet has left.
    start_s = min(first_s) - 1 / rate_hz
    delays = [
        1000 * (np.array([left, given]) - start_s - event.t_s - peaks_s[event.unit])
        for (event, given), left in zip(taken, left_s, strict=False)
        if event.fired
    ]
    print(f"{len(delays)} firings, ms to the pins and the caller: {np.min(delays, 0)} to {np.max(delays, 0)}")
    assert len(delays) > 50 and (np.max(delays, axis=0) <= (15, 25)).all()


@pytest.mark.slow
def test_a_refit_replaces_units_while_the_board_records(tmp_path, monkeypatch):
    monkeypatch.setattr(live_units, "REFIT_S", 6)
    recording, truth, decoder = mu.small()
    with board(recording, decoder) as device:
        myogate.record(device, tmp_path / "a.bdf", 4, refit=True)
        assert len({*device.plan.decoder.units} - {*decoder.units}) == 3
    firings, changes = (
        np.loadtxt(tmp_path / f"a.{name}.csv", delimiter=",", skiprows=1) for name in ("firings", "units")
    )
    for unit, times_s in truth.items():
        _, (_, lost_s, lost), (_, back_s, _) = changes[changes[:, 0] == unit]
        assert lost and 3 < lost_s < back_s < lost_s + 0.025
        assert mu.agreement(times_s, firings[firings[:, 0] == unit, 1], (3.2, 3.95)) == 100


class OnTheModel(myogate.Device):
    """For long runs: the integer model of `units` in place of a board."""

    def __init__(self, decoder):
        super().__init__(
            Replay(recorder(chips=len(decoder.form.channels) // 8, motor_units=len(decoder.units)), ())
        )
        self.transport.simulated = True
        self.core = ModelSession(ENTRY.bench(self.config.estimators.units))
        self.configure(decoder=decoder)
        for write in self.plan.loading(decoder).writes():
            self.core.perform(Write(*write))
        self.core.perform(Load("weights", self.plan.loading(decoder).words()))

    def decode(self, decoder):
        for part, unit in enumerate(decoder.units):
            if unit not in self.plan.decoder.units:
                self.core.perform(Load("weights", self.plan.loading(decoder).part(unit), part))
        self.configure(decoder=decoder)

    def firings(self, microvolts, refit):
        following, flags, found = live_units.LiveUnits(self, refit), np.zeros(256, bool), []
        for first in range(0, len(microvolts) - 255, 256):
            codes = np.rint(microvolts[first : first + 256] / self.layout.per_count).astype(np.int32)
            self.core.perform(framed(codes))
            rows = zip(*self.core.take()["events"].values(), strict=True)
            units = self.plan.decoder.units
            events = [
                UnitEvent(units[n].unit, (at - delay) / 2048, fired, lost)
                for n, fired, lost, at, delay in rows
            ]
            block = myogate.Block(
                self.layout, first, codes, flags, flags, ~flags, flags, unit_events=tuple(events)
            )
            following.add(block)
            found += block.firings
        return found


@pytest.mark.slow
@pytest.mark.parametrize("slope", [0, -1, -2.5])
def test_refits_follow_potentials_that_lengthen(slope, monkeypatch):
    """Firings match within 2.5 ms here, since a slower potential also arrives later."""
    settings = EmgSettings(
        electrodes=8,
        columns=4,
        units=10,
        duration_s=32,
        zone_mm=12,
        noise_uv=10,
        slope_m_s_per_min=slope,
        seed=10,
    )
    recording, truth = synthetic_recording(settings), mu.known(settings)
    decoder = mu.fitted(recording, truth, (0, 8))
    decoder = Decoder(decoder.form, tuple(unit for unit in decoder.units if unit.agreement >= 0.9))
    runs = [OnTheModel(decoder).firings(recording.samples[8 * 2048 :, :32], refit) for refit in (False, True)]
    monkeypatch.setattr(trains, "TOLERANCE_S", 0.0025)
    without, with_refits = (
        np.mean(
            [mu.agreement(truth[u.unit] - 8, times_of(run, u.unit), (18, 24), None) for u in decoder.units]
        )
        for run in runs
    )
    print(f"slope {slope}, {len(decoder.units)} units: {without:.1f} without refits, {with_refits:.1f} with")
    assert with_refits > 85


@pytest.mark.slow
def test_the_window_calibrates_on_the_last_contraction_and_shows_the_firings(screen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"duration_s": 12, "stride_s": 6, "burst_s": 5}
    recording, truth, _ = mu.small(**settings)
    with board(recording, overrides={"motor_units": 4, "arrays": 0}) as device:
        window = view.window(device, Path("a.bdf"))
        history = window.acquisition.history
        try:
            until(screen, window, lambda: history.now_s > 5.7)
            assert "No decoder" in window.units.text.text()
            window.units.button.click()
            until(screen, window, lambda: history.now_s > 9)
            assert "3 motor units are loaded" in window.units.text.text()
            assert len(window.units.trusted.xData) > 100 and window.units.width() > window.map.width()
            window.grab().save(str(tmp_path / "window.png"))
        finally:
            window.close()
        assert Decoder.read(tmp_path / "a.decoder.json") == device.plan.decoder
    firings = [event for event in history.unit_events if event.fired and not event.lost]
    for times_s in truth.values():
        assert (
            max(mu.agreement(times_s, times_of(firings, unit), (6.6, 8.9), None) for unit in (1, 2, 3)) > 90
        )
