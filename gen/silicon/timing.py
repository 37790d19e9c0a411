"""Static timing of a netlist, by OpenSTA."""

import re
import shutil
from dataclasses import dataclass

from myogate.gen.silicon.gates import Gates
from myogate.gen.silicon.liberty import Library
from myogate.gen.tools import call
from myogate.spec.errors import ToolError
from myogate.spec.scratch import scratch_folder

# OpenSTA's times have 24 bits, so at a period of kilohertz a path's delay would be lost in the rounding.
_PERIOD_S = 100e-9
_SCRIPT = """read_liberty cells.lib
read_verilog netlist.v
link_design {top}
create_clock -name clk -period {period:g} [get_ports clk]
set_input_delay 0 -clock clk [all_inputs]
set_output_delay 0 -clock clk [all_outputs]
report_checks -path_delay max -format end -digits 4
report_checks -path_delay min -from [all_registers -clock_pins] -format end -digits 4
"""


@dataclass(frozen=True)
class Timing:
    """With an ideal clock and no wires. The longest path includes its flip-flop's set-up time."""

    longest_path_s: float
    hold_slack_s: float
    tool: str


def opensta() -> str:
    if not (program := shutil.which("sta")):
        raise ToolError("OpenSTA is missing: run `sudo apt install opensta`")
    return program


def timing(gates: Gates, library: Library) -> Timing:
    with scratch_folder() as folder:
        (folder / "cells.lib").write_text(library.text, "latin-1")
        (folder / "netlist.v").write_text(gates.verilog)
        (folder / "timing.tcl").write_text(_SCRIPT.format(top=gates.top, period=_PERIOD_S / library.second))
        said = call([opensta(), "-no_init", "-no_splash", "-exit", "timing.tcl"], cwd=folder, name="OpenSTA")
    slacks = re.findall(r"(-?[\d.]+) \((?:MET|VIOLATED)\)", said)
    if len(slacks) != 2:  # It ends normally after an error.
        raise ToolError("OpenSTA failed: " + "\n".join(said.splitlines()[-10:]))
    setup_s, hold_s = (float(each) * library.second for each in slacks)
    return Timing(_PERIOD_S - setup_s, hold_s, f"OpenSTA {call([opensta(), '-version']).strip()}")
