"""Installs Icarus and Verilator from conda-forge: `python -m myogate.gen.install PREFIX CHANNEL`.

It is a process of its own because py-rattler can crash while the interpreter shuts down.
"""

import asyncio
import os
import sys
import tempfile
from pathlib import Path

from rattler import VirtualPackage, install, solve

SPECS = ["verilator==5.052", "iverilog==13_0", "lz4-c"]

# The solution also holds a compiler and a Python, 1.3 GB in all. The system's serve instead.
NEEDED = {"verilator", "iverilog", "lz4-c", "libgcc", "libstdcxx", "libzlib", "readline", "ncurses", "bzip2"}


async def install_simulators(prefix: Path, channel: str) -> None:
    records = await solve([channel], SPECS, virtual_packages=VirtualPackage.detect())
    needed = [record for record in records if record.name.normalized in NEEDED]
    with tempfile.TemporaryDirectory(dir=prefix) as downloads:
        await install(needed, prefix, cache_dir=Path(downloads), show_progress=False)


if __name__ == "__main__":
    status = 0
    try:
        asyncio.run(install_simulators(Path(sys.argv[1]), sys.argv[2]))
    except Exception as error:
        print(
            f"cannot get the simulators from {sys.argv[2]}: {str(error).splitlines()[0]}. Check the network, "
            "name a mirror in MYOGATE_CONDA_CHANNEL, or put Icarus 12+ and Verilator 5.036+ on PATH.",
            file=sys.stderr,
            flush=True,
        )
        status = 1
    os._exit(status)
