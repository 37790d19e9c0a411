"""A decoder as one build of the core takes it: its list of channels, its shift, and its table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myogate.host.units.decoder import Decoder, Unit
from myogate.spec.config import spell
from myogate.spec.errors import InputError
from myogate.spec.front_end import list_entry
from myogate.spec.units import MAX_SHIFT, OUTPUT_BITS, Limits, UnitsConfig, table_part

RATE_TOLERANCE = 0.01
"""Potentials 5 % longer cost the example two points of agreement. A converter's own clock is within 1 %."""
_COARSEST = 4
"""Times the decoder's step. Two bits fewer cost the example a point, and four cost five."""


def suits_rate(decoder: Decoder, rate_hz: float) -> bool:
    return abs(rate_hz / decoder.form.rate_hz - 1) <= RATE_TOLERANCE


@dataclass(frozen=True)
class Loading:
    """`channels` are those of the core's frames, from 0, for the decoder's channels in use.

    A count at the core's input is worth `per_count` in the decoder's unit. Its frames come at `rate_hz`, and
    are decimated by `decimation`. They are `late_frames` behind the ones that are recorded. An instance
    that exists suits the core.
    """

    decoder: Decoder
    config: UnitsConfig
    channels: Sequence[int]
    per_count: float
    rate_hz: float
    decimation: int
    late_frames: int = 0

    def __post_init__(self) -> None:
        form, config, rate_hz = self.decoder.form, self.config, self.rate_hz / self.decimation
        if not suits_rate(self.decoder, rate_hz):
            raise InputError(
                f"the decoder is for {form.rate_hz:.7g} Hz, and the core runs at {rate_hz:.7g}: make one "
                f"with --set sample_rate_hz={rate_hz:.7g}, or from a recording of this device"
            )
        built = {"band_hz": config.band_hz, "notch_hz": config.notch_hz, "spacing": config.tap_frames}
        for name, own in (built | {"taps": min(config.taps, form.taps)}).items():
            if getattr(form, name) != own:
                raise InputError(
                    f"the decoder has {name}={spell(getattr(form, name))}, and the core {spell(own)}: make "
                    f"one with --set {name}={spell(own).replace(' ', '')}, or build the core to suit it"
                )
        for what, needed, room, remedy in (
            ("units", len(self.decoder.units), config.units, f"--set units={config.units}"),
            ("channels", len(self.channels), config.places, "fewer --channels"),
        ):
            if needed > room:
                raise InputError(
                    f"the decoder has {needed} {what}, and the core has room for {room}: make one with "
                    f"{remedy}, or build a larger core"
                )
        if not 1 / _COARSEST <= self._scale <= 1.001:
            raise InputError(
                f"the decoder needs samples in steps of {form.step:.3g} {form.step_unit}, and the nearest "
                f"that the core has is {form.step / self._scale:.3g}: change the gain"
            )

    @property
    def shift(self) -> int:
        """The least that holds what the decoder's own step holds."""
        return min(max(0, math.ceil(math.log2(self.decoder.form.step / self.per_count) - 1e-3)), MAX_SHIFT)

    @property
    def _scale(self) -> float:
        return self.decoder.form.step / (self.per_count * 2**self.shift)

    def writes(self, after_reset: bool = True) -> Iterator[tuple[str, int]]:
        """Spare places repeat the last channel, so that they add nothing to the level. The last restarts."""
        for place, before in enumerate(self.config.reset_list):
            if (channel := self.channels[min(place, len(self.channels) - 1)]) != before or not after_reset:
                yield "list_entry", list_entry(place, channel)
        yield "sample_shift", self.shift

    def part(self, unit: Unit) -> NDArray[np.int64]:
        weights, config = self.decoder.weights(unit), self.config
        padded = np.pad(weights, ((config.taps - len(weights), 0), (0, config.places - weights.shape[1])))
        levels = unit.threshold, unit.ceiling, unit.floor / 2**config.place_bits
        threshold, ceiling, floor = (
            min(round(each * self._scale), (1 << OUTPUT_BITS) - 1) for each in levels
        )
        # An event's `sample` is the last of its group, and a firing lies in the middle of one.
        delay = unit.delay * self.decimation + self.decimation // 2 + self.late_frames
        return table_part(padded, Limits(threshold, ceiling, floor, delay))

    def words(self) -> NDArray[np.int64]:
        """The whole table. Places without a unit are empty, whatever was there before."""
        parts = np.array([self.part(unit) for unit in self.decoder.units])
        return np.pad(parts, ((0, self.config.units - len(parts)), (0, 0)))
