"""Tables of numbers as text: CSV and its relatives."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from myogate.host.readers.contents import Contents, as_columns, split_label, unit_named
from myogate.host.recording import MICROVOLTS
from myogate.host.text import decode
from myogate.spec.errors import InputError

MAX_BYTES = 1 << 30

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_TIME = re.compile(r"(t|times?|time ?stamps?|zeit|seconds|secs?)\b[ _]*[\[(]?(\w*)[\])]?", re.IGNORECASE)
_INDEX = re.compile(r"|#|n|index|samples?([ _]?(index|number|no\.?))?|unnamed: 0", re.IGNORECASE)
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\N{GREEK SMALL LETTER MU}s": 1e-6}

Row = tuple[int, list[str]]


def read_text(path: Path) -> Contents:
    """Title rows, a header, a row of units and a first column of times or indices may each be there."""
    name = path.name
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{name} is over {MAX_BYTES >> 30} GiB of text: save it as NPY")
    lines = decode(path.read_bytes()).split("\n")
    try:
        delimiter = _delimiter(lines)
        head, lines_of_rows, table = _parse(name, _rows(lines, delimiter), decimal_comma=delimiter != ",")
    except csv.Error as error:
        raise InputError(f"{name} is not a table of text: {error}") from None

    headings, units = _header(head, table.shape[1])
    if not headings:
        return Contents(as_columns(name, table))
    rate_hz, channels = None, []
    for column, heading in enumerate(headings):
        if time := _TIME.fullmatch(heading.replace("_", " ")):
            rate_hz = _rate(name, table[:, column], units[column] or time[2], lines_of_rows)
        elif not (_INDEX.fullmatch(heading) and column == 0 and (np.diff(table[:, 0]) == 1).all()):
            channels.append(column)
    labelled = [split_label(headings[column]) for column in channels]
    return Contents(
        table[:, channels],
        rate_hz,
        tuple(label or str(number) for number, (label, _) in enumerate(labelled, 1)),
        tuple(units[column] or unit for column, (_, unit) in zip(channels, labelled, strict=True)),
    )


def _delimiter(lines: list[str]) -> str:
    """The separator of the rows of numbers. A comma loses to the others, as it may be a decimal mark."""
    sample = [line for line in lines[len(lines) // 2 :][:50] if line.strip()] or lines[:1]
    for candidate in ("\t", ";", "|", ","):
        if 2 * sum(candidate in line for line in sample) > len(sample):
            return candidate
    return " "


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold something, with their line numbers."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield reader.line_num, cells


def _number(cell: str, decimal_comma: bool) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.replace(",", ".") if decimal_comma else cell)


def _parse(
    name: str, rows: Iterator[Row], decimal_comma: bool
) -> tuple[list[Row], array, NDArray[np.float64]]:
    """The rows above the numbers, the line of each row of numbers, and the numbers."""
    head: list[Row] = []
    values, lines, width = array("d"), array("q"), 0
    for line, cells in rows:
        try:
            numbers = [_number(cell, decimal_comma) for cell in cells]
        except ValueError as error:
            if cells[0].startswith("#") and lines:
                continue
            if lines:
                cell = str(error).partition(": ")[2][:40]
                raise InputError(f"{name}, line {line}: {cell} is not a number") from None
            head.append((line, cells))
            continue
        width = width or len(numbers)
        if len(numbers) < width or any(cells[width:]):
            raise InputError(f"{name}, line {line}: {len(numbers)} values, where the rows above have {width}")
        values.extend(numbers[:width])
        lines.append(line)
    if not lines:
        raise InputError(f"{name} has no row that is all numbers")
    table = np.frombuffer(values).reshape(-1, width)
    while np.isnan(table[:, -1]).all() and table.shape[1] > 1:
        table = table[:, :-1]
    numbering = table[0, int(np.isnan(table[0, 0])) :]
    if len(numbering) > 2 and numbering[0] in (0, 1) and (np.diff(numbering) == 1).all():
        # The columns are only numbered, as pandas saves an array, perhaps beside its index.
        return [], lines[1:], table[1:, -len(numbering) :]
    return head, lines, table


def _header(head: list[Row], width: int) -> tuple[list[str], list[str | None]]:
    """The headings and the row of units, from the last rows above the numbers that are as wide."""
    wide = [cells[:width] for _, cells in head if len(cells) >= width and sum(map(bool, cells)) >= width - 1]
    units: list[str | None] = [None] * width
    if len(wide) > 1 and any(unit_named(cell) in MICROVOLTS for cell in wide[-1]):
        units = [unit_named(cell) for cell in wide.pop()]
    if not wide:
        return [], units
    return [wide[-1][0].lstrip("#% "), *wide[-1][1:]], units


def _rate(name: str, times: NDArray[np.float64], unit: str, lines: array) -> float | None:
    """The rate that a column of times gives. They may be rounded, but must not skip a sample."""
    if len(times) < 2 or not times[-1] > times[0]:
        return None
    index = np.arange(len(times))
    step = (times[-1] - times[0]) / index[-1]
    steps = np.diff(times)
    rounding = steps[steps > 0].min() if (steps == 0).any() else 0
    uneven = np.flatnonzero(~(np.abs(steps - step) <= max(0.75 * step, rounding, _last_digit(times))))
    if len(uneven):
        row = uneven[0] + 1
        raise InputError(
            f"{name}, line {lines[row]}: the time goes from {times[row - 1]:g} to {times[row]:g}, where "
            f"the usual step is {step:.4g}, so samples are missing or out of order"
        )
    slope, offset = np.polyfit(index, times - times[0], 1)
    # Times without a unit: only one of s, ms and us gives a rate at which EMG is recorded.
    scales = [_SECONDS[unit.casefold()]] if unit.casefold() in _SECONDS else []
    scales = scales or [
        scale for scale in (1, 1e-3, 1e-6) if 100 <= 1 / (slope * scale) < 100_000 and step != 1
    ]
    if not scales:
        return None
    rate = 1 / (slope * scales[0])
    doubt = rate * 2 * np.abs(times - times[0] - offset - slope * index).max() / (times[-1] - times[0])
    return next((round(rate, d) for d in range(4) if abs(round(rate, d) - rate) <= doubt), round(rate, 6))


def _last_digit(times: NDArray[np.float64]) -> float:
    """How far rounding can move a step between times, unless the steps are too regular to be rounded."""
    steps = np.diff(times)
    digit = next((10.0**-d for d in range(7) if np.allclose(times, times.round(d), rtol=0, atol=1e-9)), 0.0)
    return digit if np.mean(np.abs(steps - np.median(steps)) > digit / 2) > 0.01 else 0.0
