"""The `units` core: its settings, ports and registers, and the layout of a unit in its table."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from myogate.spec.config import setting
from myogate.spec.feed import Feed
from myogate.spec.front_end import MAX_CHANNELS, SAMPLES, FrontEndConfig
from myogate.spec.interface import Field, Interface, Register, Stream
from myogate.spec.memory import Memory
from myogate.spec.tables import Table

MAX_UNITS = 32
TAPS = (4, 8, 12, 16)
MAX_SPACING = 4
HISTORY_BITS = 12
"""Samples are cut to this many. The example loses a point of agreement at 10, and gains none at 16."""
MAX_SHIFT = 15
DROPPED_BITS = 4
OUTPUT_BITS = 15
"""A filter's output is its sum less `DROPPED_BITS`, with its magnitude saturated to these."""
LEVEL_SMOOTHING = 4
"""The level forgets one part in 2 to this power with each frame: 8 ms at 2 kHz, about a potential."""
RETURN_FRAMES = 32
"""A lost unit returns only in one frame of so many, so that one at its limit cannot flood the output."""

PREFIX = "units_"
"""Of its registers and its table in an instrument."""
WEIGHTS = Field("weights", 8, "A part for each unit: its filter, then its limits.", signed=True)
EVENTS = Stream(
    "events",
    "out",
    "One when a unit fires, is lost or returns. After reset every unit is lost.",
    (
        Field("unit", 5, "From 0."),
        Field("fired", 1, "1 for a firing. 0 if only `lost` has changed."),
        Field("lost", 1, "1 while the unit cannot be trusted."),
        Field("sample", 32, "The input frame that completed the event, counted from reset. It wraps."),
        Field("delay", 16, "A firing lies this far before `sample`.", signed=True, unit="input frames"),
    ),
)

_DEFAULT_ELECTRODES = 64


class Limits(NamedTuple):
    """What follows a unit's weights in the table: 16 bits each, the low byte first.

    A peak of the output is a firing if it is above `threshold` and the electrodes' level is at least `floor`.
    The unit is lost while the mean magnitude of its output is `ceiling` or more. So zeros are an empty place.
    """

    threshold: int = 0
    ceiling: int = 0
    floor: int = 0
    delay: int = 0


LIMIT_WORDS = 2 * len(Limits._fields)


def table_part(weights: ArrayLike, limits: Limits) -> NDArray[np.int64]:
    """One unit's words. `weights` has a row for each tap, the oldest first, and a column for each place."""
    return np.concatenate([np.ravel(weights), np.array(limits).astype("<u2").view(np.int8)]).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class UnitsConfig(FrontEndConfig):
    """A filter over electrodes and time, and a peak picker, for each of up to 32 motor units."""

    clock_hz: float = setting(24e6, "Rate of `clk`.", low=1, high=500e6)
    units: int = setting(16, "Motor units that the table has room for.", low=1, high=MAX_UNITS)
    electrodes: int | None = setting(
        None,
        f"Electrodes that the filters weigh. `auto`: `channel_list` or `channels`, or {_DEFAULT_ELECTRODES}.",
        low=1,
        high=MAX_CHANNELS,
    )
    taps: int = setting(8, "Frames that a filter weighs. More suit weaker units.", choices=TAPS)
    spacing: int | None = setting(
        None, "Frames from one tap to the next. `auto`: the nearest to 1 ms.", low=1, high=MAX_SPACING
    )
    refractory_s: float = setting(0.02, "No unit fires again within this.", low=0.002, high=0.1)
    watch_s: float = setting(
        0.25,
        "Time constant of the mean that decides `lost`, as the nearest power of two of frames.",
        low=0.004,
        high=2,
    )
    first_sample: int = setting(0, "Index of the first frame after reset.", low=0, high=2**32 - 1)
    spram: bool = setting(False, "The table is in single-port RAM, such as a UP5K's.")

    @property
    def places(self) -> int:
        return self.electrodes or len(self.channel_list) or self.channels or _DEFAULT_ELECTRODES

    @property
    def tap_frames(self) -> int:
        return self.spacing or min(max(1, round(self.rate_hz / 1000)), MAX_SPACING)

    @property
    def span(self) -> int:
        """Frames from a filter's first tap to its last."""
        return (self.taps - 1) * self.tap_frames

    @property
    def ring_bits(self) -> int:
        """The history holds the span, the newest frame and the one that is being written."""
        return (self.span + 1).bit_length()

    @property
    def place_bits(self) -> int:
        return (self.places - 1).bit_length()

    @property
    def refractory_frames(self) -> int:
        return max(1, round(self.refractory_s * self.rate_hz))

    @property
    def watch_bits(self) -> int:
        """The mean's time constant is 2 to this power. Units are lost for as many frames after a restart."""
        return max(self.ring_bits, round(math.log2(self.watch_s * self.rate_hz)))

    @property
    def level_drop(self) -> int:
        """Low bits of the smoothed sum of differences that the level leaves out."""
        return self.place_bits + LEVEL_SMOOTHING

    @property
    def table(self) -> Table:
        words = self.places * self.taps + LIMIT_WORDS
        return Table(0x08, WEIGHTS, self.units * words, self.units, single_port=self.spram)

    @property
    def unit_clocks(self) -> int:
        return self.table.part_words + 5

    @property
    def frame_clocks(self) -> int:
        sample = max(self.bandpass_clocks + 2, MAX_SHIFT + 5)
        return max(self.units * self.unit_clocks + 2, self.places * sample + 4, self.intake_clocks)

    @property
    def slowest_clock_hz(self) -> float:
        return self.frame_clocks * self.rate_hz

    @property
    def queue_depth(self) -> int:
        """A whole frame, so that the input never waits for the band-pass."""
        return max(4, 1 << self.place_bits)

    def check(self) -> None:
        self.check_front_end()
        self.check_clock(
            f"{self.units} units of {self.places} electrodes and {self.taps} taps", "use fewer of one of them"
        )

    def memories(self) -> tuple[Memory, ...]:
        state_bits = 2 * OUTPUT_BITS + self.watch_bits + self.refractory_frames.bit_length() + 2
        return (
            *self._front_memories(0),
            Memory(1 << self.ring_bits + self.place_bits, HISTORY_BITS),
            Memory(MAX_UNITS, state_bits),
            *self.table.memories,
        )

    def input_feed(self) -> Feed:
        return self._front_feed(self.frame_clocks)

    def interface(self) -> Interface:
        shift = Field(
            "sample_shift",
            MAX_SHIFT.bit_length(),
            f"Filtered samples drop this many bits, then saturate at {HISTORY_BITS}. A write restarts.",
        )
        waiting_frames = math.ceil(self.queue_depth / self.places) + 2
        return Interface(
            clock_hz=self.clock_hz,
            streams=(SAMPLES, EVENTS),
            registers=(*self.front_end_registers(), Register(0x02, "rw", shift)),
            tables=(self.table,),
            register_port=self.register_port,
            clocks_per_sample=self.frame_clocks,
            settle_clocks=self.pick_clocks + waiting_frames * self.frame_clocks,
        )
