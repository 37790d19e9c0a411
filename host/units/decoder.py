"""A decoder: each unit's filter and limits, what they were made for, and the file that holds them."""

import dataclasses
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from myogate.host.recording import spell_channels
from myogate.host.text import decode
from myogate.spec.config import Settings, setting
from myogate.spec.errors import InputError
from myogate.spec.front_end import MAX_CHANNELS
from myogate.spec.instrument import borrowed
from myogate.spec.units import MAX_SPACING, MAX_UNITS, WEIGHTS, UnitsConfig

FORMAT = 1
FILE_NAME = "decoder.json"
_KIND = "myogate decoder"
_MOST_BYTES = 8 << 20


@dataclass(frozen=True, kw_only=True)
class Unit(Settings):
    """Its limits are those of `myogate.spec.units.Limits`, for samples that count the decoder's `step`."""

    unit: int = setting(1, "Its number in every output.", low=1, high=9999)
    firings: int = setting(0, "How many it was fitted to.", low=0)
    rate_hz: float = setting(0, "Their mean rate, without pauses.", low=0)
    variation: float = setting(0, "Their intervals' coefficient of variation.", low=0)
    sil: float = setting(0, "The silhouette of its filter's peaks.")
    pnr_db: float = setting(0, "The pulse-to-noise ratio.")
    agreement: float = setting(0, "Of its filter with firings that were left out of the fit.", low=0, high=1)
    threshold: float = setting(0, "A higher peak of the output is a firing.", low=0, high=1e6)
    ceiling: float = setting(0, "The output's mean magnitude at which it is lost.", low=0, high=1e6)
    floor: float = setting(0, "The least sum of the neighbours' differences.", low=0, high=1e6)
    delay: int = setting(0, "Frames from a firing to its event.", low=-4000, high=4000)
    latency: int = setting(0, "Frames from its potential's peak to its event.", low=-4000, high=4000)
    weights: tuple[int, ...] = setting(
        (), "For tap after tap, one for each channel in use.", low=WEIGHTS.limits[0], high=WEIGHTS.limits[1]
    )

    def check(self) -> None:
        pass


@dataclass(frozen=True, kw_only=True)
class Form(Settings):
    """The signal that a decoder's filters expect."""

    rate_hz: float = setting(2000, "Frames per second, after decimation.", low=60, high=64_000)
    recording_rate_hz: float = setting(2000, "That of the recording that it was made from.", low=1)
    band_hz: tuple[float, ...] = borrowed(UnitsConfig, "band_hz")
    notch_hz: int = borrowed(UnitsConfig, "notch_hz")
    taps: int = borrowed(UnitsConfig, "taps")
    spacing: int = setting(2, "Frames from one tap to the next.", low=1, high=MAX_SPACING)
    step: float = setting(1, "What a count of its samples is worth.", low=1e-12, high=1e12)
    step_unit: str = setting("uV", "Counts for an uncalibrated recording.", choices=("uV", "counts"))
    channels: tuple[int, ...] = setting((), "The recording's, from 1, in their order.", low=1, high=99_999)
    labels: tuple[str, ...] = setting((), "Theirs.")
    left_out: tuple[int, ...] = setting((), "Those of them that are not in use.", low=1)

    @property
    def used(self) -> list[int]:
        """The places in `channels` of those in use."""
        return [place for place, channel in enumerate(self.channels) if channel not in self.left_out]

    def check(self) -> None:
        if len(self.labels) != len(self.channels) or not 0 < len(self.used) <= MAX_CHANNELS:
            raise InputError(f"it needs 1 to {MAX_CHANNELS} channels in use, and a label for each channel")


