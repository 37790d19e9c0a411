"""Writing results so that none is ever half-written."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from myogate.spec.errors import InputError


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends without an error."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".myogate-", dir=folder))
        yield scratch
        for path in sorted(scratch.iterdir()):
            path.replace(folder / path.name)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise InputError(f"cannot write to {folder}: {cause}") from None
    finally:
        if scratch is not None:
            shutil.rmtree(scratch, ignore_errors=True)
        for path in missing:
            if path.is_dir() and not any(path.iterdir()):
                path.rmdir()
