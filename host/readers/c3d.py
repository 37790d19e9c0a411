"""The analogue channels of a C3D file. The library `c3d` reads its parameters."""

import warnings
from pathlib import Path
from typing import Any

import c3d
import numpy as np
from numpy.typing import NDArray

from myogate.host.readers.contents import Contents, check_count, foreign, unit_named
from myogate.host.readers.records import Bytes, Packed, whole_records
from myogate.spec.errors import InputError


class _DecFloats(Packed):
    """A DEC float is an IEEE one with its halves swapped, and four times the value."""

    def codes(self, block: Bytes, offset: int, column: int) -> NDArray[Any]:
        high, low = (self.view(block, offset + half, "<u2").astype(np.uint32) for half in (0, 2))
        return (high << 16 | low).view(np.float32) / 4


def read_c3d(path: Path) -> Contents:
    with path.open("rb") as file, foreign(path.name, "C3D file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reader = c3d.Reader(file)
        count, frames, rate_hz = int(reader.analog_used), int(reader.frame_count), float(reader.analog_rate)
        if not count:
            raise InputError(f"{path.name} has no analogue channels, so no EMG")
        check_count(path.name, count)
        rows = int(reader.header.analog_count) // count
        labels, units, form = (_texts(reader, name, count) for name in ("LABELS", "UNITS", "FORMAT"))
        general, scales, zeros = reader.get_analog_transform_parameters()
        gains, zeros = (np.reshape(x, count).astype(float) for x in (float(general) * scales, zeros))
        floats, processor = reader.point_scale < 0, reader.proc_type
        points, start = int(reader.point_used), (int(reader.header.data_block) - 1) * 512
    if rows < 1 or frames < 1 or start < 512 or points < 0:
        raise InputError(f"{path.name} claims {frames} frames of {rows} samples, from byte {start}")

    unsigned = form[0].upper() == "UNSIGNED"
    kind = (">" if processor == "MIPS" else "<") + ("f4" if floats else "u2" if unsigned else "i2")
    width = int(kind[2])
    records, notes = whole_records(path, start, (4 * points + rows * count) * width, frames)
    samples = (_DecFloats if floats and processor == "DEC" else Packed)(
        records,
        kind,
        [(4 * points + column) * width for column in range(count)],
        rows=rows,
        stride=count * width,
        gains=gains,
        zeros=zeros % 2**16 if unsigned else zeros,
    )
    return Contents(samples, round(rate_hz, 3), tuple(labels), tuple(map(unit_named, units)), notes)


def _texts(reader: Any, name: str, count: int) -> list[str]:
    """An ANALOG parameter's text per channel. Past 255 channels it goes on under a second name."""
    found = [reader.get(f"ANALOG:{name}{part}") for part in ("", "2")]
    texts = [text for each in found if each is not None and each.bytes for text in _strings(each)]
    return (texts + [""] * count)[:count]


def _strings(parameter: Any) -> list[str]:
    texts = np.ravel(parameter.string_array) if len(parameter.dimensions) > 1 else [parameter.string_value]
    return [str(text).strip(" \0") for text in texts]
