"""BIOPAC AcqKnowledge's exports, as text and for MATLAB."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from myogate.host.readers import _export, times
from myogate.host.readers._export import Export
from myogate.host.readers.cells import Dialect
from myogate.host.readers.contents import Channel, Contents, check_count, rate_of, unit_named
from myogate.host.readers.variables import from_variables
from myogate.host.samples import Values
from myogate.spec.errors import InputError

_INTERVAL = re.compile(r'\s*"?([\d.,]+(?:e[-+]?\d+)?)\s*(\w+)/sample', re.IGNORECASE)
_COUNT = re.compile(r'\s*"?(\d{1,9})\s+channels?\b', re.IGNORECASE)
# A long line is matched only in part, which may end within a heading.
_HEADINGS = re.compile(r'\s*(?:"?(\w+)"?[\s,;|]+)??(?:"?CH\d+"?(?:[\s,;|]+|$))+"?C?H?$', re.IGNORECASE)
_SECONDS = times.SECONDS | {
    "millisec": 1e-3,
    "microsec": 1e-6,
    "\N{GREEK SMALL LETTER MU}sec": 1e-6,
    "hr": 3600.0,
    "hrs": 3600.0,
}
_RAGGED_END_S = 0.05
"""Channels stop a few samples apart. Up to this much is left off, so that they end together."""


def wrote(export: Export) -> bool:
    index = export.find(_INTERVAL)
    return index is not None and export.find(_COUNT, index, 4) is not None


def contents(export: Export, stream: str | None) -> Contents:
    """The interval, a line for each channel's name and unit, headings, the channels' lengths, and samples."""
    lines, start = export.lines, export.find(_INTERVAL) or 0
    counted = export.find(_COUNT, start, 4) or 0
    interval, number = _INTERVAL.match(lines[start]), _COUNT.match(lines[counted])
    assert interval and number
    if interval[2].casefold() not in _SECONDS:
        raise export.error(
            start, f"a sample is {interval[1]} {interval[2]} long, so this is no signal in time"
        )
    rate_hz = rate_of(export.number(start, interval[1], "interval") * _SECONDS[interval[2].casefold()])
    check_count(export.name, count := int(number[1]))

    # A channel may itself be named CH1.
    headed = export.find(_HEADINGS, counted + 2 * count + 1, 2 * count + _export.TOP)
    end = counted + 2 * count + 1 if headed is None else headed
    texts = [line.strip(' \t,;|"') for line in lines[counted + 1 : end]]
    texts = texts if len(texts) == 2 * count else [text for text in texts if text]
    if len(texts) != 2 * count:
        raise export.error(counted, f"{count} channels are not followed by a name and a unit for each")
    first = export.below(end - (headed is None))
    splitter = export.splitter(first if headed is None else headed)
    separator = (
        " " if headed is not None and len(splitter.split(lines[headed])) < count else splitter.separator
    )
    lengths = _lengths(Dialect(separator), lines[first:], count)
    first += bool(lengths)

    # Blanks in the headings do not tell what stands between the numbers.
    body = export.body(first, lines[first:], None if separator == " " else separator)
    found = None if headed is None else _HEADINGS.match(lines[headed])
    time = (found[1] or "") if found else ""
    lead = int(bool(time) if found else body.filled > count)
    values = body.channels(range(lead, lead + count), lead + count)
    longest = max(lengths, default=len(values))
    body.note_cut(longest)
    channels = [
        _channel(texts[2 * n], unit_named(texts[2 * n + 1]), rate_hz, values[:, n], round(longest / length))
        for n, length in enumerate(lengths or [longest] * count)
    ]
    stamps = body.table.values[:, 0] * _SECONDS.get(time.casefold(), 0)
    timing = times.from_times(stamps, "s", body.where) if lead else body.timing(None)
    ends = [length for length in lengths if longest - length <= _RAGGED_END_S * rate_hz]
    if timing.places is None:
        channels = [replace(c, source=c.source[: min(ends, default=len(values))]) for c in channels]
    whole = _export.in_time(export.name, channels, timing, rate_hz, stream)
    return body.described(whole, f"AcqKnowledge's text, with{'out' * (not lead)} a column of time")


def _lengths(splitter: Dialect, lines: Sequence[str], count: int) -> list[int]:
    """Each channel's number of samples, if the first of these lines has them and is no sample itself."""
    row, worded = re.subn(r" samples?\b", "", lines[0])
    cells = [cell for cell in splitter.split(row) if cell]
    numbers = [re.fullmatch(r"(\d{1,3}(?:[,. ]?\d{3}){0,3})(?:[.,]0{1,2})?", cell) for cell in cells]
    if len(cells) != count or not all(numbers):
        return []
    lengths = [int(re.sub(r"\D", "", found[1])) for found in numbers if found]
    rows = sum(map(bool, lines)) - 1
    fractions = any(re.search(r"[.,]", cell) for line in lines[1:20] for cell in splitter.split(line))
    plain = all(cell.isdigit() for cell in cells)
    fits = abs(max(lengths) - rows) <= 10 or (fractions and plain and max(lengths) > rows / 2)
    return lengths if (fits or worded) and min(lengths) > 0 else []


def _channel(label: str, unit: str | None, rate_hz: float, values: Values, divider: int) -> Channel:
    """A slower channel's samples are spread out, or repeated, or all at the top of its column."""
    channel = _export.channel(label, unit, rate_hz, values)
    if divider == 1 or channel.rate_hz != rate_hz:
        return channel
    length = int(np.flatnonzero(np.isfinite(values)).max(initial=0)) + 1
    own = values[:length] if length < len(values) - divider else values[::divider]
    return Channel(label, unit, rate_hz / divider, own[:, None], 0)


def saved(variables: Mapping[str, Any]) -> bool:
    return {"data", "isi", "isi_units"} <= variables.keys()


def from_mat(name: str, variables: Mapping[str, Any], stream: str | None) -> Contents:
    """`isi` is the interval between samples, in `isi_units`."""
    interval, unit = variables["isi"], variables["isi_units"]
    seconds = _SECONDS.get("".join(unit).casefold()) if isinstance(unit, list) else None
    if not seconds or not isinstance(interval, np.ndarray) or interval.size != 1 or not interval.item() > 0:
        raise InputError(f"{name}: isi and isi_units are no interval of time, so this is no signal in time")
    rate = np.array(rate_of(interval.item() * seconds))
    found = from_variables(name, {**variables, "fs": rate}, stream or "data")
    return replace(found, reading="AcqKnowledge's export for MATLAB")
