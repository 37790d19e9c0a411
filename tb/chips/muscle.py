"""A model muscle with an accelerometer on it, at a stimulator's pins."""

from dataclasses import replace

from amaranth import Array, Const, Module, Mux, Signal, Value, signed

from myogate.hdl.core import Core
from myogate.spec import muscle
from myogate.spec.interface import Interface, Pin
from myogate.spec.strength_duration import StrengthDurationConfig


class ModelMuscle(Core):
    """Sums a pulse's amplitude above the rheobase, clock by clock, and twitches if that reaches its charge.

    It sees only the pins, so a wrong width or amplitude moves its threshold. The twitch is added to the
    bench's `motion`, at no more than the sample rate. Its start is counted in samples from the pulse's,
    so a bench that is late with a sample gets the same samples.
    """

    def __init__(self, config: StrengthDurationConfig) -> None:
        self._config = config
        stimulus = (
            Pin("stim_pulse_a", "in", "The pulse."),
            Pin("stim_dac_a", "in", "Its amplitude.", config.amplitude_bits),
        )
        streams = muscle.motion(config), replace(config.accelerometer(), direction="out")
        unpaced = Pin("unpaced", "in", "At 1, samples come as fast as `motion` does: a sensor's fault.")
        pins, pace = (*stimulus, *muscle.PINS, unpaced), config.sample_clocks
        super().__init__(
            Interface(clock_hz=config.clock_hz, streams=streams, pins=pins, clocks_per_sample=pace)
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pause = Signal(range(self._config.sample_clocks))
        taken = self.accelerometer.valid & self.accelerometer.ready
        m.d.comb += [
            self.accelerometer.valid.eq(self.motion.valid & ((pause == 0) | self.unpaced)),
            self.motion.ready.eq(taken),
        ]
        with m.If(taken):
            m.d.sync += pause.eq(self._config.sample_clocks - 1)
        with m.Elif(pause != 0):
            m.d.sync += pause.eq(pause - 1)

        phase = Signal(muscle.PHASE_BITS + 1, init=1 << muscle.PHASE_BITS)
        with m.If(self._excite(m, taken)):
            m.d.sync += phase.eq(0)
        with m.Elif(taken & ~phase[-1]):
            m.d.sync += phase.eq(phase + self.muscle_speed)
        shape = Array(Const(value, signed(muscle.SHAPE_BITS + 1)) for value in muscle.TWITCH_SHAPE)
        twitch = Mux(phase[-1], 0, shape[phase[-7:-1]] * self.muscle_size >> muscle.SHAPE_BITS)
        total = self.motion.payload.noise + twitch
        low, high = self._config.accelerometer().field("sample").limits
        m.d.comb += self.accelerometer.payload.sample.eq(
            Mux(total > high, high, Mux(total < low, low, total))
        )
        return m

    def _excite(self, m: Module, taken: Value) -> Value:
        """1 as the last sample before a twitch is taken."""
        charge, was_high, excited = Signal.like(self.muscle_charge), Signal(), Signal()
        part, due, since = Signal(range(self._config.sample_clocks)), Signal(24), Signal(24)
        excess = (self.stim_dac_a << muscle.FRACTION_BITS) - self.muscle_rheobase
        m.d.sync += [was_high.eq(self.stim_pulse_a), since.eq(since + taken)]
        with m.If(self.stim_pulse_a & ~was_high):
            m.d.sync += [since.eq(1), due.eq(muscle.LATENCY_SAMPLES), excited.eq(0)]
        with m.If(~self.stim_pulse_a):
            m.d.sync += [charge.eq(0), part.eq(0)]
        with m.Elif((excess > 0) & (charge + excess >= self.muscle_charge)):
            m.d.sync += excited.eq(1)
        with m.Elif(excess > 0):
            m.d.sync += [charge.eq(charge + excess), part.eq(part + 1)]
            with m.If(part == self._config.sample_clocks - 1):
                m.d.sync += [part.eq(0), due.eq(due + 1)]
        return taken & excited & (since == due)
