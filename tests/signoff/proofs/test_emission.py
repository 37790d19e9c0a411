"""The Verilog that is laid out for reading does what Amaranth's own netlist does, whatever the inputs."""

import re

import pytest
from marks import slow_but

from myogate.gen import top
from myogate.gen.verilog import emit
from myogate.run.catalogue import NAMES, entry
from myogate.tb import gates

QUICK = ("filter",)


def is_the_same(name, folder, change=lambda text: text):
    """What a RAM gives is an input of both designs, and what it is given is an output."""
    hardware, config = entry(name).hardware, entry(name).config()
    (folder / "ours.v").write_text(change(emit(hardware(config), "core")))
    (folder / "theirs.il").write_text(top.to_rtlil(hardware(config), "core"))
    script = ["read_rtlil theirs.il; proc -nomux -norom; memory_collect; write_verilog -norename theirs.v"]
    for side in ("ours", "theirs"):
        script += [
            f"design -reset; {gates.READ.replace('core.v', f'{side}.v')}; opt_clean; memory_collect",
            f"memory_map -rom-only; expose -evert t:$mem_v2; async2sync; {gates.TO_GATES}",
            f"write_aiger -zinit -symbols {side}.aig",
        ]
    gates.yosys(folder, *script)
    # `lcorr` merges inner gates as it goes, without which ABC gives up on multipliers and wide sums.
    merge = "scleanup; lcorr -n -C 100000; &get -n; &scorr -C 20000; &put"
    gates.abc(folder, ["miter ours.aig theirs.aig", merge, "write_blif left.blif"])
    return bool(re.search(r"^\.names miter\n 0$", (folder / "left.blif").read_text(), re.MULTILINE))


@pytest.mark.parametrize("name", slow_but(QUICK, NAMES))
def test_the_layout_changes_no_logic(name, tmp_path, evidence):
    assert is_the_same(name, tmp_path)
    evidence(f"{name}: emission", "equal to Amaranth's netlist", "proved by induction, with the RAMs cut out")


def test_a_lost_bracket_would_be_found(tmp_path):
    def unbracketed(text):
        changed, count = re.subn(r"~\((\w+ [&|] \w+)\)", r"~\1", text)
        assert count
        return changed

    assert not is_the_same("bitstream", tmp_path, unbracketed)
