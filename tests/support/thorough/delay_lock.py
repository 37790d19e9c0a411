import numpy as np

from myogate.run.cores.delay_lock import ENTRY
from myogate.tb.exercises.common import full_scale, travelling
from myogate.tb.formal.proof import broken
from myogate.tb.steps import Pacing, Send, Settle, Wait
from myogate.tb.suite import Case
from thorough.common import ROUGH, interrupted, read_all, registers, strays
from thorough.proofs import ELSEWHERE, MEANT, Counters, Handshake

SETTINGS = {
    "sample_rate_hz": 2000,
    "distance_mm": 23,
    "epoch_s": 0.125,
    "follow_s": 0.25,
    "sample_bits": 8,
    "first_sample": 2**32 - 700,
    "register_port": "bus",
}


def send(codes):
    return Send("samples", {"a": codes[:, 0], "b": codes[:, 1]})


def cases(config, random):
    length = config.epoch_samples

    def wave(lag, windows, noise=0.0):
        codes = travelling(random, 100, round(windows * length), 2, lag, 8)
        other = travelling(random, 100 * noise, len(codes), 2, len(codes) // 2, 8)
        return send(np.clip(codes + other, -128, 127))

    def hum(hz, windows, noise):
        phases = 2 * np.pi * hz * np.arange(windows * length)[:, None] / config.sample_rate_hz + [0, -2]
        return send((60 * np.sin(phases) + random.normal(0, noise, phases.shape)).clip(-128, 127).astype(int))

    def white(lag, windows):
        """Only this very lag agrees. The lock takes longer to run out than the scout does to come there."""
        a = random.integers(-100, 100, windows * length)
        return send(np.c_[a, np.roll(a, lag)])

    def flat(a, b, windows):
        return send(np.tile([a, b], (round(windows * length), 1)))

    def lost_for(part):
        """With A flat no rival gains, so the score falls without a restart."""
        codes = travelling(random, 100, 12 * length, 2, 12, 8)
        codes[-round(part * length) :] = -128, 127
        return send(codes)

    look = [Settle(), *read_all(config)]
    yield Case(
        "waves",
        [wave(12, 2), *look, wave(12, 4), *look, wave(7, 8, 0.3), *look, *strays(config), *look],
        ROUGH,
    )
    yield registers(config, random)
    lags = (-3, 0, 2, 4.5, 5.5, 5.9, 6.3, 9, 15.5, 19, 22, 22.7, 23.3, 24.5, 27, 33, 45, 60)
    yield Case("every lag", [step for lag in lags for step in (wave(lag, 12), *look)], rules=False)
    echoes = [(lag, 8 if 10 < lag < 30 else 17) for lag in config.rivals]
    steps = [step for lag, echo in echoes for step in (wave(echo, 10), white(lag, 5))]
    yield Case("each rival wins", steps, rules=False)
    glides = (*np.arange(8, 4, -0.1), *np.arange(20, 26, 0.1))
    yield Case("the ends of the range", [wave(8, 8), *(wave(lag, 2) for lag in glides)], rules=False)
    steps = [wave(random.uniform(6, 22), 16, noise) for noise in np.linspace(0.7, 2, 12)]
    yield Case("the edge of weak agreement", steps, rules=False)
    steps = [lost_for(part) for part in np.linspace(0.3, 0.9, 7)]
    yield Case("a full lock that is not firm at the window's end", steps, rules=False)
    steps = [hum(hz, 10, noise) for hz in (50, 60, 51) for noise in (0, 15, 25, 40)]
    yield Case("the edge of mains", steps, rules=False)

    steps = []
    for level in (0, 127, -128, 50, -70):
        one = travelling(random, 100, 4 * length, 1, 0, 8)[:, 0]
        steps += [flat(level, ~level, 8), wave(11, 8), send(np.c_[one, 0 * one - 128]), flat(0, 0, 0.3)]
        steps += [send(np.c_[0 * one + level, one]), send(full_scale(random, 8, 2 * length, 2))]
    yield Case("silence and the rails", [*steps, *look], rules=False)
    yield Case("stalled", [wave(9, 8), Wait(60_000)], Pacing(stalls=0.9995, seed=2))

    for windows, clocks in ((1, 0), (1, 9), (5.3, 40), (7, 3), (9.7, 0)):
        before, after = [wave(17, windows), Wait(clocks)], [wave(8, 6), *look]
        yield interrupted("a reset in a window", ENTRY.bench(config), before, after)


def windows_of_any_length(rig, bus):
    rig.free("timing.last")


def any_bits(rig):
    """The loop is read in every other sample of 128, and its longest lag is 16."""
    rig.free("follower_a.above", "follower_b.above", "loop.line", "scout.far")
    lag, readings = rig["loop.delay"] >> 5, (rig["timing.position"] + 1) >> 1
    rig.lemma("the loop is in its range", (lag >= 2) & (lag <= 16))
    rig.lemma("the sum is of so many readings", rig["window.running"] <= readings << 4)


BUDGETS = {"ice40": (730, 470, 0), "cyclonev": (750, 510, 0)}
BRIEF = {"epoch_s": 0.25, "sample_rate_hz": 1000}
SHORT = {"sample_rate_hz": (1000, 1000, 2500), "epoch_s": (0.1, 0.1, 0.3), "distance_mm": (24, 2, 60)}
COUNTERS = Counters(
    {"sample_rate_hz": 1280, "epoch_s": 0.1, "distance_mm": 23, "sample_bits": 4, "follow_s": 0.25},
    "timing.position",
    {"first_sample": MEANT, "divider.remainder": ELSEWHERE},
    any_bits,
    broken("a window never ends", "position", ("timing.last", lambda _: 0)),
)
HANDSHAKES = {
    "delay-lock": Handshake({}, prepare=windows_of_any_length),
    "delay-lock-comparators": Handshake({"input": "comparators"}, prepare=windows_of_any_length, slow=True),
}
