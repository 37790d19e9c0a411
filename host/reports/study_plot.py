"""A study's figure: the slope of each variable, by condition."""

import itertools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from myogate.host.reports.fatigue_plot import VARIABLES
from myogate.host.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIDE_BY_SIDE = 4
"""With more conditions, each variable gets the page's whole width."""
_LABELS = 40
"""The most conditions whose names have room."""


@dataclass(frozen=True)
class Group:
    """One variable in one condition, in % per minute. `slopes` are by subject. NaN is no value.

    `margin` is half the 95 % confidence interval of their `mean`.
    """

    variable: str
    condition: tuple[str, ...]
    slopes: Mapping[str | int, float]
    mean: float
    margin: float

    @property
    def name(self) -> str:
        return ", ".join(text or "(empty)" for text in self.condition) or "all"


def height_in(groups: Sequence[Group]) -> float:
    return 5.2 if len(groups) <= _SIDE_BY_SIDE * len(VARIABLES) else 9.5


def draw(figure: "Figure", groups: Sequence[Group], by: Sequence[str], dot: str, source: str) -> None:
    """`dot` is what one point stands for, and `source` says where the numbers came from."""
    from matplotlib.lines import Line2D

    narrow = len(groups) <= _SIDE_BY_SIDE * len(VARIABLES)
    panels = figure.subplots(2, 3).ravel() if narrow else figure.subplots(len(VARIABLES), sharex=True)
    for n, (axes, name) in enumerate(zip(panels, VARIABLES, strict=False)):
        own = [group for group in groups if group.variable == name]
        _draw_variable(axes, own, 30 if narrow else 100)
        if not narrow or n % 3 == 0:
            axes.set_ylabel("Slope (% per minute)")
        if narrow or n == len(VARIABLES) - 1:
            axes.set_xlabel(_label(", ".join(by), 30 if narrow else 100))
    key = [Line2D([], [], ls="", marker="o", color="0.4", mfc="none", ms=4, label=f"One {dot}")]
    if any(axes.get_gid() == "joined" for axes in panels):
        key.append(Line2D([], [], color="0.8", lw=0.7, label=f"The same {dot}"))
    if any(len(group.slopes) > 1 for group in groups):
        key.append(Line2D([], [], marker="s", color="black", ms=4, label="Mean, with 95 % interval"))
    if narrow:
        panels[-1].set_axis_off()
        panels[-1].legend(handles=key, loc="center", fontsize=8)
    else:
        figure.legend(handles=key, loc="outside upper center", ncols=3, fontsize=8)
    figure.supxlabel(source, x=0.995, ha="right", fontsize=6.5, color="0.4")
    figure.align_ylabels()


def _draw_variable(axes: "Axes", groups: Sequence[Group], letters: int) -> None:
    """`letters` is how many fit along the axis."""
    variable = VARIABLES[groups[0].variable]
    places = [
        dict(zip(group.slopes, n - 0.1 + _spread(len(group.slopes)), strict=True))
        for n, group in enumerate(groups)
    ]
    for (one, xs), (other, next_xs) in itertools.pairwise(zip(groups, places, strict=True)):
        for subject in (subject for subject in one.slopes if subject in other.slopes):
            ends = [one.slopes[subject], other.slopes[subject]]
            axes.plot([xs[subject], next_xs[subject]], ends, color="0.8", lw=0.7, zorder=1)
            axes.set_gid("joined")
    style: dict[str, Any] = {"color": variable.colour, "ms": 4, "mfc": "none", "mew": 0.9}
    for n, (group, xs) in enumerate(zip(groups, places, strict=True)):
        axes.plot(list(xs.values()), list(group.slopes.values()), variable.marker, **style)
        if len(group.slopes) > 1:
            axes.errorbar(n + 0.2, group.mean, group.margin, fmt="s", color="black", ms=4, lw=1.2, capsize=2)
    if not any(group.slopes for group in groups):
        axes.text(0.5, 0.6, "no slope", transform=axes.transAxes, ha="center", color="0.4")
    axes.axhline(0, color="0.6", lw=0.6, zorder=0)
    axes.set_xlim(-0.55, len(groups) - 0.45)
    axes.set_title(variable.title, loc="left", fontsize=9)
    width = letters // len(groups)
    if all(len(word) <= width for group in groups for word in group.name.split()) and width > 2:
        axes.set_xticks(range(len(groups)), [_label(group.name, width) for group in groups], fontsize=8)
    elif len(groups) <= _LABELS:
        room = (20, 2) if len(groups) <= _LABELS // 4 else (30, 1)
        names = [_label(group.name, *room) for group in groups]
        axes.set_xticks(
            range(len(groups)), names, fontsize=7, rotation=40, ha="right", rotation_mode="anchor"
        )
    else:
        axes.set_xticks([])


def _spread(count: int) -> np.ndarray:
    """Sideways, so that equal slopes do not hide each other."""
    return np.linspace(-0.1, 0.1, count) if count > 1 else np.full(count, 0.1)


def _label(text: str, width: int, lines: int = 4) -> str:
    wrapped = textwrap.wrap(printable(text), width)
    return "\n".join(wrapped[:lines]) + "\N{HORIZONTAL ELLIPSIS}" * (len(wrapped) > lines)
