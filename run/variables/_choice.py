"""Which signals of a recording are measured, and whether each list of channels can give a velocity."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from myogate.host.recording import Recording, spell_channels
from myogate.run import catalogue
from myogate.run.study import auto_channels
from myogate.run.study.job import Options
from myogate.run.study.survey import Survey, grids_of, survey
from myogate.spec.errors import InputError

_FORCE = re.compile(r"force|torque|\bmvc\b|^(n|kn|n.?m|kgf?)$", re.IGNORECASE)


@dataclass(frozen=True)
class Choice:
    """A list of columns. With `why_not`, no velocity is tried."""

    channels: tuple[int, ...]
    ied_mm: float | None = None
    why_not: str = ""


@dataclass(frozen=True, eq=False)
class Chosen:
    """`survey` is there if software looked for the rows."""

    lists: list[Choice]
    survey: Survey | None = None
    remark: str = ""


def force_channel(recording: Recording) -> int | None:
    """The one channel, from 1, that is no EMG and whose label or unit speaks of force."""
    others = sorted(set(range(len(recording.labels))) - set(recording.emg))
    found = [
        c
        for c in others
        if any(_FORCE.search(text or "") for text in (recording.labels[c], recording.units[c]))
    ]
    return found[0] + 1 if len(found) == 1 else None


def choose(
    recording: Recording, options: Options, span_s: tuple[float, float], settings: Mapping[str, Any]
) -> Chosen:
    """The user's lists; or else every good row of the grid; or else what gives frequencies and amplitudes."""
    if options.channels and not auto_channels.rows_wanted(options):
        return Chosen(
            [_listed(recording, recording.select(text), options.ied_mm) for text in options.channels]
        )
    if not recording.emg:
        raise InputError(f"{recording.name} has no channel that is EMG: name one with --channels")
    few = len(recording.emg) + recording.is_differential(recording.emg) < 4
    if few or not (grids := grids_of(recording, options.grid, options.ied_mm)):
        why = (
            f"it needs a row of 4 electrodes, and {recording.name} has {len(recording.emg)} of EMG"
            if few
            else f"{recording.name} does not say where its electrodes lie: give --grid, or --ied for one row"
        )
        return Chosen([Choice((column,), why_not=why) for column in recording.emg])
    if len(grids) == 1 and len(grids[0].channels) + recording.is_differential(grids[0].channels) == 4:
        return Chosen([Choice(tuple(grids[0].channels), grids[0].ied_mm)])

    array = catalogue.entry("array")
    found = survey(recording, grids, span_s, auto_channels.judging(array, settings, options))
    rows = [row for row in found.rows if auto_channels.suits(array, row)] or found.rows
    if rows:
        lists = [Choice(row.channels, row.ied_mm) for row in rows]
        named = "; ".join(spell_channels(row.channels) for row in rows)
        return Chosen(lists, found, f"software chose channels {named}")
    why = f"no row can be trusted: {found.why_no_row()}"
    if found.nearest:
        return Chosen([Choice(found.nearest.channels, why_not=why)], found)
    return Chosen([Choice((column,), why_not=why) for column in recording.emg], found)


def _listed(recording: Recording, columns: tuple[int, ...], ied_mm: float | None) -> Choice:
    choice, electrodes = Choice(columns, ied_mm), len(columns) + recording.is_differential(columns)
    if electrodes < 4:
        return replace(choice, why_not=f"it needs a row of 4 electrodes, and --channels lists {len(columns)}")
    return choice
