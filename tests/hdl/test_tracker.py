"""`tracker` from its input's pins to its link's, against the model and against known velocities."""

import functools

import numpy as np
import pytest

from myogate.host.link.identity import Identity
from myogate.model import emg
from myogate.model.ads_chain import levels
from myogate.run.cores.tracker import ENTRY
from myogate.run.sim import simulate
from myogate.run.study.job import Options
from myogate.spec.errors import InputError
from myogate.spec.reasons import Reason
from myogate.spec.tracker import TrackerConfig
from myogate.tb import harness
from myogate.tb.exercises.common import travelling
from myogate.tb.steps import Drive, Probe, Read, Reset, Send, Settle, Wait, Write

QUICK = {"epoch_s": 0.125, "baseline_epochs": 1, "warning_epochs": 1}
COMPARATORS = QUICK | {
    "input": "comparators",
    "comparator_rate_hz": 1000,
    "min_cv_m_s": 3,
    "threshold_bits": 6,
    "calibrate_at_reset": False,
    "calibration_s": 0.01,
    "link": "spi",
}
WINDOW = 125
slow = functools.partial(pytest.param, marks=pytest.mark.slow)


@functools.cache
def bench(kind):
    return ENTRY.bench(TrackerConfig(**(COMPARATORS if kind == "comparators" else QUICK)).for_bench())


def windows(*lags):
    """A window for each lag, in which B follows A by that much. 0 gives silence."""
    noise = np.random.default_rng(3).integers(-32, 32, (len(lags), WINDOW))
    return np.vstack([np.c_[a, np.roll(a, lag)] * bool(lag) for a, lag in zip(noise, lags, strict=True)])


def at_comparators(*lags):
    a, b = windows(*lags).T
    return [Send("samples", {"a": a, "b": b}), Settle(), Probe("led_warning")]


def press(key):
    return [Drive("keys", 1 << key), Wait(16), Drive("keys", 0), Wait(16)]


@pytest.mark.parametrize("engine", ["icarus", slow("verilator"), slow("native")])
def test_with_comparators_the_led_follows_the_velocity_and_the_keys_work(engine):
    steps = [Wait(16), *at_comparators(5, 6, 0), Read("baseline_mm_s"), *press(0), Read("warning")]
    steps += [
        *at_comparators(6),
        Write("fall_percent", 15),
        *at_comparators(7),
        *press(1),
        Read("calibrating"),
    ]
    rest = np.tile([3, -20], 30)
    steps += [Send("samples", {"a": rest, "b": rest - 9}), Settle(), Read("threshold_a"), Probe("dac_b")]
    trace = harness.compare(bench("comparators"), steps, engine)
    assert trace["estimate"]["cv_mm_s"].tolist() == [4800, 4000, 0, 4000, 3428]
    assert trace["estimate"]["reason"][2] == Reason.SILENT
    assert trace["fatigue"]["warning"].tolist() == [0, 1, 0, 0]
    assert [value for _, value in trace.reads] == [1, 4800, 0, 0, 0, 1, 2, 32 - 7]


@pytest.mark.parametrize("engine", ["icarus", slow("native")])
def test_played_samples_stand_in_for_the_comparators_even_after_a_reset_in_mid_window(engine):
    a, b = windows(4)[:40].T
    steps = [Send("samples", {"a": a, "b": b}), Reset(), Write("play", 1)]
    steps += [Send("played", {"sample": 1000 * windows(6).ravel()})]
    trace = harness.compare(bench("comparators"), steps, engine)
    assert trace["estimate"]["cv_mm_s"].tolist() == [4000]


