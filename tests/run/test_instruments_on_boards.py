"""The real instruments on the real boards: plans, bitstreams, timing, and what the built logic sends."""

import re
import shutil

import numpy as np
import pytest
from built import built, in_a_line

from myogate.gen.boards import NAMES
from myogate.host.link import packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.estimates import lag_s
from myogate.host.link.identity import Identity
from myogate.model import emg
from myogate.model.ads_chain import levels
from myogate.run.build import instruments, plan
from myogate.spec.errors import InputError
from myogate.spec.memory import blocks
from myogate.tb import boards
from myogate.tb.instrument import from_device, to_device
from myogate.tb.steps import Send, Wait

DESIGNS = [("recorder", {}), ("tracker", {}), ("tracker", {"input": "comparators"}), ("gait", {})]
NO_WAITS = {"power_up_s": 0, "reference_s": 0, "epoch_s": 0.125}
SMALL = NO_WAITS | {"fifo_bytes": 8192, "variables": "amplitudes"}


@pytest.mark.parametrize("board", NAMES)
def test_every_instrument_has_its_pins_and_clock_on_every_board(board):
    assert {name for name, _ in DESIGNS} <= {entry.name for entry in instruments()}
    for name, settings in DESIGNS:
        layout = plan(name, board, settings).layout
        assert {"uart_rx", "uart_tx", "link_cipo", "led_heartbeat"} <= {pin.name for pin in layout.wired}
        assert list(layout.other_clocks) == ["link_sck"]


def test_the_users_settings_and_presets_go_over_the_boards():
    assert plan("tracker", "icebreaker").layout.pll is None
    assert plan("recorder", "icebreaker").design.config().chips == 4
    assert plan("recorder", "icebreaker", {"preset": "small"}).design.config().chips == 2
    assert plan("gait", "de1-soc", {"clock_hz": 24e6}).layout.pll.output_hz == 24e6


def test_too_much_ram_is_refused_with_the_numbers_before_any_tool_runs():
    with pytest.raises(
        InputError, match=r"needs \d\d RAM blocks, \d\d of them for the arrays, and the HX8K has 32"
    ):
        plan("recorder", "hx8k-breakout", {"arrays": 2, "electrodes": 12})
    assert plan("recorder", "de10-nano", {"arrays": 2, "electrodes": 12}).design.config().rams > 32


@pytest.fixture
def manuals_board(root, tmp_path):
    text = re.search(r"```toml\n(.*?)```", (root / "docs/own-board.md").read_text(), re.DOTALL)[1]
    (tmp_path / "mine.toml").write_text(text)
    return tmp_path / "mine.toml"


def test_the_manuals_own_board_has_every_pin_of_a_tracker(manuals_board):
    assert "comparator_a" in [pin.name for pin in plan("tracker", manuals_board).layout.wired]


@pytest.mark.slow
def test_the_manuals_own_board_builds_a_tracker(manuals_board, evidence):
    made = built("tracker", manuals_board)
    evidence("tracker with bitstream on a UP5K", "fits, in time", in_a_line(made))
    assert (
        made.bitstream.stat().st_size == 104_090 and made.report["fmax_mhz"] > made.report["clock_mhz"] == 12
    )


FIVE_ON_THE_HX8K = {"variables": "all", "electrodes": 5, "epoch_s": 0.125, "clock_hz": 48e6}
BUILDS = [
    ("recorder", "hx8k-breakout", {"preset": "fast-8k"}, 5000),
    ("recorder", "hx8k-breakout", {"preset": "spectrum"}, 7680),
    ("tracker", "hx8k-breakout", {"preset": "spectrum"}, 7680),
    ("tracker", "hx8k-breakout", {"preset": "patch"}, 7680),
    ("tracker", "hx8k-breakout", FIVE_ON_THE_HX8K, 7680),
    ("evoked", "hx8k-breakout", {}, 7680),
    ("recorder", "icebreaker", {}, 5280),
    ("tracker", "icebreaker", {}, 5000),
    ("tracker", "icebreaker", {"preset": "delay-lock"}, 5280),
    ("gait", "icebreaker", {}, 5280),
    ("recorder", "ulx3s-12f", {}, 8500),
    ("tracker", "ulx3s-25f", {}, 8500),
    ("gait", "ulx3s-25f", {}, 8500),
    ("recorder", "tang-nano-20k", {}, 8500),
    ("tracker", "tang-nano-20k", {"preset": "arm"}, 8500),
    ("recorder", "arty-a7-35t", {}, 8500),
    ("tracker", "arty-a7-35t", {"preset": "rhd2164"}, 8500),
    ("recorder", "de1-soc", {}, 8500),
    ("gait", "de1-soc", {}, 8500),
    ("tracker", "de10-nano", {}, 8500),
]
"""With the most cells for each. Boards of one family differ only in pins, which the plans above check."""


