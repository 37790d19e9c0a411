"""The fatigue plot (Merletti and others, 1990): each variable as a share of its initial value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from myogate.host.analysis.activity import Course
from myogate.host.reports.report import Plot, render

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = ("svg", "pdf", "png")


class Variable(NamedTuple):
    """The markers tell them apart in grey print too."""

    title: str
    unit: str
    colour: str
    marker: str


VARIABLES = {
    "cv_m_s": Variable("Conduction velocity", "m/s", "#0072b2", "o"),
    "median_hz": Variable("Median frequency", "Hz", "#d55e00", "s"),
    "mean_hz": Variable("Mean frequency", "Hz", "#e69f00", "D"),
    "rms_uv": Variable("RMS", "uV", "#009e73", "^"),
    "arv_uv": Variable("Average rectified value", "uV", "#cc79a7", "v"),
}
"""By their columns."""

WIDTH_IN = 7.2
"""A journal's page."""
LEAST_RANGE = 5
"""Percent to either side of 100, so that a flat course does not look dramatic."""


@dataclass(frozen=True, eq=False)
class Panel:
    """One list's epochs and fits, with the columns of results.csv and of contractions.csv."""

    title: str
    rows: Mapping[str, NDArray[Any]]
    fits: Sequence[Mapping[str, Any]]
    amplitude_unit: str
    has_velocity: bool


def height_in(panels: int) -> float:
    return 1.5 + 3.2 * panels


def unit_of(name: str, amplitude_unit: str) -> str:
    unit = VARIABLES[name].unit
    return unit if unit != "uV" or amplitude_unit == "uV" else "counts"


def draw(figure: "Figure", panels: Sequence[Panel], force: tuple[str, Course] | None, source: str) -> None:
    """With no `force`, the first panel's RMS stands beneath. `source` says where the numbers came from."""
    *tops, below = figure.subplots(len(panels) + 1, sharex=True, height_ratios=[3.2] * len(panels) + [1])
    for axes, panel in zip(tops, panels, strict=True):
        _draw_panel(axes, panel)
    rows = panels[0].rows
    if force:
        below.plot(force[1].times_s, force[1].values, color="0.2", lw=1)
        below.set_ylabel(force[0].replace(" (", "\n(", 1))
    else:
        below.plot((rows["t_start_s"] + rows["t_end_s"]) / 2, rows["rms_uv"], ".-", color="0.2", lw=1, ms=2)
        below.set_ylabel(f"RMS ({_printed(unit_of('rms_uv', panels[0].amplitude_unit))})")
        below.set_ylim(bottom=0)
    for span in {(fit["t_start_s"], fit["t_end_s"]) for fit in panels[0].fits}:
        below.axvspan(*span, color="0.92", lw=0, zorder=0)
    below.set(xlabel="Time (s)", xlim=(rows["t_start_s"][0], rows["t_end_s"][-1]))
    figure.supxlabel(source, x=0.995, ha="right", fontsize=6.5, color="0.4")
    figure.align_ylabels()


def three_digits(value: float) -> str:
    """At the least, and with no exponent for a large value."""
    return f"{value:#.3g}" if value < 99.9 else f"{value:,.0f}"


def _printed(unit: str) -> str:
    return unit.replace("uV", "\N{MICRO SIGN}V")


def _draw_panel(axes: "Axes", panel: Panel) -> None:
    rows, fitted = panel.rows, np.zeros(len(panel.rows["t_start_s"]), bool)
    times_s = (rows["t_start_s"] + rows["t_end_s"]) / 2
    size = float(np.clip(30 / np.sqrt(len(times_s)), 1.5, 4))
    for name, variable in VARIABLES.items():
        own = [fit for fit in panel.fits if fit["variable"] == name]
        label: str | None = variable.title
        for fit in own:
            span = np.array([fit["t_start_s"], fit["t_end_s"]])
            fitted |= (inside := (times_s > span[0]) & (times_s < span[1]))
            if not np.isfinite(fit["initial"]):
                continue
            if len(own) == 1:
                unit = _printed(unit_of(name, panel.amplitude_unit))
                initial = three_digits(fit["initial"])
                label = f"{label}: {initial} {unit}, {fit['slope_percent_per_min']:+.1f} %/min"
            shares = 100 * rows[name][inside] / fit["initial"]
            style: dict[str, Any] = {"color": variable.colour, "ms": size, "mfc": "none", "mew": 0.8}
            axes.plot(times_s[inside], shares, variable.marker, label=label, **style)
            line = 100 + fit["slope_percent_per_min"] * (span - span[0]) / 60
            axes.plot(span, line, color=variable.colour, lw=1.4, zorder=3)
            label = None
    marks = ("velocity refused", "reason", "x"), ("frequencies refused", "frequency_reason", "+")
    for level, (text, column, marker) in enumerate(marks[not panel.has_velocity :]):
        if (refused := fitted & (rows[column] != "")).any():
            heights, where = np.full(refused.sum(), 0.025 + 0.035 * level), axes.get_xaxis_transform()
            axes.plot(
                times_s[refused],
                heights,
                marker,
                color="0.25",
                ms=4,
                transform=where,
                label=text.capitalize(),
            )
    low, high = axes.get_ylim() if axes.lines else (100, 100)
    axes.set_ylim(min(low - 0.06 * (high - low), 100 - LEAST_RANGE), max(high, 100 + LEAST_RANGE))
    axes.axhline(100, color="0.75", lw=0.6, zorder=0)
    axes.set_ylabel("Share of the initial value (%)")
    if axes.get_legend_handles_labels()[0]:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "alignment": "left"}
        axes.legend(title=panel.title, ncols=2, fontsize=8, handletextpad=0.2, borderaxespad=0.2, **place)
    else:
        axes.set_title(f"{panel.title}: nothing could be fitted", loc="left", fontsize=9)


def save(plot: Plot, stem: Path) -> None:
    """As each of `KINDS`, at a journal's width and resolution."""
    for kind in KINDS:
        stem.with_suffix(f".{kind}").write_bytes(render(plot, kind, WIDTH_IN, 300))
