"""A DAC of one pin, for an RC filter outside."""

from amaranth import Module, Signal, Value


def pulse_density(m: Module, code: Value) -> Value:
    """A bit that is 1 in `code` of any 2**len(code) clocks in a row, as evenly spread as can be."""
    total = Signal(len(code) + 1)
    m.d.sync += total.eq(total[:-1] + code)
    return total[-1]
