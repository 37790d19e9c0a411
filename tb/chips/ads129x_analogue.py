"""The analogue side of the converters' model: their noise, their distortion and their sinc filter.

It is floating point, and feeds the stream `electrodes` of the pin-level model.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myogate.spec.errors import InputError

Values = NDArray[np.float64]

OVERSAMPLING = 32
_BOX = np.ones(OVERSAMPLING) / OVERSAMPLING
_SINC3 = np.convolve(np.convolve(_BOX, _BOX), _BOX)


@dataclass(frozen=True, kw_only=True)
class Analogue:
    """Voltages are at the electrodes. The default is an ideal converter.

    `noise_uv` is the RMS of white noise from 0 to half the rate, each channel's own, at any input.
    A sine of `tone_uv` peak gets a second and a third harmonic of equal size, together `distortion_db` of it.
    """

    noise_uv: float = 0.0
    distortion_db: float | None = None
    tone_uv: float = 1000.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.noise_uv <= 1e6:
            raise InputError(f"the converters' noise must be 0 to 1,000,000 uV, not {self.noise_uv:g}")
        if self.distortion_db is not None and not -200 <= self.distortion_db <= -10:
            raise InputError(f"the converters' distortion must be -200 to -10 dB, not {self.distortion_db:g}")

    def bend(self, microvolts: Values) -> Values:
        """The transfer curve: Chebyshev's polynomials, each of which makes one harmonic of that sine."""
        if self.distortion_db is None:
            return microvolts
        x, share = np.clip(microvolts / self.tone_uv, -1, 1), 10 ** (self.distortion_db / 20) / math.sqrt(2)
        return microvolts + share * self.tone_uv * (2 * x**2 + 4 * x**3 - 3 * x)

    def noise(self, first: int, shape: tuple[int, ...]) -> Values:
        """For the frames from `first` on."""
        return np.random.default_rng([self.seed, first]).normal(0, self.noise_uv, shape)


def sampled(signal: Callable[[Values], Values], first: int, count: int, rate_hz: float) -> Values:
    """A voltage that is a function of time, as the converter's third-order sinc filter passes it."""
    fine = np.arange((first - 3) * OVERSAMPLING + 3, (first + count - 1) * OVERSAMPLING + 1)
    windows = np.lib.stride_tricks.sliding_window_view(signal(fine / OVERSAMPLING / rate_hz), len(_SINC3))
    return windows[::OVERSAMPLING] @ _SINC3
