"""The arithmetic of `units`: a filter's sum of products, one product a clock."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.spec.units import DROPPED_BITS, HISTORY_BITS, OUTPUT_BITS, WEIGHTS

_PRODUCT_BITS = HISTORY_BITS + WEIGHTS.bits


class Sums(wiring.Component):
    """Adds `sample` times `weight` while `valid`, for up to `terms` terms, and starts anew on `clear`.

    The output is ready four clocks after the last term. A negative one's `magnitude` is its complement.
    """

    def __init__(self, terms: int) -> None:
        self._terms = terms
        super().__init__(
            {
                "sample": In(signed(HISTORY_BITS)),
                "weight": In(signed(WEIGHTS.bits)),
                "valid": In(1),
                "clear": In(1),
                "magnitude": Out(OUTPUT_BITS),
                "negative": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Three rows of adders at once are too slow for an iCE40 at 72 MHz.
        digits = {"low": self.weight[:3], "middle": self.weight[3:6], "high": self.weight[6:].as_signed()}
        low, middle, high = parts = [
            Signal(signed(HISTORY_BITS + len(digit)), name=name, reset_less=True)
            for name, digit in digits.items()
        ]
        m.d.sync += [
            part.eq(_times(self.sample, digit)) for part, digit in zip(parts, digits.values(), strict=True)
        ]
        product = Signal(signed(_PRODUCT_BITS), reset_less=True)
        total = Signal(signed(_PRODUCT_BITS + (self._terms - 1).bit_length()))
        coming = Signal(2)
        m.d.sync += [
            product.eq(_joined(_joined(low, middle, 3), high, 6)),
            coming.eq(Cat(self.valid, coming)),
        ]
        with m.If(self.clear):
            m.d.sync += total.eq(0)
        with m.Elif(coming[-1]):
            m.d.sync += total.eq(total + product)

        folded = total[DROPPED_BITS:] ^ total[-1].replicate(len(total) - DROPPED_BITS)
        m.d.sync += [
            self.magnitude.eq(Mux(folded[OUTPUT_BITS:].any(), -1, folded)),
            self.negative.eq(total[-1]),
        ]
        return m


def _joined(low: Value, high: Value, shift: int) -> Value:
    return Cat(low[:shift], high + low[shift:].as_signed()).as_signed()


def _times(sample: Value, digit: Value) -> Value:
    """Row by row, since an adder that can be passed by takes an iCE40 no more cells than one that cannot."""
    upper, lower = Mux(digit[0], sample, 0), []
    for n, bit in enumerate(digit[1:], 2):
        lower.append(upper[0])
        upper = upper[1 : len(sample) + 1].as_signed()
        negative = digit.shape().signed and n == len(digit)
        upper = Mux(bit, upper - sample if negative else upper + sample, upper)
    return Cat(*lower, upper).as_signed()
