import numpy as np
from rows import FULL_SCALE, frames, muscle, send, troubles, with_delays

from myogate.run.cores.array import ENTRY
from myogate.spec.front_end import list_entry
from myogate.tb.steps import Pacing, Settle, Wait, Write
from myogate.tb.suite import Case
from thorough.common import ROUGH, interrupted, read_all, registers, strays
from thorough.proofs import FRONT_END, MEANT, OPEN, UNUSED, Counters, Handshake

SETTINGS = {
    "arrays": 2,
    "electrodes": 5,
    "channels": 11,
    "ied_mm": 10,
    "sample_rate_hz": 1000,
    "epoch_s": 0.125,
    "min_cv_m_s": 2.5,
    "queue_frames": 2,
    "first_sample": 2**32 - 300,
    "register_port": "bus",
}


def cases(config, random):
    def good(epochs=1, **settings):
        seeds = random.integers(1000, size=2).tolist()
        one, other = (muscle(config, epochs * config.epoch_s, seed=seed, **settings) for seed in seeds)
        return frames(config, one, other[:, ::-1])

    look = [Settle(), *read_all(config)]
    yield Case("two rows", [send(good()), *look, *strays(config), *read_all(config)], ROUGH)

    # The first two are the rows above. Hum is given twice, as it is known by its past.
    rows = [row[-config.epoch_frames :] for row in troubles(config)][2:]
    hum = np.resize(rows[10][:20], rows[10].shape)
    pairs = [*zip(rows[::2], rows[1::2], strict=True), (rows[-5], hum), (good()[:, :5] * 0.0005, hum)]
    sent = [send(frames(config, *pair)) for pair in pairs]
    for part in (sent[:4], sent[4:8], sent[8:12], sent[12:]):
        yield Case("every reason", [*part, *look], rules=False)

    sent = good(2, rms_uv=9000, noise_uv=900, cv_m_s=2.9)
    sent[:, 10] = sent[:, 0]
    steps = [Write("list_entry", list_entry(place, 9 - place or 10)) for place in range(10)]
    steps += [
        Write("list_entry", list_entry(*entry)) for entry in ((10, 0), (0, 11), (16, 1), (1, 16), (128, 128))
    ]
    steps += [Write("decimation", 4), send(np.repeat(sent[:130], 4, axis=0)), send(sent[:1, :3]), Settle()]
    steps += [Write("decimation", 2), send(np.repeat(sent[130:], 2, axis=0)), *look]
    yield Case("lists and decimation", [Wait(20), *steps], rules=False)

    # Noise of another size on each channel, so that a wrong one shows in the RMS.
    def graded(count):
        return send(random.integers(-999, 999, (count, 11)) * np.arange(1, 12))

    steps = [Wait(20)]
    for change in (Write("list_entry", list_entry(4, 10)), Write("decimation", 1), send(sent[:1, :3])):
        steps += [graded(60), Settle(), change, graded(65), *look]
    for place, channel in zip(*(random.permutation(count)[:10].tolist() for count in (10, 11)), strict=True):
        steps.append(Write("list_entry", list_entry(place, channel)))
    yield Case("each cause of a restart, and lists in any order", [*steps, graded(125), *look], rules=False)

    uneven = [with_delays(delays, [0.9, 0.7], 125, 1000, seed=1) for delays in ([1.9, 3.1], [-3.4, -1.8])]
    steps = []
    for limit in (1023, 85, 42, 0):
        steps += [Write("max_spread", limit), send(frames(config, *uneven)), *look]
    yield Case("the limit of the spread", steps, rules=False)

    steps = [Write("min_correlation", 0), send(random.integers(-999, 999, (250, 11))), Wait(200_000)]
    yield Case("noise with no limit, stalled", steps, Pacing(stalls=0.99997, seed=1), rules=False)
    yield registers(config, random)

    loud = random.integers(-FULL_SCALE, FULL_SCALE, (40, 11))
    before = [Wait(20), Write("list_entry", list_entry(0, 9)), send(loud), Wait(777)]
    after = [Write("min_correlation", 930), send(good(rms_uv=20, cv_m_s=6.5)), *look]
    yield interrupted("a reset in an epoch", ENTRY.bench(config), before, after)


BUDGETS = {"ice40": (2000, 800, 14), "cyclonev": (1320, 810, 10)}
BRIEF = {
    "epoch_s": 0.125,
    "electrodes": 4,
    "sample_rate_hz": 1000,
    "ied_mm": 10,
    "min_cv_m_s": 3,
    "band_hz": [],
    "mains_test": False,
}
SHORT = {
    "sample_rate_hz": (1000, 1000, 1300),
    "ied_mm": (10, 8, 11),
    "electrodes": (4, 4, 5),
    "arrays": (1, 1, 1),
    "channels": (None, 1, 12),
    "epoch_s": (0.125, 0.125, 0.13),
    "min_cv_m_s": (3, 2.5, 6),
    "queue_frames": (8, 2, 32),
}
COUNTERS = Counters(
    {"sample_rate_hz": 8000, "decimation": 4},
    "picker.frame",
    FRONT_END
    | {
        "correlator.cursor": MEANT,
        "correlator.offset": MEANT,
        "correlator.more": MEANT,
    }  # Places in the ring.
    | {"machine.remaining": UNUSED}
    | dict.fromkeys(("machine.counter", "correlator.address"), OPEN),
)
HANDSHAKES = {
    "array": Handshake({}, slow=True),
}
