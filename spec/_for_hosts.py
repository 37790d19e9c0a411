"""What an instrument tells a host of its auxiliary channels and its estimators."""

from dataclasses import dataclass
from typing import NamedTuple

from myogate.spec.array import ArrayConfig
from myogate.spec.units import UnitsConfig


class Auxiliary(NamedTuple):
    """A channel that is not EMG. `per_volt` counts its units in a volt at the converter's input."""

    label: str
    unit: str
    per_volt: float


@dataclass(frozen=True, kw_only=True)
class Estimators:
    """What a host must know of the cores that give an instrument's velocities.

    An `array` takes rows of electrodes. Others take `pairs` of signals, the channels two by two, and their
    estimates are `window_samples` long. With `per_step`, only a burst of the muscle gives one. `units` gives
    no velocity, but the firings of motor units.
    """

    array: ArrayConfig | None = None
    pairs: bool = False
    per_step: bool = False
    window_samples: int = 0
    epoch_s: float = 0.0
    first_sample: int = 0
    ied_mm: float | None = None
    units: UnitsConfig | None = None

    @property
    def rows(self) -> tuple[tuple[int, ...], ...]:
        """The arrays' channels after reset."""
        listed, length = (self.array.reset_list, self.array.electrodes) if self.array else ((), 1)
        return tuple(listed[start : start + length] for start in range(0, len(listed), length))
