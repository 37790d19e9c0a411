"""Only events come out of `units`. So many cases set a limit at, or just beside, a value that it meets."""

from dataclasses import replace

import numpy as np

from myogate.host.link.tables import Contents
from myogate.model.units import UnitsModel
from myogate.run.cores.units import ENTRY
from myogate.spec.tables import block_name
from myogate.spec.units import Limits, table_part
from myogate.tb import harness
from myogate.tb.bench import Bench
from myogate.tb.steps import Load, Probe, Read, Reset, Send, Settle, Wait, Write
from myogate.tb.suite import Case
from myogate.tb.tables import unfolded
from thorough.common import CHOKED, ROUGH, SPARSE, any_size, framed, interrupted, read_all, registers
from thorough.filter import front_end
from thorough.proofs import FRONT_END, MEANT, OPEN, UNUSED, Counters, Handshake

SETTINGS = {
    "units": 5,
    "channels": 10,
    "channel_list": (8, 1, 2, 3, 9, 6, 0, 7, 5),
    "taps": 16,
    "spacing": 1,
    "refractory_s": 0.002,
    "watch_s": 0.016,
    "first_sample": 2**32 - 70,
    "register_port": "bus",
}
FRAMES = 100
CALM = 2**15


class Watched(UnitsModel):
    """Keeps what the limits are compared with."""

    def _outputs(self, scaled, weights):
        self.outputs = super()._outputs(scaled, weights)
        return self.outputs

    def _levels(self, scaled):
        self.levels = super()._levels(scaled)
        return self.levels


def table(weights, limits):
    return Load("weights", [table_part(own, each) for own, each in zip(weights, limits, strict=True)])


def on_the_edge(config, random, bits, weight_bits, shift):
    """One signal, run three times: for edges of the thresholds, of the floors and of the ceilings."""
    weights = any_size(random, weight_bits, (config.units, config.taps, config.places))
    weights = (
        weights
        if shift
        else random.integers(-(2 ** (weight_bits - 1)), 2 ** (weight_bits - 1), weights.shape)
    )
    swell = np.sin(np.arange(FRAMES)[:, None] / 11 + random.uniform(0, 3)) ** 2
    noise = random.integers(-(2 ** (bits - 1)), 2 ** (bits - 1), (FRAMES, config.frame_channels))
    start, signal = (
        [Settle(), Reset(), Write("sample_shift", shift)],
        Send("samples", framed(np.int64(noise * swell))),
    )
    model = Watched(config)
    bench = Bench(ENTRY.hardware(config), lambda: model)
    harness.run(bench, [start[-1], table(weights, [Limits()] * config.units), signal], "model")

    thresholds, floors, ceilings = [], [], []
    for unit, output in enumerate(model.outputs.T):
        peaks = np.flatnonzero((output[1:-1] > output[:-2].clip(0)) & (output[1:-1] >= output[2:])) + 1
        peak, beside = random.choice([*peaks[peaks > config.span], FRAMES - 2][:12]), unit % 2
        mean, means = 0, []
        for value in output[config.span :].tolist():
            means.append(mean >> config.watch_bits)
            mean += max(value, -1 - value) - means[-1]
        delay = int(random.integers(-(2**15), 2**15))
        thresholds.append(Limits(max(0, output[peak] - beside), CALM, 0, delay))
        floors.append(Limits(0, CALM, model.levels[peak + 1] + beside, -delay - 1))
        ceilings.append(Limits(2**15, means[random.choice([32, 64]) - config.span] + beside))
    return [
        step for limits in (thresholds, floors, ceilings) for step in (*start, table(weights, limits), signal)
    ]


def loads(config, random, parts, frames):
    """Loads that are damaged, abandoned, repeated, too long or for no part, while the other units run."""
    description, steps = config.table, []
    names = {register.address: register.name for register in description.registers()}

    def send(writes):
        steps.extend([*(Write(names[address], value) for address, value in writes), Wait(4)])
        steps.extend([Read("weights_status"), Read("weights_whole"), frames(2), Settle()])

    for load in (2, 4, 8, 16, 32, 64, 127, 0, 1):
        first, last = (
            b.writes() for b in Contents(description, parts[load % 3], load % config.units).blocks(load)
        )
        first, last = (first, last) if load % 3 == 1 else (last, first)
        wrong = [*last[:-1], (last[-1][0], last[-1][1] ^ 1 << int(random.integers(32)))]
        spoilt = [first[0], *((address, ~value & 2**32 - 1) for address, value in first[1:])]
        for writes in (first[:-2] + first[-1:], first, spoilt, wrong, last[-1:], last, first, last[1:]):
            send(writes)
        steps += [frames(34), Settle()]
    for part in range(config.units):  # Load 0 has the number that a reset leaves.
        first, last = (b.writes() for b in Contents(description, parts[part % 3], part).blocks(0))
        for writes in (first, last, first):
            steps.append(Reset())
            send(writes)
    for part, number in [
        (5, 0),
        (0, 2),
        *((1 << n, 0) for n in range(3, 8)),
        *((0, 1 << n) for n in range(2, 16)),
    ]:
        steps += [
            Write("weights_block", block_name(9, part, number)),
            Read("weights_status"),
            Read("weights_whole"),
        ]
    return steps


