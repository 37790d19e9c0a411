import math

import numpy as np
import pytest
from csv_rows import csv_rows

from myogate.host.analysis.frontend import band_pass, condition, differences
from myogate.model import reference, trend
from myogate.model.emg import EmgSettings, delayed_copies, generate


def double_differentials(settings):
    return band_pass(differences(generate(settings), "double"), (20, 400), settings.sample_rate_hz)


@pytest.mark.parametrize("delay", [-6.3, -2.5, 0.7, 4.0, 4.123])
def test_both_references_find_an_exact_delay(delay):
    source = band_pass(np.random.default_rng(0).normal(size=4095), (20, 200), 2048)
    signals = delayed_copies(source, delay, 4)
    assert reference.likelihood_delay(signals, 10) == pytest.approx(delay, abs=1e-5)
    assert reference.correlation_delay(signals[:, 0], signals[:, 1], 10) == pytest.approx(delay, abs=0.02)


def test_no_peak_is_not_a_number():
    assert math.isnan(reference.likelihood_velocity(np.zeros((512, 3)), 8, 2048))
    assert math.isnan(reference.correlation_delay(np.zeros(512), np.zeros(512), 10))
    assert math.isnan(reference.velocity(0, 8, 2048))


def test_maximum_likelihood_equals_openhdemg(example, shared):
    signals = condition(example, range(33, 26, -1), (0, 32.5), band_hz=(20, 400), montage="double")
    rows = [
        {name: float(value) for name, value in row.items()}
        for row in csv_rows(shared / "data/vastus-lateralis/reference.csv")
    ]
    assert len(rows) > 100
    for row in rows:
        found = reference.likelihood_velocity(signals.between(row["t_start_s"], row["t_end_s"]), 8, 2048)
        assert found == pytest.approx(row["cv_mle_m_s"], rel=2e-4)
        assert found == pytest.approx(row["cv_openhdemg_m_s"], rel=2e-4)


@pytest.mark.parametrize("cv_m_s", [2.5, 4, 7])
@pytest.mark.parametrize(("zone_mm", "direction"), [(-30, 1), (90, -1)])
def test_the_reference_finds_the_test_signals_known_answer(cv_m_s, zone_mm, direction):
    signals = double_differentials(EmgSettings(cv_m_s=cv_m_s, zone_mm=zone_mm, duration_s=4))
    assert 16.384 / reference.likelihood_delay(signals, 10) == pytest.approx(direction * cv_m_s, rel=0.02)
    alike = double_differentials(EmgSettings(cv_m_s=cv_m_s, zone_mm=zone_mm, duration_s=4, cv_spread_m_s=0))
    assert reference.likelihood_velocity(alike, 8, 2048) == pytest.approx(cv_m_s, rel=0.002)


def test_the_test_signal_travels_away_from_its_zone():
    signals = double_differentials(EmgSettings(electrodes=11, zone_mm=40, duration_s=2))
    assert (
        reference.likelihood_delay(signals[:, :3], 10) < 0 < reference.likelihood_delay(signals[:, -3:], 10)
    )


def test_the_test_signal_has_the_levels_asked_for():
    settings = EmgSettings(duration_s=8, rest_s=2, stride_s=1, standing=0, noise_uv=3, rms_uv=200)
    signals, times = generate(settings), np.arange(8 * 2048) / 2048
    assert signals[settings.active(times)].std() == pytest.approx(200, rel=0.01)
    assert signals[times < 1.9].std() == pytest.approx(3, rel=0.05)
    assert signals[(times % 1 > 0.5) & (times % 1 < 0.9)].std() == pytest.approx(3, rel=0.05)
    hum = generate(EmgSettings(rms_uv=0, noise_uv=0, mains_uv=40, mains_hz=60, duration_s=1))
    assert np.abs(np.fft.rfft(hum[:, 0]))[[60, 180, 300]] / 1024 == pytest.approx([40, 40 / 3, 8])
    assert np.array_equal(signals, generate(settings))


def test_steady_parts_leave_out_rest_and_ramps_but_follow_a_growing_rms():
    starts = np.arange(100.0)
    rms = np.interp(starts, [5, 10, 40, 44, 55, 57, 90, 92], [2, 50, 90, 2, 2, 20, 20, 2])
    (a, b), (c, d) = trend.steady_parts(starts, starts + 1, rms)
    assert (a, b, c, d) == pytest.approx((10, 41, 57, 91), abs=1)
    assert trend.steady_parts(starts, starts + 1, np.full(100, 7.0)) == [(0, 100)]
    assert trend.steady_parts(starts, starts + 1, np.zeros(100)) == []


@pytest.mark.parametrize("memory", [0, 0.5])
def test_the_confidence_interval_covers_the_true_slope(memory):
    random, starts, covered = np.random.default_rng(0), np.arange(60.0), 0
    for _ in range(400):
        errors = random.normal(0, 0.05, 60)
        for index in range(1, 60):
            errors[index] += memory * errors[index - 1]
        line = trend.fit(starts, starts + 1, 4.5 - 0.6 * (starts + 0.5) / 60 + errors, (0, 60))
        covered += line.slope_interval[0] < -0.6 < line.slope_interval[1]
    assert 0.92 <= covered / 400 <= 0.99


def test_the_fit_skips_refused_epochs_and_needs_five():
    starts = np.arange(10.0, 20)
    values = np.where(starts % 3 == 0, np.nan, 4 - (starts + 0.5 - 10) / 60)
    line = trend.fit(starts, starts + 1, values, (0, 99))
    assert (line.initial, line.slope_per_min, line.percent(-1), line.epochs) == pytest.approx((4, -1, -25, 7))
    assert trend.fit(starts, starts + 1, values, (10, 15)) is None
