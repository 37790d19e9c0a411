"""A signal seen through a window of several frames, and each unit's mean potential in it.

A signal has a row per frame and a column per channel. The window at frame `t` holds the frames `t`,
`t + spacing` and so on, end to end. The windows of a whole signal are never laid out in memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from myogate.host.units.trains import Train

Values = NDArray[Any]


@dataclass(frozen=True)
class Windows:
    signal: Values
    taps: int
    spacing: int

    @property
    def span(self) -> int:
        """From a window's first frame to its last."""
        return (self.taps - 1) * self.spacing

    def __len__(self) -> int:
        return len(self.signal) - self.span

    def at(self, frames: Train) -> Values:
        """A row for each window."""
        rows = frames[:, None] + self.spacing * np.arange(self.taps)
        return self.signal[rows].reshape(len(frames), self.taps * self.signal.shape[1])

    def inside(self, frames: Train) -> Train:
        return frames[(frames >= 0) & (frames < len(self))]

    def filtered(self, weights: Values) -> Values:
        """Every window times each column of `weights`."""
        weights = weights.astype(self.signal.dtype)
        outputs = np.empty((len(self), weights.shape[1]), weights.dtype)
        for frames, windows in self._interleaved():
            outputs[frames] = windows @ weights
        return outputs

    def weighted_means(self, shares: Values) -> Values:
        """A column for each of `shares`, which has a row for each window."""
        sums = [windows.T @ shares[frames] for frames, windows in self._interleaved()]
        return np.sum(sums, axis=0) / len(self)

    def covariance(self) -> Values:
        signal, taps = self.signal.astype(np.float64), range(self.taps)
        lagged = [signal[: len(signal) - k * self.spacing].T @ signal[k * self.spacing :] for k in taps]
        return np.block([[lagged[j - i] if j >= i else lagged[i - j].T for j in taps] for i in taps]) / len(
            self
        )

    def _interleaved(self) -> Iterator[tuple[slice, Values]]:
        """Windows that do not overlap are the signal itself, reshaped."""
        step = self.taps * self.spacing
        for phase in range(self.spacing):
            own = np.ascontiguousarray(self.signal[phase :: self.spacing])
            for first in range(self.taps):
                start = phase + first * self.spacing
                count = len(range(start, len(self), step))
                yield slice(start, None, step), own[first:][: count * self.taps].reshape(count, -1)


def whitening(covariance: Values) -> Values:
    """The matrix that makes windows of this covariance white."""
    return linalg.lapack.dtrtri(linalg.cholesky(covariance, lower=True), lower=True)[0]


def placed(trains: Sequence[Train], frames: int, before: int, after: int) -> sparse.csr_array:
    """The matrix that lays potentials, end to end, at their firings. Each is `before + after` long."""
    offsets, length = np.arange(-before, after), before + after
    rows = np.concatenate([(train[:, None] + offsets).ravel() for train in trains])
    columns = np.concatenate(
        [np.tile(n * length + np.arange(length), len(train)) for n, train in enumerate(trains)]
    )
    inside = (rows >= 0) & (rows < frames)
    ones = np.ones(inside.sum())
    return sparse.csr_array((ones, (rows[inside], columns[inside])), (frames, len(trains) * length))


def potentials(signal: Values, trains: Sequence[Train], before: int, after: int) -> Values:
    """Each unit's potential, by unit, frame and channel.

    They are fitted together by least squares, so that no unit's potential holds a part of another's.
    """
    design = placed(trains, len(signal), before, after)
    normal = (design.T @ design).toarray() + 1e-3 * np.eye(design.shape[1])
    fitted = linalg.cho_solve(linalg.cho_factor(normal), design.T @ signal)
    return fitted.reshape(len(trains), before + after, -1)
