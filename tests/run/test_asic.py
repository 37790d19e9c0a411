"""`myogate asic`: the targets in the OSU cells, the check of the netlist, and the Tiny Tapeout project."""

import dataclasses
import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import myogate
from myogate.cli.main import main
from myogate.gen import synth, tools
from myogate.gen.silicon import liberty, mapping
from myogate.run.measure.benchmark_silicon import plain_form
from myogate.run.silicon.stimulus import stimulus
from myogate.tb import harness
from myogate.tb.switching import at_random, switching

OSU = ["--liberty", str(liberty.OSU035)]
BRIEF = ["--start", "10", "--duration", "2"]
LARGEST_UM2 = {"asic": 125_000, "tiny-tapeout": 200_000}


@pytest.mark.parametrize(
    "preset",
    [pytest.param("asic", marks=pytest.mark.long), pytest.param("tiny-tapeout", marks=pytest.mark.slow)],
)
def test_a_preset_keeps_its_area_and_its_netlist_equals_the_model(preset, tmp_path, capsys, evidence):
    assert (
        main(["asic", "delay-lock", "--set", f"preset={preset}", *OSU, "--start", "0", "-o", str(tmp_path)])
        == 0
    )
    report, out = json.loads((tmp_path / "report.json").read_text()), capsys.readouterr().out
    measured = f"{report['area_um2']:,.0f} um2, {report['flip_flops']} flip-flops"
    evidence(f"delay-lock, {preset}: OSU 0.35 um cells", f"{LARGEST_UM2[preset]:,} um2", measured)
    assert report["area_um2"] <= LARGEST_UM2[preset] and report["meets_timing"] and report["simulated_s"] > 32

    cells = re.findall(r"(?m)^  ([A-Z]\w+) g\d+ \(", (tmp_path / "netlist.v").read_text())
    areas = dict(re.findall(r"cell \((\w+)\) \{[^{}]*?area : (\d+)", liberty.OSU035.read_text()))
    assert sum(int(areas[cell]) for cell in cells) == report["area_um2"]
    assert cells.count("DFFPOSX1") == report["flip_flops"]
    for name in ("area_um2", "flip_flops", "power_uw"):
        assert sum(each[name] for each in report["modules"].values()) == pytest.approx(report[name])
    assert report["modules"]["loop"]["flip_flops"] == 50 + 4 + 11 + 2
    # A flip-flop's clock pin has 40.5 fF, and takes 0.617 pJ inside in each cycle.
    clock_uw = report["flip_flops"] * 4096 * (40.5e-9 * 3.3**2 + 0.617e-6)
    assert report["power_parts_uw"]["clock"] == pytest.approx(clock_uw, rel=0.01)
    assert all(word in out for word in ("placement", "wires", "clock tree", "analogue", "random state"))
    assert "<img" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_it_takes_under_a_quarter_of_the_plain_forms_power_on_the_same_emg(evidence):
    plain, ours = plain_form(liberty.read()), myogate.asic("delay-lock", overrides={"preset": "asic"}).report
    share = ours["power_uw"] / plain.figures["power_uw"]
    evidence("delay-lock, asic: power", "0.25 of the plain form's", f"{ours['power_uw']:.2f} uW, {share:.2f}")
    assert share <= 0.25
    assert 24 * 6.25 / np.median(plain.switching.trace["peak"]["lag"]) == pytest.approx(3.96, rel=0.05)


@pytest.mark.slow
def test_the_counts_are_those_of_the_signal_and_a_lost_reset_is_caught():
    design = myogate.load("delay-lock", {"preset": "asic"})
    run, cells = stimulus(design, None, myogate.Options(start_s=10, duration_s=2)), liberty.read()
    bench = design.entry.bench(run.config)
    mapped = mapping.synthesise(bench.sources["core.v"], "core", cells)
    for seed in range(8):
        counted = switching(bench, mapped.gates, at_random(mapped.models), run.steps, seed)
    tapped = design.entry.bench(dataclasses.replace(run.config, output="stream"))
    track, nets = (
        harness.run(tapped, run.steps, "model")["track"],
        {v: k for k, v in mapped.gates.names.items()},
    )
    assert counted.clocks == len(track["a"])
    for net, levels in (("comparator_a", track["a"]), ("lag[0]", track["lag"] & 1)):
        assert counted.changes[nets[net]] == pytest.approx(np.count_nonzero(np.diff(levels)), abs=2)

    # With initial values, this Verilog would pass.
    text, count = re.subn(r"if \(rst\)( begin\s+position <=)", r"if (1'b0)\1", bench.sources["core.v"])
    faulty = mapping.synthesise(text, "core", cells)
    assert count == 1
    with pytest.raises(myogate.CheckFailed, match="the netlist differs from the model"):
        switching(bench, faulty.gates, at_random(faulty.models), run.steps)


