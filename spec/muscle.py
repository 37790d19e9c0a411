"""The model muscle of the strength-duration bench: what describes one, and the pins that carry that."""

import math
from dataclasses import dataclass

from myogate.spec.config import Settings, setting
from myogate.spec.errors import InputError
from myogate.spec.interface import Field, Pin, Stream
from myogate.spec.strength_duration import StrengthDurationConfig

FRACTION_BITS = 16
"""Of the rheobase, in amplitude codes."""
PHASE_BITS = 20
LATENCY_SAMPLES = 4
"""From excitation to movement."""

SHAPE_BITS = 7
_SWING = [math.sin(2 * math.pi * step / 64) * math.exp(-step / 32) for step in range(64)]
TWITCH_SHAPE = tuple(round((2**SHAPE_BITS - 1) * value / max(_SWING)) for value in _SWING)
"""The acceleration of a twitch: one swing out, and a weaker one back."""

PINS = (
    Pin("muscle_rheobase", "in", "The amplitude below which no pulse excites.", 48),
    Pin("muscle_charge", "in", "The sum over clocks of the amplitude above that, which excites.", 62),
    Pin("muscle_size", "in", "A twitch's peak in counts.", 24),
    Pin("muscle_speed", "in", "The part of a twitch that passes with each sample.", PHASE_BITS),
)


def motion(config: StrengthDurationConfig) -> Stream:
    noise = Field("noise", config.sample_bits, "What the accelerometer reads without a twitch.", signed=True)
    return Stream("motion", "in", "One transfer for each sample.", (noise,))


@dataclass(frozen=True, kw_only=True)
class Muscle(Settings):
    """Weiss's law: a pulse of width `w` excites from `rheobase x (1 + chronaxie / w)` up."""

    rheobase_v: float = setting(22.3, "The threshold of an endless pulse.", low=0, high=1000)
    chronaxie_s: float = setting(0.0001, "The width whose threshold is twice that.", low=1e-6, high=1)
    twitch_s: float = setting(0.08, "How long a twitch lasts.", low=0.02, high=2)
    size: float = setting(
        0.1, "A twitch's peak, as a share of the accelerometer's full scale.", low=0, high=1
    )

    def check(self) -> None:
        if self.rheobase_v == 0:
            raise InputError("rheobase_v must be above 0")

    def threshold_v(self, width_s: float) -> float:
        return self.rheobase_v * (1 + self.chronaxie_s / width_s)

    def pins(self, config: StrengthDurationConfig) -> dict[str, int]:
        rheobase = self.rheobase_v / config.volts_per_code * 2**FRACTION_BITS
        return {
            "muscle_rheobase": round(rheobase),
            "muscle_charge": math.ceil(rheobase * self.chronaxie_s * config.clock_hz),
            "muscle_size": round(self.size * 2 ** (config.sample_bits - 1)),
            "muscle_speed": round(2**PHASE_BITS / (self.twitch_s * config.sample_rate_hz)),
        }


MUSCLES = {
    "healthy": Muscle(),
    "denervated": Muscle(rheobase_v=12.7, chronaxie_s=0.015, twitch_s=0.3, size=0.06),
}
"""Made-up muscles. Without its nerve a muscle needs far longer pulses, and moves slowly and less."""
