"""The digital core of Koutsos's chip, written plainly, as a yardstick for area and power."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from myogate.hdl.core import Core
from myogate.spec.interface import Field, Interface, Pin, Stream

LAGS, COUNT_BITS = 40, 14


class PlainCounters(Core):
    """A flip-flop, an XNOR and a counter for each lag, and a tree of comparisons. It takes a sample a clock.

    A window's last sample clears the counters, and is not counted. The fullest one's lag then goes to
    `peak`, the shortest of any tie. Unlike the paper's ripple counters, these are synchronous.
    """

    def __init__(self, clock_hz: float, window: int) -> None:
        self._window = window
        pins = (
            Pin("comparator_a", "in", "The upstream bit."),
            Pin("comparator_b", "in", "The downstream bit."),
            Pin("sample_tick", "out", "Always 1.", idle=1),
        )
        peak = Stream("peak", "out", "One per window.", (Field("lag", 6, "The best lag."),), ready=False)
        super().__init__(Interface(clock_hz=clock_hz, streams=(peak,), pins=pins))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        line = Signal(LAGS)
        position = Signal(range(self._window))
        last = position == self._window - 1
        m.d.sync += [line.eq(Cat(self.comparator_a, line)), position.eq(Mux(last, 0, position + 1))]

        rivals: list[tuple[Value, Value]] = []
        for lag, delayed in enumerate(line, 1):
            count = Signal(COUNT_BITS, name=f"count{lag}")
            m.d.sync += count.eq(Mux(last, 0, count + (delayed == self.comparator_b)))
            rivals.append((count, Const(lag, 6)))
        while len(rivals) > 1:
            pairs = zip(rivals[::2], rivals[1::2], strict=False)
            winners = [(Mux(y > x, y, x), Mux(y > x, of_y, of_x)) for (x, of_x), (y, of_y) in pairs]
            rivals = [*winners, *rivals[2 * len(winners) :]]
        m.d.sync += self.peak.valid.eq(last)
        with m.If(last):
            m.d.sync += self.peak.payload.lag.eq(rivals[0][1])
        return m
