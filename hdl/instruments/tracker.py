"""The `tracker` instrument: one of its inputs, then the fatigue warning."""

from amaranth import EnableInserter, Module, Signal, Value
from amaranth.lib import stream, wiring

from myogate.hdl.adc.patch_frames import PatchFrames
from myogate.hdl.core import Core, stream_signature
from myogate.hdl.cv.array import Array
from myogate.hdl.cv.fatigue_warning import FatigueWarning
from myogate.hdl.dsp.fork import fork
from myogate.hdl.fatigue.spectrum import spectrum_core
from myogate.hdl.instruments.quality import behind, with_quality
from myogate.hdl.instruments.recorder import Recorder
from myogate.hdl.instruments.variables import variables_record
from myogate.hdl.link.instrument import Instrument
from myogate.hdl.lock.follower import Follower
from myogate.hdl.panel.keys import Keys
from myogate.hdl.panel.pulse_density import pulse_density
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.fatigue_warning import FATIGUE
from myogate.spec.interface import Stream
from myogate.spec.keys import debounce_clocks
from myogate.spec.patch_input import PATCH_PREFIX
from myogate.spec.spectral import MEDIAN_FATIGUE, PREFIX, WARNING_SHIFT
from myogate.spec.tracker import KEY_CALIBRATE, KEY_NEW_BASELINE, TrackerConfig


class ConverterTracker(Recorder):
    """A recorder with one array, whose estimates pass the warning on their way to the link."""

    def __init__(self, config: TrackerConfig) -> None:
        self._tracker = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        super().wire(m)
        config = self._tracker
        if not config.arrays:
            _warn(self, m, config, m.submodules.spectrum.spectrum)
        elif config.gives == "velocity":
            _warn(self, m, config, self.estimates)
        else:
            self._with_variables(m)

    def _with_variables(self, m: Module) -> None:
        """A second warning follows the median frequency. Either lights the LED."""
        config = self._tracker
        record, whole = variables_record(self, m, self.array, config.row_spectrum)
        self.report("variables", record)
        if not config.row_spectrum:
            _warn(self, m, config, behind(m, record, self.estimates))
            return
        m.submodules.median_warning = warning = FatigueWarning(config.baseline_epochs, config.warning_epochs)
        pressed = _warn(self, m, config, behind(m, record, self.estimates, whole & warning.velocity.ready))
        median = record.payload.median >> WARNING_SHIFT
        _judge(
            self,
            warning,
            m,
            median,
            record.ready & (record.payload.frequency_reason == 0),
            MEDIAN_FATIGUE,
            pressed,
        )
        with m.If(warning.o.payload.warning):
            m.d.comb += [self.regs.warning.eq(1), self.led_warning.eq(1)]


class PatchTracker(Instrument):
    """`delta-sigma`, then `array` and `spectrum` side by side. A patch that is settling restarts both."""

    def __init__(self, config: TrackerConfig) -> None:
        self._config = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        config, decoder = self._config, self._config.source.hardware()
        self.adopt(m, "decoder", decoder, PATCH_PREFIX)
        decoded, sinks = decoder.decoded, []
        if config.array:
            array = Array(config.array)
            self.adopt(m, "array", array)
            sinks.append(given := array.samples)
            m.d.comb += [given.payload[name].eq(decoded.payload[name]) for name in ("sample", "first")]
            # Before the sample is taken, so that it counts for this frame even on the last patch.
            m.d.comb += array.wrote.decimation.eq(given.valid & ~given.ready & decoded.payload.settling)
        if config.spectrum:
            core = spectrum_core(config.spectrum)
            self.adopt(m, "spectrum", core, PREFIX)
            self.report("spectrum", core.spectrum)
            m.submodules.frames = frames = PatchFrames(config.spectrum_channels, config.spectrum.samples)
            wiring.connect(m, frames.o, core.samples)
            sinks.append(frames.i)
            m.d.comb += frames.i.payload.eq(decoded.payload)
        fork(m, decoded, sinks)
        last = decoded.payload.patch == config.decoder.patches - 1
        m.d.sync += self.frame_done.eq(decoded.valid & decoded.ready & last)
        _warn(self, m, config, with_quality(self, m, array) if config.arrays else core.spectrum)


