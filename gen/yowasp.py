"""Yosys and nextpnr, for any family.

They give the same result every time, so a core's is kept in the cache under its input and their version.
"""

import importlib.util
import json
import logging
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from myogate.gen import cache
from myogate.gen.family import Family
from myogate.gen.outcome import Outcome, Timing, Usage
from myogate.gen.tools import call
from myogate.spec.errors import CheckFailed, InputError, ToolError

if TYPE_CHECKING:
    from myogate.gen.layout import Layout

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Resources:
    """Yosys's cell counts. `luts` are LUT4s on iCE40 and ALUTs on Cyclone V.

    `memory_bits` counts every memory that the Verilog declares, whatever it was mapped to.
    """

    luts: int
    flip_flops: int
    rams: int
    lut_rams: int
    multipliers: int
    cells: Mapping[str, int]
    memory_bits: int = 0


def run(tool: str, arguments: list[str], folder: Path, package: str = "") -> str:
    """Run one of the `synth` extra's tools. They see only relative paths below `folder`."""
    package = _installed(tool, package)
    cache.folder(
        f"announced/{package}", lambda _: log.info("The first run of %s compiles it: about 2 minutes", tool)
    )
    code = f"import sys, {package}; sys.exit({package}.run_{tool}(sys.argv[1:]))"
    return call([sys.executable, "-c", code, *arguments], cwd=folder, name=tool)


def version_of(tool: str) -> str:
    return version(_installed(tool))


def count(verilog: str, top: str, family: Family) -> Resources:
    folder = synthesised(verilog, top, family)
    read, mapped = (json.loads((folder / name).read_text())["design"] for name in ("read.json", "cells.json"))
    cells = mapped["num_cells_by_type"]
    counts = {
        kind: sum(number for cell, number in cells.items() if cell.startswith(family.cells.get(kind, ())))
        for kind in ("luts", "flip_flops", "rams", "lut_rams", "multipliers")
    }
    return Resources(**counts, cells=cells, memory_bits=read["num_memory_bits"])


def synthesised(verilog: str, top: str, family: Family) -> Path:
    """A folder in the cache with the netlist, `design.json`."""
    checks = f"hierarchy -check -top {top}; proc; select -assert-none t:$*latch*; check -assert"
    script = f"tee -q -o read.json stat -json; {family.synthesis} -top {top}; tee -q -o cells.json stat -json"
    script += "; write_json design.json"

    def fill(folder: Path) -> None:
        (folder / "design.v").write_text(_without_long_zero_fill(verilog))
        try:
            run("yosys", ["-q", "-p", f"read_verilog design.v; {checks}; {script}"], folder)
        except ToolError as error:
            if "assert" in str(error).lower():
                raise CheckFailed(f"{top} has a latch, a loop or a badly driven wire: {error}") from None
            raise

    return cache.folder(f"synthesised/{cache.digest(version_of('yosys'), verilog, script)}", fill)


def synthesise(layout: "Layout", folder: Path, script: str) -> None:
    """Run Yosys on a board's project."""
    log.info("Synthesising with Yosys")
    reading = f"read_verilog {layout.module}.v {layout.top}.v"
    run("yosys", ["-q", "-l", "yosys.log", "-p", f"{reading}; {script}"], folder)


def nextpnr(
    tool: str, flags: list[str], kinds: Mapping[str, str], layout: "Layout", folder: Path, seed: int
) -> Outcome:
    """Place and route `netlist.json`. `kinds` has the report's name for each cell that it lists."""
    log.info("Placing and routing with nextpnr, seed %d", seed)
    clock_mhz, logged = layout.interface.clock_hz / 1e6, folder / "nextpnr.log"
    yosys, own = (version_of(name).split(".") for name in ("yosys", tool))
    outcome = Outcome(f"Yosys {'.'.join(yosys[:2])}, {tool.replace('_', '-')} {'.'.join(own[:3])}")
    flags = [*flags, "--json", "netlist.json", "--report", "placed.json", "--seed", str(seed)]
    flags += ["--freq", f"{clock_mhz:g}", "--timing-allow-fail", "-q", "-l", logged.name]
    try:
        run(tool, flags, folder)
    except ToolError as error:
        text = logged.read_text() if logged.exists() else ""
        outcome.resources = _resources(text, kinds)
        if outcome.misses():
            return outcome
        if found := re.search(
            r"ERROR: (.*(pin named|[Uu]nsupported package|PLL|does not exist for package).*)", text
        ):
            raise InputError(f"nextpnr refuses the board file of {layout.board.name}: {found[1]}") from None
        raise error
    text = logged.read_text()
    outcome.resources = _resources(text, kinds)
    outcome.other_misses += _hold_violations(text)
    for net, found in json.loads((folder / "placed.json").read_text())["fmax"].items():
        # A clock's net is named after its port, with affixes for the cells that it has passed.
        others = (pin.name for pin in layout.wired if pin.name in net and pin.direction == "in")
        name = max(others, key=len, default="clk")
        outcome.timed(name, Timing(layout.other_clocks.get(name, clock_mhz * 1e6) / 1e6, found["achieved"]))
    return outcome


def pack(outcome: Outcome, placed: Path, bitstream: str, tool: str, packer: Callable[[], object]) -> Outcome:
    """Have `packer` make the bitstream of `placed`, unless the design misses. The work files then go."""
    outcome.tool += f" and {tool}"
    if not outcome.misses():
        packer()
        outcome.bitstream = bitstream
    for name in ("netlist.json", "placed.json", placed.name):
        placed.with_name(name).unlink(missing_ok=True)
    return outcome


def _hold_violations(text: str) -> list[str]:
    """They are in the log alone, and nextpnr ends normally after them. Only those after routing count."""
    routed = text.rpartition("Routing complete")[2]
    found = re.search(r"(?s)(\d+) Hold/min time violations.*?hold +\S+ +\S+ Source (\S+)", routed)
    return [f"{found[1]} paths miss their hold time, the worst at {found[2]}"] if found else []


def _resources(text: str, kinds: Mapping[str, str]) -> dict[str, Usage]:
    """From the log, because nextpnr writes no report for a design that does not fit."""
    found = re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", text)
    return {kinds[cell]: Usage(int(used), int(there)) for cell, used, there in found if cell in kinds}


def _installed(tool: str, package: str = "") -> str:
    if importlib.util.find_spec(package := package or f"yowasp_{tool}") is None:
        raise ToolError(f'{tool} is missing: run `pip install ".[synth]"` in the checkout')
    return package


def _without_long_zero_fill(verilog: str) -> str:
    """Yosys takes a while over a large RAM's initial zeros, which make no difference to its counts."""
    zero = re.compile(r"^ +initial for \(word_number = (\d+);.* = \d+'[hd]0+;\n", re.MULTILINE)
    return zero.sub(lambda line: line[0] if int(line[1]) < 4096 else "", verilog)
