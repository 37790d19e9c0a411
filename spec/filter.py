"""The `filter` core: its settings, ports and registers."""

from dataclasses import dataclass

from myogate.spec.bandpass import SAMPLE_BITS
from myogate.spec.config import setting
from myogate.spec.errors import InputError
from myogate.spec.feed import Feed
from myogate.spec.front_end import MAX_CHANNELS, SAMPLES, FrontEndConfig
from myogate.spec.interface import Field, Interface, Stream
from myogate.spec.memory import Memory

DIFFERENCES = {"none": 0, "single": 1, "double": 2}
"""How many times a montage takes differences along a list."""

FILTERED = Stream(
    "filtered",
    "out",
    "Filtered signals, list after list, a frame for each decimated input frame.",
    (
        Field("sample", SAMPLE_BITS, "The signal, at the input's scale.", signed=True, unit="counts"),
        Field("first", 1, "1 on a frame's first signal."),
        Field("saturated", 1, "1 if the signal did not fit, and `sample` is the nearest value that does."),
    ),
)

_DEFAULT_CHANNELS = 8


@dataclass(frozen=True, kw_only=True)
class FilterConfig(FrontEndConfig):
    """Decimation, band-pass, notch and differences for up to 128 channels."""

    montage: str = setting("none", "Differences taken along each list.", choices=tuple(DIFFERENCES))
    lists: int = setting(
        1, "Lists of electrodes. Differences stop at a list's end.", low=1, high=MAX_CHANNELS
    )
    electrodes: int | None = setting(
        None,
        "Electrodes in each list. `auto`: `channel_list` or `channels` shared out, or else 8.",
        low=1,
        high=MAX_CHANNELS,
    )

    @property
    def list_length(self) -> int:
        available = len(self.channel_list) or self.channels or _DEFAULT_CHANNELS * self.lists
        return self.electrodes or available // self.lists

    @property
    def places(self) -> int:
        return self.lists * self.list_length

    @property
    def order(self) -> int:
        return DIFFERENCES[self.montage]

    @property
    def outputs(self) -> int:
        """Signals in an output frame."""
        return self.lists * (self.list_length - self.order)

    @property
    def frame_clocks(self) -> int:
        return max(self.places * (self.bandpass_clocks + 2), self.intake_clocks)

    @property
    def slowest_clock_hz(self) -> float:
        return self.frame_clocks * self.rate_hz

    @property
    def queue_depth(self) -> int:
        """A whole frame, so that the input never waits for the band-pass."""
        return max(4, 1 << self.places.bit_length())

    def check(self) -> None:
        if self.list_length <= self.order:
            raise InputError(
                f"montage {self.montage} needs at least {self.order + 1} electrodes in a list, and "
                f"each of {self.lists} has {self.list_length}"
            )
        self.check_front_end()
        self.check_clock(f"{self.places} electrodes", "use fewer electrodes or more decimation")

    def memories(self) -> tuple[Memory, ...]:
        return self._front_memories(0)

    def input_feed(self) -> Feed:
        return self._front_feed(self.frame_clocks)

    def interface(self) -> Interface:
        return Interface(
            clock_hz=self.clock_hz,
            streams=(SAMPLES, FILTERED),
            registers=self.front_end_registers(),
            register_port=self.register_port,
            clocks_per_sample=self.frame_clocks,
            settle_clocks=self.pick_clocks + (self.order + 1) * (self.bandpass_clocks + 4) + self.places,
        )
