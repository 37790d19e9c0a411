"""Runs a suite on each mutant, and sorts the mutations by what became of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from myogate.spec.errors import CheckFailed
from myogate.tb.mutation.equivalence import Prover
from myogate.tb.mutation.mutants import Mutants, Mutation
from myogate.tb.suite import Suite


@dataclass(frozen=True)
class Reason:
    """Why the mutations that fit one of the shell patterns in `mutations` survive.

    It argues that they break no promise. If they do, and the suite cannot show it, `harmless` is false.
    """

    mutations: Sequence[str]
    why: str
    harmless: bool = True

    def covers(self, mutation: Mutation) -> bool:
        return any(fnmatchcase(str(mutation), pattern) for pattern in self.mutations)


@dataclass
class Score:
    """Each mutation is in one of the five. `caught` holds the failure that gave each away."""

    caught: dict[Mutation, str] = field(default_factory=dict)
    equivalent: list[Mutation] = field(default_factory=list)
    harmless: dict[Mutation, str] = field(default_factory=dict)
    out_of_reach: dict[Mutation, str] = field(default_factory=dict)
    unexplained: list[Mutation] = field(default_factory=list)

    @property
    def percent(self) -> float:
        """Caught, of those that are neither proved equivalent nor argued to be harmless."""
        return self._caught_of(len(self.out_of_reach) + len(self.unexplained))

    @property
    def percent_on_proofs_alone(self) -> float:
        """The same if no written reason is believed."""
        return self._caught_of(len(self.missed))

    @property
    def missed(self) -> list[Mutation]:
        """The survivors that are not proved equivalent."""
        return [*self.harmless, *self.out_of_reach, *self.unexplained]

    def _caught_of(self, missed: int) -> float:
        return 100 * len(self.caught) / max(1, len(self.caught) + missed)


def score(suite: Suite, count: int, seed: int, reasons: Sequence[Reason] = ()) -> Score:
    """Raises `CheckFailed` unless the mutants' build passes the suite with no mutation switched on."""
    mutants = Mutants(suite.bench, count, seed)
    return sort(mutants, lambda number: suite.run(mutants.bench(number)), reasons)


def sort(mutants: Mutants, check: Callable[[int], None], reasons: Sequence[Reason] = ()) -> Score:
    """As `score`, for any `check` that raises `CheckFailed` when it notices the mutation of that number."""
    check(0)
    result, prover = Score(), Prover(mutants)
    for mutation in mutants.mutations:
        try:
            check(mutation.number)
        except CheckFailed as failure:
            result.caught[mutation] = str(failure)
            continue
        reason = next((reason for reason in reasons if reason.covers(mutation)), None)
        if prover.is_equivalent(mutation.number):
            result.equivalent.append(mutation)
        elif reason is None:
            result.unexplained.append(mutation)
        else:
            (result.harmless if reason.harmless else result.out_of_reach)[mutation] = reason.why
    return result
