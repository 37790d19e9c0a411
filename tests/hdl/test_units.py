"""The core `units` against its model, and against what its page promises."""

import numpy as np
import pytest

from myogate.run.cores.units import ENTRY
from myogate.spec.errors import InputError
from myogate.spec.recorder import RecorderConfig
from myogate.spec.units import RETURN_FRAMES, Limits, UnitsConfig, table_part
from myogate.tb import harness
from myogate.tb.exercises.common import framed
from myogate.tb.steps import Load, Pacing, Send, Settle, Wait, Write

CONFIG = UnitsConfig(
    units=3,
    electrodes=2,
    taps=4,
    spacing=1,
    band_hz=(),
    watch_s=0.008,
    refractory_s=0.002,
    spram=True,
    register_port="bus",
).for_bench()
BENCH = ENTRY.bench(CONFIG)


def unit(channel, **limits):
    """Its output is the newest sample of one channel."""
    weights = np.zeros((4, 2), int)
    weights[-1, channel] = 16
    return table_part(weights, Limits(**{"threshold": 100, "ceiling": 200} | limits))


def pulses(frames, at, height=500, channel=0):
    codes = np.zeros((frames, 2), int)
    codes[at, channel] = height
    return codes


def events(steps, engine="model"):
    found = (harness.run if engine == "model" else harness.compare)(BENCH, steps, engine)["events"]
    return list(zip(*(found[name].tolist() for name in ("unit", "fired", "lost", "sample")), strict=True))


@pytest.mark.parametrize("engine", ["icarus", "native", pytest.param("verilator", marks=pytest.mark.long)])
def test_every_engine_gives_the_models_events(engine):
    steps = ENTRY.exercise(CONFIG, np.random.default_rng(0))
    found = harness.compare(BENCH, steps, engine, Pacing(0.2, 0.5))["events"]
    assert {(1, 0), (1, 1), (0, 0), (0, 1)} == set(zip(found["fired"], found["lost"], strict=True))


def test_a_peak_fires_in_the_next_frame_and_not_again_while_the_unit_rests():
    steps = [Load("weights", unit(0), 1), framed(pulses(60, [10, 40, 44, 50]) + pulses(60, [56], 100))]
    assert events(steps, "native") == [(1, 1, 1, 11), (1, 0, 0, 32), (1, 1, 0, 41), (1, 1, 0, 51)]


def test_a_peak_is_no_firing_while_the_electrodes_are_quiet():
    steps = [Load("weights", [unit(0, floor=20), unit(0, floor=40), 0 * unit(0)]), framed(pulses(20, [10]))]
    assert events(steps, "native") == [(0, 1, 1, 11)]


def test_a_loud_background_loses_a_unit_until_it_has_died_down():
    codes = pulses(140, slice(40, 70), -1000)
    (_, _, _, trusted), (_, _, lost, since), (_, _, _, back) = events(
        [Load("weights", unit(0), 0), framed(codes)], "native"
    )
    assert (trusted, lost, since, back) == (RETURN_FRAMES, 1, 44, 3 * RETURN_FRAMES)


def test_a_unit_is_replaced_while_the_others_run_and_is_lost_meanwhile():
    """The table has one port, so each row that is stored holds the sums up."""
    codes = pulses(200, slice(5, None, 10)) + pulses(200, slice(8, None, 10), channel=1)
    steps = [Load("weights", [unit(0), unit(0), unit(1)]), framed(codes[:50]), Settle()]
    steps += [Send("samples", framed(codes[50:]).fields, wait=False), Wait(777), Load("weights", unit(1), 1)]
    found = harness.run(BENCH, steps, "native")["events"]

    def of(number, fired):
        return found["sample"][(found["unit"] == number) & (found["fired"] == fired)].tolist()

    assert of(0, 1) == list(range(6, 200, 10)) and of(2, 1) == list(range(9, 200, 10))
    assert of(0, 0) == of(2, 0) == [RETURN_FRAMES]
    _, lost, back = of(1, 0)
    assert 50 < lost < back <= lost + RETURN_FRAMES
    assert all(sample % 10 == (6 if sample < lost else 9) for sample in of(1, 1)) and of(1, 1)[-1] == 199


def test_a_restart_loses_every_unit():
    steps = [Load("weights", [unit(0)] * 3), framed(pulses(40, [])), Settle(), Write("sample_shift", 0)]
    assert events([*steps, framed(pulses(2, []))])[3:] == [(n, 0, 1, 40) for n in range(3)]


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (
            UnitsConfig,
            {"units": 23},
            "23 units of 64 electrodes and 8 taps at 2000 Hz need a clock of 24,154,000",
        ),
        (
            RecorderConfig,
            {"motor_units": 32, "chips": 8, "arrays": 0, "clock_hz": 24e6},
            "32 motor units of 64",
        ),
        (RecorderConfig, {"units_taps": 16}, "units_taps has no effect until motor_units"),
        (RecorderConfig, {"motor_units": 1, "arrays": 0, "sample_rate_hz": 1000}, "need about 2 kHz"),
        (RecorderConfig, {"motor_units": 1, "spram": True, "fifo_bytes": 2**17}, "half of the SPRAM"),
    ],
)
def test_what_cannot_work_is_refused(kind, settings, message):
    with pytest.raises(InputError, match=message):
        kind(**settings)
