"""The sensor's amplifier, comparators and modulator as the bench has them, in whole numbers."""

import numpy as np
from numpy.typing import NDArray

from myogate.spec import modulator
from myogate.spec.delta_sigma import DeltaSigmaConfig

Integers = NDArray[np.int64]


class Modulator:
    def __init__(self, config: DeltaSigmaConfig) -> None:
        self._config = config
        self._first = self._second = 0

    def convert(self, nanovolts: Integers, choice: int) -> tuple[Integers, Integers]:
        """The bit and the level code of each step, at one of the four gains."""
        config, reference = self._config, modulator.reference(self._config)
        swing = round(modulator.CLIP * reference)
        signal = np.clip(nanovolts * round(config.true_gains[choice] * modulator.UNITS_PER_NV), -swing, swing)
        sizes = np.array(config.level_weights) * reference
        thresholds = np.rint(modulator.THRESHOLD * sizes[list(modulator.LEVEL_CODES[:-1])])
        levels = (np.abs(signal)[:, None] > thresholds) @ (1 << np.arange(len(thresholds)))

        bits, first, second = [], self._first, self._second
        for value, size in zip(
            signal.tolist(), np.rint(sizes).astype(np.int64)[levels].tolist(), strict=True
        ):
            bits.append(second >= 0)
            feedback = size if second >= 0 else -size
            first, second = first + value - feedback, second + first - 2 * feedback
        self._first, self._second = first, second
        return np.array(bits, dtype=np.int64), levels
