"""The emitted Verilog of `array` against its integer model, and against its promises of time and size."""

from dataclasses import replace

import numpy as np
import pytest
from rows import FULL_SCALE, ROW, counts, frames, muscle, send, troubles, with_delays

from myogate.gen import synth
from myogate.gen.verilog import emit
from myogate.hdl.cv.array import Array
from myogate.run.cores.array import ENTRY
from myogate.spec.array import ESTIMATE, QUALITY_FIGURES, TRIGGER_CLOCKS, ArrayConfig
from myogate.spec.array_budget import program_words
from myogate.spec.front_end import list_entry
from myogate.spec.programs.array_frames import array_clocks
from myogate.spec.reasons import Reason
from myogate.tb import harness
from myogate.tb.engines.native import NativeSession
from myogate.tb.steps import Drive, Pacing, Probe, Read, Reset, Settle, Wait, Write


def at_slowest_clock(**settings):
    return ArrayConfig(
        **{"clock_hz": 480e6, "epoch_s": 0.125, "register_port": "bus", **settings}
    ).for_bench()


SMALL = ArrayConfig(electrodes=5, ied_mm=10, sample_rate_hz=1000, epoch_s=0.125)
TWO = at_slowest_clock(arrays=2, channels=16)


def test_it_equals_the_model_and_shows_its_estimate_in_registers(engine):
    steps = [Write("min_correlation", 600), send(frames(SMALL, muscle(SMALL, 0.13))), Settle()]
    steps += [Read("estimate_count"), *(Read(field.name) for field in ESTIMATE.fields + QUALITY_FIGURES)]
    trace = harness.compare(ENTRY.bench(SMALL), steps, engine, Pacing(0.3, 0.5))
    assert trace.values("cv_mm_s") == pytest.approx([4000], rel=0.02)


@pytest.mark.long
def test_it_equals_the_model_for_every_reason():
    rows = list(troubles(TWO))
    sent = frames(TWO, np.vstack(rows[::2]), np.vstack(rows[1::2] + rows[: len(rows) % 2]))
    steps = [send(sent), send(sent[:10]), send(sent[:1, :3]), send(sent[10:250]), Settle()]
    # With no limit on the correlation, some noise gets as far as the search for a delay.
    steps += [Write("min_correlation", 0), send(np.random.default_rng(0).integers(-999, 999, (6000, 16)))]
    found = harness.compare(ENTRY.bench(TWO), steps, "native", Pacing(0.1, 0.9))["estimate"]
    others = {Reason.REVERSED}
    assert {Reason(code) for code in found["reason"]} >= {
        r for r in Reason if r < Reason.SAMPLES_LOST
    } - others
    assert set(found["direction"]) == {-1, 0, 1} and found["rms"].max() == 2**24 - 1


@pytest.mark.parametrize(
    "settings", [{"electrodes": 4}, pytest.param({"row_checks": False}, marks=pytest.mark.slow)], ids=str
)
def test_the_other_programs_equal_the_model(settings):
    config = at_slowest_clock(**settings)
    sent = frames(config, np.vstack([row[: config.epoch_frames] for row in troubles(config)]))
    trace = harness.compare(
        ENTRY.bench(config), [send(sent), Settle(), Write("min_correlation", 0), send(sent)], "native"
    )
    assert (
        (Reason.BRIDGED in trace["estimate"]["reason"]) == ("quality" in trace.streams) == config.checks_rows
    )


def test_the_limit_of_the_spread_is_a_register():
    sent = frames(
        TWO, *(with_delays([2.8, 5.2, 2.8, 5.2], [0.9, 0.6, 0.9, 0.9], 250, seed=seed) for seed in (2, 3))
    )
    trace = harness.compare(
        ENTRY.bench(TWO), [send(sent), Settle(), Write("max_spread", 400), send(sent)], "native"
    )
    assert trace["estimate"]["reason"].tolist() == [Reason.PAIRS_DISAGREE] * 2 + [Reason.OK] * 2
    assert trace["quality"]["spread"] == pytest.approx([300] * 4, abs=80)