def cases(config, random):
    def frames(count, bits=13):
        return Send("samples", framed(any_size(random, bits, (count, config.frame_channels))))

    weights = any_size(random, 8, (config.units, config.taps, config.places))
    limits = [Limits(50 * unit, CALM, 0, 2**unit) for unit in range(config.units)]
    ready = [Write("sample_shift", 1), table(weights, limits)]

    yield Case("noise", [*ready, frames(70), frames(30, 24)], ROUGH)
    for shift, (bits, weight_bits) in enumerate([(3, 3), (5, 8), (9, 6), (14, 8), (15, 4), (20, 8), (17, 8)]):
        yield Case(
            "limits on the edge",
            on_the_edge(config, random, bits, weight_bits, shift * (shift > 2)),
            rules=False,
        )
    steps = list(ready)
    for shift in (15, 12, 8, 7, 10, 9, 0):
        steps += [Settle(), Write("sample_shift", shift), frames(40, min(24, shift + 12))]
    yield Case("each shift", steps)

    # All samples and all weights at one end of their range make the largest sums.
    extreme = np.array([127, -128, 1, -1, 0])[:, None, None] * np.ones_like(weights)
    square = np.repeat([2**22, -(2**22)] * 3, 25)[:, None] * np.ones(config.frame_channels, int)
    zigzag = square * (-1) ** np.arange(config.frame_channels)
    steps = [
        table(extreme, [Limits(2**15 - 2, 2**14, 0)] * config.units),
        Send("samples", framed(square)),
        Settle(),
    ]
    tall = [Limits(0, CALM - 2**13 * n, 2**11 >> n) for n in range(config.units)]
    yield Case("full scale", [*steps, table(weights, tall), Send("samples", framed(zigzag))], rules=False)

    parts = [table_part(own, each) for own, each in zip(weights, limits, strict=True)]
    yield Case("loads", [*ready, frames(40), Settle(), *loads(config, random, parts, frames)], rules=False)
    steps = [*ready, frames(40)]
    for unit in range(config.units):
        steps += [Settle(), Load("weights", parts[unit - 1], unit), frames(35)]
    yield Case("a unit is replaced between two frames", steps)

    def long_enough(count):
        return frames(count + 17 * (4 if count > 4 else 1))

    yield Case("ragged frames and new lists", [*ready, *front_end(config, random, long_enough)], rules=False)
    yield registers(config, random)
    yield Case("stalled", [*ready, frames(40)], CHOKED)
    yield Case("starved", [*ready, frames(40)], SPARSE)

    again = [*ready, frames(40), Settle(), *read_all(config)]
    unread = [step for step in unfolded(config.interface(), ready) if not isinstance(step, Read)]
    for clocks in (50, 300, 700, 1100, 1500):
        before = [*unread, frames(66), Wait(clocks)]
        yield interrupted("a reset in a frame", ENTRY.bench(config), before, again)
    yield Case(
        "a reset forgets the table", [*ready, frames(40), Settle(), Reset(), frames(40), *read_all(config)]
    )

    def the_source_never_waits(trace):
        assert not any(trace.values("samples_valid")), "the input waited at the set rate"

    period, burst = round(config.clock_hz / config.sample_rate_hz), 2 * config.frame_channels + 2
    paced = [replace(frames(1), wait=False), Wait(burst), Probe("samples_valid"), Wait(period - burst - 1)]
    yield Case("at the set rate", [*ready, *paced * 60], judge=the_source_never_waits)


def any_verdict(rig, bus):
    """Random writes never load a table, and a unit that is not loaded has no events."""
    rig.free("judge.news")


BUDGETS = {"ice40": (1930, 840, 31), "cyclonev": (1790, 830, 17)}
BRIEF = {"band_hz": [], "units": 2, "electrodes": 3, "taps": 4, "watch_s": 0.004}
SHORT = {
    "units": (2, 1, 4),
    "electrodes": (3, 1, 6),
    "channels": (None, 1, 12),
    "taps": (4, 4, 8),
    "watch_s": (0.004, 0.004, 0.01),
}
COUNTERS = Counters(
    {"units": 2, "electrodes": 4, "taps": 4, "sample_rate_hz": 8000, "decimation": 4},
    "picker.frame",
    FRONT_END
    | dict.fromkeys(("history.number", "history.sample", "history_row", "limit_word"), MEANT)
    | dict.fromkeys(("history.shifts", "weights_address"), UNUSED)
    | dict.fromkeys(("history.total", "sums.total"), OPEN),
)
HANDSHAKES = {
    "units": Handshake({"units": 2, "electrodes": 2, "taps": 4}, prepare=any_verdict, slow=True),
}
