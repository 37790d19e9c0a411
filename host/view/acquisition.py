"""Reads the device, and records it, in a thread that the window never holds up."""

import dataclasses
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from myogate.host.device.blocks import Block
from myogate.host.device.driver import Device
from myogate.host.device.live_units import LiveUnits
from myogate.host.grid import Grid
from myogate.host.view._courses import Courses
from myogate.host.view.history import History
from myogate.host.writers.session import Session
from myogate.spec.errors import MyogateError

BLOCK_S = 0.02


class Acquisition:
    """Hold `lock` to read `history` and `courses`. `message` is the latest news, and `error` what ended it.

    `grids` are the positions that its recordings keep. `units` is None without a core for motor units.
    """

    def __init__(
        self, device: Device, duration_s: float | None = None, grids: Sequence[Grid] = (), refit: bool = False
    ) -> None:
        self.units = LiveUnits(device, refit) if device.config.estimators.units or refit else None
        self._blocks = device.blocks(duration_s, max(1, round(BLOCK_S * device.layout.rate_hz)))
        self.courses, self._grids = Courses(device.plan), grids
        self.device, self.history, self.lock = device, History(device.layout), threading.Lock()
        self.message = ""
        self.error: Exception | None = None
        self._session: Session | None = None
        self._origin: int | None = None
        self._writing, self._stopping = threading.RLock(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="myogate acquisition", daemon=True)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def recorded_s(self) -> float | None:
        """None unless a recording is under way."""
        session = self._session
        return None if session is None else session.tally.duration_s

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        if self.units is not None:
            self.units.close()
        self.end_recording()

    def begin_recording(self, path: Path) -> None:
        """The file starts with the next block, and counts its time from there."""

        def begin() -> None:
            self._session, self._origin = Session(self.device, path, grids=self._grids), None
            self.message = f"Recording into {path}"

        with self._writing:
            self.end_recording()
            self._guarded(begin)

    def end_recording(self) -> None:
        with self._writing:
            session, self._session = self._session, None
            if session is not None and self._guarded(session.close):
                paths = session.tally.paths
                self.message = (
                    f"Wrote {paths[0]}: {session.tally.lines()[0]}" if paths else "Nothing was recorded"
                )

    def _guarded(self, action: Callable[[], None]) -> bool:
        try:
            action()
        except MyogateError as error:
            self.end_recording()
            self.message = str(error)
            return False
        return True

    def _run(self) -> None:
        try:
            for block in self._blocks:
                self._record(block)
                with self.lock:
                    self.history.add(block)
                    self.courses.add(block)
                if self.units is not None:
                    self.units.add(block)
                if self._stopping.is_set():
                    break
        except Exception as error:
            self.error = error
        finally:
            self.end_recording()

    def _record(self, block: Block) -> None:
        with self._writing:
            if (session := self._session) is not None:
                if self._origin is None:
                    self._origin, block = (
                        block.first_sample,
                        dataclasses.replace(block, lost=0, restarted=False),
                    )
                moved = _from(block, self._origin)
                self._guarded(lambda: session.write(moved))


def _from(block: Block, origin: int) -> Block:
    """The block as if the stream had begun at sample `origin`. Epochs that began before it are left out."""
    origin_s = origin / float(block.layout.rate_hz)
    estimates = (
        dataclasses.replace(each, t_start_s=each.t_start_s - origin_s, t_end_s=each.t_end_s - origin_s)
        for each in block.estimates
        if each.t_start_s >= origin_s
    )
    events = (dataclasses.replace(e, t_s=e.t_s - origin_s) for e in block.unit_events if e.t_s >= origin_s)
    return dataclasses.replace(
        block,
        unit_events=tuple(events),
        first_sample=block.first_sample - origin,
        triggers=tuple(sample - origin for sample in block.triggers if sample >= origin),
        estimates=tuple(estimates),
        records=tuple(dataclasses.replace(each, sample=each.sample - origin) for each in block.records),
    )
