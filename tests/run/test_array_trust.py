"""What `array` refuses on real skin, on the integer model. With -s, the manual's figures."""

import numpy as np
import pytest
from grid import down_the_columns, good_rows, hold
from rows import bridged, estimates, from_doubles, reasons, with_delays

import myogate
from myogate.host.analysis import frontend, row_check
from myogate.model import emg, reference
from myogate.run import catalogue
from myogate.spec.array import ArrayConfig
from myogate.spec.reasons import Reason
from myogate.spec.recorder import RecorderConfig

MUSCLE_M_S = 3.92
"""The median of the example's good rows."""

slow = pytest.mark.slow


def velocities(microvolts, **settings):
    found = estimates(microvolts, **settings)
    return np.where(found["ok"], found["cv_mm_s"] / 1000, np.nan)


def errors(rows, **settings):
    return np.abs(np.concatenate([velocities(hold(row, 19), **settings) for row in rows]) / MUSCLE_M_S - 1)


@slow
def test_few_valid_epochs_of_any_row_are_far_off_and_most_right_ones_stay():
    rows = down_the_columns(range(5, 10))
    before, after = errors(rows, row_checks=False), errors(rows)
    wrong, kept = (
        (after > 0.15).sum() / np.isfinite(after).sum(),
        (after <= 0.08).sum() / (before <= 0.08).sum(),
    )
    print(
        f"{len(rows)} rows: {(before > 0.15).sum() / np.isfinite(before).sum():.2%} wrong without the checks"
    )
    print(f"{(after > 0.15).sum()} of {np.isfinite(after).sum()} with them, {wrong:.2%}; {kept:.1%} are kept")
    assert wrong <= 0.02 and kept >= 0.9


def test_the_best_row_stays_valid_and_the_far_end_of_a_column_does_not():
    assert estimates(hold("34-28", 19))["ok"].all()
    far = hold(range(25, 20, -1), 10)
    assert estimates(far, row_checks=False)["ok"].sum() >= 9 and estimates(far)["ok"].sum() <= 1


FAULTS = {
    "a quarter": lambda row: bridged(row, 0.25),
    "half": lambda row: bridged(row, 0.5),
    "three quarters": lambda row: bridged(row, 0.75),
    "full": bridged,
    "gradual": lambda row: bridged(row, np.linspace(0, 1, len(row))),
    "swapped": lambda row: row[:, [*range(row.shape[1] - 2), -1, -2]],
}


@slow
def test_few_epochs_of_a_good_row_with_a_faulty_end_pass_wrong():
    wrong = {name: [] for name in FAULTS}
    for row in (hold(row, 19) for electrodes in range(5, 10) for row in good_rows(electrodes)):
        sound = velocities(row, row_checks=False)
        for name, fault in FAULTS.items():
            wrong[name] += [
                np.abs(velocities(fault(ends)) / sound - 1) > 0.08 for ends in (row, row[:, ::-1])
            ]
    print({name: f"{np.mean(found):.1%}" for name, found in wrong.items()}, np.mean([*wrong.values()]))
    assert np.mean([*wrong.values()]) < 0.03


@pytest.mark.parametrize("share", [0.6, 1])
@pytest.mark.parametrize("electrodes", [4, 5, 7])
def test_a_bridge_at_either_end_is_named(electrodes, share):
    row = hold(range(34, 34 - electrodes, -1), 2)
    assert (
        reasons(estimates(bridged(row, share)))
        == reasons(estimates(bridged(row, share, (0, 1))))
        == {Reason.BRIDGED}
    )


def test_a_swapped_end_is_refused():
    row = FAULTS["swapped"](hold(range(57, 51, -1), 10))
    assert estimates(row, row_checks=False)["ok"].any() and not estimates(row)["ok"].any()


ACROSS = [(19, 16), (18, 15), (17, 14), (32, 35), (33, 36), (34, 37), (45, 42), (44, 41), (43, 40)]
"""Every four electrodes that hold both of those beside a zone, in the columns where one is clear."""


