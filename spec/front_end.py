"""What `filter` and `array` share: frames in, electrodes picked by lists, decimation and band-pass."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from myogate.spec import bandpass
from myogate.spec.bandpass import SAMPLE_BITS, Cascade
from myogate.spec.bandpass_steps import WORDS, schedule
from myogate.spec.config import Config, setting, spell
from myogate.spec.errors import InputError
from myogate.spec.feed import Feed
from myogate.spec.interface import Field, Register, Stream
from myogate.spec.memory import Memory

MAX_CHANNELS = 128
DECIMATIONS = (1, 2, 4)
SHORT_QUEUE = 128
ADS1298_UV_PER_COUNT = 0.0476837
"""At gain 6 with the 2.4 V reference."""

SAMPLES = Stream(
    "samples",
    "in",
    "Monopolar samples, one per transfer, a frame of every channel after another.",
    (
        Field("sample", SAMPLE_BITS, "The converter's code.", signed=True, unit="counts"),
        Field("first", 1, "1 on a frame's first channel."),
    ),
)


def list_entry(place: int, channel: int) -> int:
    """The value for the register `list_entry` that gives a place in the lists to a channel. Both from 0."""
    return place << 8 | channel


@dataclass(frozen=True, kw_only=True)
class FrontEndConfig(Config):
    """The lists lie end to end, and a `place` is a position in the whole."""

    sample_rate_hz: float = setting(2000.0, "Input frames per second.", low=250, high=64_000)
    decimation: int = setting(
        1, "Input frames averaged into one, until the register is written.", choices=DECIMATIONS
    )
    channels: int | None = setting(
        None, "Samples in an input frame. `auto`: as many as the lists need.", low=1, high=MAX_CHANNELS
    )
    channel_list: tuple[int, ...] = setting(
        (),
        "The channel, from 0, at each place of the lists after reset. Empty: 0, 1, 2 and so on.",
        low=0,
        high=MAX_CHANNELS - 1,
    )
    band_hz: tuple[float, ...] = setting(
        (20.0, 400.0), "Edges of the Butterworth band-pass, order 2 each. Empty: none.", low=1
    )
    notch_hz: int = setting(0, "The mains frequency to remove. 0: no notch.", choices=(0, 50, 60))
    notch_width_hz: float = setting(4.0, "The notch's width at -3 dB.", low=0.5, high=20)
    uv_per_count: float = setting(
        ADS1298_UV_PER_COUNT, "The input's scale. The default is an ADS1298 at gain 6.", low=1e-9, high=1e9
    )

    @property
    @abstractmethod
    def places(self) -> int:
        """The length of all the lists together."""

    @property
    @abstractmethod
    def slowest_clock_hz(self) -> float:
        """The clock at which a source that never waits loses no sample."""

    @property
    @abstractmethod
    def queue_depth(self) -> int:
        """Picked samples that can wait for the band-pass."""

    @property
    def queue_parts(self) -> int:
        """A short queue stores a sample as two words, and so fits one RAM block."""
        return 2 if self.queue_depth <= SHORT_QUEUE else 1

    @property
    def frame_channels(self) -> int:
        return self.channels or max(self.channel_list, default=self.places - 1) + 1

    @property
    def reset_list(self) -> tuple[int, ...]:
        return self.channel_list or tuple(place % self.frame_channels for place in range(self.places))

    @property
    def rate_hz(self) -> float:
        """The rate after decimation, for which the coefficients are made."""
        return self.sample_rate_hz / self.decimation

    @property
    def cascade(self) -> Cascade:
        return bandpass.design(self.rate_hz, self.band_hz, self.notch_hz, self.notch_width_hz)

    @property
    def bandpass_clocks(self) -> int:
        """Clocks that the band-pass spends on one sample."""
        return schedule(self.cascade).clocks

    @property
    def pick_clocks(self) -> int:
        """Clocks for which the input waits after a frame, while the lists' samples are copied out."""
        return (1 + self.queue_parts) * self.places + 2

    @property
    def intake_clocks(self) -> int:
        """Clocks to take in and pick one decimated frame, at the highest decimation."""
        return 2 * max(DECIMATIONS) * self.frame_channels + 3 * self.places + 2

    def _front_memories(self, tag_bits: int) -> tuple[Memory, ...]:
        """The frames that are picked from, the queue of tagged samples, and the band-pass's states."""
        parts = self.queue_parts
        return (
            Memory(2 << max(15, self.frame_channels - 1, self.places - 1).bit_length(), SAMPLE_BITS + 2),
            Memory(self.queue_depth * parts, math.ceil((SAMPLE_BITS + 3 + tag_bits) / parts)),
            Memory(WORDS * self.places, self.cascade.state_bits),
        )

    def _front_feed(self, frame_clocks: int) -> Feed:
        return Feed(
            stream=SAMPLES,
            samples=("sample",),
            transfers=self.frame_channels,
            rate_hz=self.sample_rate_hz,
            longest_wait=frame_clocks + self.pick_clocks,
            slowest_clock_hz=self.slowest_clock_hz,
            scale=self.uv_per_count,
        )

    def front_end_registers(self) -> tuple[Register, ...]:
        decimation = Field("decimation", 3, "Input frames averaged into one: 1, 2 or 4.")
        entry = Field("list_entry", 16, "Write 256 x place + channel, both from 0, to change the lists.")
        return Register(0x00, "rw", decimation, self.decimation), Register(0x01, "wo", entry)

    def bench_settings(self) -> dict[str, Any]:
        return {"clock_hz": float(math.ceil(self.slowest_clock_hz))}

    def check_front_end(self) -> None:
        if self.places > MAX_CHANNELS:
            raise InputError(f"the lists have {self.places} places in all, and at most {MAX_CHANNELS} fit")
        if self.channel_list and len(self.channel_list) != self.places:
            raise InputError(
                f"channel_list names {len(self.channel_list)} channels, for {self.places} places"
            )
        if max(self.reset_list) >= self.frame_channels:
            raise InputError(
                f"channel_list names channel {max(self.reset_list)}, and a frame has channels 0 to "
                f"{self.frame_channels - 1}: set channels to {max(self.reset_list) + 1} or more"
            )
        highest = 0.45 * self.rate_hz
        if self.band_hz and not (
            len(self.band_hz) == 2 and 1.5 * self.band_hz[0] <= self.band_hz[1] <= highest
        ):
            raise InputError(
                f"band_hz is {spell(self.band_hz)}, but needs two edges, the upper at least 1.5 times the "
                f"lower and at most {highest:g} Hz (0.45 of {self.rate_hz:g} Hz): "
                f"try [20, {min(400, highest):g}]"
            )
        if self.notch_hz > highest:
            raise InputError(
                f"a notch at {self.notch_hz} Hz is too high for {self.rate_hz:g} Hz: set it to 0"
            )

    def check_clock(self, work: str, remedy: str) -> None:
        needed = math.ceil(self.slowest_clock_hz)
        if self.clock_hz < needed:
            raise InputError(
                f"{work} at {self.rate_hz:g} Hz need a clock of {needed:,} Hz, and clock_hz is "
                f"{self.clock_hz:,.0f}: raise it, or {remedy}"
            )
