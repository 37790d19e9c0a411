"""One signal of a waveform as arrays. Times are nanoseconds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]
Numbers = NDArray[np.int64]
Flags = NDArray[np.bool_]

X = -1
Z = -2


@dataclass(frozen=True)
class Wire:
    """`values[i]` holds from `times[i]`. The first time is minus infinity, and no value repeats.

    A value is `X` if any bit is unknown, else `Z` if any floats. A change at the very time of a clock
    edge comes after that edge, as it does in a simulation without delays.
    """

    name: str
    bits: int
    times: Times
    values: Numbers

    @classmethod
    def of(cls, name: str, bits: int, times: Times, values: Numbers) -> "Wire":
        """From changes as a file lists them. Of several at one time, the last counts."""
        times, values = np.append(-np.inf, times), np.append(X, values)
        last = np.append(times[1:] != times[:-1], True)
        times, values = times[last], values[last]
        new = np.append(True, values[1:] != values[:-1])
        return cls(name, bits, times[new], values[new])

    def before(self, times: Times) -> Numbers:
        """The value just before each time: what a flip-flop clocked then takes."""
        return self.values[np.maximum(np.searchsorted(self.times, times, "left") - 1, 0)]

    def after(self, times: Times) -> Numbers:
        return self.values[np.searchsorted(self.times, times, "right") - 1]

    @cached_property
    def rises(self) -> Times:
        return self.times[1:][(self.values[:-1] == 0) & (self.values[1:] == 1)]

    @cached_property
    def falls(self) -> Times:
        return self.times[1:][(self.values[:-1] == 1) & (self.values[1:] == 0)]

    @property
    def changes(self) -> Times:
        """Every change but the first value's appearance."""
        return self.times[2:]

    def inverted(self) -> "Wire":
        return Wire(self.name, self.bits, self.times, np.where(self.values < 0, self.values, self.values ^ 1))

    def high_within(self, starts: Times, ends: Times) -> Flags:
        """Whether the wire is 1 at any time from each start to its end."""
        onsets = self.times[self.values == 1]
        return (self.after(starts) == 1) | (following(onsets, starts) <= ends)


def constant(name: str, value: int) -> Wire:
    """Stands for a pin that is tied, or is not in the file."""
    return Wire(name, 1, np.array([-np.inf]), np.array([value]))


def following(events: Times, times: Times, *, strictly: bool = False) -> Times:
    """The first event at or after each time; infinity where there is none."""
    return np.append(events, np.inf)[np.searchsorted(events, times, "right" if strictly else "left")]


def preceding(events: Times, times: Times, *, strictly: bool = False) -> Times:
    """The last event at or before each time; minus infinity where there is none."""
    return np.append(-np.inf, events)[np.searchsorted(events, times, "left" if strictly else "right")]
