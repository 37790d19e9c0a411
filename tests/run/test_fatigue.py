"""`myogate fatigue` against NumPy and SciPy, known answers, and `tracker`. With -s, the manual's figures."""

import dataclasses
import json

import numpy as np
import pytest
from csv_rows import csv_rows
from grid import hold
from rows import bridged, made_up
from scipy import signal

import myogate
from myogate import Options
from myogate.cli.main import main
from myogate.host.reports.fatigue_plot import VARIABLES
from myogate.model import reference
from myogate.spec.errors import InputError
from myogate.spec.tracker import TrackerConfig

slow = pytest.mark.slow


def fatigue(values, output=None, rate_hz=2048, settings=(), engine="model", **options):
    if not isinstance(values, myogate.Recording):
        values = myogate.from_array(values, rate_hz, "uV")
    return myogate.fatigue(values, output, Options(engine=engine, **options), settings)


def fits(found, variable, column="slope_percent_per_min"):
    table = found.contractions
    return np.array(table[column])[np.array(table["variable"]) == variable]


def by_scipy(electrodes, rate_hz, order=2, frames=None):
    frames = frames or rate_hz
    sections = signal.butter(2, [20, 400], "bandpass", fs=rate_hz, output="sos")
    signals = np.diff(signal.sosfilt(sections, electrodes - electrodes[0], axis=0), order)
    epochs = signals[: len(signals) // frames * frames].reshape(-1, frames, signals.shape[1])
    hertz, power = signal.periodogram(epochs, rate_hz, "hann", axis=1)
    shares = np.cumsum(power, axis=1) / power.sum(axis=1, keepdims=True)
    return {
        "cv_m_s": [reference.likelihood_velocity(each, 8, rate_hz) if order else np.nan for each in epochs],
        "median_hz": np.apply_along_axis(
            lambda share: np.interp(0.5, share, hertz + hertz[1] / 2), 1, shares
        ).mean(axis=1),
        "mean_hz": (np.einsum("f,efs->es", hertz, power) / power.sum(axis=1)).mean(axis=1),
        "rms_uv": np.sqrt(np.mean(epochs**2, axis=(1, 2))),
        "arv_uv": np.abs(epochs).mean(axis=(1, 2)),
    }


@pytest.mark.parametrize("rate_hz", [2000, 2048])
@pytest.mark.parametrize(("engine", "seconds"), [("model", 6), pytest.param("native", 19, marks=slow)])
def test_the_five_variables_are_scipys(rate_hz, engine, seconds):
    electrodes = signal.resample_poly(hold("34-28", seconds), rate_hz, 2048, padtype="edge")
    rows = fatigue(electrodes, rate_hz=rate_hz, engine=engine, channels="1-7", ied_mm=8).rows
    errors = {
        name: 100 * np.abs(rows[name] / each - 1).mean()
        for name, each in by_scipy(electrodes, rate_hz).items()
    }
    print(rate_hz, {name: f"{error:.3f} %" for name, error in errors.items()})
    assert all(error <= 0.5 for error in errors.values())


def test_three_contractions_each_get_their_slope_and_the_frequency_falls_with_the_velocity():
    slopes = [-1, -2, -3]
    row = {"duration_s": 24, "rest_s": 2, "units": 25, "cv_m_s": 4.5}
    parts = [made_up(**row, slope_m_s_per_min=slope, seed=n) for n, slope in enumerate(slopes)]
    found = fatigue(np.vstack(parts), ied_mm=8)
    print(fits(found, "cv_m_s", "slope_per_min"), *(fits(found, name) for name in list(VARIABLES)[:3]))
    assert fits(found, "cv_m_s", "slope_per_min") == pytest.approx(slopes, rel=0.1)
    for name in ("median_hz", "mean_hz"):
        assert (
            fits(found, name) == pytest.approx(fits(found, "cv_m_s"), abs=12) and max(fits(found, name)) < 0
        )
    assert len({tuple(fits(found, name, "t_start_s")) for name in VARIABLES}) == 1
    assert set(found.rows["contraction"]) == {0, 1, 2, 3} and min(fits(found, "cv_m_s", "r2")) > 0.9


def test_the_command_takes_every_row_of_a_grid_and_writes_its_files(tmp_path, capsys):
    words = ["fatigue", "--engine", "model", "--start", "8", "--duration", "6", "-o", str(tmp_path)]
    assert main(words) == 0
    assert "from the integer model, not the Verilog" in capsys.readouterr().out
    arrays = json.loads((tmp_path / "summary.json").read_text())["arrays"]
    assert len(arrays) >= 3 and len({len(each["channels"]) for each in arrays}) > 1
    tables = {path.stem: csv_rows(path) for path in tmp_path.glob("*.csv")}
    assert len(tables["results"]) == 6 * len(arrays) and float(tables["results"][0]["aux"]) > 20
    assert len(tables["contractions"]) == 5 * len(arrays)
    speeds = [float(row["value"]) for row in tables["maps"] if row["variable"] == "cv_m_s"]
    assert np.median(speeds) == pytest.approx(3.9, abs=0.3) and max(speeds) < 6
    assert {float(row["zone_mm"]) for row in tables["zones"] if row["column"] == "3"} == {68}
    for kind, opening in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")):
        assert (tmp_path / f"fatigue.{kind}").read_bytes().startswith(opening)
    assert "Conduction velocity" in (tmp_path / "fatigue.svg").read_text()


def test_the_zone_is_followed_as_it_moves(tmp_path):
    parts = [made_up(electrodes=12, zone_mm=zone_mm, duration_s=4, units=15) for zone_mm in (24, 36)]
    fatigue(np.vstack(parts), tmp_path, ied_mm=8, fit_s=(0, 8))
    assert [float(row["zone_mm"]) for row in csv_rows(tmp_path / "zones.csv")] == [24, 24, 36, 36]


def test_one_channel_gives_all_but_a_velocity_and_says_why(tmp_path):
    channel = np.diff(hold("34-28", 6)[:, :2])
    found = fatigue(channel, tmp_path)
    for name, expected in list(by_scipy(channel, 2048, 0).items())[1:]:
        assert found.rows[name] == pytest.approx(expected, rel=0.005)
    assert np.isnan(found.rows["cv_m_s"]).all() and set(found.rows["reason"]) == {"no-row"}
    assert "no velocity: it needs a row of 4 electrodes" in found.lines[1]
    assert "no velocity" in fits(found, "cv_m_s", "note")[0] and (tmp_path / "fatigue.png").exists()


@pytest.mark.parametrize(
    ("rate_hz", "options", "why", "arrays"),
    [
        (2048, {}, "give --grid, or --ied", 7),
        (2048, {"channels": "1-7"}, "give --ied", 1),
        (2048, {"channels": ["1-3", "4,5"], "ied_mm": 8}, "needs a row of 4", 2),
        (512, {"channels": "1-7", "ied_mm": 8}, "the rate after decimation is 512 Hz", 1),
        (2048, {"channels": "1-7", "ied_mm": 30}, "ied_mm", 1),
    ],
)
def test_without_a_usable_row_the_other_variables_are_still_given(rate_hz, options, why, arrays):
    found = fatigue(signal.resample_poly(hold("34-28", 2), rate_hz, 2048), rate_hz=rate_hz, **options)
    assert any(line.startswith("no velocity") and why in line for line in found.lines)
    assert len(found.rows["median_hz"]) == 2 * arrays and (found.rows["median_hz"] > 40).all()


def test_a_row_in_which_nothing_travels_is_named(tmp_path):
    noise = np.random.default_rng(0).normal(0, 50, (2048 * 2, 7))
    found = fatigue(noise, tmp_path, ied_mm=8)
    assert "no row can be trusted" in found.lines[1] and not found.rows["valid"].any()
    assert any("no contraction is steady" in line for line in found.lines)


@pytest.mark.parametrize(("rate_hz", "epoch_s"), [(1500, 0.25), (3000, 2), (10_000, 0.5), (20_000, 2)])
def test_any_rate_and_epoch(rate_hz, epoch_s):
    row = made_up(sample_rate_hz=rate_hz, duration_s=2.1 * epoch_s, units=15, electrodes=5)
    rows = fatigue(row, rate_hz=rate_hz, channels="1-5", ied_mm=8, epoch_s=epoch_s).rows
    assert rows["t_end_s"] == pytest.approx([epoch_s, 2 * epoch_s])
    assert rows["cv_m_s"] == pytest.approx([4, 4], rel=0.05)
    expected = by_scipy(row, rate_hz, frames=round(epoch_s * rate_hz))
    assert all(rows[name] == pytest.approx(expected[name], rel=0.02) for name in VARIABLES)


@pytest.mark.parametrize("channels", ["1-7", "7"])
def test_a_gap_or_clipping_costs_its_epoch_every_variable(channels):
    values = hold("34-28", 5)
    values[2500:2600] = np.nan
    values[3 * 2048 : 4 * 2048] = values[3 * 2048 : 4 * 2048].clip(-100, 100)
    rows = fatigue(values, channels=channels, ied_mm=8).rows
    assert rows["frequency_reason"].tolist() == ["", "missing-samples", "", "clipped", ""]
    assert all(np.isnan(rows[name][[1, 3]]).all() for name in VARIABLES)
    assert np.isfinite([rows[name][[0, 2, 4]] for name in list(VARIABLES)[1:]]).all()


def test_a_growing_bridge_gives_no_false_slope():
    values = hold("34-28", 19)
    found = fatigue(
        bridged(values, np.linspace(0, 0.4, len(values))), channels="1-7", ied_mm=8, fit_s=(0, 19)
    )
    assert np.isnan(fits(found, "cv_m_s")[0]) and "as it would be false" in fits(found, "cv_m_s", "note")[0]


def test_single_differentials_give_the_same_five():
    values = hold("34-28", 2)
    plain = fatigue(values, channels="1-7", ied_mm=8).rows
    singles = fatigue(np.diff(values), settings={"differential": True}, channels="1-6", ied_mm=8).rows
    assert all(singles[name] == pytest.approx(plain[name], rel=0.003) for name in VARIABLES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"montage": "single"}, "--montage does not apply to fatigue"),
        ({"settings": {"epochs": "burst"}}, "setting of fatigue"),
        ({"channels": ["auto", "1-7"]}, "cannot be mixed"),
        ({"channels": "1", "duration_s": 0.5}, "less than one epoch"),
        ({"channels": "1-7", "ied_mm": 8, "duration_s": 0.5}, "less than one epoch"),
        ({"channels": "1", "epoch_s": 0.001}, "--epoch"),
        ({"channels": "1", "fit_s": (5, 9)}, "--fit takes"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        fatigue(hold("34-28", 2), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("engine", "epoch_s", "seconds"),
    [("model", 1, 3), ("native", 0.125, 0.5), pytest.param("native", 1, 3, marks=slow)],
)
@pytest.mark.long
def test_tracker_gives_the_same_five_from_its_pins(engine, epoch_s, seconds):
    recording = myogate.from_array(hold("34-28", 3), 2048, "uV")
    options = Options(channels="1-7", ied_mm=8, epoch_s=epoch_s, duration_s=seconds, engine=engine)
    board = myogate.simulate("tracker", recording, None, options, {"preset": "fatigue"})
    scale = TrackerConfig().array.uv_per_count
    found = myogate.fatigue(
        recording, None, dataclasses.replace(options, engine="model"), {"uv_per_count": scale}
    )
    assert len(board.rows["valid"]) == seconds / epoch_s and np.isfinite(board.rows["mean_hz"]).all()
    for name in VARIABLES:
        np.testing.assert_allclose(board.rows[name], found.rows[name], rtol=1e-9)


@pytest.mark.parametrize("engine", ["model", pytest.param("native", marks=slow)])
def test_tracker_warns_when_only_the_frequency_falls(engine):
    fresh = made_up(duration_s=1.5, units=25)
    duller = signal.sosfilt(signal.butter(2, 70, fs=2048, output="sos"), fresh, axis=0)
    recording = myogate.from_array(np.vstack([fresh, duller]), 2048, "uV")
    options, lit = Options(channels="1-7", ied_mm=8, epoch_s=0.5, engine=engine), {}
    for level in ("amplitudes", "all"):
        settings = {"variables": level, "baseline_epochs": 2, "warning_epochs": 2, "fall_percent": 20}
        rows = myogate.simulate("tracker", recording, None, options, settings).rows
        lit[level] = rows["warning"].tolist()
        assert ("median_hz" in rows) == (level == "all") and (rows["arv_uv"] < rows["rms_uv"]).all()
    assert lit == {"amplitudes": [0] * 6, "all": [0, 0, 0, 0, 1, 1]}
