"""Turns a rule's cases into a result, allowing for what the file can resolve."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from myogate.spec.config import convert_setting
from myogate.tb.waves.results import EXAMPLES, Failure, Result, span
from myogate.tb.waves.wire import Flags, Times, Wire

ROUNDING_NS = 0.002
ROUNDING = 2e-4
"""A simulator rounds half a clock period to a picosecond, and the error adds up over an interval."""


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The base of a rule set's parameters, each declared with `setting`."""

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{name: convert_setting(cls, name, value) for name, value in values.items()})


@dataclass(frozen=True)
class Judge:
    """Judges the rules of one set. Cases that overlap `reset` are excused: a reset cuts anything short.

    With `doubt`, edges may be missing from the file, so what looks like a failure is left unresolved.
    """

    rule_set: str
    sample_ns: float = 0.0
    reset: Wire | None = None
    doubt: str = ""

    def doubting(self, *pulsed: Wire) -> "Judge":
        """The judge for rules that count edges, which an analyser loses if a pulse fits between samples."""
        for wire in pulsed:
            if self.sample_ns and (np.diff(wire.changes) < 1.5 * self.sample_ns).any():
                return dataclasses.replace(
                    self, doubt=f"{wire.name} has pulses of one sample: some may be lost"
                )
        return self

    def skip(self, rule: str, why: str) -> Result:
        return Result(f"{self.rule_set}.{rule}", note=why)

    def cases(
        self,
        rule: str,
        signal: str,
        starts: Times,
        ends: Times,
        broken: Flags,
        problem: Callable[[int], str],
        *,
        lacking: str,
        unsure: Flags | None = None,
    ) -> Result:
        """Case i lasts from `starts[i]` to `ends[i]`, when it is reported. An infinite time means no case."""
        counted = self._counted(starts, ends)
        if not counted.any():
            return self.skip(rule, f"the file has no {lacking}")
        name, note = f"{self.rule_set}.{rule}", ""
        broken = broken & counted
        unsure = np.zeros_like(broken) if unsure is None else unsure & counted & ~broken
        if self.doubt and broken.any():
            broken, unsure, note = np.zeros_like(broken), unsure | broken, self.doubt
        elif unsure.any() and not broken.any():
            note = f"samples {span(self.sample_ns)} apart cannot tell"
        first = np.flatnonzero(broken)
        first = first[np.argsort(ends[first], kind="stable")[:EXAMPLES]]
        failures = tuple(Failure(name, signal, float(ends[index]), problem(int(index))) for index in first)
        return Result(name, int(counted.sum()), int(broken.sum()), int(unsure.sum()), failures, note)

    def interval(
        self, rule: str, signal: str, starts: Times, ends: Times, what: str, low: float, high: float = np.inf
    ) -> Result:
        """Each interval lasts from `low` to `high` nanoseconds. `what` names it."""
        counted = self._counted(starts, ends)
        starts, ends = starts[counted], ends[counted]
        lengths = ends - starts
        short, maybe_short = self.below(lengths, low)
        long, maybe_long = self.below(-lengths, -high)
        limit = f"at least {span(low)}" if high == np.inf else f"{span(low)} to {span(high)}"
        result = self.cases(
            rule,
            signal,
            starts,
            ends,
            short | long,
            lambda index: f"{what} is {span(lengths[index])}, and must be {limit}",
            lacking=what,
            unsure=maybe_short | maybe_long,
        )
        if result.checked:
            note = "; ".join(
                filter(None, (f"shortest {span(lengths.min())}, limit {span(low)}", result.note))
            )
            result = dataclasses.replace(result, note=note)
        return result

    def below(self, lengths: Times, limit: float) -> tuple[Flags, Flags]:
        """Which intervals are surely under the limit, and which may be."""
        slack = ROUNDING_NS + ROUNDING * abs(limit)
        if self.sample_ns:
            # The true length is strictly within one sample of the measured one.
            return lengths + self.sample_ns <= limit + ROUNDING_NS, lengths - self.sample_ns < limit - slack
        return lengths < limit - slack, np.zeros(len(lengths), bool)

    def _counted(self, starts: Times, ends: Times) -> Flags:
        counted = np.isfinite(starts) & np.isfinite(ends)
        if self.reset is not None:
            counted &= ~self.reset.high_within(np.minimum(starts, ends), np.maximum(starts, ends))
        return counted


def merge(results: Sequence[Result]) -> Result:
    """One result from a rule's parts, such as one for each signal."""
    failures = sorted((each for result in results for each in result.failures), key=lambda each: each.time_ns)
    telling = max(results, key=lambda each: (each.failed > 0, each.unresolved > 0, each.checked > 0))
    return Result(
        telling.rule,
        sum(result.checked for result in results),
        sum(result.failed for result in results),
        sum(result.unresolved for result in results),
        tuple(failures[:EXAMPLES]),
        telling.note,
    )
