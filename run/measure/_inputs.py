"""A hash of all that a measurement depends on, so that one which is unchanged need not run again."""

import functools
import hashlib
import platform
import shutil
from collections.abc import Iterable
from importlib.metadata import distributions
from importlib.resources import files
from pathlib import Path

from myogate.gen import cache

_FOLDERS = "cli", "constraints", "gen", "hdl", "host", "model", "run", "spec", "tb"
_PROGRAMS = "g++", "iverilog", "verilator", "icebox_vlog", "sta"


def of_files(paths: Iterable[Path]) -> str:
    """Names count and places do not, so another checkout of the same files has the same hash."""
    kept = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
    return cache.digest(*sorted(path.name + hashlib.sha256(path.read_bytes()).hexdigest() for path in kept))


@functools.cache
def of_myogate() -> str:
    """Its source, the installed packages, the tools on PATH, and the kind of machine."""
    folders = [Path(str(files(f"myogate.{name}"))) for name in _FOLDERS]
    source = [*Path(str(files("myogate"))).glob("*.py"), *(x for each in folders for x in each.rglob("*"))]
    packages = sorted({f"{each.name} {each.version}" for each in distributions()})
    programs = [Path(path) for name in _PROGRAMS if (path := shutil.which(name))]
    return cache.digest(
        of_files(source), of_files(programs), *packages, platform.machine(), platform.python_version()
    )
