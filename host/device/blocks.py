"""What the driver hands to its caller."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Channel:
    """`number` is the instrument's input, from 1. A code times `per_count` is a value in `unit`.

    It is sampled `offset_s` after its row's time.
    """

    number: int
    label: str
    unit: str
    per_count: float
    auxiliary: bool = False
    high_pass_hz: float | None = None
    offset_s: float = 0.0


@dataclass(frozen=True)
class Layout:
    """The meaning of a block's columns and rows. An instrument that sends no samples has no `channels`."""

    channels: tuple[Channel, ...]
    rate_hz: Fraction
    bits: int = 24
    gain: int | None = None
    input: str = "electrodes"

    @cached_property
    def per_count(self) -> NDArray[np.float64]:
        return np.array([channel.per_count for channel in self.channels])

    @cached_property
    def emg(self) -> list[int]:
        """The columns that are not auxiliary."""
        return [column for column, channel in enumerate(self.channels) if not channel.auxiliary]


@dataclass(frozen=True)
class Estimate:
    """One epoch of one array or leg, which counts from 1. `details` are the instrument's further fields.

    Each is a number or None, but `frequency_reason` is a label as `reason` is.
    """

    array: int
    t_start_s: float
    t_end_s: float
    valid: bool
    reason: str
    cv_m_s: float | None
    details: Mapping[str, Any]


@dataclass(frozen=True)
class Record:
    """A transfer of any other stream of the instrument, sent when the count of samples was `sample`."""

    name: str
    sample: int
    fields: Mapping[str, int]


@dataclass(frozen=True)
class UnitEvent:
    """A motor unit of the decoder has `fired` at `t_s`, or else has become `lost` or has returned then.

    Every unit is lost when a stream starts. A firing that is `lost` cannot be trusted.
    """

    unit: int
    t_s: float
    fired: bool
    lost: bool


@dataclass(frozen=True, eq=False)
class Block:
    """Samples that follow each other without a gap: a row per instant, a column per channel.

    Samples count from 0 at the start of the stream, lost ones included. `lost` are missing just before
    `first_sample`. After `restarted`, `missed` of those are the time for which the converters stood still.
    If that is 0, an unknown time has passed.

    `triggers` are the samples at which the trigger input had risen. `trigger_level`, `saturated` and `ok`
    have an element per row; a row that is not `ok` had a wrong status word, and cannot be trusted.
    `lead_off` has a row per channel: whether its positive and its negative electrode are off, as last told.
    `estimates`, `unit_events` and `records` are those that arrived since the block before.

    `lost_packets` is how many more estimates, triggers, records or replies the instrument has had no room
    for. `damaged` counts the runs of bytes that were no packet, each of which may have held any number.
    """

    layout: Layout
    first_sample: int
    codes: NDArray[np.int32]
    trigger_level: NDArray[np.bool_]
    saturated: NDArray[np.bool_]
    ok: NDArray[np.bool_]
    lead_off: NDArray[np.bool_]
    lost: int = 0
    restarted: bool = False
    triggers: tuple[int, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    records: tuple[Record, ...] = ()
    lost_packets: int = 0
    damaged: int = 0
    missed: int = 0
    unit_events: tuple[UnitEvent, ...] = ()

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def end_sample(self) -> int:
        return self.first_sample + len(self)

    @property
    def samples(self) -> NDArray[np.int64]:
        """The index of each row."""
        return np.arange(self.first_sample, self.end_sample, dtype=np.int64)

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.samples / float(self.layout.rate_hz)

    @property
    def firings(self) -> list[UnitEvent]:
        """Those that can be trusted."""
        return [event for event in self.unit_events if event.fired and not event.lost]

    @property
    def channels_off(self) -> list[int]:
        """The columns that have an electrode off."""
        return np.flatnonzero(self.lead_off.any(axis=1)).tolist()

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """Every channel in its own unit."""
        return self.codes * self.layout.per_count

    @property
    def microvolts(self) -> NDArray[np.float64]:
        """The channels that are not auxiliary."""
        return self.values[:, self.layout.emg]
