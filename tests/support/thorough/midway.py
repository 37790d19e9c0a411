"""Cases that look at a core while it works. Any core gets them, on the signal of its suite's first case."""

import itertools
from dataclasses import replace

import numpy as np

from myogate.tb.steps import Pacing, Probe, Read, Reset, Send, Settle, Wait
from myogate.tb.suite import WORD, Case

POLLS = 300


def cases(suite, config):
    interface = config.interface()
    case = next((case for case in suite if any(isinstance(step, Send) for step in case.steps)), None)
    if case is None:
        return
    ready = list(itertools.takewhile(lambda step: not isinstance(step, Send), case.steps))
    sends = [replace(step, wait=False) for step in case.steps if isinstance(step, Send)]
    clocks = sum(map(_frames, sends)) * interface.clocks_per_sample + interface.settle_clocks
    yield _reset_in_a_stall(interface, [*ready, *sends], clocks)
    for stream in {each.mirror.stream: None for each in interface.registers if each.mirror}:
        yield _polled(interface, stream, [*ready, *sends], clocks)


def _frames(send):
    first = send.fields.get("first")
    return int(np.sum(first)) if np.ndim(first) else max(map(np.size, send.fields.values()))


def _reset_in_a_stall(interface, steps, clocks):
    offers = [each.port("valid") for each in interface.streams if each.direction == "out" and each.ready]

    def nothing_is_offered(trace):
        assert not any(level for name in offers for level in trace.values(name)), "an offer outlasts a reset"

    steps = [*steps, Wait(clocks), Reset(), *map(Probe, offers)]
    return Case("a reset in a stall", steps, Pacing(stalls=1 - 0.25 / clocks), False, nothing_is_offered)


def _polled(interface, stream, steps, clocks):
    """A driver reads the count, the fields and the count again, at any time."""
    count, *fields = (each for each in interface.registers if each.mirror and each.mirror.stream == stream)

    def each_reading_is_the_last_transfer(trace):
        before, after = np.reshape(trace.values(count.name), (-1, 2)).T
        for register in fields:
            taken = np.append(0, trace[stream][register.mirror.field]) & WORD
            read = np.array(trace.values(register.name))
            assert (read == taken[before.clip(0, len(taken) - 1)])[before == after].all(), register.name

    poll = [Read(each.name) for each in (count, *fields, count)]
    gaps = np.random.default_rng(0).integers(1, 2 * clocks // POLLS + 2, POLLS).tolist()
    steps = [*steps, *(step for gap in gaps for step in (Wait(gap), *poll)), Settle()]
    pacing = Pacing(stalls=1 - min(0.5, POLLS / clocks / 2))
    return Case(f"{stream} is polled", steps, pacing, False, each_reading_is_the_last_transfer)
