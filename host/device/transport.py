"""What the driver needs of a link: bytes in, bytes out, and a clock."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from typing import TYPE_CHECKING

from myogate.spec.errors import MyogateError

if TYPE_CHECKING:
    from myogate.spec.instrument import InstrumentConfig

BACKLOG_BYTES = 64 << 20
"""What is held for a caller that does not read. Beyond it bytes are dropped, and so counted as a gap."""
PIECE_BYTES = 1 << 18
UDEV_RULE = (
    'ATTRS{idVendor}=="0403", MODE="0660", GROUP="plugdev", TAG+="uaccess", ENV{ID_MM_DEVICE_IGNORE}="1"'
)
PERMISSION_REMEDY = (
    "Put this line in /etc/udev/rules.d/70-myogate.rules, run `sudo udevadm control --reload`, and plug the "
    f"board in again:\n{UDEV_RULE}"
)


class DeviceError(MyogateError):
    """A board is missing, silent or gone, or refuses to run."""


class Transport(ABC):
    """`simulated` says that no real board is at the other end."""

    name: str
    simulated = False

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as anything has. Raises `DeviceError` once the link is gone."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send bytes, without waiting for the device to take them."""

    @abstractmethod
    def close(self) -> None:
        """Release the link. A second call does nothing."""

    def now(self) -> float:
        """The clock, in seconds, that time-outs run on."""
        return time.monotonic()

    def retune(self) -> bool:
        """Nothing answered: try the link's next speed. False if there is none."""
        return False

    def suit(self, config: "InstrumentConfig") -> None:  # noqa: B027
        """The device has said what it is."""

    @property
    def ending(self) -> bool:
        """Whether the last samples are on their way."""
        return False

    @property
    def ended(self) -> bool:
        """Whether no further sample will come, as at the end of a virtual board's recording."""
        return False


class Backlog:
    """Bytes on their way from one thread to another."""

    def __init__(self) -> None:
        self._pieces: deque[bytes] = deque()
        self._size = 0
        self._failure: str | None = None
        self._changed = threading.Condition()

    def put(self, data: bytes) -> None:
        with self._changed:
            if data and self._size + len(data) <= BACKLOG_BYTES:
                self._pieces.append(data)
                self._size += len(data)
                self._changed.notify()

    def fail(self, message: str) -> None:
        """`take` raises this once it has given out what came before."""
        with self._changed:
            self._failure = self._failure or message
            self._changed.notify()

    def take(self, timeout_s: float) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._pieces or self._failure, timeout_s)
            if self._failure and not self._pieces:
                raise DeviceError(self._failure)
            taken = bytearray()
            while self._pieces and len(taken) < PIECE_BYTES:
                taken += self._pieces.popleft()
            self._size -= len(taken)
            return bytes(taken)
