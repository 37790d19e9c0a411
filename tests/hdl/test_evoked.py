"""`evoked` from its converter's pins to its link and its stimulus pins."""

import re

import numpy as np
import pytest

from myogate.host.analysis.strength_duration import curve
from myogate.host.device.driver import Device
from myogate.run import build
from myogate.run.cores.evoked import ENTRY, answers, arming, frames, made_up, train
from myogate.run.sim import simulate
from myogate.run.study.job import Options
from myogate.spec.errors import InputError
from myogate.spec.evoked import EvokedConfig
from myogate.spec.interlock import ARM_KEY, Fault
from myogate.spec.muscle import Muscle
from myogate.spec.strength_duration import Verdict
from myogate.tb import harness
from myogate.tb.steps import Drive, Probe, Read, Send, Settle, Wait, Write
from myogate.tb.virtual import VirtualBoard

CONFIG = EvokedConfig(
    points=64,
    period_s=0.02,
    window_s=(0.002, 0.016),
    watchdog_s=0.08,
    widths_s=(0.001, 0.0002),
    test_period_s=0.02,
    response_s=0.012,
    twitch_s=0.002,
    step_v=8,
    rise_steps=1,
).for_bench()
BENCH = ENTRY.bench(CONFIG)
BITS = CONFIG.send_bits()
MUSCLE = Muscle(rheobase_v=7, chronaxie_s=0.0004, twitch_s=0.02, size=0.3)
CLOCKS_PER_US = round(CONFIG.clock_hz / 1e6)


def a_train(duration_s):
    codes, signal = made_up(CONFIG, duration_s)
    return (
        codes,
        signal,
        [Write("send", sum(BITS.values())), *arming(CONFIG), *train(CONFIG, codes, signal.stimuli)],
    )


@pytest.mark.parametrize(
    "engine", ["native", *(pytest.param(e, marks=pytest.mark.slow) for e in harness.COCOTB_ENGINES)]
)
@pytest.mark.long
def test_a_train_gives_samples_m_waves_and_spectra(engine):
    codes, signal, steps = a_train(0.043)
    trace = harness.compare(BENCH, [*steps, Read("stim_delivered_a"), Read("stim_fault")], engine)
    assert trace["samples"]["word"].tolist() == codes.ravel().tolist()
    assert trace["trigger"]["frame"].tolist() == trace["m_wave"]["first_sample"][::2].tolist() == [10, 49]
    assert trace["pulses_a"]["width"].tolist() == [300 * CLOCKS_PER_US] * 2 and set(
        trace["pulses_a"]["level"]
    ) == {100}
    clean = np.ptp(signal.clean[signal.stimuli[:, None] + np.arange(4, 32)], axis=1).ravel()
    np.testing.assert_allclose(trace["m_wave"]["amplitude"] * CONFIG.blanker.uv_per_count, clean, rtol=1e-3)
    # With the artefacts in it, the RMS would be several mV.
    [rms] = trace["spectrum"]["rms"]
    assert 100 < rms / 16 * CONFIG.blanker.uv_per_count < 1000
    assert trace.reads == [("stim_delivered_a", 2), ("stim_fault", 0)]


def test_the_test_takes_channel_a_and_finds_the_thresholds():
    steps = [Write("send", BITS["trial"] | BITS["threshold"]), *arming(CONFIG), Write("stim_delay_b", 2000)]
    steps += [Write("stim_start", 2), Write("test_start", 1), *frames(CONFIG, answers(CONFIG, MUSCLE))]
    trace = harness.compare(
        BENCH, [*steps, Read("test_testing"), Read("stim_fault"), Probe("stim_dac_a")], "native"
    )
    assert curve(CONFIG.test, trace["threshold"]).thresholds_v.tolist() == [16, 24]
    assert trace["pulses_a"]["level"].tolist() == trace["trial"]["amplitude"].tolist()
    assert (
        trace["pulses_a"]["width"].tolist()
        == (CLOCKS_PER_US * np.array([1000, 200])[trace["trial"]["index"]]).tolist()
    )
    assert not len(trace["pulses_b"]["width"]) and [value for _, value in trace.reads] == [0, 0, 0]


