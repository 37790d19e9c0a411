"""Trains of firings: how two agree, and whether one could be a motor unit's.

A train is a rising array of frames.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Train = NDArray[np.int64]

TOLERANCE_S = 0.0005
"""Two firings so close are the same one. It is a frame at 2 kHz, as is usual in the field."""
REACH_S = 0.05
"""Methods mark a potential at different points, and no potential lasts longer than this."""
SAME_UNIT = 0.3
"""Different units share a few per cent of their firings. Holobar and others (2010) set the limit here."""
PAUSE_S = 0.25
"""A longer interval is a pause, or holds a missed firing, and says nothing of the unit's rhythm."""
FEWEST = 20
MOST_VARIATION = 0.35
"""A unit's intervals vary by 0.1 to 0.3 of their mean. Those of two units together vary by 0.5."""
LEAST_VARIATION = 0.02
"""Only mains and stimulators are steadier."""
MOST_PAUSES = 0.3
SHORTEST_S = 0.02
MOST_CROWDED = 0.1
"""Double discharges make a few per cent of a unit's intervals shorter. Two units together make a fifth so."""


def matched(first: Train, second: Train, tolerance: int) -> NDArray[np.bool_]:
    """Which of `first` have one of `second` within so many frames."""
    return np.searchsorted(second, first + tolerance, "right") > np.searchsorted(second, first - tolerance)


def lag(first: Train, second: Train, rate_hz: float) -> int:
    """The frames by which `second` most often follows `first`."""
    reach = round(REACH_S * rate_hz)
    starts, ends = np.searchsorted(second, first - reach), np.searchsorted(second, first + reach, "right")
    counts = np.zeros(2 * reach + 1)
    while (left := starts < ends).any():
        counts += np.bincount(second[starts[left]] - first[left] + reach, minlength=len(counts))
        starts = starts + 1
    near = np.convolve(counts, np.ones(2 * tolerance_at(rate_hz) + 1), "same")
    return int(np.argmax(near + counts / (len(first) + 1))) - reach if counts.any() else 0


def tolerance_at(rate_hz: float) -> int:
    return max(1, round(TOLERANCE_S * rate_hz))


def shared(first: Train, second: Train, rate_hz: float, shift: int | None = None) -> int:
    """How many firings both have, if `second` is `shift` late. By default, that is their `lag`."""
    second = second - (lag(first, second, rate_hz) if shift is None else shift)
    tolerance = tolerance_at(rate_hz)
    return int(min(matched(first, second, tolerance).sum(), matched(second, first, tolerance).sum()))


def agreement(first: Train, second: Train, rate_hz: float, shift: int | None = None) -> float:
    """The `shared` firings over all distinct ones, from 0 to 1."""
    both = shared(first, second, rate_hz, shift)
    return both / max(1, len(first) + len(second) - both)


def same_unit(first: Train, second: Train, rate_hz: float) -> bool:
    """Judged on the shorter train, so that a part of a unit's firings is not taken for another unit."""
    return shared(first, second, rate_hz) > SAME_UNIT * min(len(first), len(second))


@dataclass(frozen=True)
class Rhythm:
    """The rate and the intervals' coefficient of variation leave out pauses, whose share is `pauses`.

    `crowded` is the share of intervals under `SHORTEST_S`.
    """

    firings: int
    rate_hz: float
    variation: float
    pauses: float
    crowded: float = 0.0

    @classmethod
    def of(cls, train: Train, rate_hz: float) -> "Rhythm":
        every = np.diff(train) / rate_hz
        intervals = every[every <= PAUSE_S]
        if len(intervals) < 2:
            return cls(len(train), np.nan, np.nan, 1.0)
        mean = float(intervals.mean())
        pauses, crowded = 1 - len(intervals) / len(every), float(np.mean(every < SHORTEST_S))
        return cls(len(train), 1 / mean, float(intervals.std()) / mean, pauses, crowded)

    @property
    def impossible(self) -> str:
        """Why these cannot be enough firings of one motor unit, whoever found them. Or nothing."""
        faults = {
            f"has only {self.firings} firings, and needs {FEWEST}": self.firings < FEWEST,
            f"has {self.crowded:.0%} of its intervals under {1000 * SHORTEST_S:g} ms": self.crowded
            > MOST_CROWDED,
            f"fires like a machine, {self.rate_hz:.1f} times a second": self.variation < LEAST_VARIATION,
        }
        return next((text for text, holds in faults.items() if holds), "")

    @property
    def fault(self) -> str:
        """That, or why they are not a whole unit's in a steady contraction."""
        if self.impossible or self.pauses > MOST_PAUSES:
            return self.impossible or f"pauses after {self.pauses:.0%} of its firings"
        return f"has intervals that vary by {self.variation:.0%}" * (self.variation > MOST_VARIATION)
