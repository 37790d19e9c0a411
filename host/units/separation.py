"""Motor units from a grid's signal alone, by convolutive source separation.

After Negro and others (2016): the signal is extended in time and whitened, a fixed-point iteration finds
directions in which it is spiky, and each is refined on its own peaks. Here many starts climb at once, and the
units that were found are subtracted before the next round, as by Chen and Zhou (2016).
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal
from scipy.signal.windows import tukey

from myogate.host.units import trains
from myogate.host.units.trains import Rhythm, Train
from myogate.host.units.windows import Values, Windows, placed, potentials, whitening

log = logging.getLogger(__name__)

LEAST_SIL = 0.9
"""The field's usual limit."""
_TAPS = 12
_TAP_S = 0.001
"""Often enough for a band that ends at 400 Hz. Taps a frame apart would see half as much of a potential."""
_STARTS = 48
_CLIMBS = 12
_REFINEMENTS = 6
_ROUNDS = 5
_BARREN_ROUNDS = 2
_RIDGE = 1e-5
_GAP_S = 0.02
_POTENTIAL_S = 0.02
"""How far a potential reaches, both before and after the window."""
_CLIP = 8
"""Standard deviations. Beyond them, one artefact would draw every start to itself."""
_REVISED = 0.6
"""Of a known unit's height: over half, since a unit that is not yet known may resemble it."""
_RETIMING_S = 0.001
_CONVERGED = 0.8
"""Two starts that agree so well will end alike, and only the better goes on."""


@dataclass(frozen=True, eq=False)
class _Source:
    train: Train
    sil: float


def separate(values: Values, rate_hz: float, seed: int = 0) -> list[Train]:
    """The trains that stand clear of the rest, have a unit's rhythm, and are no copy of another."""
    random, search = np.random.default_rng(seed), _Search(values, rate_hz, [])
    units: list[Train] = []

    def same(first: Train, second: Train) -> bool:
        return trains.same_unit(first, second, rate_hz)

    def sound(sources: Iterable[_Source], least_sil: float) -> list[_Source]:
        return [s for s in sources if s.sil >= least_sil and not Rhythm.of(s.train, rate_hz).fault]

    def revised() -> list[Train]:
        return [source.train for source in _distinct(sound(search.revised(), 0), same)]

    barren = 0
    for number in range(1, _ROUNDS + 1):
        known = revised()
        found = _distinct(sound(search.refine(search.climb(random)), LEAST_SIL), same)
        new = [s.train for s in found if not any(same(s.train, unit) for unit in known)]
        units, barren = known + new, 0 if new else barren + 1
        log.info("Round %d of at most %d: %d candidates", number, _ROUNDS, len(units))
        search = _Search(values, rate_hz, units) if units else search
        if barren == _BARREN_ROUNDS:
            break
    return revised()


def silhouette(firings: Values, others: Values) -> float:
    """SIL, from the heights of the peaks that are firings and of those that are not."""
    high, low = firings.astype(np.float64) ** 2, others.astype(np.float64) ** 2
    if not len(high) or not len(low):
        return 0.0
    within, between = np.sum((high - high.mean()) ** 2), np.sum((high - low.mean()) ** 2)
    return float((between - within) / max(within, between, 1e-300))


