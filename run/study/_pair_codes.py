"""A pair of signals as the codes that a core with comparators gets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.host.analysis.frontend import Conditioned, Signals
from myogate.run.study import _glitches
from myogate.run.study.job import Job
from myogate.spec.errors import InputError
from myogate.tb.steps import Send

FULL_SCALE_RMS = 4
"""The gain puts full scale at this many times the RMS. Clipping beyond it cannot change a comparator."""
THRESHOLD_RMS = 0.5
"""Without rest, a threshold is this far above the median: clear of noise, and crossed by each spike."""


@dataclass(frozen=True, eq=False)
class Scale:
    """Each signal's `centre` becomes code 0, and `gain` is in codes per unit."""

    centre: NDArray[np.float64]
    gain: NDArray[np.float64]
    full_scale: int
    remarks: list[str]

    def codes(self, values: NDArray[np.float64]) -> NDArray[np.int32]:
        exact = np.rint((values - self.centre) * self.gain)
        return np.clip(exact, -self.full_scale, self.full_scale - 1).astype(np.int32)

    def sends(self, signals: Conditioned) -> Iterator[Send]:
        return (Send("samples", {"a": x[:, 0], "b": x[:, 1]}) for x in map(self.codes, signals.blocks()))


def scale(job: Job[Any], signals: Signals | Conditioned, bits: int, window: int) -> Scale:
    """For signals that must last at least a `window` of samples."""
    length = len(signals.values if isinstance(signals, Signals) else signals)
    if length < window:
        raise InputError(
            f"the part to run lasts {length / signals.rate_hz:.3g} s, less than one window of "
            f"{window / signals.rate_hz:.3g} s: run more, or shorten --epoch"
        )
    typical, remarks = _glitches.typical(job, signals)
    rms, full_scale = typical.std(axis=0), 2 ** (bits - 1)
    gain = full_scale / FULL_SCALE_RMS / np.where(rms > 0, rms, 1)
    return Scale(np.median(typical, axis=0), gain, full_scale, remarks)


def fixed_threshold(bits: int) -> int:
    return round(2 ** (bits - 1) * THRESHOLD_RMS / FULL_SCALE_RMS)
