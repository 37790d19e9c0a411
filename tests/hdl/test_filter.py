import numpy as np
import pytest
from rows import FULL_SCALE, fields, send

from myogate.gen import synth
from myogate.gen.verilog import emit
from myogate.run.cores.filter import ENTRY
from myogate.spec.filter import FilterConfig
from myogate.spec.front_end import list_entry
from myogate.tb import harness
from myogate.tb.steps import Pacing, Probe, Read, Reset, Send, Settle, Wait, Write

TWO_LISTS = FilterConfig(
    channels=9, lists=2, channel_list=(8, 1, 2, 3, 3, 0, 7, 5), montage="double", notch_hz=50, decimation=2
)


def noise(frames, channels, seed=0):
    return np.random.default_rng(seed).integers(-FULL_SCALE - 1, FULL_SCALE + 1, (frames, channels))


def test_it_equals_the_model_through_writes_bad_frames_and_a_reset(engine):
    some = noise(9, 9)
    steps = [Send("samples", {"sample": [5, 6, 7]}), send(some), Settle(), Read("decimation")]
    steps += [Write("decimation", 4), send(some >> 8), Settle(), Write("decimation", 1), Read("decimation")]
    steps += [Write("list_entry", list_entry(*entry)) for entry in ((7, 4), (8, 0), (0, 9))]
    steps += [send(some[:5]), send(some[:1, :4]), send(noise(3, 12)), Settle()]
    steps += [
        send(some[:1]),
        Send("samples", {"sample": [1, 2], "first": [1, 0]}),
        Settle(),
        Reset(),
        send(some),
    ]
    out = harness.compare(ENTRY.bench(TWO_LISTS), steps, engine, Pacing(0.3, 0.5))["filtered"]
    assert out["first"].sum() > 15 and 0 < out["saturated"].mean() < 1


def test_the_worst_inputs_do_not_wrap():
    """Square waves at full scale, at and around each corner and the notch."""
    times = np.arange(3000)[:, None] / 2000
    hertz = np.array([0.7, 10, 20, 50, 49, 90, 250, 400, 499])
    frames = np.where(np.sin(2 * np.pi * hertz * times) > 0, FULL_SCALE, -FULL_SCALE - 1)
    out = harness.compare(ENTRY.bench(TWO_LISTS), [send(frames)], "native")["filtered"]
    assert set(out["sample"][out["saturated"] == 1]) == {FULL_SCALE, -FULL_SCALE - 1}


@pytest.mark.parametrize(
    ("settings", "frames"),
    [
        ({"channels": 1, "sample_rate_hz": 1000}, 60),
        ({"channels": 128, "montage": "single", "lists": 16}, 3),
        ({"channels": 3, "band_hz": (), "montage": "single"}, 20),
        ({"channels": 2, "electrodes": 3, "sample_rate_hz": 40_000, "decimation": 4, "notch_hz": 60}, 80),
    ],
    ids=str,
)
def test_other_sizes_equal_the_model(settings, frames):
    config = FilterConfig(clock_hz=480e6, **settings)
    out = harness.compare(ENTRY.bench(config), [send(noise(frames, config.channels))], "icarus")["filtered"]
    assert len(out["sample"]) == frames // config.decimation * config.outputs


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"channels": 128, "notch_hz": 50, "montage": "double"}], ids=str)
def test_it_fits_the_hx8k(settings):
    placed = synth.place(emit(ENTRY.hardware(FilterConfig(clock_hz=48e6, **settings)), "core"), "core")
    print(placed)
    assert placed.cells <= 1100 and placed.rams <= 13 and placed.fmax_mhz >= 72


def test_at_the_slowest_clock_a_source_never_waits_more_than_two_clocks_a_sample():
    config = FilterConfig(channels=9, montage="double").for_bench()
    period, burst = round(config.clock_hz / config.rate_hz), 2 * 9 + 2
    steps = [Wait(config.places)]
    for frame in noise(40, 9):
        steps += [Send("samples", fields(frame[None]), wait=False), Wait(burst), Probe("samples_valid")]
        steps.append(Wait(period - burst - 1))
    assert harness.run(ENTRY.bench(config), steps, "icarus").values("samples_valid") == [0] * 40