class _Search:
    """A signal less the potentials of the `known` units, whitened."""

    def __init__(self, values: Values, rate_hz: float, known: Sequence[Train]) -> None:
        self._rate_hz, self._known, self._reach = rate_hz, known, round(_POTENTIAL_S * rate_hz)
        spacing, values = max(1, round(rate_hz * _TAP_S)), values / values.std()
        self._potentials: Values = np.zeros(0)
        if known:
            extent = self._reach, self._reach + _TAPS * spacing
            # They fade out, since whitening would find a step at each end.
            self._potentials = potentials(values, known, *extent) * tukey(sum(extent), 0.5)[:, None]
            values = values - placed(known, len(values), *extent) @ np.concatenate(self._potentials)
        self.windows = Windows(values.astype(np.float32), _TAPS, spacing)
        covariance = self.windows.covariance()
        self._whiten = whitening(covariance + _RIDGE * np.eye(len(covariance))).astype(np.float32)

    def climb(self, random: np.random.Generator) -> list[Train]:
        """From the strongest of some random windows, towards outputs with tall positive peaks."""
        drawn = self._white(random.integers(len(self.windows), size=8 * _STARTS))
        directions = drawn[np.argsort(-np.linalg.norm(drawn, axis=1))[:_STARTS]].T
        for _ in range(_CLIMBS):
            outputs = self._outputs(directions).clip(0, _CLIP)
            means = self.windows.weighted_means(outputs * outputs * outputs)
            directions = self._whiten @ means.astype(np.float32)
        return [self._picked(output).train for output in self._outputs(directions).T]

    def refine(self, found: Sequence[Train]) -> list[_Source]:
        """Each train's mean window is its next filter. A firing's own share is taken out of its height,
        or a train would hold itself up, whatever it was made of.
        """
        sources = [_Source(train, 0.0) for train in found]
        for step in range(_REFINEMENTS):
            fitted = [self.windows.inside(source.train) for source in sources]
            fitted = [train if step % 3 else self._centred(train) for train in fitted if len(train) > 2]
            if not fitted:
                return []
            directions = self._whiten @ np.array([self.windows.at(train).mean(axis=0) for train in fitted]).T
            outputs, lengths = self._outputs(directions).T, np.linalg.norm(directions, axis=0)
            for output, train, length in zip(outputs, fitted, lengths, strict=True):
                output[train] -= np.sum(self._white(train) ** 2, axis=1) / (len(train) * length + 1e-30)
            sources = _distinct(
                map(self._picked, outputs), lambda a, b: trains.agreement(a, b, self._rate_hz) > _CONVERGED
            )
        return sources

    def revised(self) -> list[_Source]:
        """The known units' trains, each found again with all the others out of its way.

        Each firing is then timed by the unit's whole potential. Whitening in time would be blind to an error
        of timing, once the subtraction has left some of those behind.
        """
        if not self._known:
            return []
        windows, left, sources = self.windows, self.windows.signal, []
        rows = self._reach + windows.spacing * np.arange(windows.taps)
        directions = self._whiten @ self._potentials[:, rows].reshape(len(self._known), -1).T
        weights = self._whiten.T @ (directions / (np.sum(directions**2, axis=0) + 1e-30))
        across = np.linalg.inv(left.T @ left / len(left) + _RIDGE * np.eye(left.shape[1]))
        offsets = np.arange(-(most := round(_RETIMING_S * self._rate_hz)), most + 1)
        for train, own, weight, output in zip(
            self._known, self._potentials, weights.T, windows.filtered(weights).T, strict=True
        ):
            response = Windows(own, windows.taps, windows.spacing).filtered(weight[:, None])[:, 0]
            output += placed([train], len(output), self._reach, len(response) - self._reach) @ response
            source = self._picked(output, _REVISED)
            starts = source.train - self._reach
            starts = starts[(starts >= most) & (starts < len(left) - len(own) - most)]
            alone = left + placed([train], len(left), self._reach, len(own) - self._reach) @ own.astype(
                np.float32
            )
            template = (own @ across).ravel()
            matches = [Windows(alone, len(own), 1).at(starts + offset) @ template for offset in offsets]
            sources.append(_Source(starts + self._reach + offsets[np.argmax(matches, axis=0)], source.sil))
        return sources

    def _white(self, frames: Train) -> Values:
        return self.windows.at(frames) @ self._whiten.T

    def _outputs(self, directions: Values) -> Values:
        lengths = np.linalg.norm(directions, axis=0) + 1e-30
        return self.windows.filtered(self._whiten.T @ (directions / lengths))

    def _picked(self, output: Values, threshold: float | None = None) -> _Source:
        peaks = signal.find_peaks(output, height=0, distance=round(_GAP_S * self._rate_hz))[0]
        if len(peaks) < 2:
            return _Source(peaks, 0.0)
        heights = output[peaks]
        high = heights > (threshold or _parting(heights) * (1 + 1e-6))
        return _Source(peaks[high], silhouette(heights[high], heights[~high]))

    def _centred(self, train: Train) -> Train:
        """Moved to where the window tells this unit best from the rest."""
        windows, reach = self.windows, round(_POTENTIAL_S * self._rate_hz / 2)
        whole = train[(train >= reach) & (train < len(windows) - reach)]
        if not len(whole):
            return train
        mean = windows.signal[whole[:, None] + np.arange(-reach, reach + windows.span + 1)].mean(axis=0)
        shifted = Windows(mean, windows.taps, windows.spacing).at(np.arange(2 * reach + 1))
        return whole + int(np.argmax(np.linalg.norm(shifted @ self._whiten.T, axis=1))) - reach


def _parting(heights: Values) -> float:
    """The height that best parts the high peaks from the low, by two means of their squares."""
    squares = np.sort(heights.astype(np.float64) ** 2)
    squares = np.minimum(squares, 2 * squares[-min(10, len(squares))])  # A few artefacts are no class.
    sums, low = np.cumsum(squares)[:-1], np.arange(1, len(squares))
    high = len(squares) - low
    between = low * high * ((squares.sum() - sums) / high - sums / low) ** 2
    return float(np.sqrt(squares[np.argmax(between)]))


def _distinct(sources: Iterable[_Source], same: Callable[[Train, Train], bool]) -> list[_Source]:
    kept: list[_Source] = []
    for source in sorted(sources, key=lambda each: -each.sil):
        if not any(same(source.train, each.train) for each in kept):
            kept.append(source)
    return kept
