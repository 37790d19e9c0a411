"""The program of `array`, second half: from an epoch's sums to a velocity, or to the reason for none.

With `R[m](lag)` the correlation summed over the pairs of signals `m` apart, the maximum-likelihood delay
between neighbours (Farina and others, 2001) is the one that maximises the sum of `R[m](m * delay)`. The
peaks of the `R[m]` give a first value, and Newton's method finds where the sum's slope is 0.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from operator import add

from myogate.hdl.cv.array_state import State
from myogate.hdl.machine.arithmetic import at_least, at_most, define_division, define_root
from myogate.hdl.machine.assembler import Label, Names
from myogate.hdl.machine.expressions import Condition, Expression, Operand, Word
from myogate.hdl.machine.instructions import FRACTION_BITS, Mode
from myogate.spec import array_limits as limits
from myogate.spec.array import ESTIMATE
from myogate.spec.array_layout import NEWTON_STEPS, ONE, SLOPE_STENCILS, STENCIL, STENCIL_UNIT, SUM_GUARD_BITS
from myogate.spec.reasons import Reason

_FAR = 1 << 30
_RMS_FRACTION_BITS = 8


def define_estimate(state: State) -> Callable[[Operand], Expression]:
    """Return `estimate(end)`, which reports on the current array's epoch. `end` is the frame after it."""
    return state.p.routine(_EpochProgram(state).estimate)


