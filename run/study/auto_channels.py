"""`--channels auto`: the best rows of a survey, in place of the user's lists."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from myogate.host.analysis.propagation import Row
from myogate.host.recording import Recording, spell_channels
from myogate.run.study._trial import JUDGING
from myogate.run.study.entry import Entry
from myogate.run.study.job import Options
from myogate.run.study.survey import Survey, grids_of, survey
from myogate.spec.errors import InputError

AUTO = "auto"


def rows_wanted(options: Options) -> int:
    """How often `--channels` is `auto`: every time, or never."""
    wanted = sum(text.strip().lower() == AUTO for text in options.channels)
    if 0 < wanted < len(options.channels):
        raise InputError("--channels auto cannot be mixed with lists: myogate info ranks the rows")
    return wanted


def suits(entry: Entry[Any], row: Row) -> bool:
    """Whether a core can be set to the row's spacing."""
    try:
        if "ied_mm" in entry.config.__dataclass_fields__:
            entry.config.convert("ied_mm", row.ied_mm)
    except InputError:
        return False
    return True


def judging(entry: Entry[Any], settings: Mapping[str, Any], options: Options) -> dict[str, Any]:
    if "max_spread" not in entry.config.__dataclass_fields__ or settings.get("input") == "comparators":
        return {}
    given = {"notch_hz": 0, **settings} | ({} if options.band is None else {"band_hz": options.band})
    return {name: value for name, value in given.items() if name in JUDGING}


def _shortened(found: Survey, row: Row, length: int) -> Row:
    """Its first part of that length that the core passes."""
    starts = range(len(row.channels) - length + 1)
    parts = (dataclasses.replace(row, channels=row.channels[start : start + length]) for start in starts)
    for part in [row] if len(starts) == 1 else map(found.trial, parts):
        if not part.fault:
            return part
    raise InputError(
        f"no {length} of channels {spell_channels(row.channels)} pass, and the rows of one run are equally "
        "long: ask for fewer"
    )


def resolve(
    entry: Entry[Any],
    recording: Recording,
    options: Options,
    span_s: tuple[float, float],
    settings: Mapping[str, Any] = {},
) -> tuple[Options, list[str]]:
    """The options with a row for each `auto`, and a line that says what was chosen.

    `settings` are the design's. If it has an `array`, the rows must pass that as it is set.
    """
    wanted = rows_wanted(options)
    if not wanted:
        if options.grid is not None and options.grid.lower() != "none" and "ied_mm" not in entry.options:
            raise InputError(f"{entry.name} measures no velocity, so --grid is only for its --channels auto")
        return options, []
    grids = grids_of(recording, options.grid, options.ied_mm)
    if not grids:
        if options.grid is not None:
            raise InputError("with --grid none, auto searches all the channels as one row: give its --ied")
        raise InputError(
            f"{recording.name} does not say where its electrodes lie: give --grid, or --ied for one row"
        )
    if "differential" in settings:
        stated = entry.config.convert("differential", settings["differential"])
        recording = dataclasses.replace(recording, differential=frozenset(recording.emg if stated else ()))
    found = survey(recording, grids, span_s, judging(entry, settings, options))
    if not found.rows:
        raise InputError(
            f"{recording.name} has no row where a velocity can be measured: {found.why_no_row()}"
        )
    usable = [row for row in found.rows if suits(entry, row)] or found.rows
    rows = [row for row in usable if row.ied_mm == usable[0].ied_mm][:wanted]
    if len(rows) < wanted:
        raise InputError(f"{recording.name} has {len(rows)} good rows, and {wanted} were asked for")
    length = min(len(row.channels) for row in rows)  # Arrays of one core are equally long.
    lists = tuple(spell_channels(_shortened(found, row, length).channels) for row in rows)
    ied_mm = rows[0].ied_mm if "ied_mm" in entry.options else None
    line = f"software chose channels {' and '.join(lists)}, {rows[0].ied_mm:g} mm apart"
    return dataclasses.replace(options, channels=lists, ied_mm=ied_mm), [line]
