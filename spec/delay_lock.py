"""A delay-locked loop on two one-bit signals: its settings, and what follows from them."""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from myogate.spec import _lock_ports
from myogate.spec._lock_constants import (
    ACTIVE_RUN,
    BYTE_SAMPLES,
    DELAY_ONE,
    FEWEST_READINGS,
    KEEP_HZ,
    LOOK_HZ,
    MAINS_PERIOD_S,
    MAX_LAG,
    READING_LEAD,
    READING_SAMPLES,
    SEARCH_WINDOW_S,
    TOLL_LOOKS,
)
from myogate.spec.config import Config, exact, setting
from myogate.spec.errors import InputError
from myogate.spec.feed import Feed
from myogate.spec.interface import Interface, Pin, Stream
from myogate.spec.reasons import Reason

_CHIP = {"input": "comparators", "output": "serial", "clock_hz": 4096}
PRESETS: dict[str, dict[str, Any]] = {
    "asic": {**_CHIP, "thresholds": "fixed", "velocity": False},
    "tiny-tapeout": _CHIP,
}


@dataclass(frozen=True, kw_only=True)
class DelayLockConfig(Config):
    sample_rate_hz: float = setting(4096, "Rate of the bit streams.", low=1000, high=50_000)
    distance_mm: float = setting(24, "Distance along the fibres from signal A to signal B.", low=2, high=120)
    epoch_s: float = setting(1, "Length of a window.", low=0.1, high=4)
    min_cv_m_s: float = setting(2, "Slowest velocity accepted.", low=0.5, high=20)
    max_cv_m_s: float = setting(8, "Fastest velocity accepted.", low=1, high=20)
    min_agreement: float = setting(
        0.11,
        "Least share of equal bits beyond chance, to the nearest 1/64. With 30 % of ones, 0.11 is a kappa "
        "of 0.26.",
        low=0.02,
        high=0.4,
    )
    input: str = setting(
        "samples",
        "Samples on a stream, or bits from outside comparators.",
        choices=("samples", "comparators"),
    )
    thresholds: str = setting(
        "follow", "They follow the signals, or stay where they are put.", choices=("follow", "fixed")
    )
    follow_s: float = setting(
        1, "The thresholds' R x C, to the nearest power of two of samples.", low=0.25, high=100
    )
    threshold: int = setting(0, "Both fixed thresholds, in counts. With comparators, only the bench's.")
    sample_bits: int = setting(
        12, "Width of the samples. With comparators, only the bench's.", low=4, high=24
    )
    output: str = setting(
        "stream",
        "Estimates on a stream and in registers, or on one pin at a bit per sample.",
        choices=("stream", "serial"),
    )
    velocity: bool = setting(True, "Divide the distance by the delay. Without it, only the delay is given.")
    first_sample: int = setting(0, "Index of the first sample after reset.", low=0, high=2**32 - 1)

    @property
    def epoch_samples(self) -> int:
        return round(exact(self.epoch_s) * exact(self.sample_rate_hz))

    @property
    def readings(self) -> int:
        """Of the loop, spread evenly over a window. A power of two, so that their mean needs no division."""
        most = 1 << self.epoch_samples.bit_length() - 1
        return min(DELAY_ONE, most // 2, max(FEWEST_READINGS, most // READING_SAMPLES))

    @property
    def sent_from_sum(self) -> int:
        """The samples for which a window's sum stays, if the serial pin can send it before the next reading.

        Otherwise 0: the sum then needs a register of its own to wait in.
        """
        samples = BYTE_SAMPLES * (self.frame_bytes["reason"] + self.frame_bytes["delay"])
        fits = samples + READING_LEAD <= self.epoch_samples // self.readings
        return samples if fits and self.output == "serial" else 0

    @property
    def refuses_search(self) -> bool:
        """Whether a window is so short that no part of it may be spent searching."""
        return self.epoch_s < SEARCH_WINDOW_S

    @property
    def delay_per_total(self) -> int:
        """An estimate's delay is this many times the sum of the readings."""
        return DELAY_ONE // self.readings

    @property
    def speed_at_lag_1(self) -> int:
        """In mm/s. The velocity is this divided by the delay in samples."""
        return round(exact(self.distance_mm) * exact(self.sample_rate_hz))

    def _lag(self, velocity_m_s: float) -> Fraction:
        return self.speed_at_lag_1 / (1000 * exact(velocity_m_s))

    @property
    def accepted(self) -> range:
        """The delays of an estimate that are in the velocity range, less up to 1.6 % at each end.

        Limits of seven significant bits take fewer gates to compare with.
        """
        fastest, slowest = (DELAY_ONE * self._lag(each) for each in (self.max_cv_m_s, self.min_cv_m_s))
        fine, coarse = (1 << max(0, math.floor(each).bit_length() - 7) for each in (fastest, slowest))
        return range(math.ceil(fastest / fine) * fine, slowest // coarse * coarse)

    @property
    def spread(self) -> int:
        """From the early tap to the one on time, and on to the late one: half a millisecond."""
        return max(1, min(round(self.sample_rate_hz / 2000), math.floor(self._lag(self.max_cv_m_s) / 2)))

    @property
    def lags(self) -> range:
        """Where the loop may be: the velocity range, and room to dither at its ends."""
        lowest = max(self.spread, math.floor(self._lag(self.max_cv_m_s)) - self.spread)
        return range(lowest, math.ceil(self._lag(self.min_cv_m_s)) + self.spread + 1)

    @property
    def line_lag(self) -> int:
        """The end of the delay line, which is the early tap's longest lag."""
        return max(self.lags[-1] - self.spread, ACTIVE_RUN)

    @property
    def filling_samples(self) -> int:
        """The delay line has no reset. The loop and its checks wait this long for it to fill."""
        return self.line_lag + 2 * self.spread

    @property
    def starts(self) -> tuple[int, ...]:
        """The lags from which the loop searches in turn, from the middle of the range outwards.

        A potential has a fixed length in space, so a peak's width grows with its delay. But over a long
        distance it does not, and no step is over 3 ms.
        """
        shortest, longest = float(self._lag(self.max_cv_m_s)), float(self._lag(self.min_cv_m_s))
        middle, widest = math.sqrt(shortest * longest), 0.003 * self.sample_rate_hz
        slower, faster = [middle], [middle]
        while (lag := min(1.5 * slower[-1], slower[-1] + widest)) < longest:
            slower.append(lag)
        while (lag := max(faster[-1] / 1.5, faster[-1] - widest)) > shortest:
            faster.append(lag)
        turns = itertools.chain.from_iterable(itertools.zip_longest(slower, faster))
        return tuple(dict.fromkeys(math.floor(lag) for lag in turns if lag))

    @property
    def look_samples(self) -> int:
        return round(self.sample_rate_hz / LOOK_HZ)

    @property
    def rivals(self) -> tuple[int, ...]:
        """The lags that are tried against the loop's. Those past `line_lag` are a look apart.

        They are closest among the fast waves, whose peaks are narrow. They reach three times the slowest
        velocity's lag, or 100 ms: double differentials also agree weakly at a third of the true delay.
        """
        near, lag = [0], max(1, round(self._lag(self.max_cv_m_s) / 3))
        while lag < self.line_lag:
            near.append(lag)
            lag += max(1, min(self.look_samples, round(0.3 * lag)))
        reach = min(math.ceil(3 * self._lag(self.min_cv_m_s)), round(0.1 * self.sample_rate_hz))
        return *near, self.line_lag, *range(self.line_lag + self.look_samples, reach + 1, self.look_samples)

    @property
    def toll(self) -> int:
        return round(self.min_agreement * TOLL_LOOKS)

    @property
    def activity_samples(self) -> int:
        """Each stretch of this length must show activity: an eighth of a second, and more at low rates."""
        return TOLL_LOOKS * max(8, self.look_samples)

    @property
    def mains_lag(self) -> int:
        return round(MAINS_PERIOD_S * exact(self.sample_rate_hz))

    @property
    def keep_samples(self) -> int:
        """From one kept bit to the next. A power of two needs no counter, so one that is near will do.

        But it must move on through a hum's period, at 50 and at 60 Hz.
        """
        wanted = self.sample_rate_hz / KEEP_HZ
        near = 1 << round(math.log2(wanted))
        return near if 62 <= self.sample_rate_hz / near <= 80 else round(wanted)

    @property
    def kept_bits(self) -> int:
        return math.ceil(self.mains_lag / self.keep_samples)

    @property
    def follow_bits(self) -> int:
        """In each sample a threshold goes one part in two to this power of the way to its pin's level."""
        return round(math.log2(self.follow_s * self.sample_rate_hz))

    @property
    def rc_s(self) -> float:
        """The time constant that does so."""
        return -1 / self.sample_rate_hz / math.log1p(-(2.0**-self.follow_bits))

    @property
    def follows(self) -> bool:
        return self.thresholds == "follow"

    @property
    def dividend(self) -> int:
        """Over the sum of a window's readings, this is the velocity."""
        return self.speed_at_lag_1 * self.readings

    @property
    def latency_clocks(self) -> int:
        return 2 + self.velocity * self.dividend.bit_length()

    @property
    def frame_bytes(self) -> dict[str, int]:
        """What the serial pin sends after each window: the bytes of each field, lowest first."""
        return {"reason": 1, "delay": 2 if self.lags[-1] < 256 else 3} | (
            {"cv_mm_s": 2} if self.velocity else {}
        )

    @property
    def trailing_samples(self) -> int:
        """A receiver has a serial estimate's last stop bit after this many samples of the next window."""
        return BYTE_SAMPLES * (sum(self.frame_bytes.values()) - 1) + 11 if self.output == "serial" else 0

    def check(self) -> None:
        geometry = f"at {self.distance_mm:g} mm and {self.sample_rate_hz:g} Hz"
        if self.min_cv_m_s >= self.max_cv_m_s or not self.accepted:
            raise InputError(
                f"min_cv_m_s = {self.min_cv_m_s:g} leaves no range under max_cv_m_s = {self.max_cv_m_s:g}: "
                "lower it"
            )
        if self._lag(self.max_cv_m_s) < 2:
            raise InputError(
                f"{geometry}, {self.max_cv_m_s:g} m/s is a lag of {float(self._lag(self.max_cv_m_s)):.2f} "
                "samples, and the loop needs 2 or more: set sample_rate_hz to at least "
                f"{math.ceil(2000 * self.max_cv_m_s / self.distance_mm)}, or take signals further apart"
            )
        if self.lags[-1] > MAX_LAG:
            raise InputError(
                f"{geometry}, {self.min_cv_m_s:g} m/s needs a delay line of {self.lags[-1]} bits, and the "
                f"longest is {MAX_LAG}: lower the rate, or raise min_cv_m_s"
            )
        if self.trailing_samples >= self.epoch_samples:
            raise InputError(
                f"the serial pin takes {self.trailing_samples} samples for an estimate, and a window has "
                f"{self.epoch_samples}: raise epoch_s"
            )
        if self.filling_samples >= self.epoch_samples:
            raise InputError(
                f"{geometry}, {self.min_cv_m_s:g} m/s is a lag of {float(self._lag(self.min_cv_m_s)):.0f} "
                f"samples, and a window has {self.epoch_samples}: raise epoch_s or min_cv_m_s"
            )
        if abs(self.threshold + 0.5) > 2 ** (self.sample_bits - 1):
            raise InputError(f"threshold = {self.threshold} does not fit sample_bits = {self.sample_bits}")
        if self.threshold and self.follows:
            raise InputError(
                "these thresholds follow the signals: leave threshold out, or set thresholds=fixed"
            )
        if self.output == "serial" and self.input != "comparators":
            raise InputError(
                "a serial output is timed by the core's own samples: set input=comparators, or output=stream"
            )
        if self.output == "serial" and self.first_sample:
            raise InputError("a serial output does not number its samples: leave first_sample out")
        if self.clock_hz < self.sample_rate_hz:
            raise InputError(f"a sample takes a clock: set clock_hz to at least {self.sample_rate_hz:g}")

    def bench_settings(self) -> dict[str, Any]:
        return {"clock_hz": self.sample_rate_hz}

    def warnings(self) -> tuple[str, ...]:
        warnings = []
        if self.distance_mm < 15:
            warnings.append(
                f"signals {self.distance_mm:g} mm apart share much that does not travel, which one bit of "
                "each cannot tell from the wave: take them 15 mm or more apart"
            )
        if self.sample_rate_hz < 2000:
            warnings.append(
                "under 2,000 Hz a fast wave's potentials are so few samples long that they are taken for "
                "silence: set a higher rate"
            )
        return tuple(warnings)

    def sample_stream(self) -> Stream:
        return _lock_ports.sample_stream(self)

    def comparator_pins(self) -> tuple[Pin, ...]:
        return _lock_ports.comparator_pins(self)

    def estimate_stream(self) -> Stream:
        return _lock_ports.estimate_stream(self)

    def input_feed(self) -> Feed | None:
        if self.input != "samples":
            return None
        return Feed(
            stream=self.sample_stream(),
            samples=("a", "b"),
            transfers=1,
            rate_hz=self.sample_rate_hz,
            longest_wait=0,
            slowest_clock_hz=self.sample_rate_hz,
            spacing_mm=self.distance_mm,
        )

    def reason_codes(self) -> set[Reason]:
        of_bitstream = Reason.SILENT, Reason.MAINS, Reason.WEAK_CORRELATION, Reason.LAG_AT_EDGE
        return {*of_bitstream, Reason.OUT_OF_RANGE, Reason.SETTLING}

    def interface(self) -> Interface:
        if self.output == "serial":
            return _lock_ports.serial_interface(self)
        return _lock_ports.stream_interface(self)
