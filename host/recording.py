"""A recording in memory, and the way that users name its channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.spec.errors import InputError, unknown

MICROVOLTS = {"uV": 1.0, "mV": 1e3, "V": 1e6, "counts": 1.0}
"""The units of a signal, and what each is multiplied by when it is read. Counts stay counts."""


@dataclass(frozen=True, eq=False)
class Recording:
    """`samples` has a row per instant and a column per channel, as the file had them.

    A channel's unit is a key of `MICROVOLTS`, other text for what is no voltage, or None where unknown.
    """

    name: str
    samples: NDArray[Any]
    rate_hz: float
    labels: tuple[str, ...]
    units: tuple[str | None, ...]
    credit: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    def select(self, text: str) -> tuple[int, ...]:
        """Columns, from 0, for a list such as `34,33,32`, `34-28` or `EMG1,EMG2`. Numbers count from 1."""
        columns: list[int] = []
        for item in (item.strip() for item in text.split(",")):
            if span := re.fullmatch(r"([0-9]{1,9})(?:\s*(?:-|:|\.\.)\s*([0-9]{1,9}))?", item):
                first, last = (self._column(int(number)) for number in (span[1], span[2] or span[1]))
                step = 1 if last >= first else -1
                columns += range(first, last + step, step)
            elif item:
                columns.append(self._labelled(item))
        if not columns:
            raise InputError("--channels is empty: give numbers from 1, ranges or labels")
        return tuple(columns)

    def calibrated(self, columns: Sequence[int]) -> bool:
        return all(self.units[column] != "counts" for column in columns)

    def microvolts(self, columns: Sequence[int], first: int = 0, last: int | None = None) -> NDArray[Any]:
        """Rows `first` up to `last` of some channels as float64, in uV or, if uncalibrated, in counts."""
        scales = [self._scale(column) for column in columns]
        signals = self.samples[first:last][:, list(columns)].astype(np.float64) * scales
        missing = np.argwhere(~np.isfinite(signals))
        if len(missing):
            row, position = missing[0]
            raise InputError(
                f"{self.name}: channel {columns[position] + 1} has no value at "
                f"{(first + row) / self.rate_hz:.4f} s, and missing samples are never filled in: "
                "leave that channel or that time out"
            )
        return signals

    def _scale(self, column: int) -> float:
        unit = self.units[column]
        if unit is None:
            raise InputError(f"{self.name} does not say its unit: give --unit uV, mV, V or counts")
        if unit not in MICROVOLTS:
            raise InputError(
                f"{self.name}: channel {column + 1} ({self.labels[column]}) is in {unit!r}, so it is not EMG"
            )
        return MICROVOLTS[unit]

    def _column(self, number: int) -> int:
        if not 1 <= number <= len(self.labels):
            raise InputError(f"{self.name} has channels 1 to {len(self.labels)}, and no channel {number}")
        return number - 1

    def _labelled(self, label: str) -> int:
        for fold in (str, str.lower):
            matches = [column for column, known in enumerate(self.labels) if fold(known) == fold(label)]
            if len(matches) > 1:
                raise InputError(f"{self.name} has {len(matches)} channels labelled {label!r}: use a number")
            if matches:
                return matches[0]
        raise unknown("channel", label, self.labels)
