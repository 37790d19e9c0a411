"""A filter of the core's form for each train of firings, and how well it finds firings that it never saw.

The filter is the unit's mean window, whitened. It is then fitted again, to give less weight to whatever made
its highest false peaks.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from myogate.host.units import trains
from myogate.host.units.separation import silhouette
from myogate.host.units.trains import Train
from myogate.host.units.windows import Values, Windows, whitening
from myogate.spec.units import UnitsConfig

THRESHOLD = 0.72
"""Of the median height of firings that the filter was not fitted to. Fitted ones look a tenth higher.

Higher suits a steady contraction, and lower a unit that is smaller just after its recruitment.
"""
LATEST_S = 0.0115
"""From a potential's peak to the end of the window, so that an event can leave within 15 ms."""
_RIDGE = 1e-5
_COMMON_MODE = 10
"""The fit takes the common mode to have this many times a channel's power, so the filter cancels it."""
_FALSE_PEAK = 0.45
_FALSE_WEIGHT = 10
"""The window at a false peak counts as so many others. At 30 the filter follows the noise in them."""
_MOST_FALSE_PEAKS = 400
_FOLDS = 4
_NEAR_S = 0.0015
"""A peak's own shoulders, which count neither as false peaks nor as noise."""


@dataclass(frozen=True, eq=False)
class Fit:
    """`weights` give about 1 at a firing. The other figures are from firings that were left out.

    `train` has the firings' marks. A window starts `lead` frames after its mark, and the potential peaks
    `peak` frames after it. `height` is the median output at a firing, and `background` its mean magnitude
    in the busier quarter seconds.
    """

    train: Train
    weights: Values
    lead: int
    peak: int
    height: float
    background: float
    agreement: float
    sil: float
    pnr_db: float


