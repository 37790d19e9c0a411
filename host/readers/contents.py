"""What a reader finds in a file, and the conventions that several formats share."""

import re
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from myogate.spec.errors import InputError

_SPELLINGS = {
    "uV": ("uv", "\N{GREEK SMALL LETTER MU}v", "microvolt", "microvolts"),
    "mV": ("mv", "millivolt", "millivolts"),
    "V": ("v", "volt", "volts"),
    "counts": ("counts", "count"),
}


@dataclass(frozen=True, eq=False)
class Contents:
    """A row per instant and a column per channel. What the file does not say is None, or empty."""

    samples: NDArray[Any]
    rate_hz: float | None = None
    labels: tuple[str, ...] = ()
    units: tuple[str | None, ...] = ()


def unit_named(text: str) -> str | None:
    """Our spelling of a voltage's unit. Any other unit stays as it is written."""
    text = text.strip().strip("[]()").strip()
    for unit, spellings in _SPELLINGS.items():
        if text.casefold() in spellings:
            return unit
    return text or None


def split_label(text: str) -> tuple[str, str | None]:
    """`EMG1 [uV]`, `EMG1 (mV)` or `emg1_uv` as a label and a unit."""
    text = text.strip()
    if found := re.fullmatch(r"(.*?)\s*\[(.*)\]", text, re.DOTALL):
        return found[1], unit_named(found[2])
    found = re.fullmatch(r"(.*?)\s*\(([^()]*)\)", text) or re.fullmatch(r"(.*)[_ /]([^_ /]+)", text)
    if found and unit_named(found[2]) in _SPELLINGS:
        # A name that only ends like a unit, such as `ch_v`, stays whole, so that it can still be typed.
        return (found[1] if text.endswith(")") else text), unit_named(found[2])
    return text, None


def as_columns(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """A bare array with a column per channel. Its longer axis is time."""
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise InputError(
            f"{name} holds {array.dtype} in {array.ndim} dimensions, not a table of real numbers"
        )
    if array.ndim == 1:
        return array[:, None]
    return array.T if array.shape[1] > array.shape[0] else array
