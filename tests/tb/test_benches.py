"""The delivered cocotb benches, run as a user runs them: by their Makefile."""

import dataclasses
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import myogate
from myogate.cli.main import main
from myogate.gen import tools
from myogate.run import catalogue
from myogate.run.cocotb import run_benches
from myogate.run.design import Design

CORES = [entry.name for entry in catalogue.cores()]
SIMULATORS = ["verilator", "icarus"]

BREAKS = {
    "bitstream": "estimate_cv_mm_s",
    "single-step": "estimate_cv_mm_s",
    "delay-lock": "estimate_cv_mm_s",
    "array": "estimate_cv_mm_s",
    "ads-chain": "samples_sample",
    "filter": "filtered_sample",
    "spectrum": "spectrum_median",
    "units": "events_sample",
    "delta-sigma": "decoded_sample",
    "blanker": "m_wave_area",
    "stimulator": "stim_dac_a",
    "strength-duration": "threshold_verdict",
}
"""An output of each core, whose lowest bit `broken` inverts."""

OTHER_SETTINGS = [
    "bitstream preset=published bus=axi4-lite",
    "bitstream input=comparators sample_rate_hz=2500 epoch_s=0.25 clock_hz=1e6",
    "bitstream correlator=parallel calibrate_at_reset=true calibration_s=0.01 distance_mm=40 sample_bits=8",
    "delay-lock preset=asic",
    "delay-lock preset=tiny-tapeout sample_rate_hz=2500 epoch_s=0.25 clock_hz=9000",
    "delay-lock input=comparators distance_mm=40 clock_hz=1e5 bus=axi4-lite",
    "single-step preset=published clock_hz=2e6",
    "single-step legs=1 distance_mm=40 sample_rate_hz=4000 bus=wishbone",
    "ads-chain preset=myolink bus=avalon-mm",
    "ads-chain part=ads1299 chips=2 chains=2 lead_off=true gain=1 input_select=shorted sample_rate_hz=8000",
    "array ied_mm=10 arrays=2 electrodes=5 epochs=trigger epoch_s=0.5 clock_hz=24e6 bus=axi4-lite",
    "array epochs=burst epoch_s=0.5 decimation=2 sample_rate_hz=4000",
    "filter montage=double lists=2 electrodes=4 decimation=2 sample_rate_hz=4000 notch_hz=50",
    "spectrum preset=portable",
    "spectrum preset=analyser channels=2 averages=2 overlap=0.5",
    "spectrum preset=monitor on_stimulus=true",
    "units units=3 electrodes=12 taps=4 decimation=2 sample_rate_hz=4000 spram=true bus=wishbone",
    "delta-sigma patches=3 shared_clock=false input=stream bus=wishbone",
    "stimulator preset=published",
    *(f"stimulator bus={bus}" for bus in ("axi4-lite", "wishbone", "avalon-mm")),
    "strength-duration widths_s=0.001 period_s=0.07 response_s=0.03 sample_bits=8 clock_hz=1e6",
]


def make(folder, *words, **variables):
    """With only the system's programs on PATH."""
    environment = (
        os.environ | {"PATH": str(Path(tools.require("g++")).parent) + os.pathsep + os.defpath} | variables
    )
    command = ["make", "--no-print-directory", "-C", folder / "cocotb", *words]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def cases(folder):
    """Each test of results.xml, and whether it passed."""
    found = ElementTree.parse(folder / "cocotb/results.xml").iter("testcase")
    return {c.get("name"): c.find("failure") is None for c in found if c.find("skipped") is None}


def broken(verilog, port):
    """Invert the lowest bit of an output, whether an assignment or an instance drives it."""
    before, module, rest = re.split(r"(?m)^(module )", verilog.read_text(), maxsplit=1)
    top, end, after = rest.partition("endmodule")
    bits = re.search(rf"output (?:wire )?(\[\d+:0\]) {port}\b", top)[1]
    ports, body = top.split(");", 1)
    body, count = re.subn(rf"(assign |\(){port}\b", r"\1sound", body)
    assert count
    top = f"{ports});\nwire {bits} sound;{body}assign {port} = sound ^ 1'b1;\n"
    verilog.write_text(before + module + top + end + after)


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benches") / "my $rtl's"
    myogate.deliver("blanker", folder, {"name": "no-2", "bus": "axi4-lite", "channels": 2})
    return folder


@pytest.fixture
def folder(delivered, tmp_path):
    return shutil.copytree(delivered, tmp_path / delivered.name)


def test_a_bench_passes_and_fails_on_a_broken_core(folder):
    done = make(folder, "SIM=icarus")
    assert done.returncode == 0 and "no-2 on icarus: 3 passed" in done.stdout, done.stdout + done.stderr
    assert list(cases(folder).values()) == [True] * 3

    broken(folder / "no-2.v", "m_axis_m_wave_tdata")
    done = make(folder, "SIM=icarus", "WAVES=1", "COCOTB_TEST_FILTER=(nothing|artefact_.*d)$")
    assert done.returncode and "in transfer 0 of m_wave, channel is 1, not 0" in done.stderr
    assert list(cases(folder).values()) == [False]
    assert (folder / "cocotb/no_2.fst").stat().st_size > 1000


