"""The placement scanner of `single-step`."""

import numpy as np
import pytest
from legs import SMALL, bench, eventful

from myogate.spec.single_step import SCAN_CALIBRATE, SCAN_MEASURE
from myogate.tb import harness
from myogate.tb.single_step import send
from myogate.tb.steps import Pacing, Read, Settle, Write


def contraction(a=(), b=(), leg=0):
    """Frames that are -1 but for the samples given by their index."""
    frames = np.full((80, 4), -1)
    for column, samples in enumerate((a, b), 2 * leg):
        for index, value in dict(samples).items():
            frames[index, column] = value
    return [send(SMALL, frames), Settle()]


def scan(a, b, leg=0):
    steps = [Write("scan_leg", leg), Write("scan_command", SCAN_CALIBRATE)]
    steps += contraction({3: -30000, 7: 10000}, leg=leg)
    steps += [Write("scan_command", SCAN_MEASURE), *contraction(a, b, leg)]
    return {
        name: column.item()
        for name, column in harness.compare(bench(SMALL), steps, "native")["placement"].items()
    }


@pytest.mark.parametrize(
    ("peak_b", "delta", "good"),
    [(12000, 0, 1), (9601, 199, 1), (9600, 200, 0), (13200, 100, 1), (32767, 1023, 0)],
)
@pytest.mark.parametrize("leg", [0, 1])
def test_the_peaks_are_compared(peak_b, delta, good, leg):
    found = scan({10: 9000, 11: 12000, 12: 9500}, {15: 500, 17: peak_b}, leg)
    assert found == {
        "leg": leg,
        "found": 1,
        "good": good,
        "delta_permille": delta,
        "peak_a": 12000,
        "peak_b": peak_b,
    }


@pytest.mark.parametrize(("sample", "found"), [(8944, 0), (8945, 1), (-20000, 0)])
def test_the_threshold_is_80_percent_of_the_squared_peak(sample, found):
    assert 8944**2 < 0.8 * 10000**2 < 8945**2
    assert scan({10: sample}, {})["found"] == found


@pytest.mark.parametrize(("delay", "peak_b"), [(0, -1), (1, 9000), (23, 9000), (24, -1)])
def test_b_is_watched_for_as_long_as_the_slowest_wave_takes(delay, peak_b):
    assert scan({10: 9000}, {10 + delay: 9000})["peak_b"] == peak_b


def test_nothing_is_found_before_a_threshold_is_learnt():
    steps = [
        Write("scan_command", SCAN_MEASURE),
        Read("scan_state"),
        *contraction({5: 32767}),
        Read("scan_state"),
    ]
    trace = harness.compare(bench(SMALL), steps, "native")
    assert (trace["placement"]["found"].tolist(), trace.values("scan_state")) == ([0], [SCAN_MEASURE, 0])


@pytest.mark.parametrize(("engine", "commands"), [("icarus", 12), ("native", 400)])
def test_commands_at_random_equal_the_model(engine, commands):
    random = np.random.default_rng(0)
    steps = []
    for seed in range(commands):
        command = random.choice([0, 1, 1, 2, 2, 2, 2, 3]) if seed else SCAN_CALIBRATE
        steps += [Write("scan_leg", seed % 2), Write("scan_command", command)]
        steps += [send(SMALL, eventful(SMALL, random.integers(25, 90), seed)), Settle()]
        steps += map(Read, ("scan_state", "placement_count", "delta_permille"))
    trace = harness.compare(bench(SMALL), steps, engine, Pacing(gaps=0.2, stalls=0.5))
    assert trace["placement"]["found"].any()
