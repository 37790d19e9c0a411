"""What a board does in analogue, done in software: band-pass, differences and a change of rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from myogate.host.recording import Recording
from myogate.spec.config import exact
from myogate.spec.errors import InputError, unknown

MONTAGES = {"none": 0, "single": 1, "double": 2}
"""How many times differences are taken along the channel list."""

LEAD_IN_S = 1.0
"""How much of the recording before a span passes through the filter first, to settle it."""


@dataclass(frozen=True, eq=False)
class Signals:
    """A row per sample and a column per signal. `start_s` is the first row's time in the recording."""

    values: NDArray[np.float64]
    rate_hz: float
    start_s: float
    unit: str

    @property
    def times_s(self) -> NDArray[np.float64]:
        return self.start_s + np.arange(len(self.values)) / self.rate_hz

    def between(self, start_s: float, end_s: float) -> NDArray[np.float64]:
        first, last = (max(0, round((time - self.start_s) * self.rate_hz)) for time in (start_s, end_s))
        return self.values[first:last]


def band_pass(values: NDArray[np.float64], band_hz: Sequence[float], rate_hz: float) -> NDArray[np.float64]:
    """A causal Butterworth filter of order 2 per edge, at rest on the first sample. `()` passes all."""
    if not band_hz:
        return values
    low, high = band_hz
    if not 0 < low < high < rate_hz / 2:
        raise InputError(
            f"the band {low:g} to {high:g} Hz must lie between 0 and {rate_hz / 2:g} Hz, half the sample "
            "rate: choose another with --band LOW,HIGH"
        )
    sections = signal.butter(2, [low, high], "bandpass", fs=rate_hz, output="sos")
    return signal.sosfilt(sections, values - values[:1], axis=0)


def differences(values: NDArray[np.float64], montage: str) -> NDArray[np.float64]:
    """Single differentials are `x[k] - x[k+1]`, and double ones `x[k] - 2 x[k+1] + x[k+2]`."""
    if montage not in MONTAGES:
        raise unknown("montage", montage, MONTAGES)
    return np.diff(values, MONTAGES[montage], axis=1) * (-1) ** MONTAGES[montage]


def resample(values: NDArray[np.float64], from_hz: float, to_hz: float) -> NDArray[np.float64]:
    """Polyphase resampling without delay. The ratio is exact, or else within a part in a million."""
    ratio = exact(to_hz) / exact(from_hz)
    ratio = next(
        near
        for digits in range(4, 10)
        if abs((near := ratio.limit_denominator(10**digits)) / ratio - 1) < Fraction(1, 10**6)
    )
    if ratio == 1:
        return values
    return signal.resample_poly(values, ratio.numerator, ratio.denominator, axis=0, padtype="edge")


def condition(
    recording: Recording,
    columns: Sequence[int],
    span_s: tuple[float, float],
    *,
    band_hz: Sequence[float] = (),
    montage: str = "none",
    rate_hz: float | None = None,
) -> Signals:
    """Some channels over a span, band-passed, differenced along the list, and resampled to `rate_hz`."""
    rate_hz = rate_hz or recording.rate_hz
    first, last = (min(round(time * recording.rate_hz), len(recording.samples)) for time in span_s)
    lead = min(first, round(LEAD_IN_S * recording.rate_hz)) if band_hz else 0
    values = differences(recording.microvolts(columns, first - lead, last), montage)
    values = band_pass(values, band_hz, recording.rate_hz)[lead:]
    length = math.floor(len(values) * exact(rate_hz) / exact(recording.rate_hz))
    unit = "uV" if recording.calibrated(columns) else "counts, uncalibrated"
    values = resample(values, recording.rate_hz, rate_hz)[:length]
    return Signals(values, rate_hz, first / recording.rate_hz, unit)


def describe(recording: Recording, band_hz: Sequence[float], montage: str, rate_hz: float) -> str:
    """One sentence for a report: what `condition` did."""
    done = []
    if band_hz:
        done.append(
            f"a causal Butterworth band-pass of {band_hz[0]:g} to {band_hz[1]:g} Hz, order 2 per edge"
        )
    if montage != "none":
        done.append(f"{montage} differences along the channel list")
    if rate_hz != recording.rate_hz:
        done.append(f"resampling from {recording.rate_hz:g} to {rate_hz:g} Hz")
    return f"Done in software, ahead of the core: {'; '.join(done) or 'nothing but scaling'}."
