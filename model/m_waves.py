"""An evoked signal with a known answer: M-waves that travel along a row, and the stimuli's artefacts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]

NERVE_S = 0.003
"""From a stimulus to the start of the potential at the innervation zone."""
ZONE_MM, WAVE_MM = 18.0, 6.0
"""From the zone to the first electrode, and the potential's length as a standard deviation."""


@dataclass(frozen=True, eq=False)
class Evoked:
    """`clean` and `artefact` are in uV, a row per frame. `cv_m_s` is the velocity after each stimulus."""

    clean: Values
    artefact: Values
    stimuli: NDArray[np.int64]
    cv_m_s: Values


def artefact(times_s: Values, width_s: float = 0.0003, tail_s: float = 0.00015) -> Values:
    """A pulse of height 1 at time 0, then the opposite swing of the amplifier's recovery."""
    tail = -0.5 * np.exp(-np.maximum(times_s - width_s, 0) / tail_s)
    return np.where(times_s < 0, 0, np.where(times_s < width_s, 1, tail))


def generate(
    rate_hz: float,
    duration_s: float,
    *,
    electrodes: int = 7,
    ied_mm: float = 8.0,
    stimulus_hz: float = 25.0,
    cv_m_s: float = 4.5,
    slowing_per_s: float = 0.05,
    seed: int = 0,
) -> Evoked:
    """Monopolar M-waves of about 2 mV that slow as the muscle tires, noise of 2 uV, and 20 mV artefacts.

    The velocity falls by a third in the end, at first by `slowing_per_s` of itself each second.
    """
    random = np.random.default_rng(seed)
    length = round(duration_s * rate_hz)
    stimuli = np.rint(np.arange(0.005, duration_s, 1 / stimulus_hz) * rate_hz).astype(np.int64)
    stimuli = stimuli[stimuli < length]
    speeds = cv_m_s * (2 + np.exp(-3 * slowing_per_s * stimuli / rate_hz)) / 3
    clean, artefacts = random.normal(0, 2, (length, electrodes)), np.zeros((length, electrodes))
    places_mm = ZONE_MM + ied_mm * np.arange(electrodes)
    pickup_uv = 20_000 * np.exp(-0.25 * np.arange(electrodes)) * random.uniform(0.8, 1.2, electrodes)
    for frame, speed in zip(stimuli, speeds, strict=True):
        times_s = np.arange(min(length - frame, round(0.1 * rate_hz)))[:, None] / rate_hz
        x = (1000 * speed * (times_s - NERVE_S) - places_mm) / WAVE_MM
        clean[frame : frame + len(x)] += 1650 * x * np.exp(-x * x / 2)
        artefacts[frame : frame + len(x)] += pickup_uv * artefact(times_s)
    return Evoked(clean, artefacts, stimuli, speeds)
