"""The program of `array`: reading a correlation at, around and between its whole lags."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from operator import add

from myogate.hdl.cv.array_state import FAR
from myogate.hdl.machine.arithmetic import fixed
from myogate.hdl.machine.assembler import Assembler
from myogate.hdl.machine.expressions import Expression, Variable, Word
from myogate.hdl.machine.instructions import FRACTION_BITS, Mode
from myogate.spec.array_layout import ONE, SLOPE_STENCILS, STENCIL, STENCIL_UNIT, Layout


def nearest(lag: Expression) -> Expression:
    """The nearest whole lag, as a whole number."""
    return lag + ONE // 2 >> FRACTION_BITS


class Correlations:
    """Reads the correlation `R` that is in use: the sum of those whose lag 0 lies from `origin` up to `end`.

    `highest(centre, window)` is the whole lag of its highest value within a window. `peak` refines that with
    a parabola, unless it is at the window's edge, which leaves `margin` negative.
    """

    def __init__(self, p: Assembler, layout: Layout) -> None:
        self._p, self._layout = p, layout
        self._origins = p.table([layout.origin(spacing) for spacing in layout.spacings])
        self.origin, self._end, self.margin = Variable(), Variable(), Variable()
        self._lag, self._u, self._middle, self._odd = (Variable() for _ in range(4))
        self._at = p.routine(self._value_at)
        self._even = p.routine(self._differences)
        self._go_to = p.routine(self._split)
        self.highest = p.routine(self._highest)
        self.peak = p.routine(self._peak)

    def use_neighbours(self) -> None:
        self._p.assign(self.origin, self._layout.origin(1))
        self._p.assign(self._end, self._layout.origin(1, self._layout.signals - 1))

    def use_first_pair(self) -> None:
        """After `use_neighbours`. Each further pair is `Layout.pair_words` beyond `origin`."""
        self._p.assign(self._end, 0)

    @contextmanager
    def each_spacing(self, first: int) -> Iterator[None]:
        """After `use_neighbours`."""
        p, origins = self._p, self._origins
        with p.For(origins + first - 1, origins + len(self._layout.spacings), pointer=Mode.INNER):
            p.assign(self.origin, Word(Mode.INNER, 0))
            yield

    def value(self, lag: Expression) -> Expression:
        """`R(lag)`, on the parabola through the three nearest values."""
        p, u = self._p, self._u
        p.run(self._go_to(lag))
        even = p.keep(self._even(1))
        return self._middle + ((even * u + self._odd) * u >> 1)

    def derivatives(self, lag: Expression) -> tuple[Variable, Variable]:
        """`R'(lag)` and, less exactly, `R''(lag)`, in the unit of `SLOPE_STENCILS`."""
        p, u = self._p, self._u
        p.run(self._go_to(lag))
        odd, even = [], []
        for j in range(1, STENCIL + 1):
            even.append(p.keep(self._even(j)))
            odd.append(p.keep(self._odd))
        terms = [
            p.keep(reduce(add, (x * (k * STENCIL_UNIT) for x, k in zip(side, stencil, strict=True))))
            for side, stencil in zip((odd, even) * STENCIL, SLOPE_STENCILS, strict=False)
        ]
        slope = p.keep(_horner(terms, u))
        bend = p.keep(terms[2] * u)
        return slope, p.keep(bend + bend + terms[1])

    def _value_at(self, lag: Variable) -> Expression:
        p = self._p
        total = p.keep(0)
        with p.For(self.origin, self._end, self._layout.pair_words) as origin:
            p.ports.sum_address = origin + lag
            p.assign(total, total + p.ports.sum)
        return total

    def _split(self, lag: Variable) -> None:
        """Go to the whole lag nearest to this one, which is `u` beyond it."""
        p = self._p
        p.assign(self._u, (lag + ONE // 2 & ONE - 1) - ONE // 2)
        p.assign(self._lag, nearest(lag))
        p.assign(self._middle, self._at(self._lag))

    def _differences(self, j: Variable) -> Expression:
        """About the present whole lag: `R[+j] + R[-j] - 2 R[0]`, with `R[+j] - R[-j]` left in `odd`."""
        p = self._p
        before = p.keep(self._at(self._lag - j) - self._middle)
        after = p.keep(self._at(self._lag + j) - self._middle)
        p.assign(self._odd, after - before)
        return after + before

    def _highest(self, centre: Variable, window: Variable) -> Expression:
        p, v = self._p, self._p.variables()
        v.end = window + centre + 1
        p.assign(self._middle, -FAR)
        p.assign(self._lag, centre - window)
        with p.For(self._lag, v.end) as lag:
            v.value = self._at(lag)
            with p.If(v.value > self._middle):
                p.assign(self._middle, v.value)
                p.assign(self._lag, lag)
        return self._lag

    def _peak(self, centre: Variable, window: Variable) -> Expression:
        p, v = self._p, self._p.variables()
        v.lag = fixed(self.highest(centre, window))
        p.assign(self.margin, window - abs(self._lag - centre) - 1)
        with p.If(self.margin >= 0):
            v.sharpness = -self._even(1)
            v.lag += self._odd / v.sharpness >> 1
        return v.lag


def _horner(terms: list[Variable], u: Variable) -> Expression:
    first, *rest = terms
    return _horner(rest, u) * u + first if rest else first
