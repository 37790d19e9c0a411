"""MATLAB files as OTBiolab+ exports them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import io

from myogate.host.readers.contents import Contents, as_columns, split_label
from myogate.spec.errors import InputError

_VARIABLES = ("Data", "Description", "SamplingFrequency")


def read_mat(path: Path) -> Contents:
    """`Data` holds the samples, `SamplingFrequency` the rate and `Description` a label per channel."""
    with path.open("rb") as file:
        try:
            if io.matlab.matfile_version(file)[0] == 2:
                raise InputError(f"{path.name} is a v7.3 MAT file: save it again with -v7, or as CSV or NPY")
            names = [name for name, _, _ in io.whosmat(file)]
            variables = io.loadmat(file, variable_names=_VARIABLES)
        except InputError:
            raise
        except Exception as error:  # SciPy's parser raises many kinds.
            raise InputError(f"{path.name} is not a whole MAT file: {error}") from None
    if "Data" not in variables:
        raise InputError(f"{path.name} has no variable named Data, only: {', '.join(names) or 'none'}")

    samples = as_columns(f"Data in {path.name}", _unwrap(variables["Data"]))
    rate = _unwrap(variables.get("SamplingFrequency", np.empty(0)))
    rate_hz = float(rate.item()) if rate.size == 1 and rate.dtype.kind in "iuf" else None
    texts = ["".join(map(str, np.ravel(cell))) for cell in np.ravel(variables.get("Description", []))]
    if len(texts) != samples.shape[1]:
        return Contents(samples, rate_hz)
    labels, units = zip(*map(split_label, texts), strict=True)
    return Contents(samples, rate_hz, labels, units)


def _unwrap(value: Any) -> NDArray[Any]:
    """The array inside any number of one-element cells."""
    value = np.asarray(value)
    while value.dtype == object and value.size == 1 and isinstance(value.item(), np.ndarray):
        value = value.item()
    return value
