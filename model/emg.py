"""A surface EMG with a known answer: motor units whose potentials travel along a row or a grid."""

import math
from collections.abc import Iterator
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
    columns: int = setting(
        1, "Such rows side by side, along the fibres. More than 1 is a grid.", low=1, high=16
    )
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
        if self.columns * self.electrodes * self.duration_s * self.sample_rate_hz > MAX_VALUES:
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


@dataclass(frozen=True, eq=False)
class MotorUnit:
    """It fires at the innervation zone at `firings_s`, and is `offset_m_s` faster than the mean."""

    firings_s: Values
    offset_m_s: float
    size: float
    width_mm: float
    mix: float


def motor_units(settings: EmgSettings) -> list[MotorUnit]:
    """Those of `generate`."""
    return _drawn(settings, np.random.default_rng(settings.seed))


def generate(settings: EmgSettings) -> Values:
    """Monopolar signals in uV, a row per sample and a column per electrode, along each row in turn.

    Each unit's potential is a fixed shape in space, a mix of two derivatives of a Gaussian, that leaves the
    innervation zone both ways. So slower units are longer in time, and the spectrum falls with fatigue.
    The standing part is the same at all electrodes but for a gain that changes smoothly along the row.
    """
    random = np.random.default_rng(settings.seed)
    length = round(settings.duration_s * settings.sample_rate_hz)
    times_s = np.arange(length) / settings.sample_rate_hz
    units = _drawn(settings, random)
    travelling, standing = np.zeros((length, settings.columns * settings.electrodes)), np.zeros(length)
    for unit, (distances_mm, gains, blurs) in zip(units, _views(settings), strict=False):
        firings_s = unit.firings_s
        speeds_mm_s = 1000 * (settings.velocity(firings_s) + unit.offset_m_s)
        for signal, distance_mm, gain, blur in zip(travelling.T, distances_mm, gains, blurs, strict=True):
            arrivals_s, widths_s = firings_s + distance_mm / speeds_mm_s, blur * unit.width_mm / speeds_mm_s
            _add(signal, settings, arrivals_s, widths_s, gain * unit.size, unit.mix)
        _add(standing, settings, firings_s + 0.015, np.full(len(firings_s), 0.001), unit.size, np.pi / 2)

    active = settings.active(times_s)
    along = np.tile(np.linspace(-1, 1, settings.electrodes), settings.columns)
    signals = settings.rms_uv * _normalised(travelling, active)
    signals += (
        settings.rms_uv * settings.standing * np.outer(_normalised(standing, active), np.exp(0.3 * along))
    )
    signals += random.normal(0, settings.noise_uv, signals.shape)
    for harmonic in (1, 3, 5):
        phases = random.uniform(0, 2 * np.pi, signals.shape[1])
        if settings.mains_uv and harmonic * settings.mains_hz < settings.sample_rate_hz / 2:
            turns = harmonic * settings.mains_hz * times_s[:, None]
            signals += settings.mains_uv / harmonic * np.sin(2 * np.pi * turns + phases)
    return signals


def delayed_copies(source: Values, delay: float, count: int) -> Values:
    """`count` columns, each `delay` samples behind the one before. The shift is exact, and circular."""
    turns = np.outer(fft.rfftfreq(len(source)), delay * np.arange(count))
    return fft.irfft(fft.rfft(source)[:, None] * np.exp(-2j * np.pi * turns), len(source), axis=0)


def _drawn(settings: EmgSettings, random: np.random.Generator) -> list[MotorUnit]:
    count, spread = settings.units, settings.cv_spread_m_s
    sizes, widths_mm = random.lognormal(0, 0.4, count), random.uniform(5, 9, count)
    mixes, rates_hz = random.uniform(0, np.pi, count), random.uniform(8, 20, count)
    offsets = random.normal(0, spread, count).clip(-2.5 * spread, 2.5 * spread)
    offsets -= np.average(offsets, weights=sizes**2 * rates_hz)
    units = []
    for size, width_mm, mix, rate_hz, offset in zip(sizes, widths_mm, mixes, rates_hz, offsets, strict=True):
        intervals = random.normal(1, 0.2, math.ceil(1.5 * rate_hz * settings.duration_s) + 20).clip(0.3)
        firings_s = (np.cumsum(intervals) - 1 - random.uniform()) / rate_hz
        units.append(MotorUnit(firings_s[settings.active(firings_s)], offset, size, width_mm, mix))
    return units


def _views(settings: EmgSettings) -> Iterator[tuple[Values, Values, Values]]:
    """For unit after unit, each electrode's distance along the fibres, and the potential's gain and width.

    Under a grid, a unit has a place, a depth and an innervation zone of its own, and its fibres slope. From
    further away, its potential is smaller and wider.
    """
    along_mm = np.tile(np.arange(settings.electrodes) * settings.ied_mm, settings.columns)
    across_mm = np.repeat(np.arange(settings.columns) * settings.ied_mm, settings.electrodes)
    skipped_mm = max(0, np.abs(along_mm - settings.zone_mm).min() - 30)
    random = np.random.default_rng([settings.seed, settings.columns])
    while settings.columns == 1:
        yield np.abs(along_mm - settings.zone_mm) - skipped_mm, np.ones(len(along_mm)), np.ones(len(along_mm))
    while True:
        side_mm = np.abs(across_mm - random.uniform(-4, across_mm.max() + 4))
        depth_mm, slope, zone_mm = random.uniform(5, 12), random.uniform(-0.05, 0.05), random.normal(0, 4)
        depths_mm = depth_mm * np.exp(slope * (along_mm - along_mm.mean()) / depth_mm)
        distances_mm = np.abs(along_mm - settings.zone_mm - zone_mm) - skipped_mm
        yield distances_mm, 1 / np.hypot(depths_mm, side_mm), (np.hypot(depth_mm, side_mm) / depth_mm) ** 0.25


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
