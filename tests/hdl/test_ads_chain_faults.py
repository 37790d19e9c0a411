from dataclasses import replace

import numpy as np
import pytest
from ads import four_chips, frames, play, random_codes, rig

from myogate.run.cores.ads_chain import chips
from myogate.spec.ads_chain import ATTEMPTS, Error, State
from myogate.tb.chips.ads129x import Fault, Gap
from myogate.tb.harness import run
from myogate.tb.steps import Drive, Read, Settle, Wait, Write

STATUS = [Read("state"), Read("error"), Read("error_chip")]
MEND = [Drive("fault", Fault.NONE), Write("restart", 1)]


def status(trace, index=0):
    return tuple(trace.values(step.register)[index] for step in STATUS)


def until_failed(config, fault, chip=0):
    """Hold a fault for as long as every attempt may take, read the status, then mend it."""
    patience = ATTEMPTS * config.interface().settle_clocks
    return [
        Drive("fault", fault),
        Drive("fault_chip", chip),
        Wait(patience),
        *STATUS,
        *MEND,
        Settle(),
        *STATUS,
    ]


@pytest.mark.parametrize(
    ("fault", "error", "chip"),
    [
        (Fault.DOUT_LOW, Error.DOUT_LOW, 1),
        (Fault.DOUT_HIGH, Error.DOUT_HIGH, 1),
        (Fault.MISS_EVERY_SDATAC, Error.DOUT_LOW, 1),
        (Fault.MISS_WRITES, Error.READ_BACK, 1),
        (Fault.DRDY_LOW, Error.DRDY_LOW, 0),
        (Fault.DRDY_HIGH, Error.NO_DRDY, 0),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_a_lasting_fault_is_named_and_a_restart_recovers(fault, error, chip):
    config, bench = four_chips()
    codes = random_codes(config, 80)
    trace = run(bench, [play(codes, wait=False), *until_failed(config, fault)], "native")
    assert status(trace) == (State.FAILED, error, chip)
    assert status(trace, 1) == (State.RUNNING, Error.NONE, 0)
    found = frames(trace, config)
    assert len(found) >= 20 and np.array_equal(found, codes[-len(found) :]) and trace["samples"]["ok"].all()


def test_a_missed_first_sdatac_costs_one_retry_and_no_sample(engine):
    config, bench = four_chips()
    codes = random_codes(config, 2)
    trace = run(bench, [Drive("fault", Fault.MISS_ONE_SDATAC), play(codes), *STATUS], engine)
    assert status(trace) == (State.RUNNING, Error.DOUT_LOW, 1)
    assert np.array_equal(frames(trace, config), codes)


@pytest.mark.parametrize("gap", list(Gap))
@pytest.mark.parametrize(
    ("fault", "chip"),
    [(Fault.NO_GAP, 2), (Fault.NO_GAP, 4), (Fault.LATE, 1), (Fault.LATE, 3), (Fault.ZEROS, 3)],
    ids=lambda value: getattr(value, "name", None),
)
def test_the_first_bad_chip_is_named_and_no_shifted_sample_leaves(fault, chip, gap):
    config, bench = four_chips()
    codes, bad = random_codes(config, 10), 2 * ATTEMPTS
    steps = [Drive("gap_level", gap), play(codes, wait=False), *until_failed(config, fault, chip)]
    trace = run(bench, steps, "native")
    assert status(trace) == (State.FAILED, Error.BAD_STATUS, chip)
    codes[:bad, 8 * (chip - 1) :] = 0
    assert np.array_equal(frames(trace, config), codes)
    assert frames(trace, config, "ok").tolist() == [[0] * 32] * bad + [[1] * 32] * 4


def test_a_bad_chip_in_one_chain_leaves_the_other_chain_whole():
    config, bench = rig(chips=16, chains=2, sample_rate_hz=8000, clock_hz=48e6, lead_off=True)
    for chip, last in ((3, 8), (11, 16)):
        codes = random_codes(config, 6)
        trace = run(bench, [play(codes, wait=False), *until_failed(config, Fault.ZEROS, chip)], "native")
        assert status(trace) == (State.FAILED, Error.BAD_STATUS, chip)
        codes[:, 8 * (chip - 1) : 8 * last] = 0
        assert np.array_equal(frames(trace, config), codes)


def test_single_bad_frames_are_marked_without_a_restart():
    config, bench = four_chips()
    codes = random_codes(config, 9)
    steps = [Drive("fault_chip", 2)]
    for index, frame in enumerate(codes):
        steps += [Drive("fault", Fault.ZEROS if index % 2 else Fault.NONE), play(frame), Settle()]
    trace = run(bench, [*steps, *STATUS], "native")
    assert frames(trace, config, "ok")[:, 0].tolist() == [1, 0] * 4 + [1]
    assert frames(trace, config, "restarted")[:, 0].tolist() == [1] + [0] * 8
    assert np.array_equal(frames(trace, config)[::2], codes[::2])
    assert status(trace) == (State.RUNNING, Error.BAD_STATUS, 2)


@pytest.mark.parametrize(("fault", "clocks"), [(Fault.BROWN_OUT, 100), (Fault.DRDY_HIGH, 2048)])
def test_the_core_recovers_by_itself_again_and_again_and_marks_each_gap(fault, clocks):
    config, bench = four_chips()
    codes = random_codes(config, 30)
    outage = [Wait(config.read_clocks), Drive("fault", fault), Wait(clocks), Drive("fault", Fault.NONE)]
    steps = [step for block in np.split(codes[:25], 5) for step in (play(block), *outage)]
    trace = run(bench, [*steps, play(codes[25:]), Settle(), *STATUS], "native")
    assert status(trace) == (State.RUNNING, Error.NO_DRDY, 0)
    delivered = np.array([codes.tolist().index(frame) for frame in frames(trace, config).tolist()])
    restarted = frames(trace, config, "restarted")[:, 0] == 1
    assert len(delivered) >= 25 and restarted.sum() == 6
    assert (restarted[1:] | (np.diff(delivered) == 1)).all()


def test_later_attempts_wait_for_the_supply():
    config, bench = rig(chips=1, sample_rate_hz=8000, clock_hz=4.096e6, power_up_s=0.001)
    codes, power_up = random_codes(config, 2), round(0.001 * config.clock_hz)
    steps = [Drive("fault", Fault.BROWN_OUT), Wait(2 * power_up), Drive("fault", Fault.NONE), play(codes)]
    assert np.array_equal(frames(run(bench, steps, "icarus"), config), codes)


def test_short_glitches_on_drdy_are_ignored():
    config, bench = four_chips()
    codes = random_codes(config, 30)
    glitch = [
        Drive("fault", Fault.DRDY_LOW),
        Wait(config.clock_divider),
        Drive("fault", Fault.NONE),
        Wait(37),
    ]
    trace = run(bench, [play(codes[:1]), Settle(), *glitch * 50, play(codes[1:]), *STATUS], "native")
    assert np.array_equal(frames(trace, config), codes)
    assert status(trace) == (State.RUNNING, Error.NONE, 0)


def test_the_wrong_type_of_chip_is_named():
    config, bench = rig(chips=1, sample_rate_hz=8000)
    wrong = replace(bench, chips=chips(replace(config, part="ads1299")))
    assert status(run(wrong, [Wait(3000), *STATUS], "icarus")) == (State.FAILED, Error.WRONG_ID, 1)


@pytest.mark.parametrize(
    ("declared_ns", "state"), [pytest.param(10, State.FAILED, marks=pytest.mark.slow), (100, State.RUNNING)]
)
def test_a_long_round_trip_works_once_it_is_declared(declared_ns, state):
    config, bench = rig(chips=2, sample_rate_hz=8000, clock_hz=48e6, round_trip_ns=declared_ns)
    distant = replace(bench, chips=chips(replace(config, round_trip_ns=100)))
    codes = random_codes(config, 2)
    steps = [play(codes)] if state == State.RUNNING else []
    trace = run(distant, [*steps, Wait(20_000), *STATUS], "native")
    assert status(trace)[0] == state
    assert np.array_equal(frames(trace, config), codes[: 2 * len(steps)])
