"""The integer model of `delta-sigma`, with or without the patches ahead of it."""

from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from myogate.model.base import Model
from myogate.model.modulator import Integers, Modulator
from myogate.model.spectrum import columns
from myogate.spec import delta_sigma as spec
from myogate.spec.delta_sigma import CODES, DECODED, DeltaSigmaConfig
from myogate.spec.interface import Transfers


def _product(value: int, coefficient: int) -> int:
    """Each bit's part is rounded down by itself. The top bit counts as negative."""
    top = spec.COEFFICIENT_BITS - 1
    parts = (
        (value << place >> spec.COEFFICIENT_FRACTION) * (-1 if place == top else 1)
        for place in range(spec.COEFFICIENT_BITS)
        if coefficient >> place & 1
    )
    return sum(parts)


class _Patch:
    def __init__(self, config: DeltaSigmaConfig) -> None:
        self._config = config
        self._sums = np.zeros(spec.SINC_ORDER, np.int64)
        self._snapshots = deque([0] * spec.SINC_ORDER, spec.SINC_ORDER + 1)
        self._history: deque[int] = deque(maxlen=spec.TAPS)
        self._steps, self._age, self._choice = 0, 0, 0

    def decode(self, bits: Integers, levels: Integers, choice: int) -> Iterator[tuple[int, int, bool, bool]]:
        """For each sample: the step that ends it, its value, and whether it is settling or overloaded."""
        config, half = self._config, 1 << spec.KEPT_BITS - 1
        if not len(bits):
            return
        values = np.array(config.weights)[levels] * (2 * bits - 1)
        for stage in range(spec.SINC_ORDER):  # Wrapping at 64 bits leaves the low ones right.
            values = np.cumsum(values) + self._sums[stage]
            self._sums[stage] = values[-1]
        ends = range((-self._steps - 1) % config.decimation, len(bits), config.decimation)
        self._steps += len(bits)
        scale, shift, limit = config.scales[choice], config.output_shift, config.overload_limit
        for end in ends:
            self._snapshots.append(int(values[end]) >> config.integrator_bits - spec.KEPT_BITS)
            sinc = int(np.diff(self._snapshots, spec.SINC_ORDER)[0])
            self._history.appendleft((sinc + half) % (2 * half) - half)
            self._age = self._age + 1 if choice == self._choice else 1
            self._choice = choice
            if self._age <= spec.SETTLING_SAMPLES:
                yield end, 0, True, False
            else:
                flat = sum(map(_product, self._history, config.taps))
                yield end, _product(flat, scale) >> shift, False, abs(flat) > limit


class DeltaSigmaModel(Model):
    """It takes `electrodes`, as the bench's patches do, or `codes`, as the bare core does."""

    def __init__(self, config: DeltaSigmaConfig) -> None:
        super().__init__(config.interface())
        self._config = config
        self._modulators = [Modulator(config) for _ in config.names]
        self._patches = [_Patch(config) for _ in config.names]

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        config, rows = self._config, []
        if stream == CODES.name:
            strangers = int(np.isin(transfers["identifier"], config.names, invert=True).sum())
            self.registers["dropped"] = (self.registers["dropped"] + strangers) % 2**32
        for patch, name in enumerate(config.names):
            choice = self._choice(patch)
            if stream == CODES.name:
                own = np.flatnonzero(transfers["identifier"] == name)
                bits, levels = transfers["bit"][own], transfers["level"][own]
            else:
                own = np.flatnonzero(config.shared_clock | (transfers["late"] >> patch & 1 == 0))
                bits, levels = self._modulators[patch].convert(transfers[f"nv_{patch}"][own], choice)
            for end, sample, *flags in self._patches[patch].decode(bits, levels, choice):
                rows.append(((own[end], patch), (sample, patch == 0, patch, name, *flags)))
        return {DECODED.name: columns(DECODED, [row for _, row in sorted(rows)])}

    def probe(self, pin: str) -> int:
        if pin == "patch_gain":
            return sum(1 << 4 * patch + self._choice(patch) for patch in range(self._config.patches))
        return super().probe(pin)

    def _choice(self, patch: int) -> int:
        return self.registers["gains"] >> 2 * patch & 3
