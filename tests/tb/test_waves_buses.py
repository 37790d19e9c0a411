"""The rules of the register buses, on drawn waveforms and on the delivered benches."""

import icarus
import pytest
from drawn import clocked

import myogate
from myogate.run.waves import check_file
from myogate.spec.buses import BUSES
from myogate.spec.interface import Field, Interface, Register
from myogate.tb import waves

INTERFACE = Interface(clock_hz=1e8, register_port="bus", registers=(Register(0, "rw", Field("a", 1, "")),))
LONG = "0" + "1" * 15

# A write, then a read.
SOUND = {
    "axi4-lite": {
        **{"awvalid": "001100000000", "awready": "000100000000", "awaddr": "001100000000"},
        **{"wvalid": "001100000000", "wready": "000100000000", "bvalid": "000011000000"},
        **{"bready": "000001000000", "arvalid": "000000110000", "arready": "000000010000"},
        **{"rvalid": "000000001100", "rready": "000000000100", "rdata": "000000001100"},
    },
    "wishbone": {
        "cyc": "01101100",
        "stb": "01101100",
        "we": "01100000",
        "ack": "00100100",
        "adr": "01100000",
    },
    "avalon-mm": {
        **{"write": "01100000", "read": "00001100", "waitrequest": "11011011", "address": "01100000"},
        **{"writeresponsevalid": "00010000", "readdatavalid": "00000010"},
    },
}


def check(bus, path, **changes):
    standard, given = BUSES[bus], SOUND[bus] | changes
    length = max(map(len, given.values()))
    rows = {f"{standard.prefix}_{pin.name}": given.get(pin.name, "0") for pin in standard.signals}
    level = standard.reset_level
    page = clocked(**rows, **{standard.reset: [level, *[1 - level] * length]})
    return waves.check(page.write(path / "bus.vcd"), interface=INTERFACE, bus=bus, rules=["bus"])


@pytest.mark.parametrize("bus", BUSES)
def test_sound_accesses_pass_every_rule(bus, tmp_path):
    report = check(bus, tmp_path)
    assert len(report.results) >= 4 and report.rules("passed") == [result.rule for result in report.results]


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("axi4-lite.aw.payload-held", {"awaddr": "001000"}),
        ("axi4-lite.b.valid-held", {"bvalid": "0000100"}),
        ("axi4-lite.r.payload-held", {"rdata": "0000000010"}),
        ("axi4-lite.response", {"bvalid": "0001110"}),
        ("axi4-lite.response", {"wvalid": "0"}),
        ("axi4-lite.response", {"rvalid": "000000001110", "rready": "000000000110"}),
        ("axi4-lite.answered", {"rvalid": "0" * 30}),
        ("axi4-lite.reset", {"awvalid": "01110", "awaddr": "0"}),
        ("wishbone.request-held", {"adr": "0100"}),
        ("wishbone.request-held", {"datwr": "0100"}),
        ("wishbone.response", {"ack": "00110100"}),
        ("wishbone.one-response", {"err": "0010"}),
        ("wishbone.answered", {"cyc": LONG, "stb": LONG, "ack": "0", "we": "0", "adr": "0"}),
        ("avalon-mm.request-held", {"address": "0100"}),
        ("avalon-mm.request-held", {"write": "010", "writeresponsevalid": "0"}),
        ("avalon-mm.one-request", {"write": "01101100"}),
        ("avalon-mm.response", {"readdatavalid": "00000100"}),
        ("avalon-mm.answered", {"readdatavalid": "0" * 30}),
    ],
)
def test_a_breach_fails_its_rule_alone(rule, changes, tmp_path):
    assert {each.rule for each in check(rule.partition(".")[0], tmp_path, **changes).failures} == {rule}


@pytest.mark.parametrize("bus", BUSES)
def test_the_waveform_of_a_delivered_bench_is_understood(bus, tmp_path):
    settings = {
        "bus": bus,
        "interrupt": True,
        "sample_rate_hz": 1000,
        "epoch_s": 0.1,
        "correlator": "parallel",
    }
    myogate.deliver("bitstream", tmp_path, settings)
    bench = tmp_path / "bench"
    icarus.printed(bench, "bitstream_tb.v", "../bitstream.v", arguments=["+waves"])
    report = check_file(bench / "waves.vcd", design="bitstream", overrides=settings)
    rules = "reset.no-x", "latency.samples-to-estimate"
    report.require(*rules, f"{bus}.response", f"{bus}.answered")


def test_a_waveform_of_the_core_alone_is_checked_as_that(tmp_path):
    rows = {"rst": "10000", "samples_valid": "01110", "samples_ready": "00010", "samples_first": "0"}
    report = check_file(
        clocked(**rows).write(tmp_path / "a.vcd"), design="filter", overrides=["bus=wishbone"]
    )
    report.require("streams.samples.valid-held")
    assert "the core alone" in report.notes[-1]
