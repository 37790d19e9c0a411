"""Reads recordings. Rate and unit come from the file or from the user, never from a default."""

import math
from collections.abc import Callable
from pathlib import Path

from myogate.host.readers.arrays import read_npy
from myogate.host.readers.contents import Contents, unit_named
from myogate.host.readers.matlab import read_mat
from myogate.host.readers.text import read_text
from myogate.host.readers.wav import read_wav
from myogate.host.recording import MICROVOLTS, Recording
from myogate.spec.errors import InputError

READERS: dict[str, Callable[[Path], Contents]] = {
    ".mat": read_mat,
    ".npy": read_npy,
    ".csv": read_text,
    ".tsv": read_text,
    ".txt": read_text,
    ".wav": read_wav,
}

MAX_BYTES = 4 << 30
MAX_CHANNELS = 4096
RATES_HZ = 100.0, 100_000.0


def read(path: str | Path, rate_hz: float | None = None, unit: str | None = None) -> Recording:
    """Read a recording. `rate_hz` and `unit` supply what the file omits, and must not contradict it."""
    path = Path(path)
    try:
        size = path.stat().st_size
        if path.suffix.lower() not in READERS:
            raise InputError(f"{path.name}: recordings are read from files that end in {', '.join(READERS)}")
        if size == 0:
            raise InputError(f"{path.name} is empty")
        if size > MAX_BYTES:
            raise InputError(f"{path.name} is over {MAX_BYTES >> 30} GiB: save the channels that you need")
        contents = READERS[path.suffix.lower()](path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    return complete(path.name, contents, rate_hz, unit)


def complete(name: str, contents: Contents, rate_hz: float | None, unit: str | None) -> Recording:
    """Join what a file holds with what the user says of it."""
    rows, count = contents.samples.shape
    if not rows or not count:
        raise InputError(f"{name} holds no samples")
    if count > MAX_CHANNELS:
        raise InputError(f"{name} has {count} channels, and at most {MAX_CHANNELS} are read")
    labels = contents.labels or tuple(str(number) for number in range(1, count + 1))
    units = _units(name, contents.units or (None,) * count, unit)
    return Recording(name, contents.samples, _rate(name, contents, rate_hz), labels, units)


def _rate(name: str, contents: Contents, given: float | None) -> float:
    rate = contents.rate_hz if given is None else given
    if rate is None:
        raise InputError(f"{name} does not say its sample rate: give --fs in Hz")
    if not RATES_HZ[0] <= rate <= RATES_HZ[1]:
        raise InputError(f"a sample rate of {rate:g} Hz is outside {RATES_HZ[0]:g} to {RATES_HZ[1]:g} Hz")
    if contents.rate_hz is not None and not math.isclose(rate, contents.rate_hz, rel_tol=1e-3):
        raise InputError(f"{name} says {contents.rate_hz:g} Hz, but --fs says {rate:g}: leave --fs out")
    return float(rate)


def _units(name: str, own: tuple[str | None, ...], given: str | None) -> tuple[str | None, ...]:
    if given is None:
        return own
    unit = unit_named(given)
    if unit not in MICROVOLTS:
        raise InputError(f"--unit is one of {', '.join(MICROVOLTS)}, not {given!r}")
    stated = {known for known in own if known in MICROVOLTS}
    if stated and None not in own and unit not in stated:
        raise InputError(f"{name} says {' and '.join(sorted(stated))}, but --unit says {unit}: leave it out")
    return tuple(known or unit for known in own)