def check_build(name, board, settings, cells, evidence, seed=1):
    made, config = built(name, board, settings, seed), plan(name, board, settings).design.config()
    report, used = made.report, {kind: usage["used"] for kind, usage in made.report["resources"].items()}
    evidence(
        f"{name} on {board}, {settings or 'defaults'}, seed {seed}",
        "fits, in time",
        in_a_line(made),
    )
    assert (made.bitstream is None) == (" was not run" in report["tool"])
    assert made.bitstream is None or (made.bitstream.exists() and report["fmax_mhz"] >= report["clock_mhz"])
    logic = next(used[kind] for kind in ("cells", "luts", "aluts") if kind in used)
    assert logic <= cells and used.get("flip_flops", 0) < 4000
    rams = used.get("rams", used.get("m10k_blocks"))
    declared = blocks(config.memories())
    assert rams >= min(2, declared) and (rams <= declared or board not in ("hx8k-breakout", "icebreaker"))
    return report


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_design_with_the_least_margin_meets_its_clock_on_three_seeds(seed, evidence):
    report = check_build("recorder", "hx8k-breakout", {}, 5000, evidence, seed)
    sizes = [report["settings"][key] for key in ("chips", "arrays", "electrodes", "ied_mm")]
    assert report["clock_mhz"] == 48 and sizes == [16, 4, 7, 8]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "board", "settings", "cells"), BUILDS)
def test_an_instrument_builds_with_its_memories_in_ram(name, board, settings, cells, evidence):
    report = check_build(name, board, settings, cells, evidence)
    if (name, board, settings) == ("tracker", "icebreaker", {}):
        assert [report["resources"][kind]["used"] for kind in ("plls", "multipliers")] == [0, 2]


@pytest.mark.parametrize("board", ["ulx3s-25f", "tang-nano-20k"])
def test_a_larger_board_has_all_five_variables_and_a_long_queue(board):
    assert plan("tracker", board).design.config().variables == "all"
    assert plan("recorder", board).design.config().queue_bytes == 65536


def at_the_converters(config):
    """A little more than one estimate's worth of signal, and its length in frames."""
    row = emg.generate(emg.EmgSettings(sample_rate_hz=float(config.rate_hz()), duration_s=0.15))
    microvolts = np.pad(row, ((0, 0), (0, config.channels - row.shape[1])))
    return Send("electrodes", {"level": levels(microvolts, config.converters).ravel()}, wait=False), len(row)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "board", "settings", "form"),
    [
        ("tracker", "hx8k-breakout", NO_WAITS, "bitstream"),
        ("tracker", "icebreaker", NO_WAITS | {"link": "spi"}, "netlist"),
        ("tracker", "ulx3s-25f", SMALL, "netlist"),
        ("tracker", "tang-nano-20k", SMALL, "netlist"),
    ],
)
def test_what_was_built_sends_the_same_bytes_as_its_source(name, board, settings, form):
    if form == "bitstream" and shutil.which("icebox_vlog") is None:
        pytest.skip("needs icebox_vlog: sudo apt install fpga-icestorm")
    chosen = plan(name, board, settings)
    layout, config, files = chosen.layout, chosen.design.config(), chosen.files()
    if form == "bitstream":
        made = boards.unpacked(layout, built(name, board, settings).bitstream)
    else:
        made = boards.netlist(layout, files)

    signal, frames = at_the_converters(config)
    everything = packets.write(config.interface().register("send"), sum(config.send_bits().values()))
    steps = [signal, Wait(1500), to_device(packets.identify() + everything)]
    # An estimate that has frequencies follows its epoch by up to another.
    steps.append(Wait(frames * config.interface().clocks_per_sample + round(lag_s(config) * config.clock_hz)))
    wires = chosen.design.entry.bench(config).wires
    expected, found = (
        from_device(boards.run(wires, layout, verilog, steps))
        for verilog in (boards.source(layout, files), made)
    )
    assert found == expected

    messages = list(Decoder(config.sources()).feed(found))
    assert [message.config() for message in messages if isinstance(message, Identity)] == [config]
    assert sum(len(message.words) for message in messages if isinstance(message, packets.Samples)) > 250
    [estimates, *_] = [m.fields for m in messages if isinstance(m, packets.Records) and m.name == "estimate"]
    assert estimates["ok"][0] == 1 and 3800 < estimates["cv_mm_s"][0] < 5800
