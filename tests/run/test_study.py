"""`myogate study`. With -s, the slow test prints the manual's figure."""

import json
import os
from xml.etree import ElementTree

import formats
import numpy as np
import pytest
from cluster import two_workers
from csv_rows import csv_rows
from rows import made_up
from scipy import stats

import myogate
from myogate import InputError, Options
from myogate.cli.main import main

OPTIONS = Options(engine="model", epoch_s=0.25)
MARKUP = "<b>$x$\a</b>"
PLAN = f"""Subject;condition;dose;recording;channels;ied;fit
007;rest;-1,50;data\\0.bdf;1-5;8,0;
007;={MARKUP};+;data\\1.bdf;1-5;8,0;0,25-2
;;;;;;
Jürgen;rest;@home;data\\2.bdf;1..5;8;
Jürgen;={MARKUP};;data\\absent.bdf;1-5;8;
Jürgen;rest;;data\\1.bdf;1-5|2;8;
"""


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "data").mkdir()
    for n in range(3):
        row = made_up(duration_s=2, electrodes=5, units=15, slope_m_s_per_min=-5 * (n + 1), seed=n)
        formats.edf(folder / f"data/{n}.bdf", row, 2048)
    (folder / "plan.csv").write_text(PLAN, "cp1252", newline="\r\n")
    return folder / "plan.csv"


@pytest.fixture(scope="module")
def found(plan):
    return myogate.study(plan, plan.with_name("out"), OPTIONS, jobs=1)


def other(plan, text, output=None, **how):
    plan.with_name("other.csv").write_text(text)
    return myogate.study(plan.with_name("other.csv"), output, OPTIONS, jobs=1, **how)


def test_a_row_is_what_fatigue_gives_and_a_missing_file_says_so(plan, found):
    options = Options(engine="model", epoch_s=0.25, channels="1-5", ied_mm=8, fit_s=(0.25, 2))
    alone = myogate.fatigue(plan.parent / "data/1.bdf", None, options).contractions
    assert list(found.rows)[: 7 + len(alone)] == [*PLAN.splitlines()[0].split(";"), *alone]
    assert {name: found.rows[name][5:10] for name in alone} == alone
    assert [bool(error) for error in found.rows["error"]] == [False] * 15 + [True] + [False] * 10
    assert "absent.bdf: No such file" in found.rows["error"][15] and found.rows["variable"][15] is None
    assert found.rows["channels_used"][16:] == ["1-5"] * 5 + ["2"] * 5
    assert any(line.startswith("  row 6, data\\absent.bdf: cannot read") for line in found.lines)


def test_the_plans_cells_stay_as_they_are_and_stay_text(plan, found):
    rows, folder = csv_rows(plan.with_name("out") / "contractions.csv"), plan.with_name("out")
    assert [";".join(list(rows[n].values())[:7]) for n in (0, 5, 10)] == [
        "007;rest;-1,50;data\\0.bdf;1-5;8,0;",
        f"007;'={MARKUP};+;data\\1.bdf;1-5;8,0;0,25-2",
        "Jürgen;rest;'@home;data\\2.bdf;1..5;8;",
    ]
    assert found.rows["dose"][10] == "@home" and float(rows[0]["slope_per_min"]) < 0
    for html in ((folder / "report.html").read_text("utf-8"), found._repr_html_()):
        assert "<b>$" not in html and "&lt;b&gt;$x$" in html and "<td>007</td>" in html
    assert "=<b>$x$ </b>" in "".join(ElementTree.parse(folder / "study.svg").getroot().itertext())
    assert (folder / "study.pdf").read_bytes().startswith(b"%PDF")
    assert json.loads((folder / "summary.json").read_text()) == found.summary


def test_a_subject_counts_once_in_a_conditions_mean(found):
    slopes = found.rows["slope_percent_per_min"]
    subjects = [slopes[1], np.mean([slopes[11], np.mean([slopes[17], slopes[22]])])]
    rest, stimulated = (each for each in found.summary["slopes"] if each["variable"] == "median_hz")
    assert (rest["condition"], rest["n"], stimulated["n"]) == ({"condition": "rest"}, 2, 1)
    assert rest["slope_percent_per_min"] == pytest.approx(np.mean(subjects))
    interval = stats.ttest_1samp(subjects, 0).confidence_interval()
    assert (rest["ci_low_percent"], rest["ci_high_percent"]) == pytest.approx(tuple(interval))
    assert stimulated["slope_percent_per_min"] == slopes[6] and stimulated["ci_low_percent"] is None