@dataclass(frozen=True)
class Decoder:
    """`myogate.decompose` makes one. It is software's work: only running it comes from the Verilog."""

    form: Form
    units: tuple[Unit, ...]

    def __post_init__(self) -> None:
        if not 0 < len({unit.unit for unit in self.units}) == len(self.units) <= MAX_UNITS:
            raise InputError(f"it needs 1 to {MAX_UNITS} units, each with a number of its own")
        for unit in self.units:
            if len(unit.weights) != (needed := self.form.taps * len(self.form.used)):
                raise InputError(f"unit {unit.unit} has {len(unit.weights)} weights, and needs {needed}")

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """From a file, or from the folder that `decompose` wrote."""
        path = Path(path, FILE_NAME) if Path(path).is_dir() else Path(path)
        try:
            with path.open("rb") as file:
                told = json.loads(decode(file.read(_MOST_BYTES)))
        except OSError as error:
            raise InputError(f"cannot read the decoder {path}: {error.strerror}") from None
        except (ValueError, RecursionError):
            told = None
        if not isinstance(told, dict) or told.get("kind") != _KIND:
            raise InputError(f"{path} is not a whole decoder: give the {FILE_NAME} of myogate decompose")
        if told.get("format") != FORMAT:
            raise InputError(
                f"{path} has format {told.get('format')}, and this myogate reads {FORMAT}: upgrade it"
            )
        try:
            return cls(_whole(Form, told), tuple(_whole(Unit, unit) for unit in told["units"]))
        except (KeyError, TypeError, InputError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(f"the decoder {path} is damaged: {cause}") from None

    def text(self) -> str:
        """JSON, with a line for each of its facts and for each unit."""
        head = {"kind": _KIND, "format": FORMAT, "origin": "software", **self.form.settings()}
        facts = "".join(f"  {json.dumps(name)}: {json.dumps(value)},\n" for name, value in head.items())
        units = ",\n".join(f"    {json.dumps(unit.settings())}" for unit in self.units)
        return f'{{\n{facts}  "units": [\n{units}\n  ]\n}}\n'

    def weights(self, unit: Unit) -> NDArray[np.int64]:
        """A row for each tap, and a column for each channel in use."""
        return np.reshape(unit.weights, (self.form.taps, -1))

    def columns(
        self, name: str, labels: Sequence[str], emg: Sequence[int], listed: Sequence[int] = ()
    ) -> tuple[list[int], list[str]]:
        """Where its channels in use are, from 0, in a recording or a device, and any warning.

        They are found by their labels, or else they are `listed`, or else they are found by their numbers.
        """
        form, own = self.form, spell_channels([channel - 1 for channel in self.form.channels])
        labelled = all(labels.count(label) == 1 for label in form.labels) and len({*form.labels}) == len(
            form.labels
        )
        found = [labels.index(label) for label in form.labels] if labelled else [n - 1 for n in form.channels]
        if listed and len(listed) != len(found):
            raise InputError(
                f"the decoder is for {len(found)} channels ({own}), and {len(listed)} are listed"
            )
        if listed and list(listed) != found and (labelled or sorted(listed) == sorted(found)):
            raise InputError(
                f"the decoder is for channels {spell_channels(found)} of {name} in that order, not for "
                f"{spell_channels(listed)}: leave --channels out, or make a decoder for those"
            )
        columns = [(listed or found)[place] for place in form.used]
        if lacking := [column for column in columns if column not in emg]:
            raise InputError(
                f"the decoder is for {len(found)} channels ({own}), and {name} has no EMG on "
                f"{spell_channels(lacking)}"
            )
        guess = f"the decoder's labels are not those of {name}, so its channels were taken by number: {own}"
        return columns, [guess] * (not labelled and not listed)

    def replaced(self, units: Sequence[Unit]) -> "Decoder":
        """With these in place of those that have their numbers."""
        new = {unit.unit: unit for unit in units}
        return dataclasses.replace(self, units=tuple(new.get(unit.unit, unit) for unit in self.units))


def known(value: float) -> float:
    """A figure as the file holds it."""
    return float(f"{value:.4g}") if math.isfinite(value) else 0.0


def _whole(kind: Any, told: Any) -> Any:
    """No field may be left to its default. Those that a later version has added are passed over."""
    return kind(**{field.name: told[field.name] for field in dataclasses.fields(kind)})