def test_lists_decimation_and_limit_change_at_run_time():
    fast = replace(TWO, sample_rate_hz=8000, decimation=4)
    rows = frames(fast, muscle(fast, 0.25, cv_m_s=3), muscle(fast, 0.25, cv_m_s=5))
    steps = [send(rows[::4]), Settle(), Write("decimation", 4)]
    steps += [Write("list_entry", list_entry(place, 13 - place)) for place in range(14)]
    steps += [send(rows[:1400]), Settle(), Write("decimation", 2), send(rows[1400::2]), Settle()]
    steps += [Write("min_correlation", 1000), send(rows[:1000:2])]
    found = harness.compare(ENTRY.bench(TWO), steps, "native")["estimate"]
    assert found["cv_mm_s"][:6] == pytest.approx([3000, 5000, 3000, 5000, 5000, 3000], rel=0.04)
    assert found["direction"][:6].tolist() == [1, 1, 1, 1, -1, -1]
    assert found["reason"][6:].tolist() == [Reason.RESTARTED] * 2 + [Reason.WEAK_CORRELATION] * 2
    assert found["first_sample"][::2].tolist() == [0, 250, 500, 1500, 2200]
    assert found["length"][::2].tolist() == [250, 250, 1000, 700, 500]


@pytest.mark.parametrize("clocks", [0, 777, 15_000, 45_000])
def test_a_reset_at_any_point_gives_the_results_of_power_up(clocks):
    good = frames(TWO, muscle(TWO, 0.25), muscle(TWO, 0.25, seed=1))
    loud = np.random.default_rng(0).integers(-FULL_SCALE, FULL_SCALE, (250, 16))
    before = [Wait(20), Write("list_entry", list_entry(0, 15)), send(loud), Wait(clocks), Reset()]
    found = harness.run(ENTRY.bench(TWO), [*before, send(good)], "native")["estimate"]
    expected = harness.run(ENTRY.bench(TWO), [send(good)], "model")["estimate"]
    assert all(np.array_equal(found[name][-4:], expected[name]) for name in expected) and expected["ok"].all()


def never_waits(config):
    """Feed it in real time with what takes longest: valid epochs that halve their scale again and again."""
    row = muscle(config, 3 * config.epoch_s, cv_m_s=2.4, rms_uv=80_000, noise_uv=0)
    period, burst = int(config.clock_hz / config.sample_rate_hz), 2 * config.frame_channels + 2
    steps = [Wait(config.places)]
    for frame in frames(config, *[row] * config.arrays):
        steps += [
            send(frame[None], wait=False),
            Wait(burst),
            Probe("samples_valid"),
            Wait(period - burst - 1),
        ]
    trace = harness.run(ENTRY.bench(config), steps, "native")
    assert trace["estimate"]["ok"].tolist() == [1] * 3 * config.arrays
    return not any(trace.values("samples_valid"))


def test_no_sample_is_lost_between_epochs_at_the_slowest_clock():
    assert never_waits(TWO)


def test_nor_with_the_shortest_queue_at_the_slowest_clock_that_gets_it():
    slower = (
        replace(SMALL, clock_hz=hertz) for hertz in range(int(SMALL.for_bench().clock_hz), 10**7, 10**4)
    )
    assert never_waits(next(config for config in slower if config.queue_depth == SMALL.queue_depth == 128))


