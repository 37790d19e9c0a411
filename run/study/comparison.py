"""Several velocity estimators beside one reference, on the same seconds."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from myogate.host.reports.findings import Plot, Table
from myogate.run.sim import Result
from myogate.run.study.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKERS = "s^ovD"


def sections(runs: Sequence[tuple[Job[Any], Result]]) -> list[Plot | Table]:
    return [*plots([result for _, result in runs])]


def plots(results: Sequence[Result]) -> list[Plot]:
    """Each core's first row. The line is maximum likelihood over the longest of those, where it is valid."""
    results = [result for result in results if {"array", "cv_m_s", "cv_mle_m_s"} <= set(result.rows)]
    if not results:
        return []
    longest = max(results, key=lambda result: len(result.summary["recording"]["channels"][0]))

    def series(result: Result, column: str) -> tuple[Any, Any]:
        rows = {name: values[result.rows["array"] == 1] for name, values in result.rows.items()}
        return (rows["t_start_s"] + rows["t_end_s"]) / 2, np.where(rows["valid"], rows[column], np.nan)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(
            *series(longest, "cv_mle_m_s"), color="0.3", lw=1.2, label="Maximum likelihood, in software"
        )
        for index, result in enumerate(results):
            style: dict[str, Any] = {"ms": 5, "alpha": 0.85, "label": result.summary["design"]}
            axes.plot(*series(result, "cv_m_s"), _MARKERS[index % len(_MARKERS)], zorder=20 - index, **style)
        axes.set(xlabel="Time (s)", ylabel="Conduction velocity (m/s)")
        figure.legend(loc="outside upper center", ncols=5)

    channels = ", ".join(map(str, longest.summary["recording"]["channels"][0]))
    caption = (
        f"The marks came from {longest.summary['origin']}. The line is floating point, over channels "
        f"{channels}. A refused estimate has no mark."
    )
    return [Plot("Conduction velocity", caption, draw, height_in=3.6)]
