"""Each example, run by the commands that examples/README.md gives."""

import json
import os
import re
import shutil
import sys
from pathlib import Path

import pytest
from csv_rows import csv_rows

from myogate.gen import synth, tools


@pytest.fixture
def run(root, tmp_path):
    """Runs lines of the block under a heading, in a copy of the folder, and returns what they print."""
    folder = shutil.copytree(root / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("build"))
    programs = [Path(sys.executable).parent, tools.icarus().program.parent, os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, programs))}

    def run(heading, lines=slice(None), more="", **variables):
        block = re.search(rf"## {heading}.*?```sh\n(.*?)```", (folder / "README.md").read_text(), re.DOTALL)
        script = "\n".join(block[1].splitlines()[lines]) + more
        return tools.call(["sh", "-ec", script], cwd=folder, env=environment | variables)

    return run


def test_a_core_in_a_verilog_top(run, tmp_path):
    assert run("A core in your own Verilog top").splitlines()[1:4] == [
        "4800 mm/s, reason 0, LED 0",
        "3200 mm/s, reason 0, LED 1",
        "0 mm/s, reason 1, LED 0",
    ]
    sources = [tmp_path / "examples" / name for name in ("build/velocity.v", "verilog-top/top.v")]
    synth.lint("".join(path.read_text() for path in sources), "top")


def test_a_core_in_an_amaranth_design(run):
    changes = re.findall(r"(closed|opened) at ([\d.]+) ms", run("A core in your own Amaranth design"))
    assert [change for change, _ in changes] == ["closed", "opened"]
    assert 20 < float(changes[0][1]) < 30 and 50 < float(changes[1][1]) < 65


def test_a_custom_board_is_wired(run):
    assert re.search(r"comparator_a .*U2 output", run("Your own board", slice(1)))


@pytest.mark.slow
def test_a_custom_board_is_built(run, tmp_path):
    run("Your own board")
    folder = tmp_path / "examples/build/armband"
    report = json.loads((folder / "report.json").read_text())
    assert report["fmax_mhz"] > report["clock_mhz"] == 12
    assert (folder / report["bitstream"]).stat().st_size > 100_000


@pytest.mark.long
def test_another_package_adds_a_source_and_an_instrument(run, tmp_path):
    heading, site, built = (
        "Your own source and instrument",
        str(tmp_path / "site"),
        tmp_path / "examples/build",
    )
    run(heading, slice(1), f" --no-index --no-deps --no-build-isolation --target '{site}'")
    printed = run(heading, slice(1, None), PYTHONPATH=site)
    assert "a recorder with a lamp for a slow muscle" in printed and "the lamp is lit" in printed
    assert {"led_slow", "adc_read"} <= set(
        re.findall(r"output +(?:wire|reg) +(\w+)", (built / "slow-lamp.v").read_text())
    )
    summary = json.loads((built / "slow-lamp/summary.json").read_text())
    assert summary["engine"] == "native"
    assert [float(row["cv_m_s"]) for row in csv_rows(built / "slow-lamp/results.csv")] == pytest.approx(
        [3.92] * 2, rel=0.05
    )


@pytest.mark.parametrize("engine", ["model", pytest.param("native", marks=pytest.mark.slow)])
def test_a_fatigue_study(run, tmp_path, engine):
    printed = run("A fatigue study", more=" --engine model" * (engine == "model"))
    rows = re.findall(r"^\w+ +(\S+) +(\S+) \(.*?\) +(\S+) \(.*\)$", printed, re.MULTILINE)
    true, found, median = zip(*(map(float, row) for row in rows), strict=True)
    assert len(rows) == 3 and found == pytest.approx(true, abs=0.1)
    assert median[0] > median[1] > median[2]
    assert ("not the Verilog" in printed) == (engine == "model")
    assert (tmp_path / "examples/build/fatigue.png").read_bytes().startswith(b"\x89PNG")
