import numpy as np

from myogate.run.cores.bitstream import ENTRY
from myogate.tb.steps import Pacing, Read, Reset, Send, Settle, Wait, Write
from myogate.tb.suite import Case
from thorough.common import ROUGH, interrupted, read_all, registers, strays
from thorough.proofs import ELSEWHERE, MEANT, OPEN, Counters, Handshake

SETTINGS = {
    "sample_rate_hz": 2000,
    "distance_mm": 23,
    "epoch_s": 0.1,
    "lags": 30,
    "min_kappa": 0.3,
    "min_cv_m_s": 2,
    "calibration_s": 0.03,
    "crossings_per_s": 100,
    "sample_bits": 8,
    "threshold": -5,
    "first_sample": 2**32 - 700,
    "register_port": "bus",
}


def send(a, b):
    return Send("samples", {"a": a, "b": b})


def cases(config, random):
    length = config.epoch_samples

    def signal(ones=0.5):
        """A window of samples, of which a share is above any threshold but the highest."""
        return np.where(random.permutation(length) < round(ones * length), 127, -128)

    def spoilt(a, share):
        return np.where(random.random(length) < share, random.permutation(a), a)

    def wave(lag, ones=0.5, noise=0.0):
        a = signal(ones)
        return send(a, spoilt(np.roll(a, lag), noise))

    def noise(count, low=-128, high=128):
        return send(*random.integers(low, high, (2, count)))

    look = [Settle(), *read_all(config)]
    yield Case(
        "waves", [wave(12), wave(7, 0.3, 0.3), *look, noise(length), *look, *strays(config), *look], ROUGH
    )
    yield registers(config, random)
    yield Case("every lag", [step for lag in range(-1, 33) for step in (wave(lag, noise=lag / 70), *look)])

    steps = []
    for level in (-128, 126, 127, -1, 0, 85, -86, *random.integers(-128, 127, 6).tolist()):
        steps += [Write("set_threshold_a", level), Write("set_threshold_b", ~level), noise(120), *look]
        steps += [send(*np.clip(np.add.outer([level, ~level], [-1, 0, 1]), -128, 127)), Settle()]
    yield Case("thresholds", steps, ROUGH)

    steps = []
    for low, high in ((-128, 128), (-128, -120), (100, 128), (-20, 20), (5, 6)):
        steps += [Write("calibrate", 1), noise(190, low, high), *look, Write("calibrate", 0)]
        for _ in range(config.sample_bits + 2):
            steps += [
                noise(config.trial_samples, low, high),
                Settle(),
                Read("calibrating"),
                Read("threshold_a"),
            ]
        steps += [noise(length + 30), *look]
    yield Case("calibration", [*steps, Write("calibrate", 1), noise(100), Settle(), Reset(), wave(9), *look])

    def trial(ones, rises):
        """So many samples are above any threshold but the highest, in so many runs."""
        starts = np.arange(rises) * (config.trial_samples // rises) + 1
        lengths = np.diff(np.linspace(0, ones, rises + 1).astype(int))
        above = np.concatenate([*map(np.arange, starts, starts + lengths)])
        return np.where(np.isin(np.arange(config.trial_samples), above), 127, -128)

    half, enough = config.trial_samples // 2, config.trial_crossings
    edges = [trial(ones, rises) for ones in range(half - 3, half + 3) for rises in (1, enough - 1, enough)]
    # Turned so that the trial's last sample, which is judged before it is counted, ends a run or starts one.
    edges += [
        np.roll(each, np.argmax(last[::-1]))
        for each in edges
        for last in (each > 0, np.diff(each, prepend=0) > 0)
    ]
    steps = []
    for a, b in zip(*(random.permutation(edges) for _ in "ab"), strict=True):
        steps += [Write("calibrate", 1), send(a, b), Settle(), Read("threshold_a"), Read("threshold_b")]
    yield Case("the edges of a trial's verdict", steps, rules=False)

    few = config.fewest_ones
    steps = [send(signal(0), signal(0)), send(signal(1), signal(1))]
    for ones in (few - 1, few, length - few, length - few + 1):
        steps += [send(signal(ones / length), signal()), send(signal(), signal(ones / length))]
        steps.append(wave(10, ones / length))
    yield Case("the edge of silence", [*steps, *look])

    steps = [
        wave(int(random.integers(4, 26)), random.uniform(0.05, 0.95), random.uniform(0.65, 0.8))
        for _ in range(30)
    ]
    square = np.where(np.arange(length) // 50 % 2, 127, -128)
    yield Case("the edge of weak agreement", [*steps, send(square, ~square), *look], rules=False)

    steps = []
    for turn in range(14):
        hum = np.resize(signal(random.uniform(0.2, 0.8))[: config.mains_lag], 2 * length).reshape(2, -1)
        for window in hum:
            pair = spoilt(window, 0.3 * (turn > 3)), spoilt(np.roll(window, 11), 0.6)
            steps.append(send(*pair[:: 1 if turn % 2 else -1]))
    yield Case("the edge of mains", [*steps, *look], rules=False)
    yield Case("stalled", [*(wave(lag) for lag in range(6, 11)), Wait(60_000)], Pacing(stalls=0.9999, seed=2))

    for clocks in (0, 9, 40, 150, 300):
        before = [noise(length), Wait(clocks)]
        yield interrupted("a reset in a verdict", ENTRY.bench(config), before, [wave(15), *look])


def windows_of_any_length(rig, bus):
    rig.free("last", "search.counts__valid", "search.counts__payload")


BUDGETS = {"ice40": (1150, 720, 2), "cyclonev": (1180, 720, 2)}
BRIEF = {"epoch_s": 0.25, "sample_rate_hz": 1000, "lags": 12}
SHORT = {
    "sample_rate_hz": (1000, 500, 2500),
    "epoch_s": (0.1, 0.1, 0.2),
    "distance_mm": (24, 2, 60),
    "lags": (None, 3, 80),
}
COUNTERS = Counters(
    {"sample_rate_hz": 630, "epoch_s": 0.1, "distance_mm": 60},
    "history_write_address",
    {"index": MEANT, "verdict.total": OPEN}
    | dict.fromkeys(("position", "running", "thresholds.*", "verdict.divider.remainder"), ELSEWHERE),
)
HANDSHAKES = {
    "bitstream": Handshake({}, prepare=windows_of_any_length),
    "bitstream-comparators": Handshake({"input": "comparators"}, prepare=windows_of_any_length, slow=True),
}
