"""`myogate view`: the live window on a device."""

import itertools
import logging
import os
import signal
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from myogate.host import positions
from myogate.host.device.driver import Device
from myogate.host.grid import Grid
from myogate.host.view.acquisition import Acquisition
from myogate.host.writers.session import check_output
from myogate.run.study import _positions
from myogate.run.study.survey import grids_of
from myogate.spec.errors import InputError, ToolError, unknown
from myogate.spec.filter import DIFFERENCES
from myogate.tb.virtual import VirtualBoard

if TYPE_CHECKING:
    from myogate.host.view.window import Window

log = logging.getLogger(__name__)

_applications: list[Any] = []


def application() -> Any:
    """Qt's application, made if there is none. It is refused in words where Qt itself would abort."""
    try:
        from PySide6 import QtWidgets

        import myogate.host.view.window  # noqa: F401
    except ModuleNotFoundError:
        raise ToolError('the window needs an extra: run pip install ".[view]" in myogate\'s folder') from None
    except ImportError as error:
        raise ToolError(
            f"Qt lacks a system library ({error}): sudo apt install libegl1 libxcb-cursor0"
        ) from None
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise ToolError("there is no screen: set DISPLAY, or QT_QPA_PLATFORM=offscreen with --screenshot")
    _applications[:] = [QtWidgets.QApplication.instance() or QtWidgets.QApplication(["myogate"])]
    return _applications[0]


def window(
    device: Device,
    output: str | Path | None = None,
    duration_s: float | None = None,
    *,
    grid: str | None = None,
    ied_mm: float | None = None,
    montage: str = "none",
    refit: bool = False,
) -> "Window":
    """The window, shown and streaming, for a program that runs Qt's event loop itself."""
    application()
    from myogate.host.view.window import Window

    if montage not in DIFFERENCES:
        raise unknown("montage", montage, DIFFERENCES)
    if output is not None:
        check_output(Path(output))

    def next_path() -> Path:
        first = Path(output or f"myogate-{datetime.now():%Y%m%d-%H%M%S}.bdf")
        paths = itertools.chain([first], (first.with_stem(f"{first.stem}-{n}") for n in itertools.count(2)))
        return next(
            path for path in paths if not (path.exists() or path.with_suffix(".estimates.csv").exists())
        )

    if isinstance(device.transport, VirtualBoard):
        device.transport.paced = True
    mapped = _grid(device, grid, ied_mm)
    try:
        kept = _positions.kept(device, grid, ied_mm if grid else None)
    except (
        InputError
    ) as error:  # A map may do with a guessed spacing, or with two electrodes. A file may not.
        log.warning("warning: recordings will keep no positions: %s", error)
        kept = ()
    shown = Window(Acquisition(device, duration_s, kept, refit), mapped, next_path, DIFFERENCES[montage])
    shown.acquisition.start()
    shown.show()
    return shown


def view(
    device: Device,
    output: str | Path | None = None,
    duration_s: float | None = None,
    *,
    grid: str | None = None,
    ied_mm: float | None = None,
    screenshot: str | Path | None = None,
    montage: str = "none",
    refit: bool = False,
) -> None:
    """Watch until the window is closed, or for `duration_s` of the device's time.

    The record button writes `output`, and then that name with a number. `grid` and `ied_mm` are as `--grid`
    and `--ied`. `screenshot` is a PNG file for the window as it closes. `montage` is what the traces show
    at first: `none`, or `single` or `double` differentials. With `refit`, the filters of the motor units
    follow slow change.
    """
    if screenshot is not None and (
        Path(screenshot).suffix.lower() != ".png" or not Path(screenshot).parent.is_dir()
    ):
        raise InputError(f"a screenshot is a .png file in a folder that exists, which {screenshot} is not")
    qt = application()
    from PySide6 import QtCore

    shown = window(device, output, duration_s, grid=grid, ied_mm=ied_mm, montage=montage, refit=refit)
    timer = QtCore.QTimer(interval=100)
    timer.timeout.connect(lambda: duration_s and not shown.acquisition.running and qt.exit())
    timer.start()
    before = {
        number: signal.signal(number, lambda *_: qt.exit()) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        qt.exec()
        for _ in range(2):  # The first may only finish a fit that was under way.
            shown.refresh()
        qt.processEvents()
        if screenshot is not None and not shown.grab().save(str(screenshot)):
            raise InputError(f"cannot write {screenshot}")
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        timer.stop()
        shown.close()
        device.stop()
    if shown.acquisition.error is not None:
        raise shown.acquisition.error


def _grid(device: Device, text: str | None, ied_mm: float | None) -> Grid | None:
    """In columns of the layout. Without a grid of the user's or the recording's, each array is one line."""
    plan = device.plan
    spacing_mm = plan.config.estimators.ied_mm
    grid = device.grid
    if text is not None and text.lower() == "none":
        grid = text = None
    if text is not None:
        inputs = _positions.inputs_of(device)
        grid = grids_of(inputs, text, ied_mm or (spacing_mm if text[:1].isdigit() else None))[0]
    elif (
        grid is None and plan.rows and spacing_mm and set(plan.sent) <= {*sum(plan.rows, ()), *plan.auxiliary}
    ):
        grid = Grid("arrays", plan.rows, spacing_mm, spacing_mm)
    if grid is None:
        return None
    columns = {plan.sent[column]: column for column in device.layout.emg}
    grid = positions.renumbered(grid, columns)
    return grid if grid.channels else None
