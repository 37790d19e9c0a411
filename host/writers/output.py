"""A new file that grows by whole pieces, so that it is sound however the program ends."""

import contextlib
import os
from pathlib import Path

from myogate.spec.errors import InputError, MyogateError


class DiskError(MyogateError):
    """A file could not grow. What it held before is intact."""


class Output:
    """Nothing is buffered in this process, and an existing file is never replaced."""

    def __init__(self, path: Path) -> None:
        self.path, self.size = path, 0
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise exists(path) from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def put(self, data: bytes | memoryview, at: int | None = None) -> None:
        """Write at an offset, by default the end. If not all of it fits, the file does not grow."""
        at, rest = self.size if at is None else at, memoryview(data).cast("B")
        try:
            while rest:
                written = os.pwrite(self._file.fileno(), rest, at)
                at, rest = at + written, rest[written:]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self.size)
            raise DiskError(f"cannot write {self.path}: {error.strerror}") from None
        self.size = max(self.size, at)

    def close(self) -> None:
        self._file.close()


def exists(path: Path) -> InputError:
    return InputError(f"{path} exists, and a recording is never overwritten: choose another name")
