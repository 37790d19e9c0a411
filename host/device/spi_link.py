"""The SPI link, through an FT2232H."""

import subprocess
import sys
from multiprocessing import Pipe

from myogate.host.device.mpsse import CLOCK, DATA, FAILURE
from myogate.host.device.transport import PIECE_BYTES, DeviceError, Transport
from myogate.spec.instrument import InstrumentConfig

ONLY_FT2232H = "ftdi://ftdi:2232h/1"
COMMAND = (sys.executable, "-P", "-m", "myogate.host.device.mpsse")
_PATIENCE_S = 60.0


class SpiLink(Transport):
    """A process of its own talks to the chip.

    The instrument holds a few milliseconds of samples, which is less than Python may keep a thread waiting.
    That process also outlives a caller that is killed, and puts the chip back in its normal mode.
    """

    def __init__(self, url: str) -> None:
        self.name, self._failure = url, ""
        self._pipe, other = Pipe()
        with other:
            self._child = subprocess.Popen(
                [*COMMAND, url, str(other.fileno())],
                pass_fds=[other.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
        try:
            self.read(_PATIENCE_S)
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> bytes:
        data = bytearray()
        try:
            while not self._failure and len(data) < PIECE_BYTES and self._pipe.poll(timeout_s):
                message, timeout_s = self._pipe.recv_bytes(), 0
                if message[:1] == FAILURE:
                    self._failure = message[1:].decode()
                else:
                    data += message[1:]
        except (EOFError, OSError):
            self._failure = self._gone
        if self._failure and not data:
            raise DeviceError(self._failure)
        return bytes(data)

    def write(self, data: bytes) -> None:
        self._send(DATA + data)

    def suit(self, config: InstrumentConfig) -> None:
        self._send(CLOCK + repr(config.sck_hz).encode())

    def close(self) -> None:
        self._pipe.close()
        try:
            self._child.wait(_PATIENCE_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()

    @property
    def _gone(self) -> str:
        return f"the link to {self.name} has ended: was the cable pulled?"

    def _send(self, message: bytes) -> None:
        try:
            self._pipe.send_bytes(message)
        except OSError:
            raise DeviceError(self._gone) from None
