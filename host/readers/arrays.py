"""NumPy files. Pickled objects are never read."""

import math
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from myogate.host.readers.contents import Contents, check_count, check_loadable, foreign, split_label
from myogate.host.readers.records import Records, interleaved, whole_records
from myogate.host.readers.variables import from_variables, without_time_column
from myogate.host.samples import Stored, Values
from myogate.spec.errors import InputError

_KIND = "NPY file of numbers"


def read_npy(path: Path) -> Contents:
    """One array, whose longer axis is time. Of a file that is cut off, the whole rows or channels."""
    with path.open("rb") as file, foreign(path.name, _KIND):
        shape, fortran, dtype = _header(file)
        start = file.tell()
    labels = dtype.names or ()
    if labels and len({dtype[label] for label in labels}) == 1 and len(shape) == 1:
        shape, dtype = (shape[0], dtype.itemsize // (dtype[0].itemsize or 1)), dtype[0]
    axes = [size for size in (shape[::-1] if fortran else shape) if size != 1]
    if dtype.kind not in "iuf" or len(axes) > 2 or min(shape, default=0) < 0:
        raise InputError(f"{path.name} is not a whole {_KIND}: it holds {dtype} in the shape {shape}")
    outer, inner = [*axes, 1, 1][:2]
    if not outer * inner:
        raise InputError(f"{path.name} holds no samples")
    check_count(path.name, min(outer, inner))
    records, notes = whole_records(path, start, inner * dtype.itemsize, outer)
    by_channel = not labels and (inner > outer or (inner == outer and fortran))
    samples = _ByChannel(records, dtype) if by_channel else interleaved(records, dtype.str, inner)
    names, units = zip(*map(split_label, labels), strict=True) if len(labels) == inner else ((), ())
    return without_time_column(path.name, Contents(samples, None, names, units, notes))


def read_npz(path: Path, stream: str | None = None) -> Contents:
    variables: dict[str, Any] = {}
    with path.open("rb") as raw, foreign(path.name, "NPZ file"), zipfile.ZipFile(raw) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_loadable(path.name, sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
                if dtype.kind not in "iufUS":
                    continue
                if math.prod(shape) * max(1, dtype.itemsize) > member.file_size:
                    raise InputError(f"{path.name}: {member.filename} is too small for its shape, {shape}")
                file.seek(0)
                array = np.lib.format.read_array(file, allow_pickle=False)
            key = member.filename.removesuffix(".npy")
            variables[key] = array if dtype.kind in "iuf" else array.astype(str).ravel().tolist()
    return from_variables(path.name, variables, stream)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)
        return np.lib.format.read_array_header_2_0(file)


class _ByChannel(Stored):
    """Each record is the whole of one channel."""

    def __init__(self, records: Records, dtype: np.dtype[Any]) -> None:
        self.records, self.dtype = records, dtype
        self.shape = records.size // dtype.itemsize, records.count

    def read(self, columns: Sequence[int], first: int, last: int) -> Values:
        values = np.empty((last - first, len(columns)))
        for position, column in enumerate(columns):
            block = self.records.read(
                column, column + 1, first * self.dtype.itemsize, last * self.dtype.itemsize
            )
            values[:, position] = block.view(self.dtype)[0]
        return values