def longest_estimate(config):
    """From an epoch's last frame to its estimate, with nothing else under way, over every way through."""
    sent = frames(config, np.vstack([row[: config.epoch_frames] for row in troubles(config)]))
    longest = 0
    with NativeSession(ENTRY.bench(config)) as session:
        session.perform(Write("min_correlation", 0))
        for epoch in np.split(sent, len(sent) // config.epoch_frames):
            for step in (send(epoch[:-1]), Settle(), send(epoch[-1:])):
                session.perform(step)
            before = session.clocks
            session.perform(Settle())  # It ends a fixed time after the last output.
            longest = max(longest, session.clocks - before - config.interface().settle_clocks)
    return longest


@pytest.mark.parametrize(
    "settings",
    [
        {},
        pytest.param({"electrodes": 4}, marks=pytest.mark.slow),
        pytest.param({"electrodes": 16, "row_checks": False}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_count_of_an_estimate_is_above_the_hardware_and_near_it(settings):
    config = replace(SMALL, **settings)
    counted = array_clocks(config, program_words(config))["estimate"] + config.budget.frame
    assert 0.8 * counted < longest_estimate(config) <= counted


def test_bursts_equal_the_model():
    config = at_slowest_clock(arrays=2, electrodes=4, epochs="burst", epoch_s=0.3, notch_hz=50)
    legs = [muscle(config, 3, stride_s=0.7, burst_s=burst_s, noise_uv=1) for burst_s in (0.2, 0.55)]
    sent = frames(config, *legs)
    steps = [send(sent), Settle(), Write("burst_floor", 60_000), send(sent[:2000])]
    found = harness.compare(ENTRY.bench(config), steps, "native")["estimate"]
    assert np.bincount(found["array"]).tolist() == [5, 9] and found["first_sample"].max() < len(sent)


def test_a_trigger_frames_each_epoch_and_its_bounce_is_ignored():
    config = at_slowest_clock(
        arrays=2, electrodes=6, epochs="trigger", shortest_epoch_s=0.02, mains_test=False
    )
    sent = frames(config, muscle(config, 0.5), muscle(config, 0.5, seed=1))
    steps, at = [], 0
    for level, length in ((0, 10), (1, 2), (0, 1), (1, 60), (3, 39), (1, 200), (2, 40), (0, 5), (3, 100)):
        steps += [Drive("trigger", level), Wait(TRIGGER_CLOCKS), send(sent[at : at + length])]
        at += length
    found = harness.compare(ENTRY.bench(config), steps, "native")["estimate"]
    epochs = list(zip(found["array"], found["first_sample"], found["length"], strict=True))
    assert epochs == [(0, 13, 250), (0, 263, 49), (1, 312, 40)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"electrodes": 4, "ied_mm": 20, "sample_rate_hz": 10_000, "notch_hz": 60},
        {"electrodes": 16, "ied_mm": 5},
        {"electrodes": 9, "ied_mm": 20, "sample_rate_hz": 1000, "epoch_s": 2, "band_hz": ()},
        {"electrodes": 8, "arrays": 16, "sample_rate_hz": 4000, "decimation": 2},
    ],
    ids=str,
)
def test_the_corners_equal_the_model_and_keep_time(settings):
    config = at_slowest_clock(**settings)
    rows = list(troubles(config))
    each = -(-len(rows) // config.arrays)
    shares = [np.vstack((rows * 2)[array * each : (array + 1) * each]) for array in range(config.arrays)]
    sent = frames(config, *shares)
    steps = [send(sent), Settle(), Write("min_correlation", 0), send(sent[: len(sent) // 4])]
    harness.compare(ENTRY.bench(config), steps, "native")
    assert never_waits(config)


@pytest.mark.slow
def test_four_arrays_keep_up_with_128_channels_at_8_khz_and_48_mhz():
    assert never_waits(
        ArrayConfig(clock_hz=48e6, arrays=4, channels=128, sample_rate_hz=8000, decimation=4, epoch_s=0.125)
    )


@pytest.mark.slow
def test_the_four_engines_agree_on_the_recording(example, engine):
    config = ArrayConfig(sample_rate_hz=2048, epoch_s=0.25)
    sent = counts(example.microvolts(ROW, 20_480, None if engine == "native" else 21_504))
    assert harness.compare(ENTRY.bench(config), [send(sent)], engine)["estimate"]["ok"][:2].all()


@pytest.mark.slow
def test_four_arrays_on_128_channels_with_a_notch_fit_the_hx8k():
    config = ArrayConfig(clock_hz=48e6, arrays=4, channels=128, notch_hz=50)
    placed = synth.place(emit(Array(config), "core"), "core")
    print(placed)
    assert placed.cells <= 3000 and placed.rams == config.rams <= 21 and placed.fmax_mhz >= 48
