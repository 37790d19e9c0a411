"""Floating-point delay estimators: what a laboratory computes offline.

Signals have a row per sample and a column per channel. A delay is in samples, and positive when later
columns follow earlier ones. NaN means that there is no peak.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, optimize, signal

Signals = NDArray[np.float64]

_GRID_PER_SAMPLE = 8


def cross_correlation(first: Signals, second: Signals, max_lag: int) -> Signals:
    """Normalised, at lags `-max_lag` to `max_lag` of `second` behind `first`."""
    padding = np.zeros(max_lag)
    products = signal.correlate(np.concatenate([padding, second, padding]), first, mode="valid")
    energy = math.sqrt(float(first @ first) * float(second @ second))
    return products / energy if energy else np.zeros_like(products)


def correlation_delay(first: Signals, second: Signals, max_lag: int) -> float:
    """The peak of the cross-correlation within `max_lag` of either sign, refined with a parabola."""
    values = cross_correlation(first, second, max_lag + 1)
    peak = int(np.argmax(values))
    if peak in (0, len(values) - 1):
        return math.nan
    before, at, after = values[peak - 1 : peak + 2]
    return peak - (max_lag + 1) + 0.5 * (before - after) / (before - 2 * at + after)


def likelihood_delay(signals: Signals, max_delay: float) -> float:
    """The maximum-likelihood delay between neighbouring columns, within `max_delay` of either sign.

    After Farina and others (2001): the delay `theta` that maximises the sum, over all pairs of columns
    `m` apart, of their correlation at `m * theta`. Correlations are circular, and are read between
    whole lags through the DFT.
    """
    length, count = signals.shape
    if count < 2 or length < 4:
        return math.nan
    spectra = fft.rfft(signals, axis=0)
    spectra[0] = 0
    crosses = [(spectra[:, :-m].conj() * spectra[:, m:]).sum(axis=1) for m in range(1, count)]
    radians = 2 * np.pi * np.arange(len(spectra)) / length

    reach = math.ceil(max_delay * _GRID_PER_SAMPLE)
    grid = np.arange(-reach, reach + 1)
    fine = length * _GRID_PER_SAMPLE
    coarse = sum(fft.irfft(cross, fine)[m * grid % fine] for m, cross in enumerate(crosses, 1))
    peak = int(np.argmax(coarse))
    if peak in (0, len(grid) - 1):
        return math.nan

    def cost(theta: float) -> float:
        return -sum((cross @ np.exp(1j * radians * m * theta)).real for m, cross in enumerate(crosses, 1))

    bounds = grid[peak - 1] / _GRID_PER_SAMPLE, grid[peak + 1] / _GRID_PER_SAMPLE
    return float(optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-7}).x)


def velocity(delay: float, distance_mm: float, rate_hz: float) -> float:
    """The speed in m/s, whichever the direction. NaN for no delay."""
    return distance_mm * rate_hz / abs(delay) / 1000 if abs(delay) > 1e-3 else math.nan


def likelihood_velocity(signals: Signals, ied_mm: float, rate_hz: float, slowest_m_s: float = 1.5) -> float:
    """`likelihood_delay` as a speed in m/s."""
    return velocity(likelihood_delay(signals, ied_mm * rate_hz / slowest_m_s / 1000), ied_mm, rate_hz)


def mard_percent(estimates: Signals, references: Signals) -> float:
    """The mean absolute relative difference, over the pairs in which both are numbers."""
    differences = np.abs(np.asarray(estimates, float) / np.asarray(references, float) - 1)
    differences = differences[np.isfinite(differences)]
    return 100 * float(differences.mean()) if len(differences) else math.nan
