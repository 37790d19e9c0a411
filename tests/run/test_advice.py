"""What `sim` refuses in software, the slopes that it withholds, and the commands that it advises."""

import shlex

import numpy as np
import pytest
from grid import hold
from rows import bridged, made_up, with_delays

import myogate
from myogate.cli.main import main


def run(core, values, **options):
    options = {"channels": (f"1-{values.shape[1]}",), "ied_mm": 8, "engine": "model", **options}
    return myogate.simulate(core, values, None, myogate.Options(**options), rate_hz=2048, unit="uV")


def figures(result):
    return result.summary["figures"]["arrays"][0]


def hum(values, microvolts):
    phases = np.random.default_rng(0).uniform(0, 6, values.shape[1])
    return values + microvolts * np.sin(2 * np.pi * 60 * np.arange(len(values))[:, None] / 2048 + phases)


def with_switch(values, high):
    return np.column_stack([values, 1000.0 * high(np.arange(len(values)) / 2048)])


def resting_after(values, seconds):
    noise = np.random.default_rng(0).normal(0, 2, values.shape)
    return np.where(np.arange(len(values))[:, None] < 2048 * seconds, values, noise)


TRIGGERED = "array --channels 1-7 --trigger 8"
CASES = {
    "bridge": ("array --channels 1-7", lambda: bridged(hold("34-28", 6)), "channels 6-7 carry nearly"),
    "tendon": ("array --channels 1-9", lambda: hold("25-17", 6), "drop channels 1-2"),
    "standing": (
        "array --channels 1-8 --ied 5",
        lambda: with_delays([-0.1, 2, 2.4, 2.5, 2.1], [0.86, 0.8, 0.7, 0.6, 0.7], 12_288),
        "drop channel 1",
    ),
    "clipped": (
        "array --channels 1-7",
        lambda: hold("34-28", 6).clip(None, [99, *[1e9] * 6]),
        "drop channel 1",
    ),
    "swap": (
        "array --channels 1-6",
        lambda: hold("57-52", 6)[:, [0, 1, 2, 3, 5, 4]],
        "5 and 6 are swapped",
    ),
    "hum": ("array --channels 1-7 --set min_correlation=0.6", lambda: hum(hold("34-28", 6), 40), "60 Hz"),
    "hum on two": ("bitstream --channels 1-6", lambda: hum(hold("34-29", 6), 100), "60 Hz"),
    "gain": ("single-step --channels 1-6", lambda: hold("34-29", 6) * [1.25, 1, 1, 1, 1, 1], "gain error"),
    "rest": ("array --channels 1-7", lambda: resting_after(hold("34-28", 6), 2), "rests for most"),
    "long trigger": (
        TRIGGERED,
        lambda: with_switch(made_up(duration_s=7, stride_s=3, burst_s=0.5), lambda t: t > 0.01),
        "a shorter trigger",
    ),
    "short trigger": (
        TRIGGERED,
        lambda: with_switch(hold("34-28", 6), lambda t: t % 1 > 0.88),
        "longest pulse",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_refused_run_ends_with_its_cause_and_a_command_that_works(case, tmp_path, capsys):
    words, make, cause = CASES[case]
    core, *flags = words.split()
    np.save(path := tmp_path / "my arm; 1.npy", make())
    given = ["--fs", "2048", "--unit", "uV", "--ied", "8", "--engine", "model", *flags]
    assert main(["sim", core, str(path), *given, "-o", str(tmp_path)]) == 0
    *_, said, command, _ = capsys.readouterr().out.splitlines()
    assert cause in said

    assert main([*shlex.split(command)[1:], "-o", str(tmp_path)]) == 0
    assert "Try:" not in capsys.readouterr().out


def test_a_sound_run_gets_no_advice():
    found = figures(run("array", hold("34-28", 6)))
    assert found["valid"] == 6 and found["advice"] is None and found["changing_contacts"] == []


@pytest.mark.parametrize("core", ["bitstream", "single-step"])
@pytest.mark.parametrize(
    ("fault", "reason"),
    [(lambda row: bridged(row, 1, (1, 2)), "bridged"), (lambda row: row[:, [0, 2, 1, 3, 4, 5]], None)],
    ids=["bridged", "swapped"],
)
def test_software_refuses_what_two_signals_cannot_see_and_says_that_it_did(core, fault, reason):
    result = run(core, fault(hold("34-29", 3)))
    passed = np.isfinite(result.rows["cv_core_m_s"])
    assert passed.any() and not result.rows["valid"].any()
    assert (
        set(result.rows["refused_by"][passed]) == {"software"}
        and "software" not in result.rows["refused_by"][~passed]
    )
    assert reason is None or set(result.rows["reason"][passed]) == {reason}
    assert "refused by software" in "".join(result.lines) and "nan" not in "".join(result.lines)


def test_a_gain_error_lets_no_slow_velocity_pass():
    rows = run("single-step", hold("34-29", 6) * [1.25, 1, 1, 1, 1, 1]).rows
    assert np.nanmedian(rows["cv_core_m_s"]) < 3.1 and not (rows["cv_m_s"] < 3.2).any()


@pytest.mark.parametrize(("pair", "final"), [((5, 6), 1), ((0, 1), 0.4), ((2, 3), 0.5)])
def test_a_growing_bridge_gives_no_slope(pair, final):
    row = hold("34-28", 19)
    result = run("array", bridged(row, np.linspace(0, final, len(row)), pair))
    [doubt] = figures(result)["changing_contacts"]
    assert figures(result)["valid"] >= 5 and figures(result)["fatigue"] == []
    assert doubt["channels"] == [place + 1 for place in pair] and "no fit from" in "".join(result.lines)


def test_a_sudden_bridge_leaves_the_slope_of_the_epochs_before_it():
    row = hold("34-28", 12)
    [fit] = figures(run("array", bridged(row, np.arange(len(row)) >= 8 * 2048)))["fatigue"]
    assert fit["epochs"] == 8


@pytest.mark.slow
def test_no_good_row_loses_its_slope_and_none_gets_a_false_one_from_a_bridge():
    from grid import good_rows

    false = tried = 0
    for row in (row for electrodes in (5, 6, 7, 9) for row in good_rows(electrodes)):
        values = hold(row, 19)
        assert figures(run("array", values))["changing_contacts"] == []
        for ends in (values, values[:, ::-1]):
            tried += 1
            fits = figures(run("array", bridged(ends, np.linspace(0, 1, len(ends)))))["fatigue"]
            false += sum(fit["slope_ci95_percent_per_min"][1] < -8 for fit in fits)
    print(f"{false} false slopes in {tried} rows")
    assert tried > 50 and not false
