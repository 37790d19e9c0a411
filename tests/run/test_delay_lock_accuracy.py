"""What `delay-lock` says of real and made-up EMG. The core's own verdict counts, and not software's."""

import functools

import numpy as np
import pytest
import scipy.signal
from grid import good_rows
from hum import mains

from myogate.host.recording import Recording
from myogate.model.emg import EmgSettings, delayed_copies, generate
from myogate.model.reference import mard_percent
from myogate.run.sim import simulate
from myogate.run.study.job import Options

SLOW_AND_FAST = (0.8, 0.9, 1, 1.1, 1.2, 1.35, 1.5, 1.65, 1.8, 10, 12, 15, 20)
NATIVE = pytest.param("native", marks=pytest.mark.slow)


def run(samples, engine="model", settings=(), rate_hz=2048, ied_mm=8, **options):
    count = samples.shape[1]
    recording = Recording("made up", samples, rate_hz, tuple(map(str, range(count))), ("uV",) * count)
    options = Options(channels=(f"1-{count}",), ied_mm=ied_mm, engine=engine, **options)
    return simulate("delay-lock", recording, None, options, settings)


def muscle(**settings):
    return generate(EmgSettings(**{"electrodes": 6, "units": 30, **settings}))


def passed(result):
    return np.isfinite(result.rows["cv_core_m_s"])


@pytest.mark.parametrize(
    ("engine", "preset"),
    [
        pytest.param("model", None, marks=pytest.mark.long),
        *(pytest.param("native", each, marks=pytest.mark.slow) for each in (None, "tiny-tapeout", "asic")),
    ],
)
def test_every_good_row_is_close_to_cross_correlation(engine, preset, evidence):
    errors, valid = [], []
    for row in good_rows(6):
        options = Options(channels=(",".join(map(str, row)),), engine=engine, start_s=7, duration_s=19)
        result = simulate("delay-lock", None, None, options, {"preset": preset} if preset else {})
        errors.append(mard_percent(result.rows["cv_core_m_s"], result.rows["cv_reference_m_s"]))
        valid.append(passed(result).mean())
    measured = f"{np.mean(errors):.2f} and {max(errors):.2f} %; {np.mean(valid):.1%} valid"
    measured += f", {min(valid):.1%} at worst"
    evidence(f"delay-lock, {preset or 'defaults'}, {engine}: good rows", "1.3 and 3 %; 95 % valid", measured)
    assert len(errors) >= 10 and np.mean(errors) <= 1.3 and max(errors) <= 3 and np.mean(valid) >= 0.95


@pytest.mark.parametrize("engine", [pytest.param("model", marks=pytest.mark.long), NATIVE])
@pytest.mark.parametrize("seed", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in (1, 2))])
def test_a_falling_velocity_gives_its_slope(engine, seed, evidence):
    result = run(muscle(cv_m_s=4.5, slope_m_s_per_min=-1, duration_s=60, seed=seed), engine, fit_s=(0, 60))
    [fit] = result.summary["figures"]["arrays"][0]["fatigue"]
    evidence(f"delay-lock, {engine}: slope {seed}", "-1 within 10 %", f"{fit['slope_m_s_per_min']:.3f}")
    assert fit["slope_m_s_per_min"] == pytest.approx(-1, rel=0.1) and passed(result)[1:].all()


@pytest.mark.parametrize("engine", [pytest.param("model", marks=pytest.mark.long), NATIVE])
@pytest.mark.parametrize("noise_uv", [0, 2])
@pytest.mark.parametrize(("cv_m_s", "rest_s"), [(2.2, 2), (3, 2.3), (4, 2), (5.5, 2.6), (7.5, 2.9)])
def test_a_contraction_from_rest_is_valid_from_its_third_window(engine, cv_m_s, rest_s, noise_uv):
    signal = muscle(cv_m_s=cv_m_s, rest_s=rest_s, duration_s=6 + 2 * rest_s, noise_uv=noise_uv)
    rows = run(signal, engine).rows
    found = rows["cv_core_m_s"]
    assert np.isnan(found[:2]).all() and np.isfinite(found[4:8]).all() and np.isnan(found[-1])
    assert found[np.isfinite(found)] == pytest.approx(cv_m_s, rel=0.06)


@pytest.mark.parametrize(
    ("rate_hz", "ied_mm", "epoch_s"),
    [
        (4096, 8, 1),
        *(
            pytest.param(*each, marks=pytest.mark.long)
            for each in ((2000, 10, 1), (2048, 8, 0.25), (3000, 5, 0.5), (10_000, 8, 0.3), (6250, 20, 2))
        ),
    ],
)
@pytest.mark.parametrize("cv_m_s", [2.2, 4, 7.5])
def test_a_known_velocity_is_found_at_any_rate_distance_and_window(cv_m_s, rate_hz, ied_mm, epoch_s):
    """To 3 %, or at short lags to half a sample: as well as a correlator of whole lags could."""
    made = {"cv_m_s": cv_m_s, "cv_spread_m_s": 0, "standing": 0, "ied_mm": ied_mm, "sample_rate_hz": 4096}
    settings = {"sample_rate_hz": rate_hz}
    rows = run(muscle(duration_s=6, **made), "model", settings, 4096, ied_mm, epoch_s=epoch_s).rows
    found = rows["cv_core_m_s"]
    assert np.isfinite(found[rows["t_start_s"] >= 2]).mean() >= 0.9
    lag = 3 * ied_mm * rate_hz / cv_m_s / 1000
    assert rows["lag"][np.isfinite(found)] == pytest.approx(lag, rel=0.03, abs=0.5)
    assert found[np.isfinite(found)] == pytest.approx(
        lag * cv_m_s / rows["lag"][np.isfinite(found)], abs=1e-3
    )


