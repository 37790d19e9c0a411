"""The real instruments on the real boards: plans, bitstreams, timing, and what the built logic sends."""

import json
import re
import shutil

import numpy as np
import pytest

from myogate.gen.boards import NAMES
from myogate.host.link import packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.estimates import lag_s
from myogate.host.link.identity import Identity
from myogate.model import emg
from myogate.model.ads_chain import levels
from myogate.run.build import build, instruments, plan
from myogate.spec.errors import InputError
from myogate.tb import boards
from myogate.tb.instrument import from_device, to_device
from myogate.tb.single_step import send
from myogate.tb.steps import Send, Wait

DESIGNS = [("recorder", {}), ("tracker", {}), ("tracker", {"input": "comparators"}), ("gait", {})]
NO_WAITS = {"power_up_s": 0, "reference_s": 0, "epoch_s": 0.125}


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
def test_the_manuals_own_board_builds_a_tracker(manuals_board, tmp_path):
    built = build("tracker", manuals_board, tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert built.bitstream.stat().st_size == 104_090 and report["fmax_mhz"] > report["clock_mhz"] == 12


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("name", "board", "mhz"), [("recorder", "hx8k-breakout", 48), ("tracker", "icebreaker", 12)]
)
def test_timing_is_met_on_three_seeds(name, board, mhz, seed, tmp_path):
    report = build(name, board, tmp_path, seed=seed).report
    assert report["fmax_mhz"] >= report["clock_mhz"] == mhz
    assert report["resources"]["cells"]["used"] <= 5000
    assert report["resources"]["rams"]["used"] <= plan(name, board).design.config().rams
    if name == "tracker":
        assert [report["resources"][kind]["used"] for kind in ("plls", "multipliers")] == [0, 2]
    if name == "recorder":
        assert [report["settings"][key] for key in ("chips", "arrays", "electrodes", "ied_mm")] == [
            16,
            4,
            7,
            8,
        ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("board", ["ulx3s-25f", "tang-nano-20k"])
@pytest.mark.parametrize("name", ["recorder", "tracker"])
def test_an_ecp5_and_a_gowin_meet_timing_on_three_seeds(name, board, seed, tmp_path):
    built = build(name, board, tmp_path, seed=seed)
    report, settings = built.report, built.report["settings"]
    assert built.bitstream.exists() and report["fmax_mhz"] >= report["clock_mhz"] and not report["failures"]
    assert settings["variables"] == "all" if name == "tracker" else settings["fifo_bytes"] == 65536


@pytest.mark.slow
@pytest.mark.parametrize("board", [name for name in NAMES if not name.endswith(("45f", "85f", "100t"))])
@pytest.mark.parametrize(("name", "settings"), DESIGNS)
def test_every_instrument_builds_for_every_board_with_its_memories_in_ram(name, settings, board, tmp_path):
    built = build(name, board, tmp_path, settings)
    used = {kind: usage["used"] for kind, usage in built.report["resources"].items()}
    assert (built.bitstream is None) == (" was not run" in built.report["tool"])
    assert used.get("rams", used.get("m10k_blocks")) >= 4
    assert used.get("flip_flops", 0) < 4000 and used.get("cells", used.get("aluts", 0)) < 8500


def at_the_converters(name, config):
    """A little more than one estimate's worth of signal, and its length in frames."""
    if name == "gait":
        a = np.random.default_rng(2).integers(-2047, 2047, 300)
        signal = send(config.with_converter, np.column_stack([a, np.roll(a, 8), a, np.roll(a, 10)]))
        return Send(signal.stream, signal.fields, wait=False), len(a)
    row = emg.generate(emg.EmgSettings(sample_rate_hz=float(config.rate_hz()), duration_s=0.15))
    microvolts = np.pad(row, ((0, 0), (0, config.channels - row.shape[1])))
    return Send("electrodes", {"level": levels(microvolts, config.converters).ravel()}, wait=False), len(row)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "board", "settings", "form"),
    [
        ("tracker", "hx8k-breakout", NO_WAITS, "bitstream"),
        ("tracker", "icebreaker", NO_WAITS, "netlist"),
        ("tracker", "ulx3s-25f", NO_WAITS | {"fifo_bytes": 8192}, "netlist"),
        ("tracker", "tang-nano-20k", NO_WAITS | {"fifo_bytes": 8192}, "netlist"),
        ("gait", "icebreaker", {"window_samples": 81, "long_samples": 32, "short_samples": 2}, "netlist"),
        ("recorder", "hx8k-breakout", NO_WAITS | {"link": "spi"}, "netlist"),
    ],
)
def test_what_was_built_sends_the_same_bytes_as_its_source(name, board, settings, form, tmp_path):
    if form == "bitstream" and shutil.which("icebox_vlog") is None:
        pytest.skip("needs icebox_vlog: sudo apt install fpga-icestorm")
    chosen = plan(name, board, settings)
    layout, config, files = chosen.layout, chosen.design.config(), chosen.files()
    if form == "bitstream":
        built = boards.unpacked(layout, build(chosen.design, board, tmp_path).bitstream)
    else:
        built = boards.netlist(layout, files)

    signal, frames = at_the_converters(name, config)
    everything = packets.write(config.interface().register("send"), sum(config.send_bits().values()))
    steps = [signal, Wait(1500), to_device(packets.identify() + everything)]
    # An estimate that has frequencies follows its epoch by up to another.
    steps.append(Wait(frames * config.interface().clocks_per_sample + round(lag_s(config) * config.clock_hz)))
    wires = chosen.design.entry.bench(config).wires
    expected, found = (
        from_device(boards.run(wires, layout, verilog, steps))
        for verilog in (boards.source(layout, files), built)
    )
    assert found == expected

    messages = list(Decoder(config.sources()).feed(found))
    assert [message.config() for message in messages if isinstance(message, Identity)] == [config]
    assert sum(len(message.words) for message in messages if isinstance(message, packets.Samples)) > 250
    [estimates, *_] = [m.fields for m in messages if isinstance(m, packets.Records) and m.name == "estimate"]
    assert estimates["ok"][0] == 1 and 3800 < estimates["cv_mm_s"][0] < 5800
