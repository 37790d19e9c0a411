"""Every core and instrument from a random state, with RAMs whose colliding reads give rubbish."""

import re
from dataclasses import replace

import numpy as np
import pytest
from long_runs import BRIEF, PIECE, Run
from marks import slow_but
from thorough import of, suite

from myogate.gen.verilog import emission
from myogate.host.device.driver import Device
from myogate.run.catalogue import cores, entry
from myogate.tb import harness
from myogate.tb.adverse import adverse
from myogate.tb.steps import Pacing
from myogate.tb.virtual import VirtualBoard

STATES = 8
QUICK = ("array", "filter", "tracker")
TARGET = "equal to the model"

OTHER_MODES = {
    "array": {"epochs": "burst", "arrays": 2, "electrodes": 4, "notch_hz": 50, "epoch_s": 0.25},
    "bitstream": {"input": "comparators", "correlator": "parallel", "sample_rate_hz": 1000, "epoch_s": 0.1},
    "delay-lock": {"input": "comparators", "output": "serial"},
    "single-step": {"source": "ltc2308", "window_samples": 64, "long_samples": 64, "sample_rate_hz": 500},
    "spectrum": {"mode": "tracking", "channels": 2, "points": 64, "sample_rate_hz": 1024},
    "units": {"units": 3, "electrodes": 5, "taps": 4, "watch_s": 0.004, "spram": True},
    "delta-sigma": {"input": "stream", "patches": 2},
}
"""Hardware that a core's suite leaves out."""

INSTRUMENTS = {
    "recorder": ("recorder", {"chips": 1, "arrays": 1, "epoch_s": 0.125}),
    "recorder-spi": ("recorder", {"chips": 1, "arrays": 0, "link": "spi"}),
    "tracker": ("tracker", BRIEF),
    "gait": ("gait", {"window_samples": 201, "long_samples": 64}),
    "evoked": ("evoked", {"points": 64}),
}


def unsettled(bench):
    """`adverse`, with a check against the netlist that it has missed nothing."""
    made, emitted = adverse(bench), emission(bench.core, "core")
    text = made.sources["core.v"]
    assert len(re.findall(r"\breg .* = \{\$urandom", text)) >= len(emitted.registers())
    assert not re.search(r"\breg .* = \d", text)
    rams = sum(store.written for store in emitted.memories())
    assert text.count("initial for") == rams <= text.count(") ? {$urandom")
    return made


def from_the_first_edge(case):
    """Until the clock's first edge in reset, an output may show anything."""

    def pins(trace, changes):
        edge_ps = changes["clk"][1, 0]
        case.pins(
            trace, {n: x if n == "clk" else x[np.sum(x[:, 0] <= edge_ps) - 1 :] for n, x in changes.items()}
        )

    return replace(case, pins=case.pins and pins)


def exercised(name, config, bench):
    steps = entry(name).exercise(config, np.random.default_rng(0))
    for seed in range(STATES):
        harness.compare(bench, steps, "native", Pacing(0.1 * (seed % 2), 0.3 * (seed % 2), seed))


@pytest.mark.parametrize("name", slow_but(QUICK, (core.name for core in cores())))
def test_a_core(name, evidence):
    cases, settings = suite(name), of(name).SETTINGS
    bench, config = unsettled(cases.bench), entry(name).config(**settings)
    replace(cases, cases=[from_the_first_edge(case) for case in cases.cases]).run(bench)
    exercised(name, config if "clock_hz" in settings else config.for_bench(), bench)
    evidence(f"{name}: any state", TARGET, f"{len(cases.cases)} cases, and its exercise from {STATES} states")


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHER_MODES)
def test_a_core_in_its_other_mode(name, evidence):
    config = entry(name).config(**OTHER_MODES[name]).for_bench()
    exercised(name, config, unsettled(entry(name).bench(config)))
    evidence(f"{name}, other mode: any state", TARGET, f"its exercise from {STATES} states")


@pytest.mark.parametrize("case", slow_but(QUICK, INSTRUMENTS))
def test_an_instrument(case, evidence):
    name, settings = INSTRUMENTS[case]
    config = entry(name).config(**settings).for_bench()
    bench = unsettled(entry(name).bench(config))
    for seed in range(STATES // 2):
        run = Run(config, 5, lambda _, source, seed=seed: VirtualBoard(bench, source, seed=seed))
        with Device(run.board) as device:
            for block in device.blocks():
                run.check(block)
                assert not (block.lost or block.restarted or block.lost_packets or block.damaged)
            assert device.connection.repeats == 0
        assert run.seen["samples"] == run.pieces * PIECE and run.absent == 0
        assert run.seen["estimate"] + run.seen["spectrum"] or not settings.get("arrays", 1)
    evidence(f"{case}: any state", TARGET, f"{run.seen['samples']} frames from each of {STATES // 2} states")
