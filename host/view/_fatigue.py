"""The fatigue plot as it grows."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
import pyqtgraph as pg
from PySide6 import QtCore, QtWidgets

from myogate.host.reports.fatigue_plot import LEAST_RANGE, VARIABLES, three_digits, unit_of
from myogate.host.view import panels
from myogate.host.view._courses import Course, Epoch
from myogate.host.view.history import KEPT_S
from myogate.model.trend import FEWEST_EPOCHS

_SYMBOLS = {
    "o": ("o", "\N{BLACK CIRCLE}"),
    "s": ("s", "\N{BLACK SQUARE}"),
    "D": ("d", "\N{BLACK DIAMOND}"),
    "^": ("t1", "\N{BLACK UP-POINTING TRIANGLE}"),
    "v": ("t", "\N{BLACK DOWN-POINTING TRIANGLE}"),
}
"""For each of the printed figure's markers, pyqtgraph's and the legend's."""
_REFUSALS = {
    "reason": ("x", "\N{MULTIPLICATION SIGN} Velocity"),
    "frequency_reason": ("+", "+ Frequencies"),
}


class FatiguePlot(QtWidgets.QWidget):
    """The instrument's epochs as points, software's lines, and each variable's figures beneath."""

    def __init__(self) -> None:
        super().__init__()
        self.panel = panel = panels.Panel("Fatigue: no epoch yet", "% of initial value", "Time (s)")
        panel.addLine(y=100, pen="#c0c0c0")
        self.lines = {
            name: panel.plot(pen=pg.mkPen(each.colour, width=2), connect="pairs")
            for name, each in VARIABLES.items()
        }
        self.points = {
            name: panel.plot(
                pen=None, symbol=_SYMBOLS[each.marker][0], symbolPen=each.colour, symbolBrush=None
            )
            for name, each in VARIABLES.items()
        }
        self.refused = {
            name: panel.plot(pen=None, symbol=symbol, symbolPen=None, symbolBrush="#404040", symbolSize=9)
            for name, (symbol, _) in _REFUSALS.items()
        }
        self.legend = QtWidgets.QLabel(textFormat=QtCore.Qt.TextFormat.RichText)
        self.legend.setStyleSheet("background: white; color: #1c2430; padding: 0 8px 4px 8px")
        # Its text must not move the other plots, so it has room for every line from the start.
        lines = math.ceil((len(VARIABLES) + len(_REFUSALS)) / 2)
        self.legend.setFixedHeight(lines * (self.legend.fontMetrics().lineSpacing() + 2) + 8)
        self.legend.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self.legend.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        box = QtWidgets.QVBoxLayout(self)
        box.setSpacing(0)
        box.setContentsMargins(0, 0, 0, 0)
        box.addWidget(panel, 1)
        box.addWidget(self.legend)
        self.draw("", (), {})

    def follow(self, start_s: float, now_s: float) -> None:
        """The axis grows in steps, so that thousands of points are not painted for every frame."""
        step_s = max(KEPT_S, 2 ** math.floor(math.log2(max(1, now_s - start_s))) // 4)
        end_s = start_s + step_s * max(1, math.ceil((now_s - start_s) / step_s))
        self.panel.setXRange(start_s, end_s, padding=0.01)

    def draw(self, title: str, epochs: Sequence[Epoch], courses: Mapping[str, Course]) -> None:
        words = "Points from the FPGA; contractions, shares and lines by software"
        self.panel.setTitle(f"{escape(title)}. {words}" if epochs else "Fatigue: no epoch yet")
        times_s = np.array([(epoch.start_s + epoch.end_s) / 2 for epoch in epochs])
        seen = [np.array([100.0 - LEAST_RANGE, 100 + LEAST_RANGE])]
        for name in VARIABLES:
            course = courses.get(name) or Course(np.full(len(epochs), np.nan), ())
            known, fits = np.isfinite(course.shares), [fit for fit in course.fits if fit]
            size = np.clip(50 / math.sqrt(len(epochs) or 1), 3, 7)
            self.points[name].setData(times_s[known], course.shares[known], symbolSize=size)
            spans = np.array([(fit.start_s, fit.end_s) for fit in fits]).reshape(-1, 2)
            slopes = np.array([fit.percent(fit.slope_per_min) / 60 for fit in fits])
            heights = 100 + slopes[:, None] * (spans - spans[:, :1])
            self.lines[name].setData(spans.ravel(), heights.ravel())
            seen += course.shares[known], heights.ravel()
        low, high = np.concatenate(seen).min(), np.concatenate(seen).max()
        self.panel.setYRange(low - 0.2 * (high - low), high + 0.05 * (high - low), padding=0)

        cells = [_figures(name, course, epochs[-1].amplitude_unit) for name, course in courses.items()]
        for level, (name, (_, text)) in enumerate(_REFUSALS.items()):
            refused = [place for place, epoch in enumerate(epochs) if getattr(epoch, name)]
            height = low - (0.15 - 0.08 * level) * (high - low)
            self.refused[name].setData(times_s[refused], np.full(len(refused), height))
            if refused:
                last = escape(getattr(epochs[refused[-1]], name))
                cells.append(f"{text} refused in {len(refused)} of {len(epochs)}, last as {last}")
        rows = ("".join(f"<td>{cell}</td>" for cell in cells[n : n + 2]) for n in range(0, len(cells), 2))
        self.legend.setText(f'<table width="100%">{"".join(f"<tr>{row}</tr>" for row in rows)}</table>')


def _figures(name: str, course: Course, amplitude_unit: str) -> str:
    """Of the latest contraction."""
    variable = VARIABLES[name]
    text = f'<span style="color: {variable.colour}">{_SYMBOLS[variable.marker][1]}</span> {variable.title}: '
    if not course.fits or (fit := course.fits[-1]) is None:
        return text + f"a line needs {FEWEST_EPOCHS} steady epochs"
    low, high = map(fit.percent, fit.slope_interval)
    slope = f"{fit.percent(fit.slope_per_min):+.1f} %/min ({low:+.1f} to {high:+.1f})"
    return text + f"{three_digits(fit.initial)} {unit_of(name, amplitude_unit)}, {slope}"
