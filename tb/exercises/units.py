"""`units`: random filters on noise, then one unit replaced, and noise that is too loud for it."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from myogate.spec import units
from myogate.spec.bandpass import SAMPLE_BITS
from myogate.spec.units import RETURN_FRAMES, WEIGHTS, Limits, UnitsConfig, table_part
from myogate.tb.exercises.common import framed, full_scale, read_out
from myogate.tb.steps import Load, Settle, Step, Write

_QUIET_BITS = 12
_SHIFT = 3


def random_unit(config: UnitsConfig, random: Generator, rms: float) -> NDArray[np.int64]:
    """A part of the table that fires now and then on scaled noise of about this RMS, and trusts it."""
    weights = full_scale(random, WEIGHTS.bits, config.taps, config.places)
    output = rms * float(np.linalg.norm(weights)) / 2**units.DROPPED_BITS
    threshold, ceiling = (min(round(share * output), 30_000) for share in (random.uniform(0.1, 0.8), 1.5))
    return table_part(weights, Limits(threshold, ceiling, 1, int(random.integers(-(2**15), 2**15))))


def exercise(config: UnitsConfig, random: Generator) -> list[Step]:
    """It is long enough for units to be trusted only where that takes few frames."""

    def noise(frames: int, bits: int) -> Step:
        return framed(full_scale(random, bits, frames * config.decimation, config.frame_channels))

    rms = 2 ** (_QUIET_BITS - _SHIFT - 2)
    settling = 2**config.watch_bits
    frames = max(settling, RETURN_FRAMES) if settling <= 2 * RETURN_FRAMES else config.span
    # Of two opposite filters with no threshold, one fires whatever the input.
    weights = full_scale(random, WEIGHTS.bits, config.taps, config.places).clip(-127)
    return [
        Write("sample_shift", _SHIFT),
        Load(WEIGHTS.name, random_unit(config, random, rms), config.units - 1),
        Load(WEIGHTS.name, table_part(weights, Limits(ceiling=2**14)), 0),
        noise(frames + 6, _QUIET_BITS),
        Settle(),
        Load(WEIGHTS.name, table_part(-weights, Limits(ceiling=2**10)), 0),
        noise(8, SAMPLE_BITS),
        *read_out(config.interface()),
    ]
