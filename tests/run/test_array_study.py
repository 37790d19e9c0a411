"""`sim array` and `sim filter` as a user runs them."""

from dataclasses import replace

import numpy as np
import pytest
from csv_rows import csv_rows

from myogate.model.emg import EmgSettings
from myogate.run.signals import synthetic_recording
from myogate.run.sim import simulate
from myogate.run.study.job import Options
from myogate.spec.errors import InputError

ROW = Options(channels=("1-7",), ied_mm=8, engine="model")


def recording(**settings):
    return synthetic_recording(EmgSettings(**{"duration_s": 2, "units": 20, **settings}))


def test_the_example_gives_the_promised_columns_and_a_report(example, tmp_path):
    options = Options(channels=("34-28", "28-34"), start_s=10, duration_s=2.5, engine="model")
    simulate("array", None, tmp_path, options)
    rows = csv_rows(tmp_path / "results.csv")
    assert [(row["array"], row["t_start_s"], row["direction"]) for row in rows] == [
        ("1", "10", "1"),
        ("1", "11", "1"),
        ("2", "10", "-1"),
        ("2", "11", "-1"),
    ]
    for row in rows:
        assert float(row["cv_m_s"]) == pytest.approx(float(row["cv_mle_m_s"]), rel=0.0025)
        assert 0.7 < float(row["correlation"]) < 0.9 and 40 < float(row["rms_uv"]) < 60
    assert "Correlation and level" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("slope", [-0.6, -2])
def test_a_known_fatigue_is_found_between_rests(slope):
    tiring = recording(duration_s=46, rest_s=3, slope_m_s_per_min=slope, cv_m_s=4.5, units=60)
    result = simulate("array", tiring, options=ROW)
    (fit,) = result.summary["figures"]["arrays"][0]["fatigue"]
    print(fit)
    assert fit["slope_m_s_per_min"] == pytest.approx(slope, rel=0.1)
    assert not result.rows["valid"][:3].any() and result.rows["valid"][3:43].all()


def test_bursts_and_a_trigger_each_give_one_velocity_per_step(tmp_path):
    gait = recording(duration_s=5, stride_s=1.1, rest_s=0.5)
    starts = 0.5 + 1.1 * np.arange(4)
    by_burst = simulate("array", gait, tmp_path, ROW, {"epochs": "burst"}).rows
    by_trigger = simulate("array", gait, options=replace(ROW, trigger="active")).rows
    assert by_burst["t_start_s"] == pytest.approx(starts, abs=0.05)
    assert by_trigger["t_start_s"] == pytest.approx(starts, abs=0.001)
    assert by_trigger["t_end_s"] == pytest.approx(starts + 0.35, abs=0.001)
    assert np.r_[by_burst["cv_m_s"], by_trigger["cv_m_s"]] == pytest.approx(4, rel=0.03)


def test_a_run_without_a_burst_still_reports(tmp_path):
    result = simulate("array", recording(rms_uv=0, noise_uv=0), tmp_path, ROW, {"epochs": "burst"})
    assert len(result.rows["valid"]) == 0 and (tmp_path / "report.html").exists()


@pytest.mark.parametrize(("rate_hz", "decimation"), [(1259.26, 1), (4096, 2), (10_240, 4), (44_100, 4)])
def test_any_usual_rate_is_measured(rate_hz, decimation):
    made = recording(sample_rate_hz=rate_hz, cv_spread_m_s=0, duration_s=1.1)
    result = simulate("array", made, options=ROW)
    assert result.summary["settings"]["decimation"] == decimation
    assert result.rows["cv_m_s"] == pytest.approx([4], rel=0.005)


@pytest.mark.parametrize(("unit", "scale"), [("counts", 1e-4), ("counts", 1e5), ("uV", 1e4)])
def test_amplified_or_uncalibrated_signals_are_fitted_to_24_bits(unit, scale):
    made = recording()
    scaled = replace(made, samples=made.samples * scale, units=(unit,) * 9)
    plain, result = (simulate("array", source, options=ROW).rows for source in (made, scaled))
    assert result["cv_m_s"] == pytest.approx(plain["cv_m_s"], abs=0.002)
    assert result["rms_uv"] == pytest.approx(plain["rms_uv"] * scale, rel=0.005)


def test_a_design_with_its_own_frame_and_list_gets_the_same_signals():
    design = {"channels": 16, "channel_list": [15, 3, 8, 0, 1, 9, 2]}
    own, plain = (simulate("array", recording(), None, ROW, settings).rows for settings in (design, {}))
    assert np.array_equal(own["cv_m_s"], plain["cv_m_s"])


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ({"channels": ("1-3",)}, {}, "electrodes must be at least 4"),
        ({"channels": ("1-7", "1-5")}, {}, "equally long, not 7, 5"),
        ({"montage": "single"}, {}, "drop --montage"),
        ({"duration_s": 0.5}, {}, "less than one epoch"),
        ({}, {"epochs": "trigger"}, "give --trigger"),
        ({"trigger": "active"}, {}, "never changes"),
        ({"trigger": "1,2"}, {}, "one for each array"),
        ({}, {"channels": 4}, "different electrodes"),
    ],
)
def test_bad_input_is_refused_with_its_cause(options, settings, words):
    with pytest.raises(InputError, match=words):
        simulate("array", recording(), None, replace(ROW, **options), settings)


def test_filter_writes_a_column_for_each_difference(example, tmp_path):
    options = Options(channels=("34-31", "33-30"), montage="double", start_s=10, duration_s=1, engine="model")
    result = simulate("filter", None, tmp_path, options, {"decimation": 2, "notch_hz": 50})
    assert list(result.rows) == ["sample", "ch34-33-32", "ch33-32-31", "ch33-32-31_2", "ch32-31-30"]
    assert result.rows["sample"].tolist() == list(range(10_240, 11_264))
    assert result.summary["figures"]["error_rms"] < 0.1 and result.rows["ch34-33-32"].std() > 30
