"""The `tracker` instrument: one of its inputs, then the fatigue warning."""

from amaranth import Module, Signal, Value
from amaranth.lib import stream

from myogate.hdl.cv.bitstream import Bitstream
from myogate.hdl.cv.fatigue_warning import FatigueWarning
from myogate.hdl.instruments.recorder import Recorder
from myogate.hdl.link.instrument import Instrument
from myogate.hdl.panel.keys import Keys
from myogate.hdl.panel.pulse_density import pulse_density
from myogate.spec.keys import debounce_clocks
from myogate.spec.tracker import KEY_CALIBRATE, KEY_NEW_BASELINE, TrackerConfig


class ConverterTracker(Recorder):
    """A recorder with one array, whose estimates pass the warning on their way to the link."""

    def __init__(self, config: TrackerConfig) -> None:
        self._tracker = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        super().wire(m)
        _warn(self, m, self._tracker, m.submodules.array.estimate)


class ComparatorTracker(Instrument):
    """`bitstream` at the comparators' pins. Played samples meet the thresholds inside instead."""

    def __init__(self, config: TrackerConfig) -> None:
        self._config = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        core = Bitstream(self._config.bitstream)
        self.adopt(m, "bitstream", core)
        pressed = _warn(self, m, self._config, core.estimate)
        with m.If(pressed[KEY_CALIBRATE]):
            m.d.comb += core.wrote.calibrate.eq(1)
        m.d.comb += [
            self.dac_a_pdm.eq(pulse_density(m, core.dac_a)),
            self.dac_b_pdm.eq(pulse_density(m, core.dac_b)),
            self.frame_done.eq(core.sample_tick),
        ]
        with m.If(self.regs.play):
            self._play(m, core)

    def _play(self, m: Module, core: Bitstream) -> None:
        """A is kept, and B waits on the stream. The sample timer runs once both have been compared."""
        played = self.played.payload
        a, compared = Signal.like(played.sample), Signal(3)
        whole = self.played.valid & played.last
        above_a, above_b = Signal(), Signal()
        with m.If(self.played.valid & played.first):
            m.d.sync += a.eq(played.sample)
        m.d.sync += [above_a.eq(a > core.regs.threshold_a), above_b.eq(played.sample > core.regs.threshold_b)]
        m.d.sync += compared.eq((compared << 1 | 1) & (whole & ~core.sample_tick).replicate(len(compared)))
        m.d.comb += [
            core.comparator_a.eq(above_a),
            core.comparator_b.eq(above_b),
            core.enable.eq(compared[-1]),
            self.played.ready.eq(played.first | core.sample_tick),
            self.sample_tick.eq(0),
        ]


def _warn(tracker: Instrument, m: Module, config: TrackerConfig, estimate: stream.Interface) -> Value:
    """Report the estimates, and judge each velocity as it is packed. Returns the keys' presses."""
    m.submodules.keys = keys = Keys(len(tracker.keys), debounce_clocks(config.clock_hz, config.debounce_s))
    m.submodules.warning = warning = FatigueWarning(config.baseline_epochs, config.warning_epochs)
    passed = stream.Signature(estimate.payload.shape()).create()
    tracker.report("estimate", passed)
    tracker.report("fatigue", warning.o)
    m.d.comb += [
        passed.payload.eq(estimate.payload),
        passed.valid.eq(estimate.valid & warning.velocity.ready),
        estimate.ready.eq(passed.ready),
        warning.velocity.payload.eq(estimate.payload.cv_mm_s),
        warning.velocity.valid.eq(passed.ready & estimate.payload.ok),
        warning.fall_percent.eq(tracker.regs.fall_percent),
        warning.restart.eq(tracker.wrote.new_baseline | keys.pressed[KEY_NEW_BASELINE]),
        keys.levels.eq(tracker.keys),
        tracker.regs.baseline_mm_s.eq(warning.o.payload.baseline_mm_s),
        tracker.regs.warning.eq(warning.o.payload.warning),
        tracker.led_warning.eq(warning.o.payload.warning),
    ]
    return keys.pressed


def tracker(config: TrackerConfig) -> Instrument:
    return {"converter": ConverterTracker, "comparators": ComparatorTracker}[config.input](config)
