"""A fitted filter in the core's whole numbers, with the limits that go with it."""

import numpy as np
from scipy import linalg, signal

from myogate.host.units.decoder import Unit, known
from myogate.host.units.fitting import THRESHOLD, Fit, Fitter
from myogate.host.units.trains import Rhythm
from myogate.host.units.windows import Values
from myogate.spec import units
from myogate.spec.bandpass import scipy_sections
from myogate.spec.units import WEIGHTS, UnitsConfig

_SCALES = np.geomspace(0.7, 1.5, 10)
"""Of the largest weight, over the largest that fits. Clipping a few may be worth finer steps for the rest."""
_TALLEST = 2 ** (units.OUTPUT_BITS + units.DROPPED_BITS) / 1.5
"""Of a firing's sum, so that the output of a taller one still has a peak."""
_CEILINGS = 0.14, 0.3
"""Of the height. Noise under the first is 4 sigma from the threshold. Over the second, mains fires it."""
_MARGIN = 1.3
"""Over the background in the calibration, and over the level of noise that just reaches the ceiling."""


class Rounder:
    """For the fits of one `Fitter`, whose signal counts the decoder's step."""

    def __init__(self, fitter: Fitter, config: UnitsConfig) -> None:
        self._config = config
        self._passing = linalg.cholesky(np.linalg.inv(fitter.power))
        totals, kept = np.abs(np.diff(fitter.windows.signal, axis=1)).sum(axis=1), 2.0**-units.LEVEL_SMOOTHING
        self._levels = signal.lfilter([kept], [1, kept - 1], totals)
        sections = scipy_sections(config.rate_hz, config.band_hz, config.notch_hz, config.notch_width_hz)
        impulse = signal.sosfilt(sections, signal.unit_impulse(round(config.rate_hz)))
        lagged = np.correlate(impulse, impulse, "full")[len(impulse) - 1 :: config.tap_frames][: config.taps]
        self._noise = linalg.toeplitz(lagged / lagged[0])

    def unit(self, number: int, fit: Fit) -> Unit:
        config, rhythm = self._config, Rhythm.of(fit.train, self._config.rate_hz)
        weights, scale = self._whole(fit.weights.ravel())
        ceiling = min(max(_MARGIN * fit.background, _CEILINGS[0] * fit.height), _CEILINGS[1] * fit.height)
        delay, output = fit.lead + config.span + 1, scale / 2**units.DROPPED_BITS
        return Unit(
            unit=number,
            firings=len(fit.train),
            rate_hz=known(rhythm.rate_hz),
            variation=known(rhythm.variation),
            sil=known(fit.sil),
            pnr_db=known(fit.pnr_db),
            agreement=known(fit.agreement),
            threshold=known(THRESHOLD * fit.height * output),
            ceiling=known(ceiling * output),
            floor=known(self._floor(fit, ceiling, delay)),
            delay=delay,
            latency=delay - fit.peak,
            weights=tuple(weights.astype(int).tolist()),
        )

    def _whole(self, weights: Values) -> tuple[Values, float]:
        """Each weight's rounding error is passed on to those that are still to be rounded.

        A whitened filter lives on near cancellations, which plain rounding destroys.
        """
        top, passing = WEIGHTS.limits[1], self._passing
        scales = np.minimum(_SCALES * top / np.abs(weights).max(), _SCALES / _SCALES[-1] * _TALLEST)
        exact = np.outer(weights, scales)
        whole, errors = np.empty_like(exact), np.empty_like(exact)
        for n in range(len(exact)):
            wanted = exact[n] - passing[:n, n] @ errors[:n]
            whole[n] = np.rint(wanted).clip(-top, top)
            errors[n] = (wanted - whole[n]) / passing[n, n]
        best = np.argmin(np.sum(errors**2, axis=0) / scales**2)
        return whole[:, best], float(scales[best])

    def _floor(self, fit: Fit, ceiling: float, delay: int) -> float:
        """Noise too weak to lose the unit must be too weak to pass the floor, or it would fire unflagged.

        The floor stays under the level at the unit's own firings all the same.
        """
        gain = np.sqrt(np.sum(fit.weights * (self._noise @ fit.weights)))
        noise_level = fit.weights.shape[1] * np.sqrt(2) * ceiling / gain
        own = self._levels[np.minimum(fit.train + delay, len(self._levels) - 1)]
        return float(min(_MARGIN * noise_level, np.quantile(own, 0.02) / _MARGIN))
