"""NumPy files."""

from pathlib import Path

import numpy as np

from myogate.host.readers.contents import Contents, as_columns
from myogate.spec.errors import InputError


def read_npy(path: Path) -> Contents:
    """The file is mapped and not loaded, and pickled objects are never read."""
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # NumPy's header parser raises many kinds.
        raise InputError(f"{path.name} is not a whole NPY file of numbers: {error}") from None
    return Contents(as_columns(path.name, array))
