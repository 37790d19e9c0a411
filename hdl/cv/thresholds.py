"""Comparator thresholds that calibrate themselves on a resting muscle."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.spec.bitstream import BitstreamConfig


class Thresholds(wiring.Component):
    """Finds, for two comparators at once, the highest threshold that the signal still crosses often enough.

    The paper lowers a threshold step by step. Successive approximation reaches the same place in one trial
    per bit, and like the paper's search it needs only the comparator's output. A trial's threshold is too
    low if the signal rose through it `trial_crossings` times, or stayed above it for most of the trial.

    `step` marks a sample, with its two comparator outputs on `above`. A new threshold holds from the next
    clock. `load` sets a threshold to `value`. `start` begins a search, which lasts while `busy` is 1.
    """

    def __init__(self, config: BitstreamConfig) -> None:
        self._config = config
        level = signed(config.sample_bits)
        super().__init__(
            {
                "start": In(1),
                "step": In(1),
                "above": In(2),
                "load": In(2),
                "value": In(level).array(2),
                "busy": Out(1),
                "level": Out(level).array(2),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        middle = 1 << config.sample_bits - 1
        trial_bit = Signal(config.sample_bits, init=middle if config.calibrate_at_reset else 0)
        seen = Signal(range(config.trial_samples))
        stepping = self.step & self.busy
        trial_ends = stepping & (seen == config.trial_samples - 1)
        m.d.comb += self.busy.eq(trial_bit.any())

        with m.If(stepping):
            m.d.sync += seen.eq(seen + 1)
        with m.If(trial_ends):
            m.d.sync += [seen.eq(0), trial_bit.eq(trial_bit >> 1)]
        with m.If(self.start):
            m.d.sync += [seen.eq(0), trial_bit.eq(middle)]

        for channel, above in enumerate(self.above):
            first_code = middle + (0 if config.calibrate_at_reset else config.threshold)
            code = Signal(config.sample_bits, init=first_code, name=f"offset_code{channel}")
            too_low = self._too_low(m, channel, above, stepping, clear=trial_ends | self.start)
            m.d.comb += self.level[channel].eq(code ^ middle)
            with m.If(self.start):
                m.d.sync += code.eq(middle)
            with m.Elif(self.load[channel]):
                m.d.sync += code.eq(self.value[channel] ^ middle)
            with m.Elif(trial_ends):
                m.d.sync += code.eq(Mux(too_low, code, code & ~trial_bit) | trial_bit >> 1)
        return m

    def _too_low(self, m: Module, channel: int, above: Signal, step: Signal, clear: Signal) -> Signal:
        """The trial's verdict, counting the sample of this clock. Both counters stop at their limits."""
        config = self._config
        was_above = Signal(init=1, name=f"was_above{channel}")
        with m.If(clear):
            m.d.sync += was_above.eq(1)
        with m.Elif(step):
            m.d.sync += was_above.eq(above)

        verdicts = []
        for name, event, limit in (
            ("crossings", above & ~was_above, config.trial_crossings),
            ("ones", above, config.trial_samples // 2 + 1),
        ):
            count = Signal(range(limit + 1), name=f"{name}{channel}")
            with m.If(clear):
                m.d.sync += count.eq(0)
            with m.Elif(step & event & (count != limit)):
                m.d.sync += count.eq(count + 1)
            verdicts.append((count == limit) | (event & (count == limit - 1)))
        return verdicts[0] | verdicts[1]
