"""A surface EMG with a known answer: motor units whose potentials travel along a row of electrodes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from myogate.spec.config import Settings, setting
from myogate.spec.errors import InputError

Values = NDArray[np.float64]

MAX_VALUES = 200_000_000


@dataclass(frozen=True, kw_only=True)
class EmgSettings(Settings):
    electrodes: int = setting(7, "Monopolar electrodes in the row.", low=1, high=128)
    ied_mm: float = setting(8, "Distance between neighbours.", low=1, high=50)
    sample_rate_hz: float = setting(2048, "Sample rate.", low=500, high=50_000)
    duration_s: float = setting(10, "Length, rest included.", low=0.05, high=3600)
    cv_m_s: float = setting(4, "Mean velocity of the units when the contraction starts.", low=0.5, high=30)
    cv_spread_m_s: float = setting(0.2, "Standard deviation of the units' velocities.", low=0, high=2)
    slope_m_s_per_min: float = setting(0, "Change of the mean velocity: negative tires.", low=-60, high=60)
    zone_mm: float = setting(
        -30,
        "The innervation zone, from the first electrode. Potentials travel away from it.",
        low=-2000,
        high=2000,
    )
    units: int = setting(60, "Motor units.", low=1, high=500)
    rms_uv: float = setting(100, "RMS of an electrode's travelling part in contraction.", low=0, high=1e6)
    standing: float = setting(
        0.1, "RMS of the part that does not travel, as a share of that.", low=0, high=10
    )
    noise_uv: float = setting(2, "RMS of each electrode's own white noise.", low=0, high=1e6)
    mains_uv: float = setting(
        0, "Amplitude of the mains, with its own phase at each electrode.", low=0, high=1e6
    )
    mains_hz: float = setting(50, "Mains frequency. Harmonics 3 and 5 come with it.", low=10, high=100)
    rest_s: float = setting(0, "Rest before and after the contraction.", low=0, high=1800)
    stride_s: float = setting(
        0, "Gait: time from one burst to the next. 0 is a steady contraction.", low=0, high=60
    )
    burst_s: float = setting(0.35, "Gait: length of a burst.", low=0.05, high=60)
    seed: int = setting(0, "The same seed gives the same signal.", low=0, high=2**32)

    def check(self) -> None:
        if 2 * self.rest_s >= self.duration_s:
            raise InputError(f"rest_s = {self.rest_s:g} at both ends leaves nothing of {self.duration_s:g} s")
        if 0 < self.stride_s <= self.burst_s:
            raise InputError(f"stride_s must be longer than burst_s = {self.burst_s:g}")
        if (
            slowest := float(self.velocity(np.array([0, self.duration_s])).min())
        ) < 3 * self.cv_spread_m_s + 0.3:
            raise InputError(
                f"the mean velocity gets as low as {slowest:.2f} m/s, where some units would stop: "
                "ease slope_m_s_per_min or cv_spread_m_s"
            )
        if self.electrodes * self.duration_s * self.sample_rate_hz > MAX_VALUES:
            raise InputError(f"a test signal holds at most {MAX_VALUES:,} values: shorten duration_s")

    def velocity(self, times_s: Values) -> Values:
        """The known answer: the units' mean velocity, weighted by their power."""
        elapsed = np.clip(times_s - self.rest_s, 0, self.duration_s - 2 * self.rest_s)
        return self.cv_m_s + self.slope_m_s_per_min * elapsed / 60

    def active(self, times_s: Values) -> NDArray[np.bool_]:
        """Where units fire. With `stride_s`, this is also what a footswitch would show."""
        elapsed = times_s - self.rest_s
        inside = (elapsed >= 0) & (times_s < self.duration_s - self.rest_s)
        return inside & (elapsed % self.stride_s < self.burst_s) if self.stride_s else inside