class ComparatorTracker(Instrument):
    """`pair_core` at the comparators' pins. Played samples meet the thresholds inside instead."""

    def __init__(self, config: TrackerConfig) -> None:
        self._config = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        core = self._config.source.hardware()
        self.adopt(m, self._config.pair_core.replace("-", "_"), core)
        pressed = _warn(self, m, self._config, core.estimate)
        if self._config.pair_core == "bitstream":
            with m.If(pressed[KEY_CALIBRATE]):
                m.d.comb += core.wrote.calibrate.eq(1)
            m.d.comb += [
                self.dac_a_pdm.eq(pulse_density(m, core.dac_a)),
                self.dac_b_pdm.eq(pulse_density(m, core.dac_b)),
            ]
        m.d.comb += self.frame_done.eq(core.sample_tick)
        with m.If(self.regs.play):
            self._play(m, core)

    def _above(self, m: Module, core: Core, side: str, sample: Value) -> Value:
        """A following threshold is a copy in logic of the capacitor on the core's pin."""
        if not isinstance(self._config.pair, DelayLockConfig):
            return sample > getattr(core.regs, f"threshold_{side}")
        follower = Follower(self._config.pair, len(sample))
        m.submodules[f"follower_{side}"] = EnableInserter(core.sample_tick)(follower)
        m.d.comb += [follower.sample.eq(sample), follower.pin.eq(getattr(core, f"dac_{side}_pdm"))]
        return follower.above

    def _play(self, m: Module, core: Core) -> None:
        """A is kept, and B waits on the stream. The sample timer runs once both have been compared."""
        played = self.played.payload
        a = Signal.like(played.sample)
        compared = Signal(3)
        whole = self.played.valid & played.last
        above_a = Signal()
        above_b = Signal()
        with m.If(self.played.valid & played.first):
            m.d.sync += a.eq(played.sample)
        m.d.sync += [
            above_a.eq(self._above(m, core, "a", a)),
            above_b.eq(self._above(m, core, "b", played.sample)),
        ]
        m.d.sync += compared.eq((compared << 1 | 1) & (whole & ~core.sample_tick).replicate(len(compared)))
        m.d.comb += [
            core.comparator_a.eq(above_a),
            core.comparator_b.eq(above_b),
            core.enable.eq(compared[-1]),
            self.played.ready.eq(played.first | core.sample_tick),
            self.sample_tick.eq(0),
        ]


def _warn(tracker: Instrument, m: Module, config: TrackerConfig, estimate: stream.Interface) -> Value:
    """Report the estimates, and judge each velocity as it is packed. Returns the keys' presses.

    With no array the estimates are spectra, and the first signal's median frequency is judged.
    """
    m.submodules.keys = keys = Keys(len(tracker.keys), debounce_clocks(config.clock_hz, config.debounce_s))
    m.submodules.warning = warning = FatigueWarning(config.baseline_epochs, config.warning_epochs)
    passed = stream.Signature(estimate.payload.shape()).create()
    found, records = estimate.payload, FATIGUE if config.arrays else MEDIAN_FATIGUE
    value, judged = (
        (found.cv_mm_s, found.ok)
        if config.arrays
        else (found.median >> WARNING_SHIFT, found.ok & (found.channel == 0))
    )
    tracker.report("estimate" if config.arrays else "spectrum", passed)
    _judge(tracker, warning, m, value, passed.ready & judged, records, keys.pressed)
    m.d.comb += [
        passed.payload.eq(estimate.payload),
        passed.valid.eq(estimate.valid & warning.velocity.ready),
        estimate.ready.eq(passed.ready),
        keys.levels.eq(tracker.keys),
        tracker.regs.warning.eq(warning.o.payload.warning),
        tracker.led_warning.eq(warning.o.payload.warning),
    ]
    return keys.pressed


def _judge(
    tracker: Instrument,
    warning: FatigueWarning,
    m: Module,
    value: Value,
    valid: Value,
    records: Stream,
    pressed: Value,
) -> None:
    """Give `warning` each `valid` value, and report its verdicts as `records`."""
    verdict = stream_signature(records).create(path=(records.name,))
    tracker.report(records.name, verdict)
    m.d.comb += [
        warning.velocity.payload.eq(value),
        warning.velocity.valid.eq(valid),
        verdict.payload.as_value().eq(warning.o.payload),
        verdict.valid.eq(warning.o.valid),
        warning.o.ready.eq(verdict.ready),
        warning.fall_percent.eq(tracker.regs.fall_percent),
        warning.restart.eq(tracker.wrote.new_baseline | pressed[KEY_NEW_BASELINE]),
        getattr(tracker.regs, records.fields[1].name).eq(warning.o.payload.baseline_mm_s),
    ]


def tracker(config: TrackerConfig) -> Instrument:
    kinds = {"converter": ConverterTracker, "comparators": ComparatorTracker, "delta-sigma": PatchTracker}
    return kinds[config.input](config)
