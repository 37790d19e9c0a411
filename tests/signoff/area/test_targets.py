"""The project's targets for size and clock. Those that need placement are slow."""

import json

import pytest
from built import built, in_a_line

from myogate.gen import synth
from myogate.gen.verilog import module_name
from myogate.run import catalogue
from myogate.run.deliver import verilog
from myogate.run.design import load
from myogate.run.measure.area_cases import CASES, area_case


def placed(case):
    found = synth.place_median(*area_case(case))
    return found, f"{found.cells:,} cells, {found.rams} RAMs, {found.fmax_mhz:.0f} MHz"


def cyclone(case):
    return synth.synthesise(*area_case(case), "cyclonev")


def title(case):
    return CASES[case].title.replace("`", "")


def test_single_step_on_cyclone_v(evidence):
    used, wait = cyclone("single-step"), CASES["single-step"].config().latency_clocks
    measured = f"{used.luts:,} ALUTs, {used.flip_flops:,} registers, {used.memory_bits:,} bits, {wait} clocks"
    evidence(title("single-step"), "at most 1,000, 1,000, 90,000 and 700", measured)
    assert used.luts <= 1000 and used.flip_flops <= 1000 and used.memory_bits <= 90_000 and wait <= 700


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "cells", "rams", "mhz"),
    [
        ("correlator-folded", 200, 1, 12),
        ("array-1", 2300, 14, 72),
        ("ads-chain-16", 450, 2, 100),
        ("units-16", 2000, 32, 72),
    ],
)
def test_on_the_hx8k(case, cells, rams, mhz, evidence):
    found, measured = placed(case)
    evidence(title(case), f"at most {cells:,} cells and {rams} RAMs, at {mhz} MHz", measured)
    assert found.cells <= cells and found.rams <= rams and found.fmax_mhz >= mhz


@pytest.mark.slow
def test_four_arrays_cost_little_more_than_one(evidence):
    (one, _), (four, measured) = placed("array-1"), placed("array-4")
    more = four.cells / one.cells - 1
    evidence(title("array-4"), "at most 15 % more cells than one, at 72 MHz", f"{measured}: {more:.1%} more")
    assert more <= 0.15 and four.fmax_mhz >= 72


FEW_PINS = """
module top (input clk, input rst, input [6:0] given, output [3:0] shown);
  reg [23:0] sample;
  reg [54:0] held;
  wire [54:0] e;
  always @(posedge clk) {sample, held} <= {sample[22:0], given[0], shown[0] ? e : held >> 1};
  assign shown[3] = held[0];
  units core (
    .clk(clk), .rst(rst), .spi_cs_n(given[4]), .spi_sck(given[5]), .spi_copi(given[6]), .spi_cipo(shown[2]),
    .samples_valid(given[1]), .samples_ready(shown[1]), .samples_sample(sample), .samples_first(given[2]),
    .events_valid(shown[0]), .events_ready(given[3]), .events_unit(e[4:0]), .events_fired(e[5]),
    .events_lost(e[6]), .events_sample(e[38:7]), .events_delay(e[54:39])
  );
endmodule
"""
"""A UP5K has fewer pins than `units` has ports, so two shift registers stand between them."""


@pytest.mark.slow
def test_22_motor_units_on_the_up5k(tmp_path, evidence):
    (tmp_path / "top.v").write_text(verilog("units", {"preset": "up5k"}) + FEW_PINS)
    synth.yowasp("yosys", ["-q", "-p", "read_verilog top.v; synth_ice40 -top top -json top.json"], tmp_path)
    flags = [
        "--up5k",
        "--package",
        "sg48",
        "--json",
        "top.json",
        "--report",
        "report.json",
        "--freq",
        "24",
        "-q",
    ]
    synth.yowasp("nextpnr_ice40", flags, tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    cells, rams, sprams = (
        report["utilization"][f"ICESTORM_{kind}"]["used"] for kind in ("LC", "RAM", "SPRAM")
    )
    mhz = min(clock["achieved"] for clock in report["fmax"].values())
    evidence(
        "units, 22 on the UP5K", "24 MHz", f"{cells:,} cells, {rams} RAMs, {sprams} SPRAMs, {mhz:.0f} MHz"
    )
    assert mhz >= 24 and sprams == 2


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"arrays": 2}], ids=["alone", "beside two arrays"])
def test_32_motor_units_in_a_recorder_on_an_ecp5(settings, evidence):
    board = "ulx3s-45f" if settings else "ulx3s-25f"
    made = built("recorder", board, {"preset": "units", **settings})
    evidence(f"recorder with 32 units, {board}", "a bitstream for 45 MHz", in_a_line(made))
    assert made.bitstream.is_file()


@pytest.mark.slow
def test_sixteen_arrays_on_cyclone_v(evidence):
    more = cyclone("array-16").luts - cyclone("array-1").luts
    evidence(title("array-16"), "at most 250 ALUTs more than one", f"{more:,} more")
    assert more <= 250


@pytest.mark.slow
@pytest.mark.parametrize("core", [entry.name for entry in catalogue.cores()])
def test_each_core_meets_its_default_clock(core, evidence):
    found, mhz = synth.place_median(verilog(core), module_name(core)), load(core).config().clock_hz / 1e6
    measured = f"{found.fmax_mhz:.0f} MHz, in {found.cells:,} cells and {found.rams} RAMs"
    evidence(f"{core}: placed on the HX8K", f"{mhz:g} MHz", measured)
    assert found.fmax_mhz >= mhz
