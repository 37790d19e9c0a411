"""What `bitstream` says of real and made-up EMG, on the emitted Verilog."""

import functools

import numpy as np
import pytest
from grid import good_rows
from hum import mains

from myogate.host.recording import Recording
from myogate.model.emg import EmgSettings, delayed_copies, generate
from myogate.model.reference import mard_percent
from myogate.run.signals import synthetic_recording
from myogate.run.sim import simulate
from myogate.run.study.job import Options
from myogate.spec.bitstream import BitstreamConfig
from myogate.spec.errors import InputError

RATE = 6250
OUTSIDE = (0.8, 1, 1.2, 1.5, 1.8, 10, 20)


def run(recording, channels="1-6", engine="native", **options):
    options = Options(channels=(channels,), ied_mm=8, engine=engine, **options)
    return simulate("bitstream", recording, None, options, {"sample_rate_hz": RATE})


def as_recording(samples, rate_hz=2048):
    count = samples.shape[1]
    return Recording("made up", samples, rate_hz, tuple(map(str, range(count))), ("uV",) * count)


@pytest.mark.parametrize("rest_s", [None, (0, 1)])
@pytest.mark.parametrize("engine", ["model", pytest.param("native", marks=pytest.mark.slow)])
@pytest.mark.long
def test_every_good_row_is_within_the_papers_figure(example, rest_s, engine):
    rows = good_rows(6)
    assert len(rows) >= 10
    for row in rows:
        found = run(example, ",".join(map(str, row)), engine, start_s=7, duration_s=19, rest_s=rest_s).rows
        error = mard_percent(found["cv_m_s"], found["cv_reference_m_s"])
        print(f"{row[0]} to {row[-1]}: {error:.2f} %, {found['valid'].mean():.0%} valid")
        assert error <= 3.2
        assert found["valid"].mean() >= 0.9


@pytest.mark.parametrize("cv_m_s", [2.2, 4, 7.5])
def test_a_known_velocity_is_found_within_one_step(cv_m_s):
    signal = synthetic_recording(EmgSettings(cv_m_s=cv_m_s, cv_spread_m_s=0, duration_s=3, standing=0))
    rows = run(signal).rows
    assert rows["valid"].all()
    assert (np.abs(rows["cv_m_s"] - cv_m_s) <= rows["resolution_m_s"]).all()
    assert rows["cv_reference_m_s"] == pytest.approx(cv_m_s, rel=0.005)


@functools.cache
def untrustworthy(example):
    random = np.random.default_rng(2)
    real = example.microvolts(range(33, 27, -1), 7 * 2048, 26 * 2048)
    return {
        "silence": (np.zeros((8192, 6)), {"silent"}),
        "noise": (random.normal(0, 10, (40 * 2048, 6)), {"weak-correlation"}),
        "50 Hz": (mains(random, 50), {"mains", "silent"}),
        "60 Hz": (mains(random, 60), {"mains", "silent"}),
        "49.7 Hz": (mains(random, 49.7), {"mains", "silent"}),
        "identical electrodes": (np.repeat(real[:, :1], 6, axis=1), {"silent"}),
        "identical signals": (real[:, :1] * np.arange(6) ** 2, {"lag-at-edge"}),
        "reversed": (real[:, ::-1], {"weak-correlation", "lag-at-edge"}),
        **{f"{cv} m/s": (delayed_copies(real[:, 0], 16.384 / cv, 6), {"out-of-range"}) for cv in OUTSIDE},
        "made up, reversed": (
            generate(EmgSettings(electrodes=6, duration_s=20))[:, ::-1],
            {"weak-correlation"},
        ),
    }


CASES = [
    "silence",
    "noise",
    "50 Hz",
    "60 Hz",
    "49.7 Hz",
    "identical electrodes",
    "identical signals",
    "reversed",
]


@pytest.mark.parametrize("case", [*CASES, *(f"{cv} m/s" for cv in OUTSIDE), "made up, reversed"])
@pytest.mark.parametrize(
    ("engine", "epoch_s"), [("model", 1), ("model", 0.25), pytest.param("native", 1, marks=pytest.mark.slow)]
)
@pytest.mark.long
def test_what_is_no_velocity_is_refused(example, case, engine, epoch_s):
    samples, reasons = untrustworthy(example)[case]
    rows = run(as_recording(samples), engine=engine, epoch_s=epoch_s).rows
    print(f"{case}: {rows['valid'].sum()} of {len(rows['valid'])} pass")
    assert rows["valid"].mean() < 0.05
    assert np.isnan(rows["cv_m_s"][rows["valid"] == 0]).all()
    assert np.isin(rows["reason"], list(reasons)).mean() > 0.85


def test_noise_with_thresholds_calibrated_on_it_is_silent():
    noise = np.random.default_rng(3).normal(0, 10, (20 * 2048, 6))
    assert set(run(as_recording(noise), engine="model", rest_s=(0, 1)).rows["reason"]) == {"silent"}


def test_the_published_preset_has_its_own_range_and_gives_the_raw_lag():
    signal = synthetic_recording(EmgSettings(electrodes=3, ied_mm=20, cv_m_s=2.8, duration_s=2))
    options = Options(channels=("1-3",), ied_mm=20, montage="single", engine="model")
    result = simulate("bitstream", signal, None, options, ["preset=published"])
    assert result.rows["lag"].tolist() == [40, 40]
    assert set(result.rows["reason"]) == {"lag-at-edge"}
    assert result.summary["settings"]["sample_rate_hz"] == 6250


@pytest.mark.parametrize("distance_mm", [8, 24, 60])
@pytest.mark.parametrize("rate_hz", [2048, 6250, 10_000])
def test_the_default_lags_cover_2_to_8_m_s(distance_mm, rate_hz):
    config = BitstreamConfig(distance_mm=distance_mm, sample_rate_hz=rate_hz)
    assert 1 < config.shortest_lag <= distance_mm * rate_hz / 8000
    assert distance_mm * rate_hz / 2000 <= config.longest_lag < config.lag_count


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lags": 40, "min_cv_m_s": 2}, "lag 75.*stops at 40: set lags to 76"),
        ({"distance_mm": 5, "sample_rate_hz": 2000}, "sample_rate_hz to at least 3200"),
        ({"clock_hz": 100_000}, "227 clocks.*clock_hz to at least 1418750, or correlator to parallel"),
        ({"min_cv_m_s": 9}, "not under max_cv_m_s"),
        ({"lags": 10}, "raise lags"),
        ({"threshold": 2048}, "does not fit"),
        ({"distance_mm": 120, "sample_rate_hz": 50_000}, "lower the rate"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_one_that_would(settings, message):
    with pytest.raises(InputError, match=message):
        BitstreamConfig(**settings)
