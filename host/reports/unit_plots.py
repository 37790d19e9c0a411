"""Pictures of motor units: their firings, their rates, and their potentials over the grid."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from myogate.host.analysis.activity import Course, Span
from myogate.host.grid import Grid
from myogate.host.units.trains import PAUSE_S
from myogate.host.units.velocity import Potentials, Velocity
from myogate.host.units.windows import Values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANELS_ACROSS = 4
_SMOOTHED_INTERVALS = 7
_LOST = "0.85"


def raster(
    figure: "Figure",
    span_s: Span,
    firings: Mapping[int, Values],
    lost: Mapping[int, Sequence[Span]] = {},
    force: tuple[str, Course] | None = None,
) -> None:
    """A row for each unit, with grey where it was lost."""
    if force:
        above, axes = figure.subplots(2, sharex=True, height_ratios=(1, 1.5 + len(firings) / 8))
        above.plot(force[1].times_s, force[1].values, color="k", lw=1)
        above.set_ylabel(force[0])
    else:
        axes = figure.subplots()
    for row, (number, times_s) in enumerate(firings.items()):
        spans = [(start, end - start) for start, end in lost.get(number, ())]
        axes.broken_barh(spans, (row - 0.5, 1), color=_LOST, lw=0)
        axes.vlines(times_s, row - 0.4, row + 0.4, color=f"C{row}", lw=0.6)
    axes.set_yticks(range(len(firings)), list(map(str, firings)))
    axes.set(xlabel="Time (s)", ylabel="Unit", xlim=span_s, ylim=(len(firings) - 0.4, -0.6))


def rates(figure: "Figure", span_s: Span, firings: Mapping[int, Values]) -> None:
    """A dot for each interval but the pauses, and their running median."""
    for row, (axes, (number, times_s)) in enumerate(
        zip(_panels(figure, len(firings), True), firings.items(), strict=True)
    ):
        intervals = np.diff(times_s)
        hertz = np.where(intervals <= PAUSE_S, 1 / np.maximum(intervals, 1e-9), np.nan)
        axes.plot(times_s[1:], hertz, ".", color=f"C{row}", ms=2, alpha=0.5)
        if len(hertz) >= _SMOOTHED_INTERVALS:
            windows = np.lib.stride_tricks.sliding_window_view(hertz, _SMOOTHED_INTERVALS)
            axes.plot(
                times_s[1 + _SMOOTHED_INTERVALS // 2 :][: len(windows)],
                np.median(windows, axis=1),
                color="k",
                lw=0.8,
            )
        axes.set(title=f"Unit {number}", xlim=span_s)
    every = np.concatenate([np.diff(times_s) for times_s in firings.values()])
    axes.set_ylim(0, 1.3 / np.quantile(every, 0.03) if len(every) else 30)
    figure.supxlabel("Time (s)", size="medium")
    figure.supylabel("Firings per second", size="medium")


def potentials(
    figure: "Figure", found: Potentials, grid: Grid, velocities: Mapping[int, Velocity], unit: str
) -> None:
    """Single differentials down each column, with the row of the velocity in colour."""
    panels = _panels(figure, len(velocities), False)
    for axes, mean, (number, velocity) in zip(panels, found.means, velocities.items(), strict=True):
        traces = {
            (x, y, pair): mean[:, found.columns.index(pair[0])] - mean[:, found.columns.index(pair[1])]
            for x, line in enumerate(grid.columns)
            for y, pair in enumerate(itertools.pairwise(line))
            if pair[0] in found.columns and pair[1] in found.columns
        }
        size = max((float(np.abs(trace).max()) for trace in traces.values()), default=0) or 1
        for (x, y, pair), trace in traces.items():
            chosen = not velocity.reason and set(pair) <= set(velocity.channels)
            across = x + np.linspace(0, 0.92, len(trace))
            axes.plot(across, trace / size - y, color="C1" if chosen else "0.3", lw=0.9 if chosen else 0.5)
        speed = velocity.reason or f"{velocity.cv_m_s:.2f} m/s"
        axes.set_title(f"Unit {number}: {speed}\nrows {size:.3g} {unit} apart", size="medium")
        axes.set_axis_off()


def panel_rows(count: int) -> int:
    return math.ceil(count / PANELS_ACROSS)


def _panels(figure: "Figure", count: int, shared: bool) -> list["Axes"]:
    shape = panel_rows(count), min(count, PANELS_ACROSS)
    panels = list(figure.subplots(*shape, sharey=shared, squeeze=False).flat)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]
