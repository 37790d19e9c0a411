"""A table of text with a row of headings, as a spreadsheet saves it. Every cell is kept as it is written."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from myogate.host.text import decode
from myogate.spec.errors import InputError

MAX_BYTES = 16 << 20
_SEPARATORS = "\t;,|"
"""With one column, all fit equally and the first is taken: a cell seldom holds a tab."""
_END = "end"
_TITLE_ROWS = 50
"""The most that may stand above the headings."""


@dataclass(frozen=True)
class Row:
    """`number` is the one that a spreadsheet shows. `surplus` has the cells beyond the last heading."""

    number: int
    cells: tuple[str, ...]
    surplus: tuple[str, ...]


@dataclass(frozen=True)
class Sheet:
    """Blank rows are left out, and so are blank columns that have no heading."""

    headings: tuple[str, ...]
    rows: tuple[Row, ...]
    separator: str


def read_sheet(path: Path, needed: str) -> Sheet:
    """The heading `needed`, in any case, tells which row has the headings and what separates the cells."""
    text = _text(path)
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        text = text[hint.end() :]
    found = [
        (len(cells), separator, number)
        for separator in (hint[1] if hint else _SEPARATORS)
        for number, cells in _headings(text, separator, needed)
    ]
    if not found:
        first = next((line for line in text.split("\n") if line.strip(f" {_SEPARATORS}")), "")
        start = f"it starts with {first[:100]!r}" if first else "it is empty"
        raise InputError(f"{path.name} needs a column with the heading {needed}, but {start}")
    width, separator, top = max(found, key=lambda each: each[0])

    records = _records(path.name, text, separator)
    filled = {
        number: cells + [""] * (width - len(cells))
        for number, cells in enumerate(records, 1)
        if number >= top and any(map(str.strip, cells))
    }
    kept = [column for column in range(width) if any(cells[column].strip() for cells in filled.values())]
    head, *rows = (
        Row(number, tuple(cells[column] for column in kept), tuple(filter(str.strip, cells[width:])))
        for number, cells in filled.items()
    )
    return Sheet(head.cells, tuple(rows), separator)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook: save its sheet as CSV")
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name} is over {MAX_BYTES >> 20} MiB, which is too large for a table")
    if "\0" in (text := decode(data)):
        raise InputError(f"{path.name} is binary data, not a table of text")
    return text


def _records(name: str, text: str, separator: str) -> list[list[str]]:
    """A quotation mark that is never closed swallows every later row, and so the one added here too."""
    records: list[list[str]] = []
    try:
        records.extend(csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=separator))
    except csv.Error:  # The cell grew past the reader's limit.
        records.append([])
    if records.pop() != [_END]:
        raise InputError(f"{name}, row {len(records) + 1}: a quotation mark is never closed")
    return records


def _headings(text: str, separator: str, needed: str) -> Iterator[tuple[int, list[str]]]:
    """The first row that has the heading, if any does."""
    try:
        for number, cells in enumerate(csv.reader(io.StringIO(text), delimiter=separator), 1):
            if needed in (cell.strip().lower() for cell in cells):
                yield number, cells
                return
            if number > _TITLE_ROWS:
                return
    except csv.Error:
        return
