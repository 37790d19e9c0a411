"""Products go into the multipliers of an iCE40 that has them."""

import json
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from myogate.gen.boards import load as load_board
from myogate.gen.families import ice40
from myogate.run import catalogue
from myogate.run.build import plan
from myogate.tb import boards, harness


def cells(layout, files, folder):
    for name, text in files.items():
        (folder / name).write_text(text)
    ice40.synthesise(layout, folder)
    top = json.loads((folder / "netlist.json").read_text())["modules"][layout.top]
    return Counter(cell["type"] for cell in top["cells"].values())


@pytest.mark.parametrize(("device", "products", "used"), [("up3k", 4, 4), ("up3k", 5, 0), ("hx8k", 1, 0)])
@pytest.mark.long
def test_multipliers_are_used_if_there_are_enough(device, products, used, tmp_path):
    lines = [f"assign p[{12 * n} +: 12] = a[{6 * n} +: 6] * b;" for n in range(products)]
    top = f"module top(input [29:0] a, input [5:0] b, output [{12 * products - 1}:0] p);"
    layout = SimpleNamespace(module="core", top="top", board=SimpleNamespace(device=device))
    found = cells(layout, {"core.v": "", "top.v": "\n".join([top, *lines, "endmodule"])}, tmp_path)
    assert (found["SB_MAC16"], found["SB_LUT4"] > 0) == (used, not used)


@pytest.mark.slow
def test_the_up5ks_multipliers_save_logic_in_a_tracker_with_no_pll(tmp_path):
    chosen = plan("tracker", "icebreaker")
    assert chosen.layout.pll is None and chosen.design.config().clock_hz == 12e6
    plain = replace(chosen.layout, board=replace(chosen.layout.board, device="hx8k"))
    with_them, without = (cells(layout, chosen.files(), tmp_path) for layout in (chosen.layout, plain))
    assert (with_them["SB_MAC16"], without["SB_MAC16"]) == (2, 0)
    assert with_them["SB_LUT4"] <= without["SB_LUT4"] - 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "settings"),
    [
        ("single-step", {"window_samples": 41, "long_samples": 32, "short_samples": 2, "scan_s": 0.02}),
        ("array", {"sample_rate_hz": 1000, "ied_mm": 10, "electrodes": 4, "epoch_s": 0.125}),
    ],
)
def test_a_netlist_with_multipliers_equals_the_model(core, settings):
    """Yosys moves registers, enables and sign extensions into the multipliers, which no other test sees."""
    entry = catalogue.entry(core)
    config = entry.config(**settings).for_bench()
    bench = entry.bench(config)
    layout = SimpleNamespace(module="empty", top="core", board=load_board("icebreaker"))
    netlist = boards.netlist(layout, {"empty.v": "", "core.v": bench.sources["core.v"]})
    assert "SB_MAC16" in netlist
    bench.sources["core.v"] = boards.cell_library() + netlist
    trace = harness.compare(bench, entry.exercise(config, np.random.default_rng(0)), "native")
    assert trace["estimate"]["ok"].any()
