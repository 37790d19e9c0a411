"""The commands as a user meets them."""

import json
import re

import numpy as np
import pytest
from csv_rows import csv_rows

from myogate.cli.main import COMMANDS, main
from myogate.run import catalogue

ROW = ["--channels", "1-6", "--ied", "8"]
MODEL = ["--engine", "model"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def signal(tmp_path):
    assert main(["test-signal", "-o", "emg.csv", "--set", "duration_s=3", "--set", "cv_m_s=5"]) == 0
    return tmp_path / "emg.csv"


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_help(command, capsys):
    with pytest.raises(SystemExit) as stop:
        main([*command, "--help"])
    assert stop.value.code == 0
    assert "usage: myogate" in capsys.readouterr().out


def test_list_and_setup(capsys):
    assert [main(words) for words in (["list"], ["list", "bitstream"], ["setup"])] == [0, 0, 0]
    out = capsys.readouterr().out
    for text in (*catalogue.NAMES, "sample_rate_hz", "estimate_cv_mm_s", "Verilator 5", "Giacomo Valli"):
        assert text in out


def test_sim_writes_its_three_files(signal, tmp_path, capsys):
    assert main(["sim", "bitstream", "emg.csv", *ROW, "--start", "1", "-o", "a b"]) == 0
    assert "from the emitted Verilog" in capsys.readouterr().out
    assert sorted(path.name for path in (tmp_path / "a b").iterdir()) == [
        "report.html",
        "results.csv",
        "summary.json",
    ]

    found = csv_rows(tmp_path / "a b/results.csv")
    columns = "array t_start_s t_end_s valid reason cv_m_s cv_reference_m_s cv_mle_m_s resolution_m_s lag"
    assert set(found[0]) >= set(columns.split())
    assert [(row["t_start_s"], row["t_end_s"], row["valid"], row["lag"]) for row in found] == [
        ("1", "2", "1", "10"),
        ("2", "3", "1", "10"),
    ]
    summary = json.loads((tmp_path / "a b/summary.json").read_text())
    assert summary["settings"]["sample_rate_hz"] == 2048
    assert summary["figures"]["arrays"][0]["median_cv_m_s"] == 4.915
    report = (tmp_path / "a b/report.html").read_text()
    assert report.count("<img") == 3
    assert not re.search(r'(src|href)="(?!data:)', report)


@pytest.mark.long
def test_the_four_engines_write_the_same_results(signal, tmp_path):
    texts = set()
    for engine in ("icarus", "verilator", "native", "model"):
        arguments = ["--duration", "0.5", "--epoch", "0.25", "--engine", engine, "-o", engine]
        assert main(["sim", "bitstream", "emg.csv", *ROW, *arguments]) == 0
        texts.add((tmp_path / engine / "results.csv").read_text())
    assert len(texts) == 1
    assert "not the Verilog" in (tmp_path / "model/report.html").read_text()


def test_a_second_array_and_an_invalid_row(signal, tmp_path):
    assert main(["sim", "bitstream", "emg.csv", *ROW, "--channels", "6-1", *MODEL, "-o", "."]) == 0
    found = csv_rows(tmp_path / "results.csv")
    assert [(row["array"], row["valid"]) for row in found] == [("1", "1")] * 3 + [("2", "0")] * 3
    assert found[-1]["cv_m_s"] == "" and found[-1]["reason"]


def test_users_text_stays_text(tmp_path):
    name = "<script>$x^$.csv"
    lines = (",".join(map(str, row)) for row in np.random.default_rng(0).integers(-99, 99, (300, 2)))
    (tmp_path / name).write_text("\n".join(["=1+1,<b>$\\bad$", *lines]))
    options = ["--channels", "1,2", "--fs", "2000", "--unit", "uV", *MODEL, "-o", "."]
    assert main(["sim", "ads-chain", name, *options]) == 0
    assert not re.search("<script|<b>", (tmp_path / "report.html").read_text())
    assert not any(column.startswith("=") for column in csv_rows(tmp_path / "results.csv")[0])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simm", "did you mean 'sim'"),
        ("sim", "required: DESIGN"),
        ("sim bitstrem", "did you mean 'bitstream'"),
        ("sim missing.toml", "cannot read the design file"),
        ("sim bitstream missing.csv", "cannot read missing.csv"),
        ("sim bitstream emg.csv", "give --channels"),
        ("sim bitstream emg.csv --channels 1-6", "give --ied"),
        ("sim bitstream emg.csv --channels 1-3 --ied 8", "at least 4 channels"),
        ("sim bitstream --set lag=3", "did you mean 'lags'"),
        ("sim bitstream --set lags", "NAME=VALUE"),
        ("sim bitstream --set distance_mm=30", "sets distance_mm to 30, but this run needs 24"),
        ("sim bitstream --start 40", "outside the recording"),
        ("sim bitstream --duration 0.5", "less than one window"),
        ("sim bitstream --duration 0.00001", "holds no sample"),
        ("sim bitstream --ied nan", "--ied must be"),
        ("sim bitstream --band 20,2000", "half the sample rate"),
        ("sim bitstream --band 20", "two numbers"),
        ("sim bitstream --rest 50,60", "--rest takes"),
        ("sim bitstream --engine xsim", "unknown engine"),
        ("sim bitstream --engine model --waves", "no waveform"),
        ("sim bitstream -o emg.csv", "it is a file"),
        ("sim ads-chain --ied 8", "--ied does not apply"),
        ("verilog bitstream --set clock_hz=1000", "set clock_hz to at least"),
        ("test-signal -o emg.csv", "never overwritten"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(signal, tmp_path, capsys, words, message):
    capsys.readouterr()
    assert main(words.split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line
    assert list(tmp_path.iterdir()) == [signal]


def test_a_recording_is_never_overwritten(signal, tmp_path, capsys):
    before = signal.rename("results.csv").read_bytes()
    assert main(["sim", "bitstream", "results.csv", *ROW, "-o", "."]) == 2
    assert "is an input" in capsys.readouterr().err
    assert (tmp_path / "results.csv").read_bytes() == before


def test_tour_sets_the_estimators_side_by_side(tmp_path, capsys):
    assert main(["tour", *MODEL, "--start", "10", "--duration", "3", "-o", "."]) == 0
    report = (tmp_path / "report.html").read_text()
    for core in ("bitstream", "single-step", "array"):
        assert f"<td>{core}</td>" in report
    for link in re.findall(r'href="(.*?)"', report):
        assert (tmp_path / link).is_file()
    assert capsys.readouterr().out.count("not the Verilog") >= sum(bool(e.example) for e in catalogue.cores())