def test_a_stopped_study_resumes_and_new_labels_run_nothing_again(plan, found, tmp_path):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        myogate.study(plan, tmp_path, OPTIONS, jobs=1, on_point=stop)
    assert not (tmp_path / "contractions.csv").exists()
    counts = []
    again = other(
        plan,
        PLAN.replace("007", "8"),
        tmp_path,
        by=["dose", "CONDITION"],
        on_point=lambda n, _: counts.append(n),
    )
    assert counts == [3, 4, 5] and again.rows | {"Subject": found.rows["Subject"]} == found.rows
    assert again.summary["slopes"][0]["condition"] == {"dose": "-1,50", "condition": "rest"}


def test_two_dask_workers_give_the_same_table(plan, found, tmp_path):
    with two_workers(tmp_path) as cluster:
        assert myogate.study(plan, None, OPTIONS, cluster=cluster.scheduler_address).rows == found.rows


def test_every_row_says_what_became_of_it(plan):
    dates = [
        "07-Jan",
        "01. Jul",
        "Aug-14",
        "1-juil.",
        "01.07.2024",
        "1/7/2024",
        "2024-01-07",
        "45298",
        "34:28:00",
    ]
    rows = ["1-5;8;1;a", "1-5;;;b", "EMG9;8;;c", *(f"{date};8;;d" for date in dates)]
    found = other(
        plan, "recording;channels;ied;duration;note" + "".join(f"\ndata/0.bdf;{row}" for row in rows)
    )
    assert found.rows["note"][:2] == ["a", "b"] and "is named myogate_note" in found.lines[-1]
    assert (
        "no contraction is steady" in found.rows["myogate_note"][0]
        and "give --ied" in found.rows["myogate_note"][1]
    )
    assert "unknown channel 'EMG9'" in found.rows["error"][6]
    assert ["write 1..7" in error for error in found.rows["error"][7:]] == [True] * len(dates)
    assert "2 of 12 gave no slope of velocity:" in found.lines


@pytest.mark.parametrize(
    ("text", "how", "message"),
    [
        ("recording\nabsent.bdf", {}, "no row of other.csv ran. Row 2: cannot read"),
        ("recording,group\ndata/0.bdf,a", {"by": "grup"}, "did you mean 'group'"),
        ("recording\ndata/0.bdf", {"overrides": {"notch": 50}}, "did you mean 'notch_hz'"),
        ("recording\nnew/contractions.csv", {}, "would be overwritten"),
    ],
)
def test_a_study_that_cannot_run_writes_nothing(plan, text, how, message):
    with pytest.raises(InputError, match=message):
        other(plan, text, plan.with_name("new"), **how)
    assert not plan.with_name("new").exists()


@pytest.mark.slow
def test_the_verilog_gives_the_models_table(plan, found):
    native = myogate.study(plan, None, Options(engine="native", epoch_s=0.25), jobs=2)
    assert native.rows == found.rows and "the emitted Verilog" in native.lines[0]


@pytest.mark.slow
def test_24_files_of_30_s_give_their_slopes_locally_and_on_dask(tmp_path):
    slopes, lines = np.linspace(-0.5, -2, 24), ["subject;condition;recording;channels;ied"]
    for n, slope in enumerate(slopes):
        lines.append(f"S{n % 12};{'ab'[n // 12]};{n}.bdf;1-8;8,0")
        if n != 7:
            row = made_up(duration_s=30, electrodes=8, units=25, cv_m_s=4.5, slope_m_s_per_min=slope, seed=n)
            formats.edf(tmp_path / f"{n}.bdf", row, 2048)
    (tmp_path / "plan.csv").write_text("\n".join(lines), "utf-8-sig", newline="\r\n")
    words, before = ["study", str(tmp_path / "plan.csv"), "--engine", "model", "-o"], sum(os.times()[:4])
    assert main([*words, str(tmp_path / "local"), "--jobs", "2"]) == 0
    print(f"{sum(os.times()[:4]) - before:.0f} s of processor time")
    with two_workers(tmp_path) as cluster:
        assert main([*words, str(tmp_path / "dask"), "--cluster", cluster.scheduler_address]) == 0
    assert len({(tmp_path / name / "contractions.csv").read_bytes() for name in ("local", "dask")}) == 1
    rows = csv_rows(tmp_path / "local/contractions.csv")
    measured = [float(row["slope_per_min"]) for row in rows if row["variable"] == "cv_m_s"]
    print(f"slopes within {100 * np.abs(measured / np.delete(slopes, 7) - 1).max():.1f} %")
    assert measured == pytest.approx(np.delete(slopes, 7), rel=0.1)
    assert [row["recording"] for row in rows if row["error"]] == ["7.bdf"]
