"""Each unit's potential over the grid, and its own conduction velocity from that. All of it is software."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from myogate.host.analysis.propagation import ELECTRODES, SPEEDS_M_S
from myogate.host.grid import Grid
from myogate.host.units.trains import Train
from myogate.host.units.windows import Values, placed, potentials
from myogate.model import reference
from myogate.spec.reasons import Reason

REACH_S = 0.025
"""Either side of the peak. At 3 m/s a potential takes 16 ms along seven electrodes 8 mm apart."""
FEWEST = 32
"""Four for each of `_GROUPS`. With fewer, the standard error is itself too unsure."""
LEAST_CORRELATION = 0.9
"""Averaging has removed the noise, so neighbours that are less alike see the potential change its shape."""
MOST_SPREAD = 0.15
"""Of the pairs' own delays about the row's, as a share of it. A part that stands still raises it."""
MOST_ERROR = 0.008
"""The standard error, as a share. So noise alone puts about one velocity in a hundred 2 % off."""
_GROUPS = 8

NO_GRID, FEW_FIRINGS, UNSURE = "no-grid", "few-firings", "unsure"


@dataclass(frozen=True)
class Velocity:
    """`channels` are the row's, from 0, in the direction of travel. Without a `reason` it is valid."""

    reason: str
    cv_m_s: float = math.nan
    error_m_s: float = math.nan
    correlation: float = math.nan
    channels: tuple[int, ...] = ()


@dataclass(frozen=True)
class _Row:
    channels: tuple[int, ...]
    ied_mm: float
    delay: float
    correlation: float
    weight: float
    reason: Reason


class Potentials:
    """Of units whose potentials peak at the frames in `trains`. `columns` name those of `signal`.

    `means` are by unit, frame and channel.
    """

    def __init__(
        self, signal: Values, columns: Sequence[int], trains: Sequence[Train], rate_hz: float
    ) -> None:
        self.columns, self._rate_hz, self.reach = list(columns), rate_hz, round(REACH_S * rate_hz)
        self._trains = [train[(train >= self.reach) & (train < len(signal) - self.reach)] for train in trains]
        self.means = potentials(signal, self._trains, self.reach, self.reach)
        self._left = signal - placed(self._trains, len(signal), self.reach, self.reach) @ np.concatenate(
            self.means
        )

    def velocity(self, unit: int, grids: Sequence[Grid]) -> Velocity:
        """On the row that is likely to tell it best. Its error comes from leaving out groups of firings."""
        train, candidates = self._trains[unit], list(self._candidates(grids))
        if not candidates or len(train) < FEWEST:
            return Velocity(FEW_FIRINGS if candidates else NO_GRID)
        rows = [self._judged(self.means[unit], *candidate) for candidate in candidates]
        row = max(rows, key=lambda row: (not row.reason, row.correlation if row.reason else row.weight))
        if row.reason:
            return Velocity(row.reason.label, correlation=row.correlation, channels=row.channels)

        errors = [
            self._left[train[group::_GROUPS, None] + np.arange(-self.reach, self.reach)].mean(axis=0)
            for group in range(_GROUPS)
        ]
        others = (self.means[unit] - (error - np.mean(errors, axis=0)) / (_GROUPS - 1) for error in errors)
        delays = [self._delay(self._signals(each, row.channels), row.ied_mm) for each in others]
        share = float(np.std(delays) * math.sqrt(_GROUPS - 1) / row.delay)
        if not share <= MOST_ERROR:
            return Velocity(UNSURE, correlation=row.correlation, channels=row.channels)
        cv_m_s = reference.velocity(row.delay, row.ied_mm, self._rate_hz)
        return Velocity("", cv_m_s, share * cv_m_s, row.correlation, row.channels)

    def _candidates(self, grids: Sequence[Grid]) -> Iterator[tuple[tuple[int, ...], float]]:
        for grid in (*grids, *map(Grid.turned, grids)):
            for line, length in itertools.product(grid.columns, range(ELECTRODES[0], ELECTRODES[1] + 1)):
                for start in range(len(line) - length + 1):
                    channels = tuple(
                        c for c in line[start : start + length] if c is not None and c in self.columns
                    )
                    if len(channels) == length:
                        yield channels, grid.ied_mm

    def _signals(self, potential: Values, channels: Sequence[int]) -> Values:
        return np.diff(potential[:, [self.columns.index(channel) for channel in channels]], 2, axis=1)

    def _delay(self, signals: Values, ied_mm: float) -> float:
        return reference.likelihood_delay(signals, self._longest(ied_mm))

    def _longest(self, ied_mm: float) -> float:
        return 1.5 * ied_mm / 1000 / SPEEDS_M_S[0] * self._rate_hz

    def _judged(self, potential: Values, channels: tuple[int, ...], ied_mm: float) -> _Row:
        signals, most = self._signals(potential, channels), math.ceil(self._longest(ied_mm))
        pairs = list(itertools.pairwise(signals.T))
        correlation = min(float(reference.cross_correlation(*pair, most).max()) for pair in pairs)
        delay, reason = math.nan, Reason.WEAK_CORRELATION
        if correlation >= LEAST_CORRELATION:
            delay = self._delay(signals, ied_mm)
            own = np.array([reference.correlation_delay(*pair, most) for pair in pairs])
            if not SPEEDS_M_S[0] <= reference.velocity(delay, ied_mm, self._rate_hz) <= SPEEDS_M_S[1]:
                reason = Reason.OUT_OF_RANGE
            else:
                reason = (
                    Reason.OK
                    if np.sqrt(np.mean((own / delay - 1) ** 2)) <= MOST_SPREAD
                    else Reason.PAIRS_DISAGREE
                )
        weight = 0.0 if reason else _certainty(signals, delay)
        return _Row(
            channels[::-1] if delay < 0 else channels, ied_mm, abs(delay), correlation, weight, reason
        )


def _certainty(signals: Values, delay: float) -> float:
    """One over the variance of the delay, as a share of it, if all that does not travel were noise.

    So a row counts for less if it touches an innervation zone, where the potential is still taking shape.
    """
    spectra, places = fft.rfft(signals, axis=0), np.arange(signals.shape[1])
    radians = 2 * np.pi * fft.rfftfreq(len(signals))
    aligned = spectra * np.exp(1j * delay * np.outer(radians, places))
    aligned /= np.linalg.norm(aligned, axis=0)
    shape = aligned.mean(axis=1)
    misfit = np.sum(np.abs(aligned - shape[:, None]) ** 2) / (len(places) - 1)
    return float(
        np.sum(np.abs(radians * shape) ** 2) * delay**2 * np.var(places) * len(places) / (misfit + 1e-12)
    )