def test_at_1000_hz_a_fast_wave_is_refused_and_the_warning_says_why():
    made = muscle(duration_s=3, cv_m_s=7.5, ied_mm=10, sample_rate_hz=4096, cv_spread_m_s=0, standing=0)
    result = run(made, "model", {"sample_rate_hz": 1000}, 4096, 10)
    assert not passed(result).any() and "taken for silence" in result.summary["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [1000, 2000, 2048, 3200, 3840, 5000, 6250, 8192, 10_000])
@pytest.mark.parametrize("hz", [50, 60])
def test_mains_is_refused_at_any_rate(rate_hz, hz):
    result = run(mains(np.random.default_rng(1), hz), "model", {"sample_rate_hz": rate_hz})
    assert not passed(result).any()


@pytest.mark.long
def test_a_weak_signal_at_a_fixed_threshold_is_not_taken_for_mains():
    options = Options(engine="model", start_s=7, duration_s=19)
    result = simulate("delay-lock", None, None, options, {"preset": "asic", "threshold": 512})
    assert "mains" not in result.rows["reason"] and passed(result).mean() > 0.5


@pytest.mark.long
def test_a_narrow_peak_between_two_rivals_is_found():
    """Noise of 150 to 330 Hz rings, so its echoes are strong and its peaks 1 ms wide."""
    band = scipy.signal.butter(2, (150, 330), "bandpass", fs=2048, output="sos")
    ringing = scipy.signal.sosfilt(band, np.random.default_rng(0).normal(0, 200, 20 * 2048))
    for lag in (31, 39, 46.5):
        found = run(delayed_copies(ringing, lag / 6, 6)).rows
        ok = np.isfinite(found["cv_core_m_s"])
        assert ok.mean() >= 0.5 and found["lag"][ok] == pytest.approx(lag, rel=0.03)


@functools.cache
def untrustworthy(example):
    """By kind, the signals and the reasons that most of their windows should get."""
    random = np.random.default_rng(7)

    def real(channels):
        return example.microvolts(channels, 7 * 2048, 26 * 2048)

    lost = {"weak-correlation", "lag-at-edge", "out-of-range"}
    rows = [real([channel - 1 for channel in row]) for row in good_rows(6)[::3]]
    made = (muscle(cv_m_s=cv, cv_spread_m_s=0.02 * cv, duration_s=20, seed=5) for cv in SLOW_AND_FAST)
    return {
        "silence": ([np.zeros((10 * 2048, 6)), real([33] * 6)], {"silent"}),
        "noise": ([random.normal(0, 10, (100 * 2048, 6))], {"weak-correlation"}),
        "mains": ([mains(random, hz) for hz in (50, 60, 49.7, 60.3)], {"mains"}),
        "identical": ([row[:, :1] * np.arange(6) ** 2 for row in rows], lost),
        "reversed": ([row[:, ::-1] for row in (*rows, muscle(duration_s=20))], lost),
        "recorded waves": (
            [delayed_copies(real([c])[:, 0], 16.384 / cv, 6) for cv in SLOW_AND_FAST for c in (33, 14)],
            lost,
        ),
        "made-up waves": (list(made), lost),
    }


@pytest.mark.parametrize(
    "kind", ["silence", "noise", "mains", "identical", "reversed", "recorded waves", "made-up waves"]
)
@pytest.mark.parametrize(
    ("engine", "settings"),
    [
        pytest.param("model", {}, marks=pytest.mark.long, id="model"),
        pytest.param("native", {}, marks=pytest.mark.slow, id="native"),
        pytest.param("native", {"epoch_s": 0.25}, marks=pytest.mark.slow, id="short"),
        pytest.param("native", {"preset": "tiny-tapeout"}, marks=pytest.mark.slow, id="tiny-tapeout"),
        pytest.param("native", {"preset": "asic"}, marks=pytest.mark.slow, id="asic"),
    ],
)
def test_what_is_no_velocity_is_refused(example, kind, engine, settings, request, evidence):
    signals, expected = untrustworthy(example)[kind]
    results = [run(samples, engine, settings) for samples in signals]
    ok, reasons = np.concatenate([*map(passed, results)]), np.concatenate([x.rows["reason"] for x in results])
    measured = f"{ok.sum()} of {len(ok)} pass"
    evidence(f"delay-lock: {request.node.callspec.id}", "under 1 % pass", measured)
    assert ok.mean() < 0.01
    if "epoch_s" in settings:  # A search outlasts so short a window.
        expected = {*expected, "settling"}
    if settings.get("preset") == "asic" and kind == "mains":  # A weak hum stays under a fixed threshold.
        expected = {*expected, "silent"}
    assert np.isin(reasons, list(expected)).mean() > 0.85