def generate(settings: EmgSettings) -> Values:
    """Monopolar signals in uV, a row per sample and a column per electrode.

    Each unit's potential is a fixed shape in space, a mix of two derivatives of a Gaussian, that leaves the
    innervation zone both ways. So slower units are longer in time, and the spectrum falls with fatigue.
    The standing part is the same at all electrodes but for a gain that changes smoothly along the row.
    """
    random = np.random.default_rng(settings.seed)
    length = round(settings.duration_s * settings.sample_rate_hz)
    times_s = np.arange(length) / settings.sample_rate_hz
    count = settings.units
    sizes, widths_mm = random.lognormal(0, 0.4, count), random.uniform(5, 9, count)
    mixes, rates_hz = random.uniform(0, np.pi, count), random.uniform(8, 20, count)
    offsets = random.normal(0, settings.cv_spread_m_s, count).clip(
        *np.array([-2.5, 2.5]) * settings.cv_spread_m_s
    )
    offsets -= np.average(offsets, weights=sizes**2 * rates_hz)
    distances_mm = np.abs(np.arange(settings.electrodes) * settings.ied_mm - settings.zone_mm)
    distances_mm -= max(0, distances_mm.min() - 30)

    travelling, standing = np.zeros((length, settings.electrodes)), np.zeros(length)
    for size, width_mm, mix, rate_hz, offset in zip(sizes, widths_mm, mixes, rates_hz, offsets, strict=True):
        intervals = random.normal(1, 0.2, math.ceil(1.5 * rate_hz * settings.duration_s) + 20).clip(0.3)
        firings_s = (np.cumsum(intervals) - 1 - random.uniform()) / rate_hz
        firings_s = firings_s[settings.active(firings_s)]
        speeds_mm_s = 1000 * (settings.velocity(firings_s) + offset)
        for electrode, distance_mm in enumerate(distances_mm):
            arrivals_s = firings_s + distance_mm / speeds_mm_s
            _add(travelling[:, electrode], settings, arrivals_s, width_mm / speeds_mm_s, size, mix)
        _add(standing, settings, firings_s + 0.015, np.full(len(firings_s), 0.001), size, np.pi / 2)

    active = settings.active(times_s)
    along = np.linspace(-1, 1, settings.electrodes)
    signals = settings.rms_uv * _normalised(travelling, active)
    signals += (
        settings.rms_uv * settings.standing * np.outer(_normalised(standing, active), np.exp(0.3 * along))
    )
    signals += random.normal(0, settings.noise_uv, signals.shape)
    for harmonic in (1, 3, 5):
        phases = random.uniform(0, 2 * np.pi, settings.electrodes)
        if settings.mains_uv and harmonic * settings.mains_hz < settings.sample_rate_hz / 2:
            turns = harmonic * settings.mains_hz * times_s[:, None]
            signals += settings.mains_uv / harmonic * np.sin(2 * np.pi * turns + phases)
    return signals


def delayed_copies(source: Values, delay: float, count: int) -> Values:
    """`count` columns, each `delay` samples behind the one before. The shift is exact, and circular."""
    turns = np.outer(fft.rfftfreq(len(source)), delay * np.arange(count))
    return fft.irfft(fft.rfft(source)[:, None] * np.exp(-2j * np.pi * turns), len(source), axis=0)


def _add(
    signal: Values, settings: EmgSettings, times_s: Values, widths_s: Values, size: float, mix: float
) -> None:
    """Add one potential at each of `times_s`, computed at the sample times so that delays are exact."""
    if not len(times_s):
        return
    rate_hz = settings.sample_rate_hz
    reach = math.ceil(5 * widths_s.max() * rate_hz)
    samples = np.rint(times_s * rate_hz).astype(int)[:, None] + np.arange(-reach, reach + 1)
    x = (samples / rate_hz - times_s[:, None]) / widths_s[:, None]
    shapes = size * np.exp(-x * x / 2) * (math.cos(mix) * x + math.sin(mix) * (1 - x * x))
    inside = (samples >= 0) & (samples < len(signal))
    np.add.at(signal, samples[inside], shapes[inside])


def _normalised(values: Values, active: NDArray[np.bool_]) -> Values:
    rms = math.sqrt(float(np.mean(values[active] ** 2))) if active.any() else 0
    return values / rms if rms else values
