"""One wild sample costs its window, whichever core's gain or thresholds it might have set."""

import numpy as np
import pytest

from myogate.host.recording import Recording
from myogate.model.emg import EmgSettings, generate
from myogate.run.sim import simulate
from myogate.run.study.job import Options
from myogate.spec.errors import InputError

CORES = {
    "bitstream": {},
    "single-step": {},
    "delay-lock": {},
    "gait": {"legs": 1},
    "tracker": {"input": "comparators"},
}


@pytest.fixture(scope="module")
def hold(example):
    """A second of the example's rest, then three of its contraction."""
    row = example.microvolts(range(33, 27, -1))
    return np.concatenate([row[:2048], row[10 * 2048 : 13 * 2048]])


def run(core, values, glitches_s=(), **options):
    values = values.copy()
    for number, time_s in enumerate(glitches_s):
        values[round(2048 * time_s), (1 + 3 * number) % 6] += 390e3
    recording = Recording("made", values, 2048.0, tuple("abcdef"), ("uV",) * 6)
    options = Options(channels=("1-6",), ied_mm=8, engine="model", **options)
    return simulate(core, recording, None, options, CORES.get(core, {}))


def speeds(result):
    return result.rows["cv_m_s"][result.rows["valid"] == 1]


def remarks(result):
    return [line for line in result.lines if "glitch" in line]


@pytest.mark.parametrize("core", CORES)
def test_a_glitch_costs_a_window_at_most(hold, core):
    clean = run(core, hold, start_s=1)
    assert len(speeds(clean)) >= 3 and not remarks(clean)
    for times_s in ([2.5], [2.3, 2.4, 2.55]):
        result = run(core, hold, times_s, start_s=1)
        assert len(speeds(result)) >= len(speeds(clean)) - 1 - (len(times_s) > 1)
        assert (
            min(speeds(clean)) * 0.91 < min(speeds(result)) <= max(speeds(result)) < max(speeds(clean)) * 1.1
        )
        assert [line[-10:] for line in remarks(result)] == [f"near {times_s[0]} s"]


def test_array_loses_that_window_alone(hold):
    assert list(run("array", hold, [2.5], start_s=1).rows["valid"]) == [1, 0, 1]


def test_a_glitch_at_rest_does_not_set_the_thresholds(hold):
    clean, spoilt = (run("bitstream", hold, times, start_s=1, rest_s=(0.3, 0.7)) for times in ([], [0.5]))
    [levels], [expected] = (each.summary["figures"]["thresholds"] for each in (spoilt, clean))
    assert levels == pytest.approx(expected, rel=0.3) and len(speeds(spoilt)) == 3
    with pytest.raises(InputError, match=r"--rest has under 0\.1 s without a glitch"):
        run("bitstream", hold, [0.42], start_s=1, rest_s=(0.4, 0.6))


@pytest.mark.parametrize("core", ["bitstream", "gait"])
def test_a_short_contraction_in_long_rest_is_no_glitch(hold, core):
    values = np.random.default_rng(0).normal(0, 1, (12 * 2048, 6))
    values[8 * 2048 : 9 * 2048] += hold[2048:4096]
    clean, spoilt = run(core, values), run(core, values, [3.5])
    assert not remarks(clean) and remarks(spoilt)
    assert len(speeds(spoilt)) == len(speeds(clean)) > 0


def test_brief_potentials_that_keep_coming_are_no_glitches():
    values = generate(EmgSettings(electrodes=6, duration_s=6, noise_uv=0))
    twitches = values * (np.arange(len(values)) % 2048 < 60)[:, None]
    assert not remarks(run("bitstream", twitches + np.random.default_rng(0).normal(0, 0.1, values.shape)))
