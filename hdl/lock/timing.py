"""The loop's sense of time: a window, and everything that happens once in so many samples."""

from fractions import Fraction

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from myogate.hdl.dsp.compare import counted_to
from myogate.spec._lock_constants import PULSE_SAMPLES, PULSES, READING_LEAD, TOLL_LOOKS
from myogate.spec.delay_lock import DelayLockConfig


def every(m: Module, period: Fraction, name: str, lead: int = 0) -> Value:
    """1 once in `period` clocks on average, as evenly as can be, from `lead` clocks before the first."""
    if period == 1:
        return Const(1)
    whole, step = period.numerator, period.denominator
    phase = Signal(range(whole), init=lead * step % whole, name=name)
    m.d.sync += phase.eq(Mux(phase >= whole - step, 0 if step == 1 else phase - (whole - step), phase + step))
    return phase < step


class Timing(wiring.Component):
    """Counts samples, one in each clock that it is enabled.

    `position` is the place in the window, and `last` marks its end. The loop is read at `reading`, the
    checks work at `look`, and `toll` marks the looks that cost a point. `midway` is between two looks. `keep`
    and `recall` time the test of mains, `stretch` starts a test of activity, and `pulse` lifts the
    thresholds' pins. `filled` rises once the delay line is full. A period that is a power of two and divides
    the window is read from `position`, and costs no flip-flop.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._config = config
        marks = "last", "reading", "look", "midway", "toll", "keep", "recall", "stretch", "pulse", "filled"
        super().__init__({"position": Out(range(config.epoch_samples)), **dict.fromkeys(marks, Out(1))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, length = self._config, self._config.epoch_samples
        m.d.comb += self.last.eq(counted_to(self.position, length - 1))
        m.d.sync += self.position.eq(Mux(self.last, 0, self.position + 1))
        m.d.sync += self.filled.eq(self.filled | counted_to(self.position, config.filling_samples - 1))

        if self._is_shared(cycle := TOLL_LOOKS * config.look_samples):
            looks = self.position[config.look_samples.bit_length() - 1 : cycle.bit_length() - 1]
        else:
            looks = Signal(range(TOLL_LOOKS), name="looks")
            with m.If(self.look):
                m.d.sync += looks.eq(looks + 1)
        if (spacing := Fraction(length, config.readings)).denominator == 1:
            reading = self._count(m, int(spacing), "since_reading") == -READING_LEAD % int(spacing)
        else:
            reading = every(m, spacing, "reading_phase", READING_LEAD)
        since_look = self._count(m, config.look_samples, "since_look")
        since_keep = self._count(m, config.keep_samples, "since_keep")
        m.d.comb += [
            self.reading.eq(reading),
            self.look.eq(since_look == 0),
            self.midway.eq(since_look == (config.look_samples + 1) // 2),
            self.stretch.eq(self._count(m, config.activity_samples, "since_stretch") == 0),
            self.keep.eq(since_keep == 0),
            self.recall.eq(since_keep == config.mains_lag % config.keep_samples),
            # A count with its bits reversed is under a limit at evenly spread times.
            self.toll.eq(looks[::-1] < config.toll),
            self.pulse.eq(self._count(m, PULSE_SAMPLES, "beats")[::-1] < PULSES),
        ]
        return m

    def _count(self, m: Module, period: int, name: str) -> Value:
        """The samples since reset, modulo `period`."""
        if self._is_shared(period):
            return self.position[: period.bit_length() - 1]
        count = Signal(range(period), name=name)
        m.d.sync += count.eq(Mux(counted_to(count, period - 1), 0, count + 1))
        return count

    def _is_shared(self, period: int) -> bool:
        return period.bit_count() == 1 and self._config.epoch_samples % period == 0
