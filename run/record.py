"""`myogate record`: a device's stream into files and LSL."""

import contextlib
import logging
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from myogate.host.device.driver import Device
from myogate.host.device.live_units import LiveUnits
from myogate.host.device.transport import DeviceError
from myogate.host.writers.bids import Bids
from myogate.host.writers.output import DiskError
from myogate.host.writers.session import Session, Tally, check_output
from myogate.run.study import _positions
from myogate.run.study._board_rows import PlacedDevice
from myogate.spec.errors import InputError

log = logging.getLogger(__name__)

PROGRESS_S = 5
_HANG_UP = getattr(signal, "SIGHUP", None)
_STOPS = (signal.SIGINT, signal.SIGTERM, *filter(None, [_HANG_UP]))


def check(output: str | Path | None, bids: Bids | None, lsl: str | None) -> None:
    """What can be refused before a device is opened."""
    if output is not None:
        check_output(Path(output))
    elif bids is not None or lsl is None:
        raise InputError("give -o FILE.bdf, where the recording goes")
    if bids is not None:
        bids.stem()


def positions_to_keep(device: Device, grid: str | None, ied_mm: float | None) -> dict[str, Any]:
    """`record`'s arguments for `--grid` and `--ied`, which a virtual board was built with already."""
    if not isinstance(device, PlacedDevice):
        return {"grid": grid, "ied_mm": ied_mm}
    if not _positions.has_electrodes(device):
        return {}
    return {"grid": grid, "ied_mm": None if device.plan.rows else ied_mm}


def _refitter(device: Device, refit: bool) -> LiveUnits | None:
    if not refit:
        return None
    if device.plan.decoder is None:
        raise InputError("--refit needs --decoder FILE")
    return LiveUnits(device, refit)


def record(
    device: Device,
    output: str | Path | None,
    duration_s: float | None = None,
    *,
    bids: Bids | None = None,
    lsl: str | None = None,
    lsl_wait_s: float = 0.0,
    grid: str | None = None,
    ied_mm: float | None = None,
    refit: bool = False,
) -> Tally:
    """Record until `duration_s`, the end of a virtual board's recording, or Ctrl-C, which ends it in order.

    `lsl` names the outlets, and the start waits up to `lsl_wait_s` for an inlet. If the device or the disk
    fails, the error says how much the file holds.

    The files keep the electrodes' positions. `grid` and `ied_mm` are as `--grid` and `--ied`, and count the
    device's inputs. Without them the positions are those of a virtual board's recording, or else the
    instrument's own rows and spacing. With `grid="none"` no positions are kept.

    If the device has a decoder, its firings are kept too. With `refit`, its filters follow slow change.
    """
    check(output, bids, lsl)
    grids = _positions.kept(device, grid, ied_mm)
    following = _refitter(device, refit)
    blocks = device.blocks(duration_s)
    session = Session(device, None if output is None else Path(output), bids, lsl, grids)
    try:
        with session:
            if session.lsl is not None and lsl_wait_s:
                log.info("Waiting up to %g s for an LSL inlet on %r.", lsl_wait_s, lsl)
                session.lsl.wait_for_inlet(lsl_wait_s)
            log.info("Recording %s%s", device, "" if duration_s else ". Ctrl-C ends it")
            with _stop_requests() as stop:
                for block in blocks:
                    before = session.tally.duration_s
                    session.write(block)
                    if following is not None:
                        following.add(block)
                    if session.tally.duration_s // PROGRESS_S > before // PROGRESS_S:
                        log.info("%.0f s, %d samples lost", session.tally.duration_s, session.tally.lost)
                    if stop.is_set():
                        break
                else:
                    if duration_s and session.tally.duration_s < duration_s - 1 / session.tally.rate_hz:
                        log.info("The virtual board's recording ended before %g s.", duration_s)
    except (DeviceError, DiskError) as error:
        if output is None or not session.tally.paths:
            raise
        raise type(error)(
            f"{error}\n{session.tally.paths[0]} holds the first {session.saved_s:.3f} s"
        ) from None
    finally:
        if following is not None:
            following.close()
        device.stop()
    return session.tally


@contextlib.contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """The first signal asks for a stop between two blocks. A second one interrupts."""
    stop = threading.Event()

    def request(number: int, frame: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    main = threading.current_thread() is threading.main_thread()
    # Under nohup, a hang-up stays ignored.
    caught = [
        each for each in _STOPS if main and (each, signal.getsignal(each)) != (_HANG_UP, signal.SIG_IGN)
    ]
    before = {number: signal.signal(number, request) for number in caught}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