@pytest.mark.parametrize("engine", [pytest.param("icarus", marks=pytest.mark.long), slow("native")])
def test_with_delay_lock_played_samples_and_the_comparators_give_the_same(engine):
    settings = {"pair_core": "delay-lock", "comparator_rate_hz": 1000, "epoch_s": 0.25, "min_cv_m_s": 4.5}
    config = TrackerConfig(**QUICK | {"input": "comparators", "link": "spi"} | settings).for_bench()
    codes = travelling(np.random.default_rng(0), 500, 750, 2, 4, 6)
    steps = [Send("samples", {"a": codes[:, 0], "b": codes[:, 1]}), Settle(), Read("locked"), Reset()]
    steps += [Write("play", 1), Send("played", {"sample": codes.ravel()})] * (engine == "native")
    trace = harness.compare(ENTRY.bench(config), steps, engine)
    found = trace["estimate"]["cv_mm_s"].reshape(-1, 3)
    assert (found == found[0]).all() and found[0, -1] == pytest.approx(6000, rel=0.05)
    assert trace.values("locked") == [1] and len(trace["fatigue"]["warning"]) == np.count_nonzero(found)


@pytest.mark.long
def test_with_a_converter_a_tiring_muscle_lights_the_led():
    converters = bench("converter").config.converters
    rows = [emg.EmgSettings(sample_rate_hz=2000, duration_s=0.125, cv_m_s=cv) for cv in (4.5, 4.5, 3.2)]
    microvolts = np.pad(np.vstack([emg.generate(row) for row in rows]), ((0, 0), (0, 1)))
    steps = [Write("send", 0b1111), Send("electrodes", {"level": levels(microvolts, converters).ravel()})]
    trace = harness.compare(bench("converter"), [*steps, Settle(), Probe("led_warning")], "native")
    assert trace["estimate"]["cv_mm_s"] == pytest.approx([4500, 4500, 3200], rel=0.06)
    assert trace["fatigue"]["warning"].tolist() == [0, 0, 1] and trace.values("led_warning") == [1]
    error = trace["samples"]["word"] - microvolts.ravel() / converters.microvolts_per_count()
    assert np.abs(error).max() < 0.501


@pytest.mark.parametrize("settings", [{}, COMPARATORS, {"input": "comparators", "pair_core": "delay-lock"}])
def test_a_host_learns_the_settings_from_the_identity(settings):
    config = TrackerConfig(**settings)
    assert Identity.parse(config.identity()).config() == config


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"input": "comparators", "sample_rate_hz": 4000}, "only input=converter reads it"),
        ({"distance_mm": 20}, "only input=comparators reads it"),
        ({"input": "comparators", "comparator_rate_hz": 500}, "set comparator_rate_hz to at least 667"),
        ({"input": "comparators", "threshold": 512}, "does not fit threshold_bits = 10"),
        ({"input": "comparators", "baud": 300}, "the link carries 28"),
        ({"input": "comparators", "follow_s": 2}, "only pair_core=delay-lock reads it"),
        ({"input": "comparators", "pair_core": "delay-lock", "threshold": 2}, "only pair_core=bitstream"),
        ({"electrodes": 9}, "need more than the 8 channels"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        TrackerConfig(**settings)


@pytest.mark.parametrize("kind", [{"input": "converter"}, {"input": "comparators"}, {"preset": "delay-lock"}])
def test_the_study_says_when_the_led_came_on(kind, tmp_path):
    settings = emg.EmgSettings(duration_s=14, cv_m_s=5, slope_m_s_per_min=-6)
    np.save(tmp_path / "tiring.npy", emg.generate(settings))
    options = Options(channels=("1-7",), ied_mm=8, engine="model")
    result = simulate("tracker", tmp_path / "tiring.npy", None, options, kind, rate_hz=2048, unit="uV")
    figures = result.summary["figures"]
    # The baseline is the velocity at 2 s, which has fallen by a tenth at 6.8 s. Three epochs follow.
    assert figures["baseline_cv_m_s"] == pytest.approx(4.8, rel=0.03)
    assert 9 <= figures["first_warning_s"] <= 11
    assert result.rows["warning"].tolist() == [int(end >= figures["first_warning_s"]) for end in range(1, 15)]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["converter", "comparators"])
def test_the_recording_under_cocotb_equals_the_model(kind, example, tmp_path):
    result = simulate("tracker", None, tmp_path, Options(engine="verilator"), {"input": kind})
    assert result.summary["compared_with_model"] and result.rows["valid"].tolist() == [1]
    assert result.rows["cv_m_s"] == pytest.approx(result.rows["cv_mle_m_s"], rel=0.03)
