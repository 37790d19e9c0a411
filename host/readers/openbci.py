"""OpenBCI's text files: those of each version of its GUI, and a Cyton's SD card, raw or converted."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from myogate.host.readers import times
from myogate.host.readers._export import Body, Export
from myogate.host.readers.cells import Dialect, detect
from myogate.host.readers.contents import Contents, choose_block
from myogate.spec.errors import InputError

_SIGNATURE = re.compile(r'\s*"?% ?(OpenBCI|OBCI)', re.IGNORECASE)
_OTHER_LAYOUT = re.compile(r"% ?First Column = (?!Sample ?Index)", re.IGNORECASE)
_NUMBERS = re.compile(r'(?!\s*"?%)(?:.*?[,;|\t]\s*"?[-+]?\d){3}|\s*"?[-+]?\d[\d.]*"?[\s,;|]+"?[-+]?\d')
_HEX = re.compile(r"[0-9A-F]{2}(?:,[0-9A-F]{6}){8}(?:(?:,[0-9A-F]{6}){8})?(?:,[0-9A-F]{4}){0,3}$")
_RATE = re.compile(r"sample rate\W+(\d+(?:[.,]\d+)?)", re.IGNORECASE)
_COUNT = re.compile(r"number of channels\W+(\d{1,3})", re.IGNORECASE)
_BOARDS = (16, 8, 4)
_CARD_RATES_HZ = [250 << n for n in range(7)]
_EPOCH_MS = 1e11
"""A Unix time above this counts milliseconds."""


def wrote(export: Export) -> bool:
    if export.find(_SIGNATURE) is not None:
        return export.find(_OTHER_LAYOUT) is None
    return _is_raw_card(export) or _is_converted_card(export.lines)


def contents(export: Export, stream: str | None) -> Contents:
    """A row is a counter, microvolts, then perhaps acceleration, the other inputs and the computer's time."""
    if _is_raw_card(export):
        return _raw_card(export, stream)
    export.check_one_table(stream)
    if (first := export.find(_NUMBERS)) is None:
        raise InputError(f"{export.name} has no row of numbers")
    titles, lines = " ".join(export.lines[:first]), export.lines[first:]
    dialect = detect(export.name, lines, export.separator, export.decimal)
    rows = [dialect.split(line) for line in export.lines[:first]]
    headings = next((row for row in rows if any(cell.upper().startswith("EXG") for cell in row[1:2])), [])
    count = (
        int(found[1])
        if (found := _COUNT.search(titles))
        else sum(h.upper().startswith("EXG") for h in headings)
    )
    if not headings and (shortest := _ragged_card(lines, dialect)):
        # A card has acceleration in only some of its rows, and that is left out.
        lines = ["\t".join(dialect.split(line)[: shortest + 1]) for line in lines]
        body = replace(replace(export, separator="\t").body(first, lines, None), dialect=dialect)
    else:
        body = export.body(first, lines, None)

    stamps = _stamps(body, headings)
    columns = [
        c for c in range(1, body.filled) if c not in stamps and (c <= count or c not in body.table.text)
    ]
    count = count or next((board for board in _BOARDS if board <= len(columns)), len(columns))
    values = body.channels(columns, max(len(headings), body.filled))
    labels = tuple(" ".join([*headings[column:], ""][0].split()) for column in columns)
    # Only the GUI's own header vouches for whole numbers as microvolts.
    unit = "uV" if titles or (np.abs(values - np.rint(values)) > 0).any() else None
    units = tuple(
        unit if n < count else "g" if x.startswith("Accel") else "flag" for n, x in enumerate(labels)
    )
    rate_hz = export.number(0, found[1], "sample rate") if (found := _RATE.search(titles)) else None
    # The converter of a card writes 250 Hz, whatever the card's rate was.
    whole = Contents(values, rate_hz, labels, units, rate_is_firm="sd convert" not in titles.lower())

    counts = body.table.values[:, 0]
    timing = times.from_counter(counts)
    if stamps and rate_hz:
        seconds = body.table.values[:, min(stamps, key=lambda column: column in body.table.clocks)]
        seconds = times.past_midnight(seconds / (1000 if np.nanmax(seconds, initial=0) > _EPOCH_MS else 1))
        timing = times.from_arrivals(seconds, rate_hz, body.where, counts)
    return body.described(
        times.timed(export.name, whole, timing), "OpenBCI's text, without its counter and times"
    )


