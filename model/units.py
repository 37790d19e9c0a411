"""The integer model of `units`."""

from collections.abc import Mapping

import numpy as np

from myogate.model.base import joined
from myogate.model.front_end import Counts, Frames, FrontEndModel
from myogate.spec import units
from myogate.spec.interface import Transfers
from myogate.spec.units import EVENTS, LIMIT_WORDS, RETURN_FRAMES, WEIGHTS, UnitsConfig

_TOP_SAMPLE = (1 << units.HISTORY_BITS - 1) - 1
_TOP_OUTPUT = (1 << units.OUTPUT_BITS) - 1


class UnitsModel(FrontEndModel):
    def __init__(self, config: UnitsConfig) -> None:
        super().__init__(config)
        self._config = config
        self._history = np.zeros((config.span, config.places), np.int64)
        self._frames = self._age = self._level = 0
        self._sample = config.first_sample - 1
        self._previous, self._means, self._resting = np.zeros((3, config.units), np.int64)
        self._trusted = np.zeros(config.units, bool)
        self._losses_when_whole = np.full(config.units, -1)

    def write(self, name: str, value: int) -> None:
        super().write(name, value)
        if name == "sample_shift":
            self._bandpass = None

    def feed(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        return joined(self._events_of(frames) for frames in self.frames(transfers))

    def _events_of(self, frames: Frames) -> dict[str, Transfers]:
        config, table = self._config, self.tables[WEIGHTS.name]
        scaled = (frames.filtered // 2 ** self.registers["sample_shift"]).clip(-_TOP_SAMPLE - 1, _TOP_SAMPLE)
        levels, outputs = self._levels(scaled), self._outputs(scaled, table.words[:, :-LIMIT_WORDS])
        limits = np.ascontiguousarray(table.words[:, -LIMIT_WORDS:], np.int8)
        (thresholds, ceilings, floors, _), delays = limits.view("<u2").T, limits.view("<i2")[:, -1]
        intact = table.whole & (table.losses == self._losses_when_whole)
        self._losses_when_whole = np.where(table.whole, table.losses, -1)

        events = []
        self._age = -1 if frames.fresh else self._age
        for level, output in zip(levels, outputs, strict=True):
            self._age += 1
            self._sample += frames.decimation
            filled = self._age >= config.span
            usable, intact = intact & filled, table.whole
            peaked = (self._previous > thresholds) & (output <= self._previous)
            fired = usable & peaked & (level >= floors) & (self._resting == 0)
            means = self._means // 2**config.watch_bits
            trusted = usable & (means < ceilings) & (self._age >= 2**config.watch_bits)
            if self._frames % RETURN_FRAMES:
                trusted &= self._trusted
            for unit in np.flatnonzero(fired | (trusted != self._trusted)):
                delay = delays[unit] * fired[unit]
                events.append((unit, fired[unit], not trusted[unit], self._sample % 2**32, delay))
            self._frames, self._trusted, self._previous = self._frames + 1, trusted, output * usable
            self._means = (self._means + (np.maximum(output, -1 - output) - means) * usable) * filled
            self._resting = np.where(fired, config.refractory_frames, (self._resting - 1).clip(0) * usable)
        columns = np.array(events, np.int64).reshape(-1, len(EVENTS.fields)).T
        return {EVENTS.name: {field.name: each for field, each in zip(EVENTS.fields, columns, strict=True)}}

    def _levels(self, scaled: Counts) -> list[int]:
        steps = np.diff(scaled.ravel(), prepend=self._history[-1, -1]).reshape(scaled.shape)
        levels = []
        for total in np.maximum(steps, -1 - steps).sum(axis=1).tolist():
            self._level += total
            levels.append(self._level // 2**self._config.level_drop)
            self._level -= self._level // 2**units.LEVEL_SMOOTHING
        return levels

    def _outputs(self, scaled: Counts, weights: Counts) -> Counts:
        """Floating point is quicker, and exact for sums of this size."""
        config = self._config
        known = np.concatenate([self._history, scaled])
        self._history = known[-config.span :]
        taps = weights.reshape(config.units, config.taps, -1).astype(float)
        sums = sum(known[k * config.tap_frames :][: len(scaled)] @ taps[:, k].T for k in range(config.taps))
        return (np.int64(sums) // 2**units.DROPPED_BITS).clip(-_TOP_OUTPUT - 1, _TOP_OUTPUT)