class _EpochProgram:
    def __init__(self, state: State) -> None:
        self.state, self.p, self.config, self.layout = state, state.p, state.config, state.config.layout
        p, layout = self.p, self.layout
        self.origins = p.table([layout.origin(spacing) for spacing in layout.spacings])
        # The correlation in use is the sum of those whose lag 0 lies from `origin` up to `end`.
        self.origin, self.end = (Word(Mode.DIRECT, p.table([0])) for _ in range(2))
        self.report = Label()
        define_division(p)
        self.root = define_root(p)
        self.correlation = p.routine(self._correlation)
        self.peak = p.routine(self._peak)

    def estimate(self, v: Names, end: Word) -> None:
        p, row, config = self.p, self.state.row, self.config
        self.v = v
        v.cv_mm_s = v.direction = v.reason = 0
        p.ports.sum_address = self.layout.total_energy
        v.energy = p.ports.sum
        self._measure_rms()
        self._use_neighbours()
        v.delay = self.peak(0, (self.layout.reach(1) - 1) * ONE)
        self._measure_pairs()

        self._refuse(Reason.RESTARTED, row.restarted > 0)
        self._judge_electrodes()
        self._judge_pairs()
        self._follow_spacings()
        with p.For(0, NEWTON_STEPS):
            self._newton_step()
        self._refuse(Reason.INCONSISTENT, v.longest - v.delay > abs(v.delay) * limits.DEPARTURE)
        self._refuse(Reason.INCONSISTENT, v.delay - v.shortest > abs(v.delay) * limits.DEPARTURE)
        self._refuse(Reason.OUT_OF_RANGE, abs(v.delay) < config.delay(config.max_cv_m_s))

        v.cv_mm_s = config.twice_pace / abs(v.delay) + 1 >> 1
        v.direction = 1
        with p.If(v.delay < 0):
            v.direction = -1
        v.reason = Reason.OK
        p.mark(self.report)
        p.ports.first_sample = row.first_sample
        p.ports.length = end - row.first_sample
        for name in ("reason", "cv_mm_s", "direction", "correlation", "rms"):
            setattr(p.ports, name, getattr(v, name))
        p.signal("send")

    def _refuse(self, reason: Reason, when: Condition | None = None) -> None:
        self.v.reason = reason
        self.p.jump(self.report, when=when)

    # Reading the sums

    def _use_neighbours(self) -> None:
        layout = self.layout
        self.p.assign(self.origin, layout.origin(1))
        self.p.assign(self.end, layout.origin(1, layout.signals - 1))

    @contextmanager
    def _each_spacing(self, first: int) -> Iterator[None]:
        p = self.p
        with p.For(self.origins + first - 1, self.origins + len(self.layout.spacings), pointer=Mode.INNER):
            p.assign(self.origin, Word(Mode.INNER, 0))
            yield

    def _correlation(self, v: Names, lag: Word) -> Expression:
        """The correlation in use, at a whole lag."""
        p = self.p
        p.assign(lag, lag >> FRACTION_BITS)
        v.total = 0
        with p.For(self.origin, self.end, self.layout.pair_words) as origin:
            p.ports.sum_address = origin + lag
            v.total += p.ports.sum
        return v.total

    def _peak(self, v: Names, centre: Word, window: Word) -> Expression:
        """The lag of the highest value within `window` of `centre`; between lags, unless it is at the edge."""
        p = self.p
        v.highest = -_FAR
        v.end = centre + window + 1
        with p.For(centre - window, v.end, ONE) as lag:
            v.value = self.correlation(lag)
            with p.If(v.value > v.highest):
                v.highest = v.value
                v.lag = lag
        with p.If(abs(v.lag - centre) < window):
            v.fall_before = v.highest - self.correlation(v.lag - ONE)
            v.fall_after = v.highest - self.correlation(v.lag + ONE)
            v.lag += (v.fall_before - v.fall_after) / (v.fall_before + v.fall_after) >> 1
        return v.lag

    # Measures that every estimate carries

    def _measure_rms(self) -> None:
        p, v, row = self.p, self.v, self.state.row
        twice_mean_square = (v.energy * (1 / self.layout.signals) >> SUM_GUARD_BITS - 1) / row.frames
        v.rms = self.root(twice_mean_square)
        with p.variables() as local:
            local.places = _RMS_FRACTION_BITS - row.shift
            with p.While(local.places < 0):
                v.rms += v.rms
                local.places += 1
            v.rms >>= local.places
        at_most(p, v.rms, ESTIMATE.field("rms").limits[1])

    def _measure_pairs(self) -> None:
        """Each signal's amplitude, and each neighbouring pair's correlation at the common delay."""
        p, v, layout = self.p, self.v, self.layout
        v.weakest = v.worst_pair = _FAR
        v.strongest = 0
        with p.variables() as pair:
            pair.offset = _offset(v.delay)
            pair.lag = v.delay - pair.offset
            pair.total = pair.previous = 0
            p.assign(self.end, 0)
            with p.For(layout.energies, layout.total_energy) as energy:
                p.ports.sum_address = energy
                pair.energy = p.ports.sum
                # So weak a signal is refused anyway, and must not be divided by.
                at_least(p, pair.energy, (v.energy >> 8) + 1)
                pair.amplitude = self.root(pair.energy)
                at_most(p, v.weakest, pair.amplitude)
                at_least(p, v.strongest, pair.amplitude)
                with p.If(pair.previous > 0), p.variables() as near:
                    (odd,), (even,) = self._differences(near, pair.lag, 1)
                    near.centre += (odd + even * pair.offset) * pair.offset >> 1
                    near.centre = (near.centre / pair.previous >> FRACTION_BITS) / pair.amplitude
                    pair.total += near.centre
                    at_most(p, v.worst_pair, near.centre)
                    p.assign(self.origin, self.origin + layout.pair_words)
                pair.previous = pair.amplitude
            v.correlation = pair.total * round(16_000 / (layout.signals - 1)) >> 4
        at_most(p, v.correlation, 1000)
        at_least(p, v.correlation, 0)
        self._use_neighbours()

    def _differences(self, near: Names, lag: Word, count: int) -> tuple[list[Word], list[Word]]:
        """`R[+j] - R[-j]` and `R[+j] + R[-j] - 2 R[0]` about a lag, for `j` from 1. `near.centre` is `R[0]`."""
        near.centre = self.correlation(lag)
        odd, even = ([f"{kind}_{j}" for j in range(count)] for kind in ("odd", "even"))
        for j in range(count):
            near.before = self.correlation(lag - (j + 1) * ONE)
            setattr(near, odd[j], self.correlation(lag + (j + 1) * ONE) - near.before)
            near.before -= near.centre
            setattr(near, even[j], near.before + near.before + getattr(near, odd[j]))
        return [getattr(near, name) for name in odd], [getattr(near, name) for name in even]

    # Whether there is a velocity

    def _judge_electrodes(self) -> None:
        p, v, row, electrode = self.p, self.v, self.state.row, self.state.electrode
        with p.variables() as seen:
            seen.weakest = seen.least_unlike = _FAR
            seen.strongest = seen.most_unlike = seen.excess_ties = 0
            seen.step = row.step >> limits.TIE_BITS
            with self.state.each_electrode() as address, p.variables() as own:
                at_most(p, seen.weakest, electrode.peak)
                at_least(p, seen.strongest, electrode.peak)
                with p.If(address > self.state.first_electrode):
                    at_most(p, seen.least_unlike, electrode.unlike)
                    at_least(p, seen.most_unlike, electrode.unlike)
                own.ties = electrode.highest & (1 << limits.TIE_BITS) - 1
                at_least(p, own.ties, electrode.lowest & (1 << limits.TIE_BITS) - 1)
                with p.If(own.ties > limits.FREE_TIES):
                    own.range = (electrode.highest >> limits.TIE_BITS) + (electrode.lowest >> limits.TIE_BITS)
                    at_most(p, seen.step, own.range)
                    own.ties -= seen.step / (own.range + 1) >> FRACTION_BITS - limits.TIE_SHIFT
                    at_least(p, seen.excess_ties, own.ties)

            seen.strongest >>= limits.DEAD_SHIFT
            with p.If(v.rms < self.config.silence_counts):
                self._refuse(Reason.NO_DELAY, seen.strongest > self.config.silence_counts)
                self._refuse(Reason.SILENT)
            self._refuse(Reason.DEAD_ELECTRODE, seen.weakest < seen.strongest)
            self._refuse(Reason.CLIPPED, seen.excess_ties > limits.FREE_TIES)
            self._refuse(Reason.MAINS, row.mains_score > 0)
            with p.If(seen.most_unlike > row.frames * limits.UNLIKE_SHARE):
                excess = seen.most_unlike - seen.least_unlike
                self._refuse(Reason.DEAD_ELECTRODE, excess > row.frames * limits.UNLIKE_EXCESS)

    def _judge_pairs(self) -> None:
        p, v = self.p, self.v
        self._refuse(Reason.UNBALANCED, v.weakest < v.strongest * limits.BALANCE)
        with p.variables() as limit:
            limit.half = p.ports.min_correlation >> 1
            with p.If(v.correlation >= limit.half):
                self._refuse(Reason.BROKEN_ROW, v.worst_pair * 1000 < limit.half)
        self._refuse(Reason.WEAK_CORRELATION, v.correlation < p.ports.min_correlation)
        self._refuse(Reason.LAG_AT_EDGE, abs(v.delay) >= (self.layout.reach(1) - 1) * ONE)
        self._refuse(Reason.NO_DELAY, abs(v.delay) < self.config.delay(self.config.max_cv_m_s) // 2)

    # The delay

    def _follow_spacings(self) -> None:
        """Find each wider spacing's peak where the narrower ones expect it."""
        p, v, layout = self.p, self.v, self.layout
        v.shortest = v.longest = v.delay
        if layout.signals < 3:
            return
        with p.variables() as wider:
            wider.lag = v.delay
            wider.spacing = ONE
            with self._each_spacing(first=2):
                wider.spacing += ONE
                self._refuse(Reason.OUT_OF_RANGE, abs(v.delay) > layout.longest_delay)
                wider.expected = wider.lag + v.delay
                wider.expected -= _offset(wider.expected)
                wider.lag = self.peak(wider.expected, layout.window * ONE)
                self._refuse(Reason.INCONSISTENT, abs(wider.lag - wider.expected) >= layout.window * ONE)
                wider.delay = wider.lag / wider.spacing
                self._refuse(Reason.OUT_OF_RANGE, abs(wider.delay) > layout.longest_delay)
                at_most(p, v.shortest, wider.delay)
                at_least(p, v.longest, wider.delay)
                v.delay = v.delay + wider.delay >> 1

    def _newton_step(self) -> None:
        """`delay -= sum(m * R[m]') / sum(m * m * R[m]'')`, with each `R[m]` read at `m * delay`."""
        p, v, layout = self.p, self.v, self.layout
        with p.variables() as total:
            total.lag = total.weight = total.slope = total.bend = 0
            self._refuse(Reason.OUT_OF_RANGE, abs(v.delay) > layout.longest_delay)
            with self._each_spacing(first=1), p.variables() as near:
                total.lag += v.delay
                total.weight += ONE >> layout.weight_shift
                near.u = _offset(total.lag)
                near.lag = total.lag - near.u
                sides = self._differences(near, near.lag, STENCIL)

                near.slope = 0
                for power, stencil in reversed(list(enumerate(SLOPE_STENCILS))):
                    terms = (x * (k * STENCIL_UNIT) for x, k in zip(sides[power % 2], stencil, strict=True))
                    near.term = reduce(add, terms)
                    near.slope = near.slope * near.u + near.term
                    if power == 2:
                        near.bend = near.term * near.u
                    if power == 1:
                        near.bend = near.bend + near.bend + near.term
                total.slope += near.slope * total.weight
                total.bend -= near.bend * total.weight * total.weight
            # Without a peak within a sample, there is nothing to converge on.
            self._refuse(Reason.INCONSISTENT, abs(total.slope) >> layout.weight_shift >= total.bend)
            v.delay += total.slope / total.bend >> layout.weight_shift


def _offset(lag: Expression) -> Expression:
    """How far a lag lies from the nearest whole one."""
    return (lag + ONE // 2 & ONE - 1) - ONE // 2
