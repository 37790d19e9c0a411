"""A flat netlist of cells, as Yosys writes it: the Verilog, and the same as data."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from myogate.gen import cache, yowasp
from myogate.gen.family import Family

WRITE = (
    "rename -hide w:*",
    "splitnets",
    "opt_clean -purge",
    "rename -enumerate -pattern n% w:*",
    "write_verilog -noattr -noexpr netlist.v",
    "write_json netlist.json",
)
"""Yosys's commands for the files that `Gates.read` takes. Each inner net becomes one wire of a plain name."""


@dataclass(frozen=True)
class Instance:
    """`nets` has the net at each pin, or None for a constant. Of a wide pin it has the first."""

    name: str
    cell: str
    nets: Mapping[str, int | None]


@dataclass(frozen=True)
class Gates:
    """Nets are numbers. `names` spells each in the Verilog, and `clock` is that of the port `clk`."""

    top: str
    verilog: str
    instances: tuple[Instance, ...]
    names: Mapping[int, str]
    clock: int

    @classmethod
    def read(cls, folder: Path, top: str) -> Self:
        module = json.loads((folder / "netlist.json").read_text())["modules"][top]
        instances = tuple(
            Instance(name, cell["type"], {pin: _net(bits) for pin, bits in cell["connections"].items()})
            for name, cell in module["cells"].items()
        )
        names = {
            bit: f"{name}[{place}]" if len(wire["bits"]) > 1 else name
            for name, wire in module["netnames"].items()
            for place, bit in enumerate(wire["bits"])
            if isinstance(bit, int)
        }
        verilog = re.sub(r"\A/\*.*\*/\n+", "", (folder / "netlist.v").read_text())
        return cls(top, verilog, instances, names, module["ports"]["clk"]["bits"][0])


def _net(bits: list[int | str]) -> int | None:
    return bits[0] if bits and isinstance(bits[0], int) else None


def for_fpga(verilog: str, top: str, family: Family) -> Gates:
    """The netlist whose cells `yowasp.count` counts."""
    made = yowasp.synthesised(verilog, top, family)
    script = "; ".join(["read_json design.json", f"hierarchy -top {top}", "delete t:$scopeinfo", *WRITE])

    def fill(folder: Path) -> None:
        (folder / "design.json").write_bytes((made / "design.json").read_bytes())
        yowasp.run("yosys", ["-q", "-p", script], folder)

    return Gates.read(cache.folder(f"gates/{cache.digest(made.name, script)}", fill), top)
