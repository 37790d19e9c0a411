"""A family of FPGAs is one file."""

import json
import sys

import beacon
import pytest
from stand_ins import StandIns

from myogate.gen import boards, families, synth
from myogate.run.build import plan
from myogate.run.flash import flash
from myogate.spec.errors import InputError, ToolError

MADE_UP = """
from myogate.gen.family import Family, openfpgaloader
from myogate.gen.outcome import Outcome, Usage
from myogate.gen.pll import Pll
from myogate.spec.memory import blocks

class Doubler(Pll):
    def verilog(self, board):
        return [f"  ACME_PLL #({self.multiplier}) pll (oscillator, clk, locked);"]

def project(layout, seed):
    return {"pins.acme": "".join(f"{name}={pad.pin}\\n" for name, _, pad in layout.pads())}

def build(layout, folder, seed):
    if seed == 2:
        return Outcome("a guess")
    (folder / f"{layout.module}.acme").write_text((folder / "pins.acme").read_text())
    return Outcome("acmepack", bitstream=f"{layout.module}.acme")

FAMILY = Family(
    name="acme",
    devices="an Acme (such as AC1/I7)",
    device=lambda text: text.upper() if text.upper().startswith("AC") else None,
    describe=lambda device, take: ("", {"tiles": take("tiles", int)}),
    rams=lambda board, memories: Usage(blocks(memories, ((1024, 18),)), board.capacity["tiles"]),
    plls=lambda hz: [Doubler(hz, 1, 2, 1)],
    synthesis="synth",
    cells={"flip_flops": ("$_DFF",)},
    project=project,
    build=build,
    bitstreams=(".acme",),
    makers_tool="AcmeStudio",
    commands=lambda board, target, stem, _: {
        "acmeload": ["acmeload", f"{stem}.acme"], **openfpgaloader(board, target, f"{stem}.acme")
    },
    install={"acmeload": "ask Acme", "AcmeStudio": "buy it"},
)
"""


@pytest.fixture
def acme(root, tmp_path, monkeypatch):
    """One more file among the families, and a board file with the iCEBreaker's pins."""
    (tmp_path / "acme.py").write_text(MADE_UP)
    monkeypatch.setattr(families, "__path__", [*families.__path__, str(tmp_path)])
    monkeypatch.setattr(families, "FAMILIES", families._found())
    beacon.enter(monkeypatch)
    text = (root / "constraints/icebreaker.toml").read_text()
    text = text.replace('"up5k"', '"ac1/i7"').replace('package = "sg48"', "tiles = 16")
    (tmp_path / "board.toml").write_text(text)
    yield tmp_path / "board.toml"
    del sys.modules["myogate.gen.families.acme"], families.acme


def test_a_new_file_is_a_family_that_builds_and_flashes(acme, tmp_path, monkeypatch):
    board = boards.load(acme)
    assert (board.family, board.device, board.capacity) == ("acme", "AC1/I7", {"tiles": 16})
    stand_ins, output = StandIns(tmp_path, monkeypatch), tmp_path / "out"
    with pytest.raises(ToolError, match="for acmeload, ask Acme; or for openFPGALoader, run"):
        flash("beacon", acme, output)

    stand_ins.add("acmeload")
    done = flash("beacon", acme, output, {"clock_hz": 24e6})
    assert done.command == ["acmeload", "beacon.acme"] and len(stand_ins.calls) == 1
    assert "uart_rx=6\n" in done.build.bitstream.read_text()
    assert list(json.loads((output / "report.json").read_text())["sha256"]) == ["beacon.acme"]
    top = (output / "beacon_top.v").read_text()
    assert "ACME_PLL #(2)" in top and "? 1'bz :" in top and "SB_" not in top and "altera" not in top

    with pytest.raises(ToolError, match="only AcmeStudio can make a bitstream for board: buy it"):
        flash("beacon", acme, output, seed=2)
    assert not (output / "beacon.acme").exists()
    with pytest.raises(InputError, match="set clock_hz to 12000000 or 24000000"):
        plan("beacon", acme, {"clock_hz": 20e6})


def test_the_early_check_counts_in_the_familys_own_blocks(acme):
    assert plan("tracker", acme, {"input": "comparators"}).layout.board.family == "acme"
    with pytest.raises(
        InputError, match="needs 17 RAM blocks, 11 of them for the arrays, and the AC1/I7 has 16"
    ):
        plan("tracker", acme)


def test_every_instrument_is_checked_early_on_both_families(root, tmp_path):
    assert plan("gait", "hx8k-breakout", {"fifo_bytes": 4096})  # All 32 blocks: a small table is logic.
    with pytest.raises(InputError, match=r"needs 32 RAM blocks, 22 of .* UP5K has 30: use fewer legs"):
        plan("gait", "icebreaker", {"fifo_bytes": 4096, "spram": False})
    small = tmp_path / "small.toml"
    small.write_text((root / "constraints/de1-soc.toml").read_text().replace("= 397", "= 64"))
    with pytest.raises(InputError, match=r"64 of them for the queue, .* has 64: .* a smaller fifo_bytes"):
        plan("recorder", small, {"fifo_bytes": 65536})


def test_an_unknown_family_is_answered_with_the_list():
    with pytest.raises(InputError, match=r"unknown FPGA family 'ecp6': there are .*cyclonev, .*ice40"):
        synth.synthesise("", "top", "ecp6")