@pytest.mark.parametrize(
    ("event", "fault"),
    [
        ([Drive("stim_abort", 1), Wait(1), Drive("stim_abort", 0), Wait(9)], Fault.ABORT),
        ([Wait(round(0.09 * CONFIG.clock_hz))], Fault.WATCHDOG),
    ],
)
def test_an_abort_or_a_silent_host_ends_the_test(event, fault):
    steps = [
        *arming(CONFIG),
        Write("test_start", 1),
        *event,
        Settle(),
        Read("stim_fault"),
        Probe("stim_armed"),
    ]
    trace = harness.compare(BENCH, steps, "native")
    assert trace["threshold"]["verdict"].tolist() == [Verdict.DISARMED] and [v for _, v in trace.reads] == [
        fault,
        0,
    ]


def test_the_manuals_host_runs_a_train_in_real_time(root):
    """The converter never waits here, and the stimulator keeps its own time."""
    [code] = re.findall(r"```python\n(.*?)```", (root / "docs/evoked.md").read_text(), re.DOTALL)
    exec(code, names := {})
    sine = 1000 * np.sin(2 * np.pi * np.arange(400) / 8)[:, None] * np.ones(8) / CONFIG.blanker.uv_per_count
    source = [step for step in frames(CONFIG, sine) if isinstance(step, Send)]
    with Device(VirtualBoard(BENCH, lambda registers: iter(source))) as device:
        blocks, stream = [], device.blocks
        device.blocks = lambda *args, **more: (
            blocks.append(block) or block for block in stream(*args, **more)
        )
        amplitudes = list(names["m_waves"](device, 30, 0.15))
        assert [device.read(name) for name in ("stim_armed", "dropped", "lost_frames", "lost_packets")] == [
            0
        ] * 4
    assert len(amplitudes) >= 8 and amplitudes == pytest.approx([2000] * len(amplitudes), rel=1e-3)
    stimuli = [sample for block in blocks for sample in block.triggers]
    assert set(np.diff(stimuli)) <= {39, 40}
    marked = [r.fields["first_sample"] for block in blocks for r in block.records if r.name == "m_wave"][::2]
    assert set(np.subtract(stimuli[: len(marked)], marked)) <= {0, 1}
    assert blocks[0].layout.channels[-1].unit == "V"


def test_arming_is_refused_above_zero_even_as_a_test_starts():
    steps = [
        Write("stim_amplitude_a", 5),
        Write("test_start", 1),
        Write("stim_arm", ARM_KEY),
        Read("stim_fault"),
    ]
    assert harness.compare(BENCH, steps, "native").values("stim_fault") == [Fault.DEMAND]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_width_s": 0.001}, "the test needs max_width_s=0.3"),
        ({"max_width_s": 1}, "the rest after the longest pulse"),
        ({"test_period_s": 0.5}, "test_period_s, 0.5, must hold"),
        ({"baud": 115_200}, "raise baud"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        EvokedConfig(**settings)


@pytest.mark.parametrize("output", ["dac", "pwm"])
def test_the_hx8k_has_its_pins_and_an_open_abort_is_an_abort(output):
    layout = build.plan("evoked", "hx8k-breakout", {"output": output}).layout
    pads = {name: pad for name, _, pad in layout.pads() if name.startswith("stim_")}
    assert len(pads) == {"dac": 21, "pwm": 7}[output]
    assert pads["stim_abort"].pull_up and not pads["stim_abort"].invert


@pytest.mark.slow
def test_the_study(tmp_path):
    figures = simulate("evoked", None, tmp_path, Options(duration_s=1.1)).summary["figures"]
    assert figures["stimuli"] == 28 and figures["median_amplitude_uv"] == pytest.approx(2000, rel=0.02)
    assert figures["chronaxie_s"] == pytest.approx(0.0001, rel=0.1)
