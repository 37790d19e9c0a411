"""The Verilog of `delay-lock` against its model, and what its settings refuse."""

import numpy as np
import pytest

from myogate.run.cores.delay_lock import ENTRY
from myogate.run.design import load
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.errors import InputError
from myogate.spec.reasons import Reason
from myogate.tb import harness
from myogate.tb.exercises.common import travelling
from myogate.tb.steps import Pacing, Probe, Read, Send, Settle

QUICK = {"sample_rate_hz": 1000, "epoch_s": 0.25, "min_cv_m_s": 4.5, "sample_bits": 8, "clock_hz": 1000}
CHIP = {"input": "comparators", "output": "serial"}
slow = pytest.mark.slow


def wave(config, lag, samples, seed=0):
    codes = travelling(np.random.default_rng(seed), 2**config.sample_bits // 2 - 1, samples, 2, lag, 6)
    return Send("samples", {"a": codes[:, 0], "b": codes[:, 1]})


@pytest.mark.parametrize(
    ("engine", "settings"),
    [
        ("icarus", CHIP),
        pytest.param("icarus", {"register_port": "bus"}, marks=pytest.mark.long),
        pytest.param("verilator", CHIP | {"clock_hz": 2700}, marks=slow),
        pytest.param("native", CHIP | {"thresholds": "fixed", "threshold": 12}, marks=slow),
        pytest.param("native", {"input": "comparators", "clock_hz": 2700}, marks=slow),
    ],
)
def test_it_finds_a_lag_between_samples_and_equals_its_model(engine, settings):
    config = DelayLockConfig(**QUICK | settings)
    steps = [wave(config, 4.4, 1000 + config.trailing_samples), Settle()]
    steps.append(Probe("locked") if config.output == "serial" else Read("locked"))
    trace = harness.compare(ENTRY.bench(config), steps, engine, Pacing(0.2, 0.3))
    found = trace["estimate"]
    assert found["reason"][0] == Reason.SETTLING and found["ok"][-1] and trace.values("locked") == [1]
    assert found["delay"][-1] / 256 == pytest.approx(4.4, abs=0.25)
    assert found["cv_mm_s"].tolist() == (found["ok"] * (24_000 * 256 // found["delay"])).tolist()


def test_every_input_and_output_gives_the_same_estimates():
    def estimates(**settings):
        config = DelayLockConfig(**settings)
        return harness.run(ENTRY.bench(config), [wave(config, 30.5, 8400)], "model")["estimate"]

    stream, serial = estimates(), estimates(**CHIP)
    assert stream["ok"][-1] and all(serial[name].tolist() == stream[name].tolist() for name in serial)


def test_the_continuous_delay_follows_a_change_within_a_window():
    config = DelayLockConfig()
    steps = [wave(config, lag, 4096, seed) for seed, lag in enumerate((24, 24, 26))]
    track = harness.run(ENTRY.bench(config), steps, "model")["track"]
    assert track["locked"][4096:].all() and not track["locked"][:500].any()
    assert [track["lag"][end - 1000 : end].mean() for end in (8192, 10_240)] == pytest.approx(
        [24, 26], abs=0.3
    )


@pytest.mark.parametrize(("peak", "offset"), [(2000, 0), (200, 0), (500, 600), (500, -200)])
def test_the_thresholds_find_the_signals_gain_and_offset(peak, offset):
    codes = offset + travelling(np.random.default_rng(0), peak, 3 * 4096, 2, 20, 12)
    trace = harness.run(
        ENTRY.bench(DelayLockConfig()), [Send("samples", dict(zip("ab", codes.T, strict=True)))], "model"
    )
    assert trace["estimate"]["ok"][-1] and trace["estimate"]["delay"][-1] / 256 == pytest.approx(20, abs=0.3)


@slow
def test_comparators_cannot_wait_so_a_stalled_estimate_is_counted_as_lost():
    config = DelayLockConfig(**QUICK, input="comparators", register_port="bus")
    steps = [wave(config, 4, 5000), Settle(), Read("lost")]
    trace = harness.run(ENTRY.bench(config), steps, "native", Pacing(stalls=0.998, seed=1))
    firsts, [lost] = trace["estimate"]["first_sample"], trace.values("lost")
    assert lost > 3 and len(firsts) + lost == 20 and not (firsts % 250).any() and np.diff(firsts).max() > 250


def test_the_preset_asic_has_the_papers_scope():
    config = load("delay-lock", {"preset": "asic"}).config()
    ports = {port.name: port.direction for port in config.interface().ports()}
    assert [name for name, direction in ports.items() if direction == "in"] == [
        "comparator_a",
        "comparator_b",
    ]
    assert {"serial", "ok"} <= ports.keys() and config.clock_hz == config.sample_rate_hz


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_cv_m_s": 8}, "leaves no range"),
        ({"distance_mm": 3}, "set sample_rate_hz to at least 5334"),
        ({"distance_mm": 120, "sample_rate_hz": 50_000}, "the longest is 1000"),
        ({"distance_mm": 120, "min_cv_m_s": 1, "epoch_s": 0.1}, "raise epoch_s or min_cv_m_s"),
        ({"threshold": 5}, "set thresholds=fixed"),
        ({"threshold": 2048, "thresholds": "fixed"}, "does not fit sample_bits"),
        ({"output": "serial"}, "set input=comparators"),
        (CHIP | {"first_sample": 1}, "leave first_sample out"),
        ({"clock_hz": 4000}, "set clock_hz to at least 4096"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        DelayLockConfig(**settings)
