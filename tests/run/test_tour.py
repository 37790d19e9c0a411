"""`make sim`: what it prints, in which order, and what it runs a design on."""

import json
import os
import pty
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

import myogate
from myogate.cli.main import main
from myogate.run import catalogue

MODEL = ["--sim", "model"]


def settings(text):
    core, *changes = text.split()
    return ["--design", core, *(word for change in changes for word in ("--set", change))]


@pytest.mark.parametrize(
    "design",
    [
        "array ied_mm=10",
        "bitstream distance_mm=20",
        "ads-chain chips=1",
        *(
            pytest.param(design, marks=pytest.mark.slow)
            for design in (
                "array arrays=2 electrodes=5 ied_mm=5",
                "array epochs=trigger",
                "single-step distance_mm=23",
                "delay-lock distance_mm=20",
                "filter lists=2 electrodes=3",
                "spectrum channels=3",
                "delta-sigma patches=2",
            )
        ),
    ],
)
def test_a_design_that_the_example_does_not_suit_gets_a_test_signal(design, tmp_path, capsys):
    core = design.split()[0]
    assert main(["tour", *settings(design), *MODEL, "--duration", "3", "-o", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert out.startswith(f"{core} on a test signal") and "the example does not suit the design" in out
    assert "made up, not measured" in (tmp_path / "report.html").read_text()
    for row in json.loads((tmp_path / core / "summary.json").read_text())["figures"].get("arrays", ()):
        assert row["median_cv_m_s"] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    ("words", "why"),
    [
        ("--design array --set ied_mm=10 --channels 34-28", "ied"),
        ("--design array --set ied_mm=10 --start 40", "lasts 32.5 s"),
        ("--sim questa", "simulator"),
        ("--set name=mine", "for one design"),
    ],
)
def test_the_users_own_mistakes_are_still_refused(words, why, tmp_path, capsys):
    assert main(["tour", *MODEL, *words.split(), "-o", str(tmp_path / "out")]) == 2
    assert why in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.mark.long
def test_a_failed_bench_fails_the_tour_after_its_report(tmp_path, capsys, monkeypatch):
    myogate.deliver("blanker", tmp_path / "verilog")
    mine = "import cocotb\n@cocotb.test()\nasync def mine(dut):\n    assert False, 'as planned'\n"
    (tmp_path / "verilog/cocotb/test_blanker_mine.py").write_text(mine)
    monkeypatch.setenv("COCOTB_TEST_FILTER", "mine|pin_hold")
    words = ["--design", "blanker", "--engine", "model", "--sim", "icarus", "--duration", "0.1"]
    assert main(["tour", *words, "--bench-waves", "-o", str(tmp_path)]) == 1
    out, err = capsys.readouterr()
    assert "1 FAILED, 1 passed" in out and "blanker: mine: as planned" in err
    assert "as planned" in (tmp_path / "blanker/cocotb.log").read_text()
    assert len(list(ElementTree.parse(tmp_path / "results.xml").iter("failure"))) == 1
    assert "1 FAILED" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "verilog/cocotb/blanker.fst").exists()


def test_a_terminal_gets_one_line_of_progress_which_is_erased(tmp_path):
    ours, theirs = pty.openpty()
    words = ["tour", "--design", "bitstream", *MODEL, "--duration", "12", "-o", tmp_path]
    done = subprocess.run(
        [sys.executable, "-m", "myogate.cli", *words], stderr=theirs, stdout=subprocess.PIPE
    )
    os.write(theirs, b"end")
    shown = b""
    while not shown.endswith(b"end"):
        shown += os.read(ours, 1 << 16)
    os.close(ours), os.close(theirs)
    assert done.returncode == 0 and b"0 of 1 parts done" in shown
    assert b"\n" not in shown and shown.endswith(b"\r\x1b[Kend")


@pytest.mark.slow
def test_the_whole_tour_prints_what_the_readme_shows(root, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    myogate.run.setup.set_up()
    capfd.readouterr()
    assert main(["tour", "--verilog", "build/verilog", "-o", "build/sim"]) == 0
    out, err = capfd.readouterr()
    sample = re.search(r"```text\n(.*?)```", (root / "README.md").read_text(), re.S)[1].splitlines()
    assert [line for line in sample if line not in out.splitlines()] == []
    assert out.startswith(sample[0]) and len((out + err).splitlines()) <= 40
    for core in catalogue.cores():
        assert (f"\n{core.name}  " in out) == (core.name not in ("strength-duration", "units"))
        assert (tmp_path / f"build/verilog/{core.name}.v").exists()
    assert len(list(ElementTree.parse("build/sim/results.xml").iter("testcase"))) == 9
