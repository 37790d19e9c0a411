"""The live window."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from PySide6 import QtCore, QtGui, QtWidgets

from myogate.host.grid import Grid
from myogate.host.view import _numbers, panels
from myogate.host.view._courses import MOST_EPOCHS, Course, Epoch, fitted
from myogate.host.view._fatigue import FatiguePlot
from myogate.host.view._units import UnitsPanel
from myogate.host.view.acquisition import Acquisition
from myogate.host.view.history import History, Placement, examine

FRAME_MS = 50
EXAMINE_S = 1.0
SPACINGS_UV = (None, 20, 50, 100, 200, 500, 1000, 2000, 5000, 20_000)
_SPANS_S = (None, 0.05, 0.1, 0.25, 1.0, 5.0)
_MOST_LATEST = 4
_TRAVEL_S = 0.1
"""The span for differentials. A wave takes about 2 ms to the next electrode, which a second would hide."""
_ALARM = "color: #c01820; font-weight: bold"


class Window(QtWidgets.QMainWindow):
    """`grid` holds columns of the device's layout. `next_path` names the file of each new recording.

    The traces start with so many `differences` along their row.
    """

    def __init__(
        self, acquisition: Acquisition, grid: Grid | None, next_path: Callable[[], Path], differences: int = 0
    ) -> None:
        super().__init__()
        self.acquisition, self._grid, self._next_path = acquisition, grid, next_path
        self._layout = layout = acquisition.history.layout
        self._faults: dict[int, tuple[str, ...]] = {}
        self._placement, self._examined = Placement(), -EXAMINE_S
        self._examiner = ThreadPoolExecutor(1)
        self.examination: Future[tuple[dict[int, tuple[str, ...]], Placement]] | None = None
        self._held: History | None = None
        self._fitter, self._from_s = ThreadPoolExecutor(1), 0.0
        self._fitting: tuple[str, list[Epoch], Future[dict[str, Course]]] | None = None
        self._fitted: object = None
        self.setWindowTitle(f"myogate: {acquisition.device}")
        self.resize(1280, 900)

        self.traces, self.auxiliary, self.velocity = (
            panels.Traces(layout),
            panels.Auxiliary(layout),
            panels.Velocity(),
        )
        self.map, self.fatigue = panels.Map(layout, grid or _numbers.by_chip(layout)), FatiguePlot()
        self.units = UnitsPanel(acquisition.units, next_path) if acquisition.units else None
        self.estimates, self.contact, self.placement, self.counts, self.news = (_label() for _ in range(5))
        self._arrange()
        self._add_controls(differences)
        self._timer = QtCore.QTimer(self, interval=FRAME_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def _arrange(self) -> None:
        left, right, whole = QtWidgets.QVBoxLayout(), QtWidgets.QVBoxLayout(), QtWidgets.QHBoxLayout()
        left.addWidget(self.traces, 6)
        left.addWidget(self.fatigue, 7)
        if self.units is not None:
            left.addWidget(self.units, 7)
        below = QtWidgets.QWidget()  # Hidden when empty, as an empty layout would squeeze the whole column.
        row = QtWidgets.QHBoxLayout(below)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.auxiliary, 1)
        row.addWidget(self.velocity, 1)
        left.addWidget(below, 3)
        right.addWidget(self.map, 1)
        boxes = {
            "Latest from the FPGA": self.estimates,
            "Electrode contact": self.contact,
            "Placement (software)": self.placement,
        }
        if self.units is not None:
            boxes["Motor units"] = self.units.text
        for title, label in boxes.items():
            box = QtWidgets.QGroupBox(title)
            QtWidgets.QVBoxLayout(box).addWidget(label)
            right.addWidget(box)
        whole.addLayout(left, 5)
        whole.addLayout(right, 2)
        centre = QtWidgets.QWidget()
        centre.setLayout(whole)
        self.setCentralWidget(centre)
        sources = {source.name for source in self.acquisition.device.config.sources()}
        for panel, wanted in (
            (self.fatigue, sources & {"estimate", "spectrum"}),
            (self.velocity, sources & {"estimate"}),
            (self.traces, self._layout.emg),
            (self.map, self._layout.emg),
            (self.auxiliary, self.auxiliary.curves),
            (below, self.auxiliary.curves or "estimate" in sources),
        ):
            panel.setVisible(bool(wanted))
        # They share the height as told.
        for plot in (self.traces, self.fatigue, self.auxiliary, self.velocity):
            plot.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Ignored)
        self.counts.setWordWrap(False)
        self.statusBar().addWidget(self.news, 1)
        self.statusBar().addPermanentWidget(self.counts)

    def _add_controls(self, differences: int) -> None:
        self.record = QtWidgets.QPushButton("Record")
        self.record.setCheckable(True)
        self.record.setShortcut(QtGui.QKeySequence("Ctrl+R"))
        self.record.clicked.connect(self._toggle_recording)
        self.page, self.montage, self.span, self.spacing, self.course = (
            QtWidgets.QComboBox(sizeAdjustPolicy=QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
            for _ in range(5)
        )
        self.raw, self.hold = QtWidgets.QCheckBox("Unfiltered"), QtWidgets.QCheckBox("Hold")
        self.hold.setToolTip("Keep the traces still. Recording and the other plots go on.")
        self.hold.toggled.connect(self._hold)
        self.restart = QtWidgets.QPushButton("Restart plot")
        self.restart.setToolTip("Begin the fatigue plot anew. The instrument's own baseline stays.")
        self.restart.clicked.connect(self._restart)
        rows = self.acquisition.device.plan.rows
        self._pages = _numbers.pages(self._layout, rows, self._grid, panels.TRACES)
        self.page.addItems([page.title for page in self._pages])
        self.page.setMaximumWidth(260)
        self.montage.addItems(panels.MONTAGES)
        self.montage.setCurrentIndex(differences)
        for choice in (self.page, self.montage):
            choice.currentIndexChanged.connect(self._choose_traces)
        self._choose_traces()
        self.span.addItems([f"{span_s:g} s" if span_s else "Automatic span" for span_s in _SPANS_S])
        self.spacing.addItems([f"{uv} uV" if uv else "Automatic scale" for uv in SPACINGS_UV])
        bar = self.addToolBar("Controls")
        bar.setMovable(False)
        of_traces = self.page, self.montage, self.span, self.spacing, self.raw, self.hold
        for control in (self.record, *(of_traces if self._pages else ())):
            bar.addWidget(control)
        if not self.fatigue.isHidden():
            bar.addSeparator()
            bar.addWidget(self.course)
            bar.addWidget(self.restart)

    def _choose_traces(self) -> None:
        if self._pages:
            self.traces.choose(self._pages[self.page.currentIndex()].columns, self.montage.currentIndex())

    def _hold(self, on: bool) -> None:
        with self.acquisition.lock:
            self._held = self.acquisition.history.held() if on else None

    def _restart(self) -> None:
        self._from_s = self.acquisition.history.now_s

    def _toggle_recording(self, on: bool) -> None:
        if on:
            self.acquisition.begin_recording(self._next_path())
        else:
            self.acquisition.end_recording()
        self._show_status()

    def refresh(self) -> None:
        with self.acquisition.lock:
            history = self.acquisition.history
            self._examine()
            faults = {**self._faults, **dict.fromkeys(history.channels_off, ("off",))}
            usual_s = _TRAVEL_S if self.montage.currentIndex() else panels.TRACE_S
            self.traces.draw(
                self._held or history,
                SPACINGS_UV[self.spacing.currentIndex()],
                self.raw.isChecked(),
                _SPANS_S[self.span.currentIndex()] or usual_s,
            )
            self.auxiliary.draw(history)
            self.map.draw(history, list(faults), self._placement)
            self.velocity.draw(history)
            if self.units is not None:
                self.units.draw(history)
            records = [record for name, record in history.records.items() if name != "spectrum"]
            latest = [_latest(title, epochs[-1]) for title, epochs in self.acquisition.courses.epochs.items()]
            self._fit()
        self._show_fatigue()
        lines = [*self.velocity.text * (not self.velocity.isHidden()), *filter(None, latest[:_MOST_LATEST])]
        self.estimates.setText("\n".join([*lines, *map(_numbers.record_text, records)]) or "Nothing yet")
        self.estimates.setStyleSheet(_ALARM * any(record.fields.get("warning", 0) for record in records))
        self.placement.setText("\n".join(self._placement.lines))
        self._show_contact(faults)
        self._show_status()

    def _fit(self) -> None:
        """Start on the chosen course if it has changed. An hour's lines take too long for a frame."""
        courses = self.acquisition.courses.epochs
        self.course.addItems(list(courses)[self.course.count() :])
        title = self.course.currentText()
        epochs: Sequence[Epoch] = courses.get(title, [])
        self.fatigue.follow(
            max(self._from_s, epochs[0].start_s if len(epochs) == MOST_EPOCHS else 0),
            self.acquisition.history.now_s,
        )
        if epochs and self._fitting is None and (state := (title, epochs[-1], self._from_s)) != self._fitted:
            shown = [epoch for epoch in epochs if epoch.start_s >= self._from_s]
            self._fitted, self._fitting = state, (title, shown, self._fitter.submit(fitted, shown))

    def _show_fatigue(self) -> None:
        if self._fitting is None:
            return
        title, epochs, future = self._fitting
        if future.done() or not self.acquisition.running:
            self._fitting = None
            self.fatigue.draw(title, epochs, future.result())

    def _examine(self) -> None:
        if self.examination is not None and self.examination.done():
            (self._faults, self._placement), self.examination = self.examination.result(), None
        elif self.examination is None and time.monotonic() > self._examined + EXAMINE_S:
            self._examined = time.monotonic()
            snapshot = self.acquisition.history.snapshot()
            self.examination = self._examiner.submit(examine, snapshot, self._layout, self._grid)

    def _show_contact(self, faults: dict[int, tuple[str, ...]]) -> None:
        lines = []
        for kind in sorted({kind for found in faults.values() for kind in found}):
            numbers = [
                str(self._layout.channels[column].number)
                for column in sorted(faults)
                if kind in faults[column]
            ]
            lines.append(f"{kind.capitalize()}: {', '.join(numbers)}")
        sensing = self.acquisition.device.config.source.lead_off
        fine = (
            "No electrode is off, dead, clipped or ridden by mains."
            if sensing
            else ("No channel is dead, clipped or ridden by mains. This build has no lead-off detection.")
        )
        self.contact.setText(
            "\n".join(lines) or (fine if self._layout.emg else "This instrument sends no samples.")
        )
        self.contact.setStyleSheet(_ALARM * bool(lines))

    def _show_status(self) -> None:
        acquisition = self.acquisition
        tally, recorded_s = acquisition.history.tally, acquisition.recorded_s
        self.record.setChecked(recorded_s is not None)
        self.record.setText("Record" if recorded_s is None else f"Stop ({recorded_s:.0f} s)")
        self.record.setEnabled(acquisition.running)
        self.counts.setText(
            f"{tally.duration_s:.1f} s   Lost frames: {tally.lost:,}   Triggers: {tally.triggers:,}"
        )
        self.counts.setStyleSheet(_ALARM * bool(tally.lost))
        state = (
            str(acquisition.device)
            if acquisition.running
            else str(acquisition.error or "The stream has ended")
        )
        self.news.setText(". ".join(filter(None, (state, acquisition.message))))
        self.news.setStyleSheet(_ALARM * bool(acquisition.error))

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        self._timer.stop()
        self.acquisition.stop()
        self._examiner.shutdown()
        self._fitter.shutdown()
        super().closeEvent(event)


def _latest(title: str, epoch: Epoch) -> str:
    """Its frequencies, if its source gives any."""
    if epoch.frequency_reason:
        return f"{title}: no frequencies ({epoch.frequency_reason})"
    known = [f"{name} {hz:.1f} Hz" for name in ("median", "mean") if (hz := epoch.values.get(f"{name}_hz"))]
    return f"{title}: {', '.join(known)}" if known else ""


def _label() -> QtWidgets.QLabel:
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label