def _ragged_card(lines: Sequence[str], dialect: Dialect) -> int:
    """The number of channels, if most rows hold only those of a board and some have more. Otherwise 0."""
    widths = sorted(len(dialect.split(line.rstrip(",;| \t"))) for line in lines if line.strip())
    usual = widths[len(widths) // 10]
    return usual - 1 if usual < widths[-1] and usual - 1 in _BOARDS else 0


def _stamps(body: Body, headings: Sequence[str]) -> list[int]:
    """The columns of times of day and of Unix times."""
    values = body.table.values
    if headings:
        return [
            c
            for c, x in enumerate(headings[: body.filled])
            if x.lower().startswith("timestamp") and c not in body.table.text
        ]
    return [c for c in range(1, body.filled) if c in body.table.clocks or values[0, c] > 1e9]


def _is_converted_card(lines: Sequence[str]) -> bool:
    """With no header: a counter of eight bits, a board's channels, and three more values in some rows."""
    rows = [re.split(r"[,;\t]", line.rstrip(",;\t ")) for line in lines[:2001] if line.strip()][:-1]
    if set(map(len, rows)) not in ({9, 12}, {17, 20}):
        return False
    counts = [int(found[1]) for row in rows if (found := re.fullmatch(r"\s*(\d{1,3})(\.0+)?", row[0]))]
    return len(counts) == len(rows) and max(counts) < 256 and np.mean(np.diff(counts) % 256 == 1) > 0.8


def _is_raw_card(export: Export) -> bool:
    """Whole numbers of six digits look like it too, so there must be a letter or the card's own mark."""
    rows = [line for line in export.lines[:50] if _HEX.match(line)]
    return len(rows) > 1 and (export.lines[0].startswith("%START") or bool(re.search("[A-F]", "".join(rows))))


def _raw_card(export: Export, stream: str | None) -> Contents:
    """Codes of 24 bits in hexadecimal. Below a line that starts with % is its value."""
    lines, blocks, rate_hz = export.lines, [list[int]()], None
    last = max(n for n, line in enumerate(lines) if _HEX.match(line))
    for index, line in enumerate(lines):
        if _HEX.match(line):
            blocks[-1].append(index)
        elif line.startswith("%START") and blocks[-1]:
            blocks.append([])
        elif lines[index - 1].startswith("%SamplingFreq") and re.fullmatch(r"[0-9A-F]{1,8}", line):
            rate_hz = float(int(line, 16)) if int(line, 16) in _CARD_RATES_HZ else None
        elif index < last and line.strip() and not (line.startswith("%") or lines[index - 1].startswith("%")):
            raise export.error(index, f"{line[:40]!r} is not a row of hexadecimal samples")
    chosen = choose_block(export.name, [len(block) / (rate_hz or 250) for block in blocks], stream)
    rows = [[int(cell, 16) for cell in lines[n].split(",") if len(cell) != 4] for n in blocks[chosen]]
    warnings = []
    if len(rows[-1]) < len(rows[0]) or "," in "".join(lines[last + 1 : last + 2]):
        warnings = [f"{export.name} is cut off in its last row, which is left out"]
        rows = rows[: -1 if len(rows[-1]) < len(rows[0]) else None]
    for row, index in zip(rows, blocks[chosen], strict=False):
        if len(row) != len(rows[0]):
            raise export.error(index, f"{len(row) - 1} channels, where the first row has {len(rows[0]) - 1}")
    codes = np.array(rows)
    whole = Contents(
        (codes[:, 1:] ^ 1 << 23) - (1 << 23),
        rate_hz,
        units=("counts",) * (codes.shape[1] - 1),
        warnings=tuple(warnings),
        reading=f"OpenBCI's SD card, block {chosen + 1} of {len(blocks)}; a count is 0.02235 uV at gain 24",
    )
    return times.timed(export.name, whole, times.from_counter(codes[:, 0].astype(float), 256))