@pytest.mark.parametrize("seconds", [3, pytest.param(19, marks=slow)])
def test_four_electrodes_across_the_zone_are_refused(seconds):
    rows = [hold(np.linspace(*ends, 4).astype(int), seconds) for ends in ACROSS]
    before, after = (np.array([estimates(row, row_checks=on)["ok"] for row in rows]) for on in (False, True))
    print(f"{before.sum()} of {before.size} pass without the checks, and {after.sum()} with them")
    assert before.mean() > 0.5 and after.mean() < 0.05
    assert estimates(hold(range(34, 30, -1), seconds))["ok"].all()


@slow
def test_the_warning_for_four_electrodes_is_true():
    found = errors(down_the_columns([4]))
    wrong = (found > 0.15).sum() / np.isfinite(found).sum()
    print(f"{(found > 0.15).sum()} of {np.isfinite(found).sum()} valid epochs are over 15 % off")
    assert "one in ten" in ArrayConfig(electrodes=4).warnings()[0] and 0.07 < wrong < 0.14


def biceps(delays, correlations, seconds=10):
    """One wave reaches every signal, under as much noise as gives each pair its correlation."""
    shares = [0.9]
    for correlation in correlations:
        shares.append(correlation / shares[-1])
    noise = frontend.band_pass(
        np.random.default_rng(0).normal(0, 100, (2048 * seconds, len(shares) + 2)), (50, 200), 2048
    )
    arrivals = np.cumsum([0, *delays])
    waves = np.column_stack([emg.delayed_copies(noise[:, -2], arrival, 2)[:, 1] for arrival in arrivals])
    return from_doubles(waves * shares + noise[:, :-2] * np.sqrt(1 - np.square(shares)), 5 * noise[:, -1:])


def test_a_biceps_whose_pairs_differ_a_little_is_valid():
    found = estimates(biceps([2.0, 2.4, 2.5, 2.1], [0.8, 0.65, 0.5, 0.65]), ied_mm=5)
    assert found["ok"].all() and found["correlation"].mean() == pytest.approx(650, abs=20)
    assert found["cv_mm_s"].mean() == pytest.approx(5 * 2048 / 2.3, rel=0.02)


def test_a_pair_that_does_not_travel_is_refused_even_if_it_correlates_well():
    row = biceps([0.3, 2.0, 2.4, 2.5, 2.1], [0.86, 0.8, 0.65, 0.5, 0.6], 4)
    assert estimates(row, ied_mm=5, row_checks=False)["ok"].any()
    assert reasons(estimates(row, ied_mm=5)) <= {Reason.BROKEN_ROW, Reason.INCONSISTENT}


@pytest.mark.parametrize("channels", [range(34, 27, -1), range(23, 16, -1), range(34, 30, -1)], ids=str)
def test_the_spread_is_that_of_floating_point(channels):
    row = hold(channels, 3)
    for seconds, spread in zip(
        np.split(frontend.band_pass(row, (20, 400), 2048), 3), estimates(row)["spread"], strict=True
    ):
        expected = row_check.judge_electrodes(seconds, reference.likelihood_delay(np.diff(seconds, 2), 11))
        assert spread / 1000 == pytest.approx(expected.spread, abs=0.005)


def test_the_spread_finds_known_delays():
    found = estimates(with_delays([3, 5, 3, 5], 0.95, 4096))
    assert found["spread"] == pytest.approx([250] * 2, abs=15) and found["weakest_pair"] == pytest.approx(
        [950] * 2, abs=15
    )


def test_every_preset_with_an_array_has_room_for_the_checks():
    for entry in map(catalogue.entry, ("recorder", "tracker")):
        arrays = [
            myogate.load(entry.name, {"preset": name}).config().array for name in (None, *entry.presets)
        ]
        assert any(arrays) and all(array.checks_rows for array in arrays if array)


@pytest.mark.parametrize("electrodes", [4, 7])
def test_a_design_with_no_room_for_the_checks_goes_without_and_says_so(electrodes):
    tight = ArrayConfig(electrodes=electrodes, row_checks=False).slowest_clock_hz + 1
    config = ArrayConfig(electrodes=electrodes, clock_hz=tight)
    assert not config.checks_rows and "with row_checks=true" in config.warnings()[0]
    assert ArrayConfig(electrodes=electrodes).for_bench().checks_rows
    assert RecorderConfig(electrodes=electrodes).for_bench().array.checks_rows
