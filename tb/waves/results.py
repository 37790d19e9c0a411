"""What the rules found."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from myogate.spec.errors import CheckFailed, unknown

PASSED, FAILED, UNRESOLVED, NOT_CHECKED = "passed", "failed", "unresolved", "not checked"
EXAMPLES = 5
"""How many of a rule's failures are kept. All are counted."""


def span(ns: float) -> str:
    """A length of time, to four figures."""
    unit, size = _unit(ns)
    return f"{ns / size:.4g} {unit}"


def instant(ns: float) -> str:
    """A time in the file, to the picosecond, so that a viewer can go to it."""
    unit, size = _unit(ns)
    return f"{ns / size:.{len(str(size)) + 2}f}".rstrip("0").rstrip(".") + f" {unit}"


def _unit(ns: float) -> tuple[str, int]:
    units = (("s", 10**9), ("ms", 10**6), ("us", 10**3))
    return next(((unit, size) for unit, size in units if abs(ns) >= size), ("ns", 1))


@dataclass(frozen=True)
class Failure:
    rule: str
    signal: str
    time_ns: float
    problem: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.signal} at {instant(self.time_ns)}: {self.problem}"


@dataclass(frozen=True)
class Result:
    """One rule on one file. Of `checked` cases, `failed` broke it and `unresolved` were too close to call."""

    rule: str
    checked: int = 0
    failed: int = 0
    unresolved: int = 0
    failures: tuple[Failure, ...] = ()
    note: str = ""

    @property
    def status(self) -> str:
        if self.failed:
            return FAILED
        if self.unresolved:
            return UNRESOLVED
        return PASSED if self.checked else NOT_CHECKED

    @property
    def detail(self) -> str:
        counts = {
            FAILED: f"{self.failed:,} of {self.checked:,}",
            UNRESOLVED: f"{self.unresolved:,} of {self.checked:,}",
            PASSED: f"{self.checked:,} checked",
        }
        return "; ".join(filter(None, (counts.get(self.status), self.note)))


@dataclass(frozen=True)
class Report:
    """Every rule on one file. `report["ads1298.cs-hold"]` is one rule's result."""

    name: str
    path: Path
    results: tuple[Result, ...]
    notes: tuple[str, ...] = ()

    def __getitem__(self, rule: str) -> Result:
        for result in self.results:
            if result.rule == rule:
                return result
        raise unknown("rule", rule, (result.rule for result in self.results))

    @property
    def failures(self) -> list[Failure]:
        return [failure for result in self.results for failure in result.failures]

    def rules(self, status: str) -> list[str]:
        return [result.rule for result in self.results if result.status == status]

    def require(self, *rules: str) -> None:
        """Raise `CheckFailed` if any rule failed, or if one of `rules` did not get to pass."""
        problems = [str(failure) for failure in self.failures]
        for result in (self[rule] for rule in rules):
            if result.status in (UNRESOLVED, NOT_CHECKED):
                problems.append(f"{result.rule}: {result.status}: {result.detail}")
        if problems:
            raise CheckFailed("\n".join([f"{self.path}:", *problems]))

    @property
    def tally(self) -> str:
        counts = Counter(result.status for result in self.results)
        shown = (PASSED, FAILED, *(status for status in (UNRESOLVED, NOT_CHECKED) if counts[status]))
        return ", ".join(f"{counts[status]} {status}" for status in shown)

    def __str__(self) -> str:
        width = max(len(result.rule) for result in self.results)
        lines = [self.name, *(f"  {note}" for note in self.notes)]
        for result in self.results:
            status = result.status.upper() if result.failed else result.status
            lines.append(f"  {status:<11}  {result.rule:<{width}}  {result.detail}")
        return "\n".join([*lines, *(f"  {failure}" for failure in self.failures), f"  {self.tally}"])
