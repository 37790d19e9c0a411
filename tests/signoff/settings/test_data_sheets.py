"""The data sheet's waits and FIFO sizes, against the ports of the Verilog at its slowest clock."""

import math

import numpy as np
import pytest
from marks import slow_but

from myogate.run.catalogue import entry
from myogate.run.delivery.usage import WRITING_CLOCKS
from myogate.tb.bench import Bench
from myogate.tb.engines.native import NativeSession
from myogate.tb.engines.script import blocks
from myogate.tb.steps import Send, Settle, Wait, Write
from myogate.tb.waves.port_log import PortLog
from myogate.tb.waves.signals import Signals

CASES = {
    "array": ("array", {"epoch_s": 0.125, "arrays": 2}),
    "filter": ("filter", {"channels": 4, "montage": "double"}),
    "bitstream": ("bitstream", {"epoch_s": 0.1}),
    "bitstream-parallel": ("bitstream", {"epoch_s": 0.1, "sample_rate_hz": 1000, "correlator": "parallel"}),
    "delay-lock": ("delay-lock", {"epoch_s": 0.1}),
    "single-step": ("single-step", {"window_samples": 32, "long_samples": 64, "sample_rate_hz": 500}),
    "spectrum": ("spectrum", {"channels": 3, "points": 64, "averages": 2, "send_bins": True}),
    "spectrum-tracking": ("spectrum", {"mode": "tracking", "channels": 2, "points": 64, "clock_hz": 24e6}),
    "units": ("units", {"units": 12, "electrodes": 8, "watch_s": 0.03}),
    "blanker": ("blanker", {"channels": 4}),
    "delta-sigma": ("delta-sigma", {"input": "stream", "patches": 2}),
    "strength-duration": ("strength-duration", {}),
}


def stimulus(name, config, feed):
    """Any writes that start the core's exercise, and its input. Where a chip would make that, noise."""
    random, own = np.random.default_rng(0), {field.name for field in feed.stream.fields}
    steps = entry(name).exercise(config, random)
    given = [step.fields for step in steps if isinstance(step, Send) and own & set(step.fields)]
    if not given and feed.samples:
        given = [{feed.samples[0]: random.integers(-9, 9, 1500)}]
    elif not given:
        given = [{"identifier": np.tile(config.names, 2000), "bit": random.integers(2, size=4000)}]
    parts = [part for each in given for part in blocks(feed.stream, {n: each[n] for n in own & set(each)})]
    starting = [step for step in steps if isinstance(step, Write)][:2] if name == "strength-duration" else []
    return starting, {field: np.concatenate([part[field] for part in parts]) for field in own}


def watched(bench, steps):
    """A function that gives a port at each rising edge."""
    with NativeSession(bench, log_ports=True) as session:
        for step in (*steps, Settle()):
            session.perform(step)
        signals = Signals(PortLog(bench.interface, session.port_changes()))
    return lambda port: signals.find(port).before(signals.find("clk").rises)


def longest_run(flags):
    return int(np.diff(np.flatnonzero(np.concatenate([[True], ~flags, [True]]))).max()) - 1


@pytest.mark.parametrize("case", slow_but(["filter"], CASES))
def test_no_offer_waits_longer_and_no_fifo_need_be_deeper(case, evidence):
    name, settings = CASES[case]
    config = entry(name).config(**settings).for_bench()
    feed, bench = config.input_feed(), Bench(entry(name).hardware(config), lambda: None)
    stream, (starting, columns) = feed.stream, stimulus(name, config, feed)

    port = watched(bench, [*starting, Send(stream.name, columns)])
    waited = longest_run((port(stream.port("valid")) == 1) & (port(stream.port("ready")) == 0))
    if name == "array":
        offers = np.flatnonzero(np.diff(port("estimate_valid")) == 1)
        for field in bench.interface.stream("estimate").fields:
            changes = np.flatnonzero(np.diff(port(f"estimate_{field.name}")))
            assert (offers[np.searchsorted(offers, changes)] - changes < WRITING_CLOCKS - 2).all()

    frames = len(next(iter(columns.values()))) // feed.transfers
    arrivals = np.array([math.ceil(n * config.clock_hz / feed.rate_hz) for n in range(frames + 1)])
    steps = list(starting)
    for frame, clocks in enumerate(np.diff(arrivals)):
        part = slice(frame * feed.transfers, (frame + 1) * feed.transfers)
        steps += [Send(stream.name, {n: x[part] for n, x in columns.items()}, wait=False), Wait(int(clocks))]
    port = watched(bench, steps)
    valid = port(stream.port("valid"))
    taken = np.flatnonzero(valid & port(stream.port("ready"))) - np.argmax(valid)
    held = int((feed.transfers * np.arange(1, frames + 1) - np.searchsorted(taken, arrivals[:-1])).max())

    fifo = feed.fifo_transfers(config.clock_hz)
    stated = f"a wait of {feed.longest_wait:,} clocks, a FIFO of {fifo:,}"
    print(case, stated, waited, held)
    evidence(f"{case}: input", stated, f"{waited:,} clocks, and {held:,} transfers")
    assert min(1, feed.longest_wait) <= waited <= feed.longest_wait and held <= fifo