class Fitter:
    """For one stretch of band-passed signal. `power` is the windows' covariance, as the fit takes it."""

    def __init__(self, values: Values, config: UnitsConfig) -> None:
        self._rate_hz, self._gap = config.rate_hz, config.refractory_frames
        self._near = max(1, round(_NEAR_S * config.rate_hz))
        self.windows = Windows(values.astype(np.float32), config.taps, config.tap_frames)
        covariance, channels = self.windows.covariance(), values.shape[1]
        common = np.kron(np.eye(config.taps), np.ones((channels, channels))) * (channels > 1)
        extra = _RIDGE * np.eye(len(covariance)) + _COMMON_MODE * common
        self.power = covariance + np.diag(covariance).mean() * extra
        self._whiten = whitening(self.power)

    def fit(self, marks: Sequence[Train]) -> list[Fit]:
        """Each train needs a few firings away from the signal's ends: see `usable`."""
        if not marks:
            return []
        placings = [self._placing(train) for train in marks]
        starts = [self.usable(train) + lead for train, (lead, _) in zip(marks, placings, strict=True)]
        plain = self._outputs(self._means(starts))
        unseen, turn = np.empty_like(plain), min(round(self._rate_hz), len(self.windows) // (2 * _FOLDS))
        # Folds take turns second by second, so that each fit sees every level of force.
        folds = np.arange(len(self.windows)) // turn % _FOLDS
        for fold in range(_FOLDS):
            seen = [train[folds[train] != fold] for train in starts]
            seen = [part if len(part) else whole for part, whole in zip(seen, starts, strict=True)]
            directions = self._sharpened(seen, starts, plain * (folds != fold))
            unseen[:, folds == fold] = self._outputs(directions)[:, folds == fold]
        weights = self._whiten.T @ self._sharpened(starts, starts, plain)
        return [
            self._judged(train, own, output, *placing)
            for train, own, output, placing in zip(starts, weights.T, unseen, placings, strict=True)
        ]

    def usable(self, train: Train) -> Train:
        """The firings that leave room for a potential on either side."""
        reach = round(trains.REACH_S * self._rate_hz) + self._near
        return train[(train >= reach) & (train < len(self.windows) - reach)]

    def _placing(self, train: Train) -> tuple[int, int]:
        """The `lead` that tells the unit best from the rest and is not too late, and its `peak`."""
        windows, reach, train = self.windows, round(trains.REACH_S * self._rate_hz), self.usable(train)
        mean = np.array(
            [windows.signal[train + k].mean(axis=0) for k in range(-reach, reach + windows.span + 1)]
        )
        peak = int(np.abs(mean).max(axis=1).argmax())
        last = np.clip(peak + int(LATEST_S * self._rate_hz) - windows.span, 0, 2 * reach)
        shifted = Windows(mean, windows.taps, windows.spacing).at(np.arange(last + 1))
        return int(np.linalg.norm(shifted @ self._whiten.T, axis=1).argmax()) - reach, peak - reach

    def _white(self, frames: Train) -> Values:
        return self.windows.at(frames) @ self._whiten.T

    def _mean(self, starts: Train) -> Values:
        return self._whiten @ self.windows.at(starts).mean(axis=0, dtype=np.float64)

    def _means(self, starts: Sequence[Train]) -> Values:
        """A column for each unit, scaled to give 1 at its mean window."""
        means = np.array([self._mean(train) for train in starts]).T
        return means / (np.sum(means**2, axis=0) + 1e-30)

    def _outputs(self, directions: Values) -> Values:
        return np.ascontiguousarray(self.windows.filtered(self._whiten.T @ directions).T)

    def _sharpened(self, seen: Sequence[Train], known: Sequence[Train], outputs: Values) -> Values:
        """As `_means`, with the windows at the false peaks of `outputs` added to the covariance."""
        directions = []
        for train, every, output in zip(seen, known, outputs, strict=True):
            peaks = signal.find_peaks(output, height=_FALSE_PEAK)[0]
            peaks = peaks[~trains.matched(peaks, every, self._near)]
            false = self._white(peaks[np.argsort(-output[peaks])[:_MOST_FALSE_PEAKS]])
            mean = self._mean(train)
            inner = false @ false.T + np.eye(len(false)) * len(output) / _FALSE_WEIGHT
            direction = mean - false.T @ np.linalg.solve(inner, false @ mean)
            directions.append(direction / (direction @ mean + 1e-30))
        return np.array(directions).T

    def _judged(self, starts: Train, weights: Values, output: Values, lead: int, peak: int) -> Fit:
        tolerance = trains.tolerance_at(self._rate_hz)
        heights = output[starts[:, None] + np.arange(-tolerance, tolerance + 1)].max(axis=1)
        height = float(np.median(heights))
        peaks = signal.find_peaks(output, height=0, distance=self._gap)[0]
        others = output[peaks[~trains.matched(peaks, starts, self._near)]]
        found = _picked(output, THRESHOLD * height, self._gap)
        noise = output[~trains.matched(np.arange(len(output)), starts, self._near)].astype(np.float64)
        quarters = max(1, round(4 * len(output) / self._rate_hz))
        pulses = np.mean(heights.astype(np.float64) ** 4)
        return Fit(
            train=starts - lead,
            weights=weights.reshape(self.windows.taps, -1),
            lead=lead,
            peak=peak,
            height=height,
            background=float(
                np.quantile([np.abs(part).mean() for part in np.array_split(output, quarters)], 0.9)
            ),
            agreement=trains.agreement(starts, found, self._rate_hz, 0),
            sil=silhouette(heights, others),
            pnr_db=float(10 * np.log10((pulses + 1e-30) / (np.mean(noise**4) + 1e-30))),
        )


def _picked(output: Values, threshold: float, gap: int) -> Train:
    """As the core picks: the first peak over the threshold wins, and the unit then rests."""
    found: list[int] = []
    for frame in np.flatnonzero((output[:-1] > threshold) & (output[1:] <= output[:-1])).tolist():
        if not found or frame - found[-1] > gap:
            found.append(frame)
    return np.array(found, np.int64)
