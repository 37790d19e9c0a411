"""WAV files, as sound cards and Backyard Brains' SpikeRecorder write them."""

import warnings
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from myogate.host.readers.contents import Contents
from myogate.spec.errors import InputError

_UNSIGNED_ZERO = 128


def read_wav(path: Path) -> Contents:
    """Integer or floating-point PCM. The format has a rate but no unit, so the user gives that."""
    with path.open("rb") as file, warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            rate_hz, samples = wavfile.read(file)
        except Exception as error:  # SciPy's parser raises many kinds.
            raise InputError(f"{path.name} is not a whole WAV file of PCM samples: {error}") from None
    for remark in remarks:
        if "EOF" in str(remark.message):
            raise InputError(f"{path.name} is cut short: it holds fewer samples than its header says")
    if samples.dtype == np.uint8:
        samples = samples.astype(np.int16) - _UNSIGNED_ZERO
    elif samples.dtype.kind == "i":
        # SciPy puts a 24-bit sample at the top of 32 bits.
        samples = samples >> 8 * (samples.itemsize - _sample_bytes(path))
    return Contents(samples[:, None] if samples.ndim == 1 else samples, float(rate_hz))


def _sample_bytes(path: Path) -> int:
    """From the format chunk, which SciPy has already found to be there."""
    with path.open("rb") as file:
        big = file.read(12).startswith(b"RIFX")

        def number(raw: bytes) -> int:
            return int.from_bytes(raw, "big" if big else "little")

        while (head := file.read(8)) and not head.startswith(b"fmt "):
            file.seek(number(head[4:]) + number(head[4:]) % 2, 1)
        chunk = file.read(14)
        return number(chunk[12:14]) // number(chunk[2:4])
