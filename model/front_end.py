"""The integer model of the input side that `filter` and `array` share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.model.base import Model
from myogate.spec.bandpass import COEFFICIENT_BITS, Cascade, Section
from myogate.spec.front_end import FrontEndConfig
from myogate.spec.interface import Transfers

Counts = NDArray[np.int64]

_HALF = 1 << COEFFICIENT_BITS - 1
_FEW_CHANNELS = 12
"""Up to here, Python's own integers are quicker than NumPy's rows."""


@dataclass(frozen=True, eq=False)
class Frames:
    """Decimated frames: a row each, and a column per place. If `fresh`, the filter restarted at row 0."""

    raw: Counts
    filtered: Counts
    decimation: int
    fresh: bool


class BandpassModel:
    """The cascade for any number of channels, at rest on the sample `first`."""

    def __init__(self, cascade: Cascade, first: Counts) -> None:
        self._cascade = cascade
        self._states = np.zeros((len(cascade.sections), 2, len(first)), np.int64)
        if cascade.sections and cascade.sections[0].kind == "high-pass":
            self._states[0, 0] = first << cascade.fraction_bits

    def run(self, samples: Counts) -> Counts:
        fraction_bits = self._cascade.fraction_bits
        signals = samples << fraction_bits
        for section, states in zip(self._cascade.sections, self._states, strict=True):
            if samples.shape[1] > _FEW_CHANNELS and self._fits_numpy(section):
                signals = np.array(list(_run_section(section, states, signals, *states.copy())))
                continue
            for column, state in zip(signals.T, states.T, strict=True):
                column[:] = list(_run_section(section, state, column.tolist(), *state.tolist()))
        return signals + (1 << fraction_bits - 1) >> fraction_bits

    def _fits_numpy(self, section: Section) -> bool:
        weights = abs(section.gain) + section.stiffness + 2 * section.damping + section.stride
        return weights >> _spare_bits(section) << self._cascade.state_bits < 1 << 63


def _spare_bits(section: Section) -> int:
    """Low bits that are 0 in every coefficient, and in a quarter of the stride."""
    every = section.gain | section.stiffness | section.damping | section.stride >> 2 | _HALF
    return (every & -every).bit_length() - 1


def _run_section(
    section: Section, states: Counts, inputs: Iterable[Any], position: Any, speed: Any
) -> Iterator[Any]:
    """The formulas of `Section`, on integers or on rows of them. It leaves the last states in `states`."""
    spare = _spare_bits(section)
    bits, half = COEFFICIENT_BITS - spare, _HALF >> spare
    stiffness, damping, stride, gain = (
        value >> spare for value in (section.stiffness, section.damping, section.stride, section.gain)
    )
    high_pass, low_pass = section.kind == "high-pass", section.kind == "low-pass"
    for x in inputs:
        if high_pass:
            y = x - position + (half - damping * speed >> bits)
            push = half + stiffness * y >> bits
        elif low_pass:
            push = half + gain * x - stiffness * position - damping * speed >> bits
            y = position + (half + (stride >> 2) * push >> bits)
        else:
            push = half + damping * (x - speed) - stiffness * position >> bits
            y = x - speed + (1 - push >> 1)
        speed = speed + push
        position = position + (half + stride * speed >> bits)
        yield y
    states[0], states[1] = position, speed


class FrontEndModel(Model):
    """Frames, decimation, lists and band-pass. A subclass takes what `frames` yields."""

    def __init__(self, config: FrontEndConfig) -> None:
        super().__init__(config.interface())
        self._front_end = config
        self._list = list(config.reset_list)
        self._bandpass: BandpassModel | None = None
        self._open: Counts | None = None
        """The samples of a frame that has begun."""
        self._group: list[Counts] = []
        self._decimation = config.decimation

    def write(self, name: str, value: int) -> None:
        super().write(name, value)
        if name == "list_entry":
            place, channel = divmod(value, 256)
            if place >= len(self._list) or channel >= self._front_end.frame_channels:
                return
            self._list[place] = channel
        if name in ("list_entry", "decimation"):
            self._bandpass = None

    def frames(self, transfers: Transfers) -> Iterator[Frames]:
        means: list[Counts] = []
        decimation = self._decimation
        for event in self._events(transfers):
            if means and (event is None or decimation != self._decimation):
                yield self._filter(means, decimation)
                means = []
            if event is None:
                self._bandpass = None
            else:
                decimation = self._decimation
                means.append(event)
        if means:
            yield self._filter(means, decimation)

    def _events(self, transfers: Transfers) -> Iterator[Counts | None]:
        """The mean of each whole group of frames, and None for each short frame."""
        channels, samples = self._front_end.frame_channels, transfers["sample"]
        starts = np.flatnonzero(transfers["first"]).tolist()
        for number, (start, end) in enumerate(zip([0, *starts], [*starts, len(samples)], strict=True)):
            if number:
                if self._open is not None:
                    self._group = []
                    yield None
                if not self._group:
                    self._decimation = 1 << max(self.registers["decimation"].bit_length() - 1, 0)
                self._open = samples[start:end]
            elif self._open is not None:
                self._open = np.concatenate([self._open, samples[start:end]])
            if self._open is not None and len(self._open) >= channels:
                self._group.append(self._open[:channels])
                self._open = None
                if len(self._group) == self._decimation:
                    first, *others = self._group
                    self._group = []
                    yield sum(others, first) // self._decimation if others else first

    def _filter(self, means: list[Counts], decimation: int) -> Frames:
        raw = np.array(means)[:, self._list]
        fresh = self._bandpass is None
        self._bandpass = self._bandpass or BandpassModel(self._front_end.cascade, raw[0])
        return Frames(raw, self._bandpass.run(raw), decimation, fresh)
