"""Compiles a bench with Verilator and g++, into the cache.

Verilator's run-time library takes most of a build, so it and its header are compiled once for all.
"""

import functools
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from myogate.gen import cache
from myogate.gen.tools import call, missing, require, verilator
from myogate.spec.errors import ToolError
from myogate.tb.bench import TOP

log = logging.getLogger(__name__)

_COMMON = "verilated", "verilated_threads"


def build(
    sources: Mapping[str, str],
    *,
    cpp: Mapping[str, str],
    link: Sequence[str],
    vpi: bool,
    waves: bool,
    coverage: bool = False,
    top: str = TOP,
    netlist: bool = False,
) -> Path:
    """The path of the linked result. `cpp` holds C++ files by name, of which `main.cpp` is compiled.

    A `netlist` of thousands of cells is cut into short functions: g++ takes minutes over one long one.
    """

    def fill(folder: Path) -> None:
        log.info("Compiling the Verilog with Verilator")
        for name, text in {**sources, **cpp}.items():
            (folder / name).write_text(text)
        flags = ["--cc", "--top-module", top, "--prefix", "Vtop", "-Mdir", "obj", "--timescale", "1ns/1ps"]
        flags += ["-O3", "--no-timing", "-Wno-fatal", "-Wno-lint", "-Wno-style"]
        flags += ["--vpi"] * vpi + ["--trace-fst"] * waves
        flags += ["--coverage-line", "--coverage-toggle"] * coverage
        flags += ["--output-split-cfuncs", "100", "--output-split", "0"] * netlist
        call([verilator().program, *flags, *sources], cwd=folder)

        parts = ["main.cpp", *sorted(f"obj/{path.name}" for path in folder.glob("obj/*.cpp"))]
        (folder / "all.cpp").write_text("".join(f'#include "{part}"\n' for part in parts))
        options = _options(waves, coverage)
        options += [] if waves else ["-include", _precompiled_header(options)]
        options += ["-O1"] * (vpi or coverage)  # The last level counts, and one header serves both.
        options += ["-O1", "-fno-inline-functions-called-once"] * netlist
        # The library is asked for last, as another process may still be compiling it.
        own = [flag for flag in link if flag.startswith("-f")]
        call([*_compiler(), *options, *own, "-Iobj", "-c", "all.cpp", "-o", "obj/all.o"], cwd=folder)
        runtime = [_runtime(*_COMMON)]
        runtime += [_runtime("verilated_vpi")] if vpi else []
        runtime += [_fst_runtime(), *_fst_libraries()] if waves else []
        runtime += [_runtime("verilated_cov")] if coverage else []
        call([*_compiler(), "obj/all.o", *runtime, *link, "-o", "simulation"], cwd=folder)
        for path in folder.glob("obj/*"):
            path.unlink()

    key = cache.digest(_toolchain(), *sources.values(), *cpp.values(), *link, f"{vpi} {waves} {coverage}")
    return (
        cache.folder(f"verilator/{key}", fill, lambda folder: (folder / "simulation").exists()) / "simulation"
    )


def compile_runtime() -> None:
    """What the first `native` build would wait for, in the order in which it needs them."""
    _precompiled_header(_options(waves=False, coverage=False))
    _runtime(*_COMMON)


def _options(waves: bool, coverage: bool) -> list[str]:
    options = [f"-DVM_TRACE={int(waves)}", f"-DVM_TRACE_FST={int(waves)}"]
    options += ["-O2", *["-DVM_COVERAGE=1"] * coverage]
    # Without it nothing in a shared library is inlined. The precompiled header must have it too.
    options += ["-fno-semantic-interposition"]
    return options


@functools.cache
def _toolchain() -> str:
    return f"{verilator()} {call([require('g++'), '--version'])} {_compiler()}"


@functools.cache
def _compiler() -> tuple[str, ...]:
    include = Path(call([verilator().program, "--getenv", "VERILATOR_ROOT"]).strip()) / "include"
    # -idirafter: of a conda prefix only lz4's header is wanted, and the system's headers come first.
    paths = [f"-I{include}", f"-I{include}/vltstd", "-idirafter", f"{verilator().prefix}/include"]
    return require("g++"), "-std=gnu++17", "-fPIC", "-pthread", "-faligned-new", "-w", *paths


def _runtime(*units: str) -> str:
    def fill(folder: Path) -> None:
        log.info("Compiling Verilator's run-time library (once)")
        (folder / "runtime.cpp").write_text("".join(f'#include "{unit}.cpp"\n' for unit in units))
        call([*_compiler(), "-O1", "-c", "runtime.cpp"], cwd=folder)

    return str(cache.folder(f"verilator/runtime-{cache.digest(_toolchain(), *units)}", fill) / "runtime.o")


def _precompiled_header(options: Sequence[str]) -> str:
    def fill(folder: Path) -> None:
        (folder / "common.h").write_text('#include <random>\n#include "verilated.h"\n')
        call([*_compiler(), *options, "common.h"], cwd=folder)

    return str(cache.folder(f"verilator/header-{cache.digest(_toolchain(), *options)}", fill) / "common.h")


def _fst_runtime() -> str:
    try:
        return _runtime("verilated_fst_c")
    except ToolError as error:
        for header in ("zlib.h", "lz4.h"):
            if f"{header}: No such file" in str(error):
                raise missing(header) from None
        raise


def _fst_libraries() -> list[str]:
    folder = verilator().prefix / "lib"
    own = folder / "liblz4.so"
    if own.exists():
        return [str(own), f"-Wl,-rpath,{folder}", "-lz"]
    system = Path(call([require("g++"), "-print-file-name=liblz4.so"]).strip())
    return ["-llz4", "-lz"] if system.is_absolute() else ["-lz"]
