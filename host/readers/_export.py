"""What the readers of makers' text exports share: each knows where its numbers start, and what they are."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from myogate.host.readers import times
from myogate.host.readers.cells import Dialect, detect
from myogate.host.readers.contents import Channel, Contents, at_one_rate, check_count
from myogate.host.readers.table import Parser, Table
from myogate.host.samples import Values
from myogate.spec.errors import InputError

TOP = 50
"""A signature lies within this many lines, which leaves room for a user's own titles above it."""


@dataclass(frozen=True, eq=False)
class Export:
    """A file's lines, with the separator and the decimal mark that the user gave."""

    name: str
    lines: Sequence[str]
    separator: str | None = None
    decimal: str | None = None

    def find(self, pattern: re.Pattern[str], first: int = 0, count: int = TOP) -> int | None:
        """The index of the first line that starts so."""
        last = min(first + count, len(self.lines))
        return next((n for n in range(first, last) if pattern.match(self.lines[n][:2000])), None)

    def below(self, index: int) -> int:
        """The index of the next line that holds anything."""
        filled = self.find(re.compile(r'.*[^\s,;|"]'), index + 1, len(self.lines))
        if filled is None:
            raise InputError(f"{self.name} ends within its header, after line {index + 1}")
        return filled

    def splitter(self, index: int) -> Dialect:
        """For the header, from one of its lines that has no separator within a cell."""
        found = next((mark for mark in "\t;|," if mark in self.lines[index]), "\t")
        return Dialect(self.separator or found)

    def check_one_table(self, stream: str | None) -> None:
        if stream is not None:
            raise InputError(f"{self.name} holds one table, so --stream does not apply")

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {index + 1}: {problem}")

    def number(self, index: int, cell: str, what: str) -> float:
        """A positive number in the header, which has either decimal mark."""
        value = Dialect("\t", "," if cell.rfind(",") > cell.rfind(".") else ".").number(cell.strip())
        if value is None or not 0 < value < 1e30:
            raise self.error(index, f"the {what} is {cell[:40]!r}, which is no number above 0")
        return value

    def body(
        self, first: int, lines: Sequence[str], separator: str | None, notes: Collection[int] = ()
    ) -> "Body":
        """Some lines of numbers, of which the first has the index `first`. Columns of `notes` hold text."""
        dialect = detect(self.name, lines, self.separator or separator, self.decimal)
        parser = Parser(self.name, lines, dialect, above=first, notes=notes)
        return Body(self.name, parser.parse(headless=True), dialect)


@dataclass(frozen=True, eq=False)
class Body:
    name: str
    table: Table
    dialect: Dialect

    def where(self, row: int) -> str:
        return f"{self.name}, line {self.table.lines[row]}"

    @property
    def filled(self) -> int:
        """The number of columns, but for empty ones at the end."""
        return int(np.flatnonzero(np.isfinite(self.table.values).any(axis=0)).max(initial=-1)) + 1

    def channels(self, columns: Sequence[int], width: int) -> Values:
        """Some columns of a table that has `width` of them, by its header."""
        check_count(self.name, len(columns))
        values = self.table.values
        if self.filled > width or values.shape[1] <= max(columns):
            raise InputError(
                f"{self.where(0)}: {self.filled} columns of numbers, where the header has {width}"
            )
        for column in self.table.text.intersection(columns):
            raise InputError(f"{self.name}: column {column + 1} holds text, where its header has a channel")
        return values[:, columns]

    def timing(self, column: int | None, unit: str = "s") -> times.Timing:
        if column is None:
            return times.from_blanks(self.table.blanks, len(self.table.values), self.where)
        values = self.table.values[:, column]
        if column in self.table.clocks:
            unit = "s"
        return times.from_times(times.past_midnight(values) if unit == "s" else values, unit, self.where)

    def note_cut(self, stated_rows: int) -> None:
        if (rows := len(self.table.values)) < stated_rows:
            self.table.warnings[:] = [
                f"{self.name} is cut off: {rows:,} of its {stated_rows:,} rows were read"
            ]

    def described(self, contents: Contents, what: str) -> Contents:
        warnings = (*self.table.warnings, *contents.warnings)
        return replace(contents, warnings=warnings, reading=f"{what}, {self.dialect}")


def channel(label: str, unit: str | None, rate_hz: float, values: Values) -> Channel:
    """A channel that fills only every so many rows was sampled that much more slowly."""
    rows = np.flatnonzero(np.isfinite(values))
    step = int(np.diff(rows).min()) if len(rows) > 8 else 1
    if step > 1 and not (rows % step - rows[0] % step).any() and 2 * len(rows) * step > len(values):
        return Channel(label, unit, rate_hz / step, values[rows[0] % step :: step, None], 0)
    return Channel(label, unit, rate_hz, values[:, None], 0)


def in_time(
    name: str, channels: Sequence[Channel], timing: times.Timing, row_hz: float, stream: str | None
) -> Contents:
    """The channels at one rate, and in true time. `timing` is that of the rows, which come at `row_hz`."""
    contents = at_one_rate(name, channels, stream)
    assert contents.rate_hz is not None
    if (step := round(row_hz / contents.rate_hz)) > 1:
        places = timing.places
        places = (
            None
            if places is None
            else np.rint(places[::step] / step).astype(np.int64)[: len(contents.samples)]
        )
        timing = replace(timing, rate_hz=timing.rate_hz and timing.rate_hz / step, places=places)
    return times.timed(name, contents, timing)
