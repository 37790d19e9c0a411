"""The window's motor units: the button that calibrates, and the firings that the FPGA then finds."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6 import QtCore, QtWidgets

from myogate.host.device.live_units import LiveUnits
from myogate.host.files import staging
from myogate.host.units.decoder import Decoder
from myogate.host.view.history import KEPT_S, History
from myogate.host.view.panels import COLOURS, Panel
from myogate.spec.errors import MyogateError

_RATE_S = 2.0


class UnitsPanel(QtWidgets.QWidget):
    """Each new decoder is saved beside the next recording, whose name `next_path` gives."""

    def __init__(self, units: LiveUnits, next_path: Callable[[], Path]) -> None:
        super().__init__()
        self._units, self._next_path, self._saved = units, next_path, ""
        self._shown: list[int] = []
        self._lost: dict[int, bool] = {}
        self.raster = Panel("Motor units, from the FPGA. Grey firings are marked lost.", "Unit", "Time (s)")
        self.raster.invertY(True)
        self.trusted, self.doubtful = (
            self.raster.plot(pen=pen, connect="pairs") for pen in (COLOURS[0], "#b8bec6")
        )
        self.button = QtWidgets.QPushButton("Calibrate on the last contraction")
        self.button.setToolTip("Hold a steady, light contraction for 15 s or more. Then press this.")
        self.button.clicked.connect(lambda: units.calibrate(self._save))
        self.text = QtWidgets.QLabel(wordWrap=True, textFormat=QtCore.Qt.TextFormat.PlainText)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.raster, 1)
        column.addWidget(self.button, 0, QtCore.Qt.AlignmentFlag.AlignLeft)
        self.raster.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)

    def draw(self, history: History) -> None:
        decoder = self._units.device.plan.decoder
        numbers = [unit.unit for unit in decoder.units] if decoder else []
        if numbers != self._shown:
            self._shown = numbers
            self.raster.getAxis("left").setTicks([list(enumerate(map(str, numbers)))])
            self.raster.setYRange(-0.6, len(numbers) - 0.4, padding=0)
        # The firings of an earlier decoder are another set of units'.
        since_s = self._units.decoding_from_s
        events = [each for each in history.unit_events if each.unit in numbers and each.t_s >= since_s]
        self._lost |= {each.unit: each.lost for each in events}
        for curve, lost in ((self.trusted, False), (self.doubtful, True)):
            ticks = [(e.t_s, numbers.index(e.unit)) for e in events if e.fired and e.lost == lost]
            times_s, rows = np.reshape(ticks, (-1, 2)).T
            curve.setData(np.repeat(times_s, 2), (rows[:, None] + (-0.4, 0.4)).ravel())
        self.raster.setXRange(max(0, history.now_s - KEPT_S), max(KEPT_S, history.now_s), padding=0)

        self.button.setEnabled(not self._units.calibrating)
        recent = [e.unit for e in events if e.fired and not e.lost and e.t_s > history.now_s - _RATE_S]
        states = (
            f"{n}: lost" if self._lost.get(n, True) else f"{n}: {recent.count(n) / _RATE_S:.1f}"
            for n in numbers
        )
        rates = f"Firings a second. {', '.join(states)}" if numbers else "No decoder is loaded."
        self.text.setText("\n".join(filter(None, (rates, self._units.message, self._saved))))

    def _save(self, decoder: Decoder) -> None:
        first = self._next_path()
        names = (f"{first.stem}{f'-{n}' * (n > 1)}.decoder.json" for n in range(1, 10_000))
        path = next(path for path in map(first.with_name, names) if not path.exists())
        self._lost = {}
        try:
            with staging(path.parent) as scratch:
                (scratch / path.name).write_text(decoder.text(), encoding="utf-8")
            self._saved = f"Saved as {path}"
        except MyogateError as error:
            self._saved = f"Not saved: {error}"
