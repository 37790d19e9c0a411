import dataclasses
import os

import formats
import numpy as np
import pytest
from cluster import two_workers
from csv_rows import csv_rows
from rows import made_up

import myogate
from myogate.cli.main import main
from myogate.run.study import sweep_points, workers
from myogate.spec.errors import InputError

OPTIONS = myogate.Options(channels="1-6", ied_mm=8, engine="model")
VARY = ["epoch_s=0.5,1", "threshold=0,400,800"]


@pytest.fixture(scope="module")
def files(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for name, start in (("a.bdf", 10), ("c.npz", 20)):
        values = example.microvolts(range(33, 27, -1), start * 2048, (start + 2) * 2048)
        (formats.edf if name == "a.bdf" else formats.npz)(folder / name, values, 2048)
    (folder / "b.edf").write_text("not a recording")
    return folder


@pytest.fixture(scope="module")
def table(files):
    return myogate.sweep("bitstream", files, VARY, None, OPTIONS, jobs=1).rows


def test_a_point_is_what_sim_gives_and_a_bad_file_costs_only_its_rows(files, table):
    assert [error is None for error in table["error"]] == [True] * 6 + [False] * 6 + [True] * 6
    assert "b.edf does not start with" in table["error"][6]
    assert (table["recording"][16], table["epoch_s"][16], table["threshold"][16]) == (
        f"{files}/c.npz",
        1,
        400,
    )
    alone = myogate.simulate("bitstream", files / "c.npz", None, OPTIONS, {"epoch_s": 1, "threshold": 400})
    [array] = alone.summary["figures"]["arrays"]
    for name in ("estimates", "valid", "median_cv_m_s", "mard_mle_percent"):
        assert table[name][16] == array[name]


def test_a_stopped_sweep_resumes_and_a_changed_file_runs_again(files, table, tmp_path):
    def stop(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        myogate.sweep("bitstream", files, VARY, tmp_path, OPTIONS, jobs=1, on_point=stop)
    assert not (tmp_path / "results.csv").exists()
    next((tmp_path / "points").iterdir()).write_text('{"cut')
    counts = []
    found = myogate.sweep(
        "bitstream", files, VARY, tmp_path, OPTIONS, jobs=2, on_point=lambda n, _: counts.append(n)
    )
    assert (found.rows, counts) == (table, list(range(4, 19)))
    before = sweep_points.stamp_of(files / "a.bdf")
    os.utime(files / "a.bdf", (1, 1))
    assert sweep_points.stamp_of(files / "a.bdf") != before


def test_a_cluster_that_loses_a_worker_gives_the_same_table(files, table, tmp_path):
    with two_workers(tmp_path) as cluster:
        nanny = cluster.workers[0]

        def stop_one(done, total):
            if done == 3:
                os.kill(nanny.pid, 9)
                cluster.sync(nanny.close)

        address = cluster.scheduler_address
        found = myogate.sweep("bitstream", files, VARY, None, OPTIONS, cluster=address, on_point=stop_one)
        assert len(cluster.scheduler.workers) == 1
    assert found.rows == table


class Death:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_task_that_kills_its_process_fails_alone():
    point = sweep_points.Point(
        "bitstream", {}, dataclasses.replace(OPTIONS, duration_s=1), None, "", None, None
    )
    tasks = [point, Death(), dataclasses.replace(point)]
    outcomes = dict(workers.locally(tasks, 2))
    assert [outcomes[task].get("estimates") for task in tasks] == [1, None, 1]
    assert "died" in outcomes[tasks[1]]["error"]


def test_the_command_varies_options_too(tmp_path, capsys):
    varied = ["--vary", "band=[20,400],[50,300]", "--vary", "channels=34-29,29-34"]
    part = ["--start", "10", "--duration", "2", "--engine", "model", "-j", "1", "-o", str(tmp_path)]
    assert main(["sweep", "bitstream", *varied, *part]) == 0
    assert "the integer model, not the Verilog" in capsys.readouterr().out
    rows = csv_rows(tmp_path / "results.csv")
    assert [row["valid_percent"] for row in rows] == ["100", "0", "100", "0"]
    assert rows[2]["band"] == "[50, 300]" and rows[0]["mard_mle_percent"] != rows[2]["mard_mle_percent"]
    assert (tmp_path / "report.html").read_text().count("<img") == 2


@pytest.mark.slow
def test_area_follows_the_setting(example):
    values = example.microvolts(range(33, 27, -1), 20_480, 22_528)
    vary = {"correlator": np.array(["folded", "parallel"])}
    found = myogate.sweep(
        "bitstream", values, vary, None, OPTIONS, rate_hz=2048, unit="uV", area=True, jobs=1
    )
    assert found.rows["flip_flops"][1] > found.rows["flip_flops"][0] > 0


@pytest.fixture(scope="module")
def three():
    """Three contractions, whose velocities fall ever faster."""
    row = {"duration_s": 6, "rest_s": 1, "units": 15, "cv_m_s": 4.5, "electrodes": 5}
    parts = [made_up(**row, slope_m_s_per_min=-5 * n, seed=n) for n in (1, 2, 3)]
    return myogate.from_array(np.vstack(parts), 2048, "uV", name="=three")


def test_every_contraction_is_kept_with_its_own_number(three, tmp_path):
    samples = three.samples.copy()
    second = slice(6 * 2048, 12 * 2048)
    samples[second] = samples[second][:, [0, 3, 1, 4, 2]]
    options = myogate.Options(channels="1-5", ied_mm=8, epoch_s=0.5, engine="model")
    found = myogate.sweep(
        "array", [three, dataclasses.replace(three, samples=samples)], (), tmp_path, options, jobs=1
    )
    table = found.contractions
    assert table["contraction"] == [1, 2, 3] * 2 and set(table["variable"]) == {"cv_m_s"}
    assert table["slope_per_min"][:3] == pytest.approx([-5, -10, -15], rel=0.15)
    assert table["slope_per_min"][4] is None and "needs 5 epochs" in table["note"][4]
    assert table["slope_per_min"][5] == pytest.approx(table["slope_per_min"][2])
    assert table["ci_low_percent"][0] < table["slope_percent_per_min"][0] < table["ci_high_percent"][0]
    rows = csv_rows(tmp_path / "contractions.csv")
    assert len(rows) == 6 and rows[0]["recording"] == "'=three" and float(rows[2]["r2"]) > 0.9


def test_spectrum_is_swept_as_sim_runs_it(three, tmp_path):
    options = myogate.Options(channels="1,2", epoch_s=0.5, engine="model")
    vary = {"window": ["hann", "rectangular"]}
    found = myogate.sweep("spectrum", three, vary, tmp_path, options, jobs=1)
    alone = myogate.simulate("spectrum", three, None, options, {"window": "rectangular"})
    assert found.rows["median_hz"][1] == np.nanmedian(alone.rows["median_hz"]) != found.rows["median_hz"][0]
    assert max(found.rows["mard_reference_percent"]) < 0.5 and "median_cv_m_s" not in found.rows
    fits = [fit for each in alone.summary["figures"]["channels"] for fit in each["fatigue"]]
    assert found.contractions["slope_per_min"][6:] == [fit["slope_hz_per_min"] for fit in fits]
    assert (
        found.contractions["channel"] == [*"111222"] * 2
        and found.contractions["window"][5:7] == vary["window"]
    )
    assert "Frequencies from the integer model" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("bitstream", (), ["treshold=1"]), "did you mean 'threshold'"),
        (("bitstream", (), ["epoch_s=1,99"]), "at most 4"),
        (("bitstream", (), ["epoch_s"]), "NAME=A,B,C"),
        (("bitstream", (), ["lags=40", "lags=50"]), "twice"),
        (("bitstream", (), ["montage=treble"]), "unknown montage"),
        (("bitstream", (), {"threshold": range(400), "lags": range(3, 400)}), "158,800 points"),
        (("bitstream", ["absent.edf"], ()), "no point of the sweep ran: cannot read"),
        (("bitstream", ["results.csv"], (), "."), "would be overwritten"),
        (("ads-chain",), "gives none"),
    ],
)
def test_bad_sweeps_get_their_cause(arguments, message):
    with pytest.raises(InputError, match=message):
        myogate.sweep(*arguments)
