"""The commands in the manual's shell blocks. All are parsed; sign-off runs them on made-up files."""

import importlib
import re
import shlex
from pathlib import Path

import formats
import numpy as np
import pytest

from myogate.cli.main import Parser, main
from myogate.model.emg import EmgSettings, generate
from myogate.run.study.example import example_recording

ROOT = Path(__file__).parent.parent
RATE_HZ = 2048

ELSEWHERE = {
    "view": "opens a window: tests/run/test_view.py",
    "virtual-board": "runs until it is stopped: tests/run/test_virtual_board.py",
    "peak": "needs the page's package: tests/test_manual.py",
    "/dev/pts/N": "needs that board",
    "--cluster": "needs a scheduler: tests/run/test_sweep.py",
    "tb.vcd": "a user's waveform: tests/tb/test_waves_files.py",
    "capture.vcd": "likewise",
}
"""A command with one of these words is only parsed."""


def commands(page):
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
    lines = "".join(blocks).replace("\\\n", " ").replace(".venv/bin/", "").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def ours(page):
    return [words[1:] for words in commands(page) if words[0] == "myogate"]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if commands(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_and_option_exists(page):
    makefile = (ROOT / "Makefile").read_text()
    for program, target, *rest in (words for words in commands(page) if words[0] in ("make", "myogate")):
        if program == "myogate":
            parser = Parser()
            importlib.import_module(f"myogate.cli.{target.replace('-', '_')}").add_arguments(parser)
            parser.parse_intermixed_args(rest)
        else:
            assert f"\n{target}:" in makefile
            for variable in (word.partition("=")[0] for word in rest if "=" in word):
                assert re.search(rf"\b{variable}\b", makefile)


def row(electrodes, seconds=2, **settings):
    return generate(EmgSettings(electrodes=electrodes, duration_s=seconds, units=20, **settings))


def with_switch(name, label, high):
    signals = row(7, stride_s=1, burst_s=0.5)
    times_s = np.arange(len(signals)) / RATE_HZ
    header = ",".join(["time [s]", *(f"{each} [uV]" for each in formats.labels(signals)), f"{label} [V]"])
    np.savetxt(
        name, np.column_stack([times_s, signals, high(times_s)]), "%.7f", ",", header=header, comments=""
    )


def grid():
    return example_recording().microvolts(range(64), 10 * RATE_HZ, 12 * RATE_HZ)


def study(name):
    Path(name).mkdir()
    formats.otb(Path(name) / "arm.otb+", grid(), RATE_HZ)


def plan(name):
    [text] = re.findall(r"```text\n(.*?)```", (ROOT / "docs/study.md").read_text(), re.DOTALL)
    Path(name).write_text(text)
    Path("data").mkdir()
    for path in re.findall(r"data/[^;]+", text):
        formats.edf(Path(path), row(8, 8, ied_mm=5), RATE_HZ)


def toml(page):
    return re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[0]


FILES = {
    "arm.bdf": lambda name: formats.edf(Path(name), row(8), RATE_HZ),
    "arm.csv": lambda name: np.savetxt(name, row(7, ied_mm=5), "%.3f", ","),
    "arm.otb+": lambda name: formats.otb(Path(name), grid(), RATE_HZ),
    "biceps.mat": lambda name: formats.mat(Path(name), row(24, ied_mm=5), RATE_HZ),
    "biceps.toml": lambda name: Path(name).write_text(toml("start-design.md")),
    "calf.wav": lambda name: formats.wav(Path(name), row(1, 100), RATE_HZ),
    "emg.csv": lambda name: formats.text(Path(name), row(2), RATE_HZ),
    "grid.mat": lambda name: formats.mat(
        Path(name), example_recording().microvolts(range(64), 10 * RATE_HZ, 20 * RATE_HZ), RATE_HZ
    ),
    "legs.csv": lambda name: np.savetxt(name, row(4, ied_mm=23, sample_rate_hz=2000), "%.3f", ","),
    "mine.csv": lambda name: formats.text(Path(name), row(15), RATE_HZ),
    "my.bdf": lambda name: formats.edf(Path(name), grid(), RATE_HZ),
    "my-board.toml": lambda name: Path(name).write_text(toml("own-board.md")),
    "my-design.toml": lambda name: Path(name).write_text('core = "tracker"\n'),
    "plan.csv": plan,
    "run.csv": lambda name: with_switch(name, "Sync", lambda times_s: times_s % 0.5 > 0.498),
    "study/": study,
    "walk.csv": lambda name: with_switch(name, "footswitch", lambda times_s: times_s % 1 < 0.5),
}


def stand_in(page):
    """The virtual board that a page names, which must be the one that it flashes."""
    named = re.findall(r"^--device sim: .*", page.read_text(), re.MULTILINE)
    return shlex.split(named[0]) if named else []


def test_the_first_recording_is_simulated_with_the_parts_that_it_flashes():
    page = ROOT / "docs/first-recording.md"
    [flashed] = (words for words in ours(page) if words[0] == "flash")
    assert stand_in(page) == ["--device", "sim:", "--design", *flashed[1 : flashed.index("--to")]]


def without_hardware(words, board):
    """The virtual board stands in for a real one, briefly. A build stops at the wiring."""
    if words[0] in ("build", "flash"):
        kept = re.sub(r" --to \S+| --dry-run| --wiring", "", shlex.join(words[1:]))
        return ["build", *shlex.split(kept), "--wiring"]
    if words[0] in ("record", "selftest", "characterise") and "--device" not in words:
        words = [*words, *(board or ["--device", "sim:"])]
    return [*words, "--duration", "12" if board else "0.25"] if words[0] == "record" else words


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if ours(page)], ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in ours(page):
        if ELSEWHERE.keys() & words:
            continue
        for name in FILES.keys() & {word.removeprefix("sim:") for word in words}:
            if not Path(name).exists():
                FILES[name](name)
        if words[0] == "record":
            for earlier in tmp_path.glob(Path(words[words.index("-o") + 1]).stem + "*"):
                earlier.unlink()
        assert main(without_hardware(words, stand_in(page))) == 0, shlex.join(words)
