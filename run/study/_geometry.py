"""A row of channels held against the electrodes' positions: straight, evenly spaced, and as `--ied` says."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from myogate.host import positions
from myogate.host.grid import Grid
from myogate.host.recording import Recording, spell_channels
from myogate.run.study import _direction
from myogate.run.study.entry import Design
from myogate.run.study.job import Options
from myogate.run.study.survey import grids_of
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.errors import InputError

_Rows = Sequence[Sequence[int]]

_OVERRIDE = "if the grid is wrong, add --grid none"
NO_ARRAYS = "; if you need no velocity, add --set arrays=0"


@dataclass(frozen=True)
class Line:
    """The part of a row that lies on one grid. `step` is in the grid's columns and places down them."""

    row: tuple[int, ...]
    grid: Grid
    step: tuple[int, int]

    @property
    def spacing_mm(self) -> float:
        return round(math.hypot(self.step[0] * self.grid.across_mm, self.step[1] * self.grid.ied_mm), 2)

    @property
    def is_whole(self) -> bool:
        return set(self.row) <= set(self.grid.channels)

    def __str__(self) -> str:
        return f"channels {spell_channels(self.row)} are {self.spacing_mm:g} mm apart on {self.grid.name}"

    def agrees(self, ied_mm: float) -> bool:
        """But for rounding to a tenth of a millimetre, or the 1 % that a velocity's own error would hide."""
        return abs(ied_mm - self.spacing_mm) <= max(0.051, 0.01 * self.spacing_mm)


@dataclass(frozen=True)
class Verdict:
    """`ied_mm` is None where neither the user nor the positions give it for every row."""

    ied_mm: float | None
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def judge(
    design: Design[Any],
    recording: Recording,
    options: Options,
    rows: _Rows,
    usual_mm: float | None,
    force: int | None,
) -> Verdict:
    """Check the rows of a `sim`. `usual_mm` is the example's spacing, which gives way to the positions.

    `force` is the column of `--aux`, which no grid includes.
    """
    marked = dataclasses.replace(
        recording, auxiliary=recording.auxiliary | frozenset(() if force is None else [force])
    )
    grids, is_scaled = grids_for(marked, options.grid, options.ied_mm or usual_mm)
    rows = [row for row in rows if set(row) & set(marked.emg)]
    if records := issubclass(design.entry.config, EmgInstrumentConfig):
        # Lists that cannot even be wired are refused by the instrument, which says more.
        rows = rows if len(set(map(len, rows))) == 1 else []
    found = lines(grids, rows, NO_ARRAYS * records)
    warnings = tuple(warnings_of(recording, found))
    if not found:
        # Whoever overrides the grid means the design's spacing. Otherwise a recording's must be stated.
        own_mm = own_spacing_mm(design) if options.grid is not None and not grids else None
        return Verdict(options.ied_mm or own_mm or usual_mm)
    if options.ied_mm is not None and is_scaled:
        # A bare size has no spacing of its own, so --ied keeps its meaning: between neighbours in the list.
        pitch_mm = options.ied_mm * found[0].grid.ied_mm / found[0].spacing_mm
        remark = (
            f"--ied is between neighbours in --channels, so the grid's spacing is taken as {pitch_mm:.3g} mm"
        )
        return Verdict(options.ied_mm, (remark,) * (not found[0].agrees(options.ied_mm)), warnings)
    if options.ied_mm is not None:
        check_spacing(found, options.ied_mm, f"--ied {options.ied_mm:g}", "leave --ied out")
        return Verdict(options.ied_mm, (), warnings)
    if (own_mm := own_spacing_mm(design)) is not None:
        check_spacing(found, own_mm, f"the design's ied_mm of {own_mm:g}", "change that setting")
    if sum(line.is_whole for line in found) < len(rows):
        return Verdict(usual_mm, (), warnings)
    ied_mm = own_mm or found[0].spacing_mm
    return Verdict(ied_mm, (str(found[0]),) * (ied_mm != usual_mm), warnings)


def own_spacing_mm(design: Design[Any]) -> float | None:
    own = design.own.get("ied_mm")
    return None if own is None else design.entry.config.convert("ied_mm", own)


def grids_for(recording: Recording, text: str | None, ied_mm: float | None) -> tuple[tuple[Grid, ...], bool]:
    """The file's grids or those of `--grid`, and whether they needed `ied_mm` for their scale."""
    try:
        return grids_of(recording, text, None), False
    except InputError:
        if ied_mm is None:
            raise
    return grids_of(recording, text, ied_mm), True


def lines(grids: Sequence[Grid], rows: _Rows, hint: str = "") -> list[Line]:
    """A line for each row and each grid that holds two or more of its electrodes. All share one spacing."""
    found = [line for row in rows for grid in grids if (line := _line(grid, tuple(row), hint))]
    for line in found:
        if not line.agrees(found[0].spacing_mm):
            raise InputError(
                f"{found[0]}, but {line}, and a core has one spacing: run them apart, or, {_OVERRIDE}"
            )
    return found


def check_spacing(found: Sequence[Line], ied_mm: float, stated: str, remedy: str) -> None:
    for line in found:
        if not line.agrees(ied_mm):
            raise InputError(f"{line}, which contradicts {stated}: {remedy}, or, {_OVERRIDE}")


def warnings_of(recording: Recording, found: Sequence[Line]) -> Iterator[str]:
    for row in dict.fromkeys(line.row for line in found if not line.is_whole):
        yield f"channels {spell_channels(row)} are not all on one grid, so only a part of the row was checked"
    for line in found:
        if degrees := _direction.degrees_off(recording, line.grid, line.step):
            way = "across" if degrees == 90 else f"at {degrees} degrees to"
            effect = "is not the muscle's" if degrees == 90 else "may read too high"
            yield (
                f"channels {spell_channels(line.row)} run {way} the direction in which potentials travel on "
                f"{line.grid.name}, so their velocity {effect}: try --channels auto"
            )


def _line(grid: Grid, row: tuple[int, ...], hint: str) -> Line | None:
    places = positions.places(grid)
    placed = [(index, channel) for index, channel in enumerate(row) if channel in places]
    line, first = None, ""
    for (index, channel), (later, other) in itertools.pairwise(placed):
        (x, y), (other_x, other_y) = places[channel], places[other]
        # Electrodes that are off the grid keep their places in the row.
        across, down = (other_x - x) / (later - index), (other_y - y) / (later - index)
        apart_mm = math.hypot((other_x - x) * grid.across_mm, (other_y - y) * grid.ied_mm)
        pair = f"{channel + 1} to {other + 1} is {apart_mm:.3g} mm"
        pair += f" in {later - index} steps" * (later > index + 1)
        if channel == other:
            fault = f"name {channel + 1} twice"
        elif not (across.is_integer() and down.is_integer()):
            fault = f"are not evenly spaced on {grid.name} ({pair}, and no electrode of the grid lies so)"
        elif line is None:
            line, first = Line(row, grid, (int(across), int(down))), pair
            continue
        elif (across, down) == line.step:
            continue
        elif across * line.step[1] != down * line.step[0]:
            fault = f"are not in a straight line on {grid.name} (the row turns at {channel + 1})"
        elif across * line.step[0] + down * line.step[1] < 0:
            fault = f"are out of order on {grid.name} (the row turns back at {channel + 1})"
        else:
            fault = f"are not evenly spaced on {grid.name} ({first}, but {pair})"
        raise InputError(
            f"channels {spell_channels(row)} {fault}: list a straight, even row from the map of "
            f"myogate info, or, {_OVERRIDE}{hint}"
        )
    return line
