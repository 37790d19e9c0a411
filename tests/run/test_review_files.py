"""The save file, the program's listing, the constraints, and the data sheet's account of the netlist."""

import re
import shutil
from dataclasses import replace

import icarus
import pytest
import pywellen
from ports import declared
from vcd.gtkw import GTKWFlag

import myogate
from myogate.gen import tools
from myogate.gen.listing import listing
from myogate.gen.verilog import emission
from myogate.run import catalogue
from myogate.run.delivery import usage
from myogate.run.design import load
from myogate.spec.machine.assembler import Assembler
from myogate.spec.machine.linker import Label
from myogate.spec.reasons import Reason

EVOKED = {"clock_hz": 48e6}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("delivered")
    myogate.deliver("spectrum", folder, {"mode": "tracking", "points": 64})
    myogate.deliver("evoked", folder, EVOKED)
    return folder


@pytest.mark.long
def test_the_save_file_shows_signals_of_the_benchs_waveform_and_states_by_name(folder):
    bench = folder / "bench"
    (bench / "stop.v").write_text("`timescale 1us / 1ps\nmodule stop; initial #200 $finish; endmodule\n")
    icarus.printed(bench, "spectrum_tb.v", "../spectrum.v", "stop.v", arguments=["+waves"])
    found = {each.full_name: each for each in pywellen.Waveform(str(bench / "waves.vcd")).all_vars()}
    shown = re.findall(r"^@(\w+)\n([\w.]+)(?:\[(\d+):0\])?$", (folder / "spectrum.gtkw").read_text(), re.M)
    assert {name: int(top or 0) + 1 for _, name, top in shown} == {
        name: found[name].bitwidth for _, name, _ in shown
    }
    flags = {name.removeprefix("spectrum_tb.core."): GTKWFlag(int(flag, 16)) for flag, name, _ in shown}
    assert GTKWFlag.signed in flags["samples_sample"] and GTKWFlag.dec in flags["core.machine.counter"]
    assert GTKWFlag.ascii in flags["core.machine.fsm_state_name"]
    states = {value for _, value in found["spectrum_tb.core.core.machine.fsm_state_name"].signal[:]}
    assert {value.to_bytes(8, "big").lstrip(b"\0") for value in states} == {b"DECODE", b"ACT", b"REPEAT"}


def test_the_listing_has_the_words_of_the_rom(folder):
    listed = re.findall(r"^ *(\d+)  ([0-9a-f]{4})  [A-Z]", (folder / "spectrum.lst").read_text(), re.M)
    in_rom = re.findall(r"instructions\[(\d+)\] = 16'h(\w+);", (folder / "spectrum.v").read_text())
    assert len(listed) > 256 and listed == in_rom[: len(listed)]
    assert {word for _, word in in_rom[len(listed) :]} <= {"0000"}


def test_a_listing_says_what_the_program_does():
    p = Assembler()
    v, forever = p.variables(), p.mark(Label())
    v.total = abs(p.ports.sample) + 123_457
    p.ports.first = v.total - 3
    p.ports.second = v.total >> 2
    p.jump(forever)
    lines = [" ".join(line.split()[2:]) for line in listing(p.link(), "m").splitlines() if line[:1] == " "]
    assert lines[:4] == ["READ sample", "ABSOLUTE", "ADD [1023] = 123457", "STORE [0] // total"]
    assert {"SUBTRACT #3", "WRITE first", "SHIFT #2", "WRITE second", "JUMP 0"} <= set(lines)


def test_every_crossing_is_listed_marked_and_has_a_reason(folder):
    design = load("evoked", EVOKED)
    found = usage.crossings_of(design, emission(design.hardware(), "evoked"))
    page, text = (folder / "evoked.md").read_text(), (folder / "evoked.v").read_text()
    between = {each.source.removeprefix("core.spi."): each for each in found if each.source_clock}
    assert set(between) == {"emptying", "tail", "head", "toggle", "byte_in", *(f"slot{n}" for n in range(4))}
    for name, each in between.items():
        assert each.why and f"| `{each.source}` | {each.source_clock} |" in page
        assert re.search(rf"// Clock crossing: .*\n(?: *//.*\n)*.* {name}\b", text)
    synchronised = {each.source: each.targets for each in found if each.means == "synchroniser"}
    assert {"uart_rx", "uart_cts_n", "ads_drdy_n", "stim_abort", "core.spi.tail"} <= set(synchronised)
    for [target] in synchronised.values():
        assert re.search(rf'ASYNC_REG = "TRUE".* reg .*\b{target.rpartition(".")[2]} = ', text)
    inputs = {pin.name for pin in design.interface().pins if pin.direction == "in"} - {"link_sck"}
    assert {each.source for each in found if not each.source_clock} == inputs


