"""Steps and signals that suit any core."""

from dataclasses import replace

import numpy as np

from myogate.spec.interface import ADDRESS_BITS
from myogate.tb import harness
from myogate.tb.steps import Pacing, Read, Reset, Settle, Wait, Write
from myogate.tb.suite import WORD, Case, unused

ROUGH = Pacing(gaps=0.3, stalls=0.6)
CHOKED = Pacing(stalls=0.995)
SPARSE = Pacing(gaps=0.95)


def read_all(config):
    """Twice, since a bit that flips in every clock is right in every other."""
    reads = [Read(register.name) for register in config.interface().registers]
    return [*reads, Wait(1), *reads]


def strays(config):
    """Writes that must do nothing: to read-only registers, and to each address a bit away from a register."""
    registers = config.interface().registers
    used = {register.address for register in registers}
    near = sorted({address ^ 1 << bit for address in used for bit in range(ADDRESS_BITS)} - used)
    steps = [Write(register.name, WORD) for register in registers if register.access == "ro"]
    for address in near:
        steps += [Write(unused(address), WORD), Write(unused(address), 0), Read(unused(address))]
    return steps


def registers(config, random, but=()):
    """Each register keeps each bit, apart from its neighbours, through stray writes, and until reset."""
    kept = [
        each.name for each in config.interface().registers if each.access == "rw" and each.name not in but
    ]
    steps = [Settle(), *read_all(config)]
    for pattern in (WORD, 0, 0x5555_5555, 0xAAAA_AAAA, None, None):
        values = {name: int(random.integers(WORD)) if pattern is None else pattern for name in kept}
        steps += [*(Write(name, value) for name, value in values.items()), *read_all(config)]
    for name in kept:  # Alone, since the next write would hide one that lands in its register too.
        steps += [Write(name, ~values[name] & WORD), *read_all(config)]
    steps += [*strays(config), *read_all(config)]
    for pattern in (WORD, 0):
        steps += [*(Write(name, pattern) for name in kept), Reset(), Settle(), *read_all(config)]
    return Case("registers", steps)


def interrupted(name, bench, before, after):
    """A reset cuts `before` short, at a point that the model cannot know. Then all is as from power-up."""
    fresh = harness.run(bench, after, "model")

    def judge(trace):
        words = [(name, value & WORD) for name, value in fresh.reads]
        assert trace.reads == words, "a register differs from one after power-up"
        for stream, fields in fresh.streams.items():
            for field, values in fields.items():
                found = trace[stream][field][len(trace[stream][field]) - len(values) :]
                assert np.array_equal(found, values), f"{stream}.{field} differs from that after power-up"

    return Case(name, [*before, Reset(), *after], judge=judge)


def watched(case, config, turn):
    """Some faults show only at an odd pace, or in a register that the next result overwrites."""
    steps = []
    for step in case.steps:
        steps += [step, *read_all(config)] if isinstance(step, Settle) else [step]
    steady = case.pacing == Pacing() and not any(isinstance(step, Wait | Reset) for step in case.steps)
    pacing = replace(Pacing(gaps=0.4, stalls=0.3) if steady else case.pacing, seed=case.pacing.seed + turn)
    return replace(
        case,
        name=f"{case.name}, round {turn + 1}",
        steps=[*steps, Settle(), *read_all(config)],
        pacing=pacing,
        rules=False,
    )


def any_size(random, bits, shape):
    """Signed numbers whose sizes are spread over every power of two, with both ends of the scale."""
    top = 1 << bits - 1
    values = random.integers(-top, top, shape) >> random.integers(0, bits, shape)
    return np.where(random.random(shape) < 0.1, random.choice([-top, top - 1], shape), values)


def framed(frames, **more):
    """The fields of a stream of samples, from an array of frames by channels."""
    return {"sample": frames.ravel(), "first": np.arange(frames.size) % frames.shape[1] == 0, **more}
