"""Unsigned division, one quotient bit per clock."""

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Divider(wiring.Component):
    """`quotient = numerator // denominator`, by restoring long division.

    `start` takes `numerator`. `busy` is 1 from the next clock for `numerator_bits` clocks, during which
    `denominator` must not change. `quotient` then holds until the next `start`. Division by zero gives
    all ones.
    """

    def __init__(self, numerator_bits: int, denominator_bits: int) -> None:
        super().__init__(
            {
                "start": In(1),
                "numerator": In(numerator_bits),
                "denominator": In(denominator_bits),
                "busy": Out(1),
                "quotient": Out(numerator_bits),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        steps_left = Signal(range(len(self.quotient) + 1))
        remainder = Signal.like(self.denominator)

        # The numerator leaves the top of `quotient` as the answer enters at the bottom.
        widened = Cat(self.quotient[-1], remainder)
        difference = Signal(len(widened) + 1)
        fits = ~difference[-1]
        m.d.comb += [difference.eq(widened - self.denominator), self.busy.eq(steps_left != 0)]

        with m.If(self.start):
            m.d.sync += [steps_left.eq(len(self.quotient)), remainder.eq(0), self.quotient.eq(self.numerator)]
        with m.Elif(self.busy):
            m.d.sync += [steps_left.eq(steps_left - 1), self.quotient.eq(Cat(fits, self.quotient))]
            with m.If(fits):
                m.d.sync += remainder.eq(difference)
            with m.Else():
                m.d.sync += remainder.eq(widened)
        return m
