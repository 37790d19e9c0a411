"""Whether a flow of packets fits a link, and for how long the host may stop reading."""

from dataclasses import dataclass

UART_BITS_PER_BYTE = 10
UART_SHARE = 0.95
"""The rest is left for replies."""
SPI_SHARE = 0.8
"""An FT2232H stops SCK between its commands. 3 MB/s at 30 MHz is the best that its users report."""
ISOLATOR_BYTES_PER_S = 900_000
"""What is planned through a full-speed USB isolator such as the ADuM4160. Its ceiling is 1,178,000."""

RESERVED_BYTES = 128
"""The part of the queue that samples cannot take, so that replies and records still pass."""
SLACK_BYTES = 8
"""The part of the queue that is never used."""
USB_CHIP_BYTES = 4096
"""An FT2232H's own buffer, per channel and direction."""


@dataclass(frozen=True, kw_only=True)
class Budget:
    """Sizes are on the wire, and the largest that any data can cause.

    `frame_bytes` leave `rate_hz` times a second. Other packets come `burst_bytes` at a time, and make
    `other_bytes_per_s`. `limit` names what gives `capacity_bytes_per_s`.
    """

    rate_hz: float
    frame_bytes: int
    burst_bytes: int
    other_bytes_per_s: float
    fifo_bytes: int
    capacity_bytes_per_s: float
    limit: str

    @property
    def bytes_per_s(self) -> float:
        return self.rate_hz * self.frame_bytes + self.other_bytes_per_s

    @property
    def fits(self) -> bool:
        return self.bytes_per_s <= self.capacity_bytes_per_s

    @property
    def fits_isolator(self) -> bool:
        return self.bytes_per_s <= ISOLATOR_BYTES_PER_S

    def frames_held(self, further_bytes: int = 0) -> int:
        room = self.fifo_bytes - RESERVED_BYTES - SLACK_BYTES - self.burst_bytes
        return (room + further_bytes) // self.frame_bytes

    def pause_s(self, further_bytes: int = 0) -> float:
        """The longest pause of the link that loses no frame, whenever it comes, if the queue was keeping up.

        With `USB_CHIP_BYTES` as `further_bytes`, it is the pause of the host behind that chip.
        """
        return max(0, self.frames_held(further_bytes) - 1) / self.rate_hz
