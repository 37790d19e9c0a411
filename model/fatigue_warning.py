"""The integer model of the fatigue warning."""

from collections.abc import Iterable

import numpy as np

from myogate.spec.fatigue_warning import FATIGUE
from myogate.spec.interface import Transfers


class FatigueWarningModel:
    def __init__(self, baseline_epochs: int, warning_epochs: int) -> None:
        self._baseline_epochs, self._warning_epochs = baseline_epochs, warning_epochs
        self._first: list[int] = []
        self._fallen: list[bool] = []
        self.warning = False

    @property
    def baseline_mm_s(self) -> int:
        return sum(self._first) // len(self._first) if len(self._first) == self._baseline_epochs else 0

    def feed(self, velocities_mm_s: Iterable[int], fall_percent: int) -> Transfers:
        rows = []
        for velocity in map(int, velocities_mm_s):
            if len(self._first) < self._baseline_epochs:
                self._first.append(velocity)
            else:
                self._fallen.append(100 * velocity <= max(0, 100 - fall_percent) * self.baseline_mm_s)
                self._fallen = self._fallen[-self._warning_epochs :]
                if self._fallen.count(not self.warning) == self._warning_epochs:
                    self.warning = not self.warning
            rows.append((velocity, self.baseline_mm_s, self.warning))
        columns = np.array(rows, np.int64).reshape(-1, len(FATIGUE.fields)).T
        return {field.name: column for field, column in zip(FATIGUE.fields, columns, strict=True)}