@pytest.mark.slow
def test_the_power_depends_on_the_recording():
    """In silence the delay line stands still."""
    options = myogate.Options(channels="1-6", ied_mm=8)
    flat = myogate.asic(
        "delay-lock", np.zeros((4096, 6)), None, options, ["preset=asic"], rate_hz=2048, unit="uV"
    )
    busy = myogate.asic("delay-lock", overrides=["preset=asic"])
    assert flat.report["area_um2"] == busy.report["area_um2"]
    assert busy.report["power_parts_uw"]["switching"] > 1.1 * flat.report["power_parts_uw"]["switching"]


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ("tracker", "is an instrument"),
        ("delay-lock --set bus=wishbone", "leave bus=wishbone out"),
        ("delay-lock --liberty absent.lib", "apt install qflow-tech-osu035"),
        ("delay-lock --engine model", "--engine does not apply"),
        ("delay-lock --author me", "--tiny-tapeout"),
        ("array --tiny-tapeout", "take delay-lock"),
        ("delay-lock --tiny-tapeout --set output=stream", "keep the input and output of the preset"),
        ("delay-lock --tiny-tapeout --set clock_hz=5000.5", "whole number of hertz"),
        pytest.param("array", "bits of RAM", marks=pytest.mark.long),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_written(words, why, tmp_path, capsys):
    assert main(["asic", *words.split(), *BRIEF, "-o", str(tmp_path / "out")]) == 2
    assert why in capsys.readouterr().err and not (tmp_path / "out").exists()


def shuttle(folder, *words):
    return main(["asic", "delay-lock", "--tiny-tapeout", *words, "-o", str(folder)])


def test_the_project_has_the_shuttles_layout_and_spares_the_users_edits(tmp_path, capsys):
    author = 'Zoë "Z": {a} #1 \\'
    assert shuttle(tmp_path, "--author", author, "--set", "name=my-arm", *BRIEF) == 0
    assert "was not run" in capsys.readouterr().out and not (tmp_path / "netlist.v").exists()
    info = yaml.safe_load((tmp_path / "info.yaml").read_text("utf-8"))
    project, top = info["project"], (tmp_path / "src/project.v").read_text()
    assert (project["author"], project["top_module"], project["clock_hz"]) == (author, "tt_um_my_arm", 4096)
    assert list(info["pinout"]) == [f"{port}[{bit}]" for port in ("ui", "uo", "uio") for bit in range(8)]
    assert info["pinout"]["uo[3]"] == "serial" and ".serial(uo_out[3])" in top
    assert sorted(project["source_files"]) == sorted(path.name for path in (tmp_path / "src").iterdir())
    assert (
        "import myogate" not in (text := (tmp_path / "test/test.py").read_text())
        and "from myogate" not in text
    )

    assert shuttle(tmp_path, "--set", "name=my-arm", *BRIEF) == 0
    (tmp_path / "docs/info.md").write_text("mine")
    assert shuttle(tmp_path, *BRIEF) == 2 and "info.md is yours" in capsys.readouterr().err
    assert (tmp_path / "docs/info.md").read_text() == "mine" and "my_arm" in (
        tmp_path / "info.yaml"
    ).read_text()


def passes(folder, *words):
    """Whether each of the project's tests passed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), str(tools.icarus().program.parent), os.defpath])
    subprocess.run(["make", "-C", folder / "test", *words], env={"PATH": path}, capture_output=True)
    return [
        case.find("failure") is None
        for case in ElementTree.parse(folder / "test/results.xml").iter("testcase")
    ]


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param("preset=tiny-tapeout", marks=pytest.mark.long),
        pytest.param("preset=asic", marks=pytest.mark.slow),
        pytest.param("distance_mm=20 sample_rate_hz=2500 epoch_s=0.25", marks=pytest.mark.slow),
    ],
)
def test_the_projects_own_tests_pass(settings, tmp_path):
    assert shuttle(tmp_path, *(word for each in settings.split() for word in ("--set", each))) == 0
    assert passes(tmp_path) == [True, True]


@pytest.mark.slow
def test_they_pass_on_gates_that_start_unknown_and_fail_on_swapped_pins(tmp_path):
    """The cells are the library's own Verilog here, and not what Yosys makes of its Liberty file."""
    assert shuttle(tmp_path) == 0
    top, core = ((tmp_path / "src" / name).read_text() for name in ("project.v", "delay_lock_core.v"))
    synth.lint("/* verilator lint_off DECLFILENAME */\n" + top + core, "tt_um_delay_lock")
    netlist = mapping.synthesise(top + core, "tt_um_delay_lock", liberty.read()).gates.verilog
    powered = netlist.replace("(", "(VPWR, VGND, ", 1).replace(";", "; input VPWR, VGND;", 1)
    (tmp_path / "test/gate_level_netlist.v").write_text(powered)
    assert passes(tmp_path, "GATES=yes", f"CELLS={liberty.OSU035.with_suffix('.v')}") == [True, True]

    (tmp_path / "src/project.v").write_text(top.replace("_a(ui_in[0])", "_a(ui_in[1])"))
    assert passes(tmp_path) == [False, False]
