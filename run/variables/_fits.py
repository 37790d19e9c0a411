"""A line through each variable in each contraction, as the rows of contractions.csv."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from myogate.host.analysis.activity import Span
from myogate.host.reports.fatigue_plot import VARIABLES
from myogate.model import trend
from myogate.run.study import velocity_report
from myogate.run.variables._measure import Measured

FIT_COLUMNS = (
    *("contraction", "variable", "t_start_s", "t_end_s", "epochs", "initial", "slope_per_min"),
    *("slope_percent_per_min", "ci_low_percent", "ci_high_percent", "r2", "note"),
)
COLUMNS = ("array", *FIT_COLUMNS)


def fits(number: int, measured: Measured, windows: Sequence[Span]) -> Iterator[dict[str, Any]]:
    """A variable that cannot be fitted has a row too, whose `note` says why."""
    starts, ends = measured.rows["t_start_s"], measured.rows["t_end_s"]
    for contraction, span in enumerate(windows, 1):
        inside = trend.inside(starts, ends, span)
        edges = (float(starts[inside][0]), float(ends[inside][-1])) if inside.any() else span
        for name in VARIABLES:
            values = measured.rows[name]
            line, count = trend.fit(starts, ends, values, span), int(np.isfinite(values[inside]).sum())
            note = "" if line else f"a fit needs {trend.FEWEST_EPOCHS} epochs with a value"
            if name == "cv_m_s" and measured.why_not:
                note = f"no velocity: {measured.why_not}"
            elif name == "cv_m_s" and line and measured.examined and (doubt := measured.examined.doubt(line)):
                note, line = velocity_report.doubt(doubt), None if doubt["fit_withheld"] else line
            elif line and not line.initial > 0:
                note, line = "the line starts at or below 0: choose a steadier part with --fit", None
            figures = _figures(line) if line else (math.nan,) * 6
            yield dict(zip(COLUMNS, (number, contraction, name, *edges, count, *figures, note), strict=True))


def _figures(line: trend.Trend) -> tuple[float, ...]:
    slopes = line.slope_per_min, *line.slope_interval
    return line.initial, line.slope_per_min, *map(line.percent, slopes), line.r2
