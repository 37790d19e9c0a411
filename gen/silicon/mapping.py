"""Synthesis to a library's cells, for the least area."""

import graphlib
import json
import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from myogate.gen import cache, yowasp
from myogate.gen.silicon.gates import WRITE, Gates, Instance
from myogate.gen.silicon.liberty import Library
from myogate.spec.errors import InputError, ToolError

log = logging.getLogger(__name__)

_TOP = "top level"

_RIPPLE = """(* techmap_celltype = "$lcu" *)
module _70_ripple_carry (P, G, CI, CO);
  parameter WIDTH = 1;
  input [WIDTH-1:0] P, G;
  input CI;
  output [WIDTH-1:0] CO;
  wire [WIDTH:0] carry = {CO, CI};
  assign CO = G | P & carry[WIDTH-1:0];
endmodule
"""
# Each round of mapping finds a little more. Only a load of over 50 times a gate's own gets buffers.
_ABC = "strash\ndch\namap -m -F 20 -C 5000\n" * 4 + "topo\nbuffer -p -N 48 -G 5000\n"


@dataclass(frozen=True)
class Mapped:
    """`models` is Verilog for the cells that are used, made from the library's own functions.

    `order` has the instances so that each gate follows the cells that drive it. `modules` names, for each
    instance, the parts of the design that it serves: a gate serves those whose flip-flops it feeds.
    """

    gates: Gates
    models: str
    order: tuple[Instance, ...]
    modules: Mapping[str, frozenset[str]]


def synthesise(verilog: str, top: str, library: Library) -> Mapped:
    # A cell of no area would be everyone's favourite.
    barred = "".join(f" -dont_use {name}" for name in _free_cells(library))
    script = [
        "read_verilog design.v",
        f"hierarchy -check -top {top}",
        "proc -norom",
        "setattr -unset init",  # Silicon has no initial values to lean on.
        "setattr -set register 1 t:$dff %co:+[Q] w:* %i",
        f"synth -flatten -nofsm -noabc -extra-map ripple.v -top {top}",
        "setattr -unset init",
        "delete t:$scopeinfo",
        f"dfflibmap -liberty cells.lib{barred}",
        f"abc -liberty cells.lib{barred} -script area.abc",
        "opt_clean",
        "rename -enumerate -pattern g% t:*",
        "write_json named.json",
        *WRITE,
        "read_liberty -overwrite -ignore_miss_func -ignore_miss_dir -ignore_miss_data_latch cells.lib",
        f"hierarchy -top {top}",
        f"delete {top}",
        "opt_clean -purge",
        "write_verilog -noattr models.v",
    ]
    files = {"design.v": verilog, "ripple.v": _RIPPLE, "area.abc": _ABC, "script.ys": "\n".join(script)}

    def fill(folder: Path) -> None:
        log.info("Synthesising %s to the cells of %s", top, library.name)
        for name, text in files.items():
            (folder / name).write_text(text + "\n")
        (folder / "cells.lib").write_text(library.text, "latin-1")
        try:
            yowasp.run("yosys", ["-q", "-s", "script.ys"], folder)
        except ToolError as error:
            if "ERROR" not in str(error):
                raise
            said = str(error).rpartition("ERROR: ")[2]
            raise InputError(f"Yosys cannot build {top} of the cells of {library.name}: {said}") from None
        (folder / "cells.lib").unlink()

    key = cache.digest(yowasp.version_of("yosys"), library.text, *files.values())
    folder = cache.folder(f"silicon/{key}", fill)
    gates = Gates.read(folder, top)
    if any(each.cell not in library.cells for each in gates.instances):
        raise InputError(
            f"{library.name} lacks the gates for {top}: it needs an inverter, a buffer and a NAND"
        )
    order = _in_order(gates, library)
    modules = _modules(order, library, _owners(folder / "named.json", top, library))
    return Mapped(gates, (folder / "models.v").read_text(), order, modules)


def _free_cells(library: Library) -> list[str]:
    return [name for name, cell in library.cells.items() if not cell.area_um2 and name.isidentifier()]


def nets(instance: Instance, library: Library, outputs: bool) -> dict[str, int]:
    """By pin, the nets at its outputs, or else at its inputs."""
    pins = library.cells[instance.cell].pins
    return {pin: net for pin, net in instance.nets.items() if net and pins[pin].is_output == outputs}


def _in_order(gates: Gates, library: Library) -> tuple[Instance, ...]:
    drivers = {net: each.name for each in gates.instances for net in nets(each, library, True).values()}
    after = {
        each.name: []
        if library.cells[each.cell].is_flip_flop
        else [drivers[net] for net in nets(each, library, False).values() if net in drivers]
        for each in gates.instances
    }
    named = {each.name: each for each in gates.instances}
    return tuple(named[name] for name in graphlib.TopologicalSorter(after).static_order())


def _owners(path: Path, top: str, library: Library) -> dict[str, str]:
    """The part in which each flip-flop was declared, as a register or as a memory's word."""
    module = json.loads(path.read_text())["modules"][top]
    best: dict[int, tuple[bool, int, str]] = {}
    for name, wire in module["netnames"].items():
        if not wire["hide_name"]:
            rank = "register" in wire["attributes"] or name.endswith("]"), name.count("."), name
            best |= {bit: max(rank, best.get(bit, rank)) for bit in wire["bits"]}
    owners = {}
    for name, cell in module["cells"].items():
        if (kind := library.cells[cell["type"]]).is_flip_flop:
            held = [bits[0] for pin, bits in cell["connections"].items() if kind.pins[pin].is_output]
            part, dot, _ = (
                max(best.get(bit, (False, 0, "")) for bit in held)[2].removeprefix("core.").partition(".")
            )
            owners[name] = part if dot else _TOP
    return owners


def _modules(
    order: tuple[Instance, ...], library: Library, owners: Mapping[str, str]
) -> dict[str, frozenset[str]]:
    served: dict[int, set[str]] = defaultdict(set)
    found = {}
    flip_flops = [each for each in order if each.name in owners]
    for each in (*flip_flops, *(each for each in reversed(order) if each.name not in owners)):
        fed = (served[net] for net in nets(each, library, True).values())
        parts = {owners[each.name]} if each.name in owners else set().union(*fed) or {_TOP}
        found[each.name] = frozenset(parts)
        for net in nets(each, library, False).values():
            served[net] |= parts
    return found
