"""What the bench assumes of Kledrowetz's sensor, beyond the decoder's settings."""

from myogate.spec.delta_sigma import DeltaSigmaConfig
from myogate.spec.interface import Field, Stream

UNITS_PER_NV = 256
"""Voltages inside the modulator are whole numbers of this fraction of a nanovolt."""
CLIP = 0.9
"""The amplifier's swing, over the reference."""
THRESHOLD = 0.5
"""A comparator trips at this share of the feedback below it, which keeps the loop well inside its range."""
LEVEL_CODES = (0b000, 0b001, 0b011, 0b111)
"""By the number of comparators that have tripped."""


def reference(config: DeltaSigmaConfig) -> float:
    return config.reference_v * 1e9 * UNITS_PER_NV


def electrodes(config: DeltaSigmaConfig) -> Stream:
    """The bench's input: a transfer for each period of the modulators' clock."""
    voltages = (
        Field(f"nv_{patch}", 32, "The band-passed voltage at a patch.", signed=True, unit="nV")
        for patch in range(config.patches)
    )
    late = Field("late", config.patches, "Patches with clocks of their own that make no step this time.")
    return Stream("electrodes", "in", "The voltages at the patches.", (*voltages, late))
