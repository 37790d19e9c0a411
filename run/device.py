"""`myogate.open`: a real or a virtual board as a `Device`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from myogate.host.device.driver import Device
from myogate.host.recording import Recording
from myogate.spec.errors import InputError

if TYPE_CHECKING:
    from myogate.run.virtual import Simulation
    from myogate.tb.pseudo_terminal import PseudoTerminal

log = logging.getLogger(__name__)

VIRTUAL = "sim:"
Address = str | Path | Recording | None


def is_virtual(device: Address) -> bool:
    return isinstance(device, Recording) or str(device).startswith(VIRTUAL)


def open(
    device: Address = None, *, baud: int | None = None, simulation: "Simulation | None" = None
) -> Device:
    """Open a serial port, an `ftdi://` address, or without either the one board that is attached.

    `sim:RECORDING`, or a `Recording`, is the virtual board, and `sim:` alone plays the example on it.
    `simulation` says what that board runs.
    """
    if not is_virtual(device):
        if simulation is not None:
            raise InputError(
                "--design, --set and the other options of the virtual board need --device sim:RECORDING. A "
                "real board runs what was flashed: see myogate flash"
            )
        if baud is not None and baud < 50:
            raise InputError(f"a baud rate is at least 50, not {baud}")
        from myogate.host.device.ports import open_port  # pyserial loads the system's terminal calls.

        return open_port(None if device is None else str(device), baud)

    from myogate.run.study._board_rows import PlacedDevice
    from myogate.run.virtual import Simulation, virtual_board

    board, setting = virtual_board(_recording(device), simulation or Simulation())
    opened = PlacedDevice(board, setting.notes)
    opened.grid, opened.placement = setting.grid, setting.placement
    opened.configure(labels=setting.labels, registers=setting.registers)
    try:
        opened.configure(decoder=setting.decoder)
    except InputError:
        opened.close()
        raise
    for note in setting.notes:
        log.info("%s", note)
    return opened


def pseudo_terminal(recording: Address = None, simulation: "Simulation | None" = None) -> "PseudoTerminal":
    """A virtual board that any program can open at its `path`. Without a recording, it plays the example."""
    from myogate.run.virtual import Simulation, virtual_board
    from myogate.tb.pseudo_terminal import PseudoTerminal

    board, setting = virtual_board(_recording(recording), simulation or Simulation())
    for note in setting.notes:
        log.info("%s", note)
    if setting.placement:
        setting.placement.warn(setting.config)
    if setting.registers:
        options = " ".join(f"--register {name}={value}" for name, value in setting.registers.items())
        log.info("For this recording, the host should set %s", options)
    return PseudoTerminal(board)


def _recording(device: Address) -> Path | Recording | None:
    if device is None or isinstance(device, Recording):
        return device
    path = str(device).removeprefix(VIRTUAL)
    return Path(path).expanduser() if path else None
