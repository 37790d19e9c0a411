"""`make signoff` and `make bench` go on where they stopped, and repeat only what has changed."""

import os
import subprocess
import sys

import pytest

from myogate.run import benchmark
from myogate.run.measure import _inputs

CHECKS = """
from pathlib import Path
import limits

def test_sound(evidence):
    Path("ran").touch()
    evidence("a size", "9", "7 cells")

def test_mended():
    assert Path("mended").exists()
"""


@pytest.mark.long
def test_a_run_repeats_only_what_failed_or_changed(root, tmp_path):
    (tmp_path / "tests/support").mkdir(parents=True)
    (tmp_path / "pytest.ini").write_text("[pytest]\npythonpath = tests/support\n")
    (tmp_path / "tests/test_checks.py").write_text(CHECKS + f"# {tmp_path}\n")
    (limits := tmp_path / "tests/support/limits.py").write_text("")

    def run():
        (tmp_path / "ran").unlink(missing_ok=True)
        command = [sys.executable, "-m", "pytest", "-p", "evidence", "--evidence=out", "--resume"]
        environment = os.environ | {"PYTHONPATH": str(root / "tests/support")}
        status = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True).returncode
        assert "7 cells" in (tmp_path / "out/index.html").read_text()
        return status, (tmp_path / "ran").exists()

    assert run() == (1, True)
    (tmp_path / "mended").touch()
    assert run() == (0, False) and "passed before" in (tmp_path / "out/index.html").read_text()
    limits.write_text("CELLS = 1\n")
    assert run() == (0, True)


def test_a_bench_keeps_the_parts_that_it_finished(tmp_path, monkeypatch):
    ran = []

    def part(name):
        def measure(cores):
            ran.append(name)
            if ran == ["first", "second"]:
                raise KeyboardInterrupt
            return [("Run",), (str(len(ran)),)]

        return measure

    def figures(**options):
        return [rows[1][0] for _, rows in benchmark.benchmark(["filter"], **options)]

    monkeypatch.setenv("MYOGATE_CACHE", str(tmp_path))
    monkeypatch.setattr(benchmark, "PARTS", {name: part(name) for name in ("first", "second")})
    with pytest.raises(KeyboardInterrupt):
        figures(resume=True)
    assert figures(resume=True) == figures(resume=True) == ["1", "3"]
    assert figures() == ["4", "5"]
    monkeypatch.setattr(_inputs, "of_myogate", lambda: "another source")
    assert figures(resume=True) == ["6", "7"]
