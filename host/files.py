"""Writing results so that none is ever half-written."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from myogate.spec.errors import InputError
from myogate.spec.scratch import scratch_folder


def refuse_overwriting(inputs: Iterable[object], folder: str | Path | None, names: Iterable[str]) -> None:
    """Refuse to write these files into `folder` if one of them is among the inputs that are paths."""
    outputs = [] if folder is None else [Path(folder, name).resolve() for name in names]
    existing = [path for path in outputs if path.exists()]
    for source in (Path(each) for each in inputs if isinstance(each, str | Path)):
        if source.resolve() in outputs or (source.exists() and any(map(source.samefile, existing))):
            raise InputError(f"{source} is an input, and would be overwritten: choose another -o")


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends without an error."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            yield scratch
            for path in sorted(scratch.iterdir()):
                path.replace(folder / path.name)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror or error
        raise InputError(f"cannot write to {folder}: {cause}") from None
    finally:
        for path in missing:
            with suppress(OSError):  # Only an empty folder goes.
                path.rmdir()
