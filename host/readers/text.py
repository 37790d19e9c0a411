"""Tables of numbers as text: CSV and its relatives."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from myogate.host.readers import acqknowledge, delsys, labchart, noraxon, openbci, opensignals, times, vicon
from myogate.host.readers._export import Export
from myogate.host.readers.cells import Dialect, detect, named_marks, sample
from myogate.host.readers.contents import Contents, split_label, unit_named
from myogate.host.readers.table import Parser, Table
from myogate.host.recording import MICROVOLTS
from myogate.host.text import decode
from myogate.spec.errors import InputError

MAX_BYTES = 1 << 30
SHORTEST_BLANK_GAP = times.SHORTEST_BLANK_GAP

_MAKERS = (labchart, acqknowledge, vicon, noraxon, opensignals, openbci)
"""Each knows its own files by `wrote`, and reads them with `contents`."""
_MARKERS = re.compile(
    r"(markers?|events?|comments?|notes?|annotations?|remarks?|labels?|activity)\b.*", re.IGNORECASE
)

_INDEX = re.compile(
    r"#|n|no\.?|nr\.?|i|id|idx|index|row|(sub ?)?frames?|samples?([ _]?(index|number|no\.?|#))?|unnamed: 0",
    re.IGNORECASE,
)
_RATE = re.compile(
    r"(?:\bsampl\w*[ _]?(?:rate|freq\w*)|^\W*(?:fs|rate))(?:[ _]?[\[(]?(k?)hz[\])]?)?[\s:=]+"
    r"(\d[\d.,]*(?:e[-+]?\d+)?)\s*(khz)?",
    re.IGNORECASE,
)
_ANY_UNIT = re.compile(r"-+|[\[(].*[\])]|a\.u\.?|m?s")
_UNIT = re.compile(r"(?:^|[\s,;#%])units?\s*[\s:=]\s*([^\s,;]+)", re.IGNORECASE)


def read_text(
    path: Path, stream: str | None = None, separator: str | None = None, decimal: str | None = None
) -> Contents:
    """A maker's export, or else a plain table.

    There title rows, a header, a row of units, and columns of times, indices or text may each be present.
    """
    separator, decimal = named_marks(separator, decimal)
    name, lines = path.name, _lines(path)
    export = Export(name, lines, separator, decimal)
    with np.errstate(all="ignore"):
        for maker in _MAKERS:
            if maker.wrote(export):
                return maker.contents(export, stream)
        dialect = detect(name, lines, separator, decimal)
        if delsys.wrote(lines):
            return delsys.contents(name, Parser(name, lines, dialect).parse(ragged=True), dialect, stream)
        export.check_one_table(stream)
        turned = _turned(lines, dialect)
        own = replace(dialect, separator="\t", paired=False) if turned else dialect
        table = Parser(name, turned or lines, own, "column" if turned else "line").parse()
        contents, roles = _contents(name, table, own, "row" if turned else "column")
    spelling = (
        str(dialect)
        if table.values.shape[1] > 1 or turned
        else f"one column,{str(dialect).partition(',')[2]}"
    )
    start = "a channel in each row" if turned else f"numbers from line {table.lines[0]}"
    return replace(contents, reading="; ".join([f"a plain table, {spelling}", start, *roles]))


def _lines(path: Path) -> list[str]:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is over {MAX_BYTES >> 30} GiB of text: save it as BDF or NPY")
    data = path.read_bytes()
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a spreadsheet or an archive under another name: save it as CSV")
    # A recorder that was never closed may leave the rest of its last block as zeros.
    size = len(data.rstrip(b"\0"))
    text = decode(data[: size + size % 2]).rstrip("\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path.name}, line {line}: this is binary data, not a table of text")
    lines = text.split("\n")
    for index in range(min(len(lines) - 1, 500)):
        # A spreadsheet quotes a heading that has a line break in it.
        if lines[index].count('"') % 2 and '"' in lines[index + 1]:
            lines[index : index + 2] = "", f"{lines[index]} {lines[index + 1]}"
    return lines


def _turned(lines: Sequence[str], dialect: Dialect) -> list[str] | None:
    """A file with a channel per row, as lines with a channel per column. None for any other file."""
    filled = [line for line in lines if line.strip()]
    if max((len(dialect.split(line)) for line in sample(filled, 5)), default=0) <= max(len(filled), 16):
        return None
    rows = [dialect.split(line) for line in filled]
    width = max(len(row) for row in rows if any(row))
    wide = [row for row in rows if 2 * sum(map(bool, row)) > width or (len(row) == width and any(row[2:]))]
    if any(sum(dialect.number(cell) is None for cell in row[:16]) > 8 for row in wide):
        return None
    titles = [" ".join(row).replace("\t", " ") for row in rows if row not in wide]
    columns = zip(*(row + [""] * (width - len(row)) for row in wide), strict=True)
    body = ["\t".join(cell.replace("\t", " ") for cell in column) for column in columns]
    return [*(f"# {title}" for title in titles), *body, ""] if wide else None


def _contents(name: str, table: Table, dialect: Dialect, across: str) -> tuple[Contents, list[str]]:
    """The contents, and words on the columns that are no channels."""
    values, width = table.values, table.values.shape[1]
    headings, units, titles = _header(table.head, width, dialect)
    one_short = width > 1 and all(headings[:-1]) and not headings[-1] and np.isfinite(values[:, -1]).any()
    if one_short and (0 in table.text or np.array_equal(values[:, 0], np.arange(len(values)) + 1)):
        # R leaves out the heading of its row names.
        headings = ["", *headings[:-1]]
    numbers = np.isfinite(values).sum(axis=0)
    empty = numbers == 0
    filled = np.flatnonzero(~empty)
    if not len(filled):
        raise InputError(f"{name} holds no samples")
    clocks, counters, notes = [], [], []
    channels: list[int] = []
    for column, heading in enumerate(headings):
        unit = times.time_unit(heading)
        leads = not channels and column < filled[-1]
        if empty[column] and not heading and (any(headings) or not channels):
            continue
        # Markers are no channel, whether or not this trial has any.
        rare = 10 * numbers[column] < len(values) and not (units[column] or split_label(heading)[1])
        if column in table.text or (rare and _MARKERS.fullmatch(heading)):
            notes.append(column)
        elif column in table.clocks or unit is not None:
            clocks.append((column, "s" if column in table.clocks else units[column] or unit or ""))
        elif leads and _INDEX.fullmatch(heading) and _whole(values[:, column]):
            counters.append(column)
        elif leads and not clocks and _is_axis(values[:, column], heading, units[column]):
            if np.median(np.diff(values[:, column])) == 1:
                counters.append(column)
            else:
                clocks.append((column, split_label(heading)[1] or ""))
        elif heading or column <= filled[-1]:
            channels.append(column)

    labelled = [split_label(headings[column]) for column in channels]
    stated = _stated_unit(titles)
    contents = Contents(
        values[:, channels],
        _stated_rate(titles, dialect),
        tuple(label or str(number) for number, (label, _) in enumerate(labelled, 1)),
        tuple(units[column] or unit or stated for column, (_, unit) in zip(channels, labelled, strict=True)),
        tuple(table.warnings),
    )
    kinds = {"time": [column for column, _ in clocks], "row numbers": counters, "notes": notes}
    roles = [f"{kind} in {across} {', '.join(str(c + 1) for c in own)}" for kind, own in kinds.items() if own]
    if not counters and len(channels) > 1 and times.wraps(values[:, channels[0]]):
        # Its heading does not say what it is, so it keeps a number as other columns do.
        contents, counters = replace(contents, auxiliary=frozenset({0})), channels[:1]
        roles.append("a counter in channel 1")
    return times.timed(name, contents, _timing(name, table, clocks, counters)), roles


def _whole(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known) and (known == np.rint(known)).all() and (known >= 0).all())


def _is_axis(values: np.ndarray, heading: str, unit: str | None) -> bool:
    """Whether a first column counts time or samples, though its heading does not say so."""
    return (unit or split_label(heading)[1]) not in MICROVOLTS and times.is_ramp(values)


def _timing(name: str, table: Table, clocks: list[tuple[int, str]], counters: list[int]) -> times.Timing:
    def where(row: int) -> str:
        return f"{name}, line {table.lines[row]}"

    counts = table.values[:, counters[0]] if counters else None
    # Of several clocks, the finest is the samples' own.
    for column, unit in sorted(clocks, key=lambda clock: -len(np.unique(table.values[:5000, clock[0]])))[:1]:
        stamps = table.values[:, column]
        stamps = times.past_midnight(stamps) if column in table.clocks else stamps
        timing = times.from_times(stamps, unit, where, counts)
        if timing.places is None and counts is not None and times.wraps(counts):
            # The device counted, and a program that made the times from the rows knew nothing of a loss.
            return replace(timing, places=times.from_counter(counts).places)
        return timing
    return (
        times.from_blanks(table.blanks, len(table.values), where)
        if counts is None
        else times.from_counter(counts)
    )


def _header(
    head: list[list[str]], width: int, dialect: Dialect
) -> tuple[list[str], list[str | None], list[str]]:
    """The headings and units, from the last rows above the numbers that are as wide, and the other rows."""
    rows = [[cell.lstrip("#% ") for cell in row[:1]] + row[1:] for row in head]
    if dialect.separator == " ":
        rows = [
            re.findall(r"\S+(?: [\[(]\S*[\])])?", " ".join(row)) if len(row) > width else row for row in rows
        ]
    wide = [
        row
        for row in rows
        if width - 1 <= len(row) <= width + 3
        and 2 * sum(map(bool, row[:width])) >= width
        and not _RATE.search(" ".join(row)[:500])
        and not _UNIT.match(" ".join(row[:2]) if len(row) < 3 else "")
    ]
    units: list[str | None] = [None] * width
    voltages = sum(unit_named(cell) in MICROVOLTS for cell in wide[-1]) if wide else 0
    others = sum(bool(_ANY_UNIT.fullmatch(cell)) for cell in wide[-1]) if wide else 0
    if (voltages and len(wide) > 1) or (wide and 2 * (voltages + others) > width):
        units = [unit_named(cell) for cell in [*wide.pop(), *[""] * width][:width]]
    titles = [" ".join(row)[:500] for row in rows if not wide or row is not wide[-1]]
    return [*(wide[-1] if wide else []), *[""] * width][:width], units, titles


def _stated_rate(titles: Sequence[str], dialect: Dialect) -> float | None:
    rates = set()
    for found in filter(None, map(_RATE.search, titles)):
        value = dialect.number(found[2].rstrip(".,"))
        if value is not None:
            rates.add(value * (1000 if found[1] or found[3] else 1))
    # `2,048` in a file with decimal commas is no rate at which EMG is recorded.
    return rates.pop() if len(rates) == 1 and min(rates) >= 10 else None


def _stated_unit(titles: Sequence[str]) -> str | None:
    units = {unit_named(found[1]) for found in map(_UNIT.search, titles) if found}
    return units.pop() if len(units) == 1 and units <= MICROVOLTS.keys() else None
