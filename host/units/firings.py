"""Firings that something else found: in a CSV, in a file of openhdemg's, or as channels of the recording."""

import math
from pathlib import Path

import numpy as np

from myogate.host.recording import Recording
from myogate.host.samples import runs, spans
from myogate.host.sheet import read_sheet
from myogate.host.units import openhdemg
from myogate.host.units.windows import Values
from myogate.spec.errors import InputError

_MOST_UNITS = 256
_MOST_HIGH = 0.25
"""Of the time. A channel that is above zero for longer holds a signal, not pulses."""


def read_firings(source: str | Path, recording: Recording) -> dict[int, Values]:
    """Times in seconds, by unit. Units keep their numbers if they count from 1, and else get such."""
    path = Path(source)
    if openhdemg.is_theirs(path):
        found = dict(enumerate(openhdemg.read(path), 1))
    elif (
        isinstance(source, Path) or path.is_file() or path.suffix.lower() in (".csv", ".tsv", ".txt", ".json")
    ):
        found = _from_table(path)
    else:
        found = {n: _from_channel(recording, column) for n, column in enumerate(recording.select(source), 1)}
    if not 0 < len(found) <= _MOST_UNITS:
        raise InputError(f"{source} has {len(found)} units, and 1 to {_MOST_UNITS} are wanted")
    last_s = max(float(times_s.max(initial=0)) for times_s in found.values())
    if last_s > 100 * recording.duration_s:
        raise InputError(
            f"{source} has firings up to {last_s:g} s, and {recording.name} lasts {recording.duration_s:g}: "
            "give times in seconds from its first sample"
        )
    return found


def _from_table(path: Path) -> dict[int, Values]:
    """Rows that are marked `lost`, as in myogate's own results, are left out."""
    sheet = read_sheet(path, "t_s")
    headings = [heading.strip().lower() for heading in sheet.headings]
    if "unit" not in headings:
        raise InputError(f"{path.name} needs a column with the heading unit, beside t_s")
    times: dict[str, list[float]] = {}
    for row in sheet.rows:
        cells = {heading: cell.strip() for heading, cell in zip(headings, row.cells, strict=True)}
        time_s = _number(cells["t_s"])
        if row.surplus or not cells["unit"] or not math.isfinite(time_s):
            text = sheet.separator.join((*row.cells, *row.surplus))[:60]
            raise InputError(f"{path.name}, row {row.number}: {text!r} is not a unit and a time in seconds")
        if cells.get("lost", "").lower() not in ("1", "true"):
            times.setdefault(cells["unit"], []).append(time_s)
    numbers = [_number(name) for name in times]
    if all(number.is_integer() and 0 <= number < 9999 for number in numbers) and len({*numbers}) == len(
        numbers
    ):
        own = [int(number) + (0 in numbers) for number in numbers]
    else:
        own = list(range(1, len(times) + 1))
    return {number: np.sort(each) for number, each in sorted(zip(own, times.values(), strict=True))}


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _from_channel(recording: Recording, column: int) -> Values:
    values = np.concatenate(
        [recording.values([column], *span)[:, 0] for span in spans(0, len(recording.samples))]
    )
    # A file that stores whole numbers may give its zero back a little off.
    rest, top = np.nanmedian(values), np.nanmax(values)
    if (
        np.mean(np.abs(values - rest) > 0.01 * (top - rest)) > _MOST_HIGH
        or np.nanmin(values) < rest - (top - rest) / 100
    ):
        raise InputError(
            f"channel {column + 1} ({recording.labels[column]}) is no train of pulses, so it holds no firings"
        )
    return runs(values > (rest + top) / 2)[:, 0] / recording.rate_hz