def test_the_manuals_own_test_runs_on_verilator(root, tmp_path):
    page = (root / "docs/cocotb.md").read_text()
    myogate.deliver("blanker", tmp_path)
    (tmp_path / "cocotb/test_blanker_mine.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    [verdict] = run_benches(tmp_path)
    assert (len(verdict.passed), verdict.failed) == (
        4,
        {},
    ) and "a_flat_signal_has_no_m_wave" in verdict.passed


def test_an_edited_bench_is_kept_and_gets_the_new_settings(folder):
    bench = folder / "cocotb/test_no_2.py"
    assert myogate.deliver("blanker", folder, {"name": "no-2", "channels": 4}).kept == ()
    bench.write_text(mine := bench.read_text() + "\nassert CONFIG.channels == 3\n")
    assert myogate.deliver("blanker", folder, {"name": "no-2", "channels": 3}).kept == (bench,)
    assert bench.read_text() == mine
    [verdict] = run_benches(folder, "icarus", test_filter="pin_hold")
    assert verdict.passed == ("the_pin_hold_holds_without_a_stimulus",)


def test_every_core_of_ours_has_its_own_bench(root):
    assert [
        core for core in CORES if not (root / f"tb/benches/test_{core.replace('-', '_')}.py").exists()
    ] == []


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ("--sim questa", "icarus"),
        ("--design no-3", "no-2"),
        ("--filter (", "no regular expression"),
        ("--sim icarus --filter nothing", "no cocotb test ran"),
    ],
)
def test_what_cannot_run_is_refused(folder, words, why, capsys):
    assert main(["cocotb", str(folder), *words.split()]) == 2
    assert why in capsys.readouterr().err


def test_a_run_that_breaks_off_leaves_no_earlier_pass(folder, capsys):
    (folder / "cocotb/results.xml").write_text("<testsuites/>")
    (folder / "no-2.v").write_text("module no_2")
    assert main(["cocotb", str(folder), "--sim", "icarus"]) == 2
    assert "iverilog failed" in capsys.readouterr().err and not (folder / "cocotb/results.xml").exists()


def test_a_moved_folder_finds_myogate_on_path_or_says_so(folder, tmp_path):
    (folder / "cocotb/.python").write_text("/elsewhere/python\n")
    (tmp_path / "python3").symlink_to(shutil.which("false"))
    assert "myogate is not found" in make(folder, PATH=f"{tmp_path}:{os.defpath}").stderr
    done = make(folder, "SIM=none", PATH=f"{Path(sys.executable).parent}:{os.defpath}")
    assert "myogate: " in done.stderr and "simulator" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize("core", CORES)
def test_each_bench_passes_as_delivered(core, simulator, tmp_path):
    myogate.deliver(core, tmp_path)
    done = make(tmp_path, f"SIM={simulator}")
    assert done.returncode == 0 and all(cases(tmp_path).values()), done.stdout[-3000:] + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize("core", BREAKS)
def test_each_bench_fails_on_one_wrong_bit(core, simulator, tmp_path):
    broken(myogate.deliver(core, tmp_path).verilog, BREAKS[core])
    done = make(tmp_path, f"SIM={simulator}")
    assert done.returncode and "differs from the model" in done.stderr, done.stdout[-3000:] + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("design", OTHER_SETTINGS)
def test_a_bench_suits_other_settings(design, tmp_path):
    core, *settings = design.split()
    myogate.deliver(core, tmp_path, settings)
    [verdict] = run_benches(tmp_path)
    assert verdict.failed == {} and len(verdict.passed) >= 2


@pytest.mark.slow
def test_a_core_without_a_bench_gets_its_exercise(tmp_path):
    entry = dataclasses.replace(
        catalogue.entry("stimulator"), cocotb_bench="myogate.run.delivery.exercise_bench"
    )
    myogate.deliver(Design(entry, "mine", bus="wishbone"), tmp_path)
    assert run_benches(tmp_path, "icarus")[0].passed == ("the_exercise_equals_the_model",)


@pytest.mark.slow
def test_verilator_writes_waves_and_opens_the_core(folder):
    inside = "import cocotb\n@cocotb.test()\nasync def inside(dut): assert len([*dut['core']['core']]) > 9"
    (folder / "cocotb/test_no_2_inside.py").write_text(inside)
    done = make(folder, "WAVES=1", "PUBLIC=1")
    assert done.returncode == 0 and len(cases(folder)) == 4, done.stdout[-3000:] + done.stderr
    assert (folder / "cocotb/no_2.fst").stat().st_size > 1000


@pytest.mark.slow
def test_cocotbs_own_makefile_runs_a_bench(root, tmp_path):
    myogate.deliver("blanker", tmp_path)
    [command] = re.findall(r"```text\n(make -f.*?)```", (root / "docs/cocotb.md").read_text(), re.S)
    path = f"{Path(sys.executable).parent}:{tools.icarus().program.parent}:{os.defpath}"
    tools.call(["sh", "-ec", command], cwd=tmp_path / "cocotb", env=os.environ | {"PATH": path})
    assert list(cases(tmp_path).values()) == [True] * 3