@pytest.mark.skipif(not shutil.which("tclsh"), reason="needs tclsh")
@pytest.mark.parametrize("kind", ["sdc", "xdc"])
def test_the_constraints_are_tcl_and_name_what_exists(kind, folder):
    ports = declared((folder / "evoked.v").read_text(), "evoked")
    script = "proc get_ports {name} {return port:$name}\nproc get_clocks {name} {return $name}\n"
    for command in ("create_clock", "set_max_delay", "set_false_path"):
        script += f'proc {command} {{args}} {{puts "{command} [join $args]"}}\n'
    (folder / "read.tcl").write_text(f"{script}source evoked.{kind}\n")
    lines = tools.call(["tclsh", "read.tcl"], cwd=folder).splitlines()
    assert set(re.findall(r"port:(\w+)", " ".join(lines))) <= set(ports)
    only = " -datapath_only" * (kind == "xdc")
    assert {
        "create_clock -name clk -period 20.833 port:clk",
        "create_clock -name link_sck -period 33.333 port:link_sck",
        f"set_max_delay{only} -from clk -to link_sck 20.833",
        f"set_max_delay{only} -from link_sck -to clk 20.833",
        "set_false_path -from port:uart_rx",
    } <= set(lines)
    assert not [line for line in lines if "port:ads_dout" in line or "port:link_cs_n" in line]


def test_the_data_sheet_and_the_header_name_the_roms_and_only_this_cores_reasons(folder):
    page, header = (folder / "spectrum.md").read_text(), (folder / "spectrum.h").read_text()
    kinds = dict(re.findall(r"^\| `core\.machine\.(\w+)` \| (R[AO]M)", page, re.M))
    assert kinds == {"instructions": "ROM", "constants": "ROM", "data": "RAM"}
    assert re.findall(r"^\| `([\w-]+)` \| \d+ \|", page.partition("## Reasons")[2], re.M) == [
        "silent",
        "clipped",
        "settling",
    ]
    given, _, others = header.partition("It never gives these")
    assert re.findall(r"_REASON_(\w+)", given.partition("The codes of")[2]) == [
        "OK",
        "SILENT",
        "CLIPPED",
        "SETTLING",
    ]
    assert len(re.findall("_REASON_", others)) == len(Reason) - 4


@pytest.mark.parametrize(
    ("core", "settings", "model"),
    [
        ("array", {}, "array_epoch"),
        ("bitstream", {}, "bitstream"),
        ("single-step", {}, "single_step"),
        ("spectrum", {}, "spectrum"),
        ("spectrum", {"mode": "tracking"}, "spectrum_tracking"),
    ],
)
def test_a_cores_reasons_are_those_that_its_model_can_give(core, settings, model, root):
    named = set(re.findall(r"Reason\.([A-Z_]+)", (root / f"model/{model}.py").read_text())) - {"OK"}
    assert {reason.name for reason in load(core, settings).config().reason_codes()} == named


@pytest.mark.parametrize(
    ("core", "settings"),
    [
        ("array", {}),
        ("spectrum", {"channels": 4, "points": 64, "clock_hz": 3e6}),
        *((core, {}) for core in ("bitstream", "filter", "blanker")),
        *(pytest.param(core, {}, marks=pytest.mark.slow) for core in ("single-step", "spectrum")),
        pytest.param("spectrum", {"mode": "tracking"}, marks=pytest.mark.slow),
        pytest.param("delta-sigma", {"input": "stream"}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.long
def test_the_slowest_clock_is_the_slowest_that_gives_the_same_verilog(core, settings):
    config = load(core, settings).config()
    slowest_hz = {each.name: each.value for each in usage.figures(config)}["SLOWEST_CLOCK_HZ"]

    def text(clock_hz):
        try:
            return emission(catalogue.entry(core).hardware(replace(config, clock_hz=clock_hz)), "c").verilog
        except myogate.InputError:
            return None

    assert text(config.clock_hz) == text(slowest_hz) != text(slowest_hz - 1)
