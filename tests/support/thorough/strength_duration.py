import math
from dataclasses import replace

import numpy as np

from myogate.spec.interlock import ARM_KEY, Fault
from myogate.spec.muscle import Muscle
from myogate.tb.formal.handshake import transfer
from myogate.tb.steps import Drive, Probe, Read, Reset, Send, Settle, Wait, Write
from myogate.tb.suite import Case
from thorough.common import ROUGH, read_all, registers, strays
from thorough.proofs import ELSEWHERE, INTERLOCK, MEANT, OPEN, UNUSED, Counters, Handshake

SETTINGS = {
    "widths_s": (0.008, 0.002, 0.0007, 0.00035, 0.0001),
    "period_s": 0.06,
    "response_s": 0.02,
    "twitch_s": 0.003,
    "listen_during_pulse": False,
    "step_v": 4,
    "tick_us": 50,
    "sample_bits": 8,
    "clock_hz": 220e3,
    "watchdog_s": 0.07,
    "register_port": "bus",
}
START = [Write("clear", 1), Write("arm", ARM_KEY), Write("start", 1)]
PERIOD = 60


def send(noise):
    return Send("motion", {"noise": np.clip(noise, -128, 127)})


def cases(config, random):
    def rest(count):
        return send(random.integers(28, 33, count))

    def answers(outcomes):
        """A period for each digit: no movement, a brief one, or a twitch."""
        periods = np.full((len(outcomes), PERIOD), 30)
        for period, outcome in zip(periods, outcomes, strict=True):
            period[12 : 12 + (0, 2, 3)[int(outcome)]] = 90
        return send(periods.ravel())

    def pulses_are_the_trials(trace, changes):
        """Each has its width and amplitude, and a tick of hold on either side."""
        tick_ps = config.tick_clocks * (changes["clk"][3, 0] - changes["clk"][1, 0])
        assert changes["stim_pulse_a"][-1, 1] == changes["stim_hold"][-1, 1] == 0, "a stimulus never ends"
        assert changes["stim_pulse_a"][0, 1] == changes["stim_hold"][0, 1] == 0, "a stimulus at power-up"
        pulse, hold = (changes[name][1:, 0].reshape(-1, 2) for name in ("stim_pulse_a", "stim_hold"))
        ticks = np.array(config.width_ticks)[trace["trial"]["index"]]
        assert len(pulse) - len(ticks) in (0, 1), "only the last pulse may still await its verdict"
        pulse, hold = pulse[: len(ticks)], hold[: len(ticks)]
        assert np.array_equal(np.diff(pulse)[:, 0], ticks * tick_ps), "a pulse has the wrong width"
        assert np.array_equal(hold, pulse + tick_ps * np.array([-1, 1])), "a hold has the wrong length"
        times, levels = changes["stim_dac_a"].T
        for edge in pulse.T:
            assert np.array_equal(levels[np.searchsorted(times, edge) - 1], trace["trial"]["amplitude"])

    def the_watchdog_is_on_time(trace, changes):
        clock_ps = changes["clk"][3, 0] - changes["clk"][1, 0]
        fed, fell = changes["motion_ready"][-1, 0], changes["stim_armed"][-1, 0]
        assert abs((fell - fed) / clock_ps - config.limits.watchdog_clocks) <= 1, (
            "the watchdog is not on time"
        )

    look = [Settle(), *read_all(config), Probe("stim_dac_a"), Probe("stim_armed")]
    yield registers(config, random)
    yield Case("a dead sensor", [*START, send(np.full(320, 85)), *look, *strays(config), *look])
    yield Case("the watchdog", [*START, rest(3), Wait(20_000), *look], pins=the_watchdog_is_on_time)

    steps = [*START, rest(256 + PERIOD), answers("0" + "0221100" + "00220")]
    steps += [Write("step", 77), answers("0022" + "022" + "00"), *look]
    yield Case("a search", steps, ROUGH, pins=pulses_are_the_trials)
    yield Case("another dead sensor", [*START, send(np.full(320, -86)), *look], rules=False)

    steps = []
    for low, high in ((-128, 128), (-128, -110), (-9, 9), (84, 85), (-3, 20)):
        noise = random.integers(low, high, 256)
        noise[random.integers(256)] ^= 1
        q1, median, q3 = np.sort(noise)[[64, 128, 192]]
        reach = int(max(1, q3 - q1) * config.noise_factor)
        periods = np.full((4, PERIOD), median)
        periods[1, 11:15] = median + np.array([1, -1, 1, -1]) * reach
        periods[2:, 12] = median + np.array([1, -1]) * (reach + 1)
        steps += [*START, send(noise), send(periods.ravel()), Write("arm", 0), *look]
    yield Case("the edges of the noise band", steps, rules=False)

    steps = [*START, rest(256 + PERIOD)]
    for number, window in enumerate(config.windows):
        outside, inside = (window.start - 1, window.stop), (window.start, window.stop - 1)[number % 2]
        steps += [send(np.where(np.isin(np.arange(PERIOD), edges), -100, 30)) for edges in (inside, outside)]
        steps += [answers("22"), Write("start", 1)]
    yield Case("the edges of each window", [*steps, *look], rules=False, pins=pulses_are_the_trials)

    steps = []
    abort = [Drive("stim_abort", 1), Wait(1), Drive("stim_abort", 0)]
    for event in (abort, [Write("ceiling", 255), Write("step", 60)], [Reset()]):
        steps += [*START, rest(256 + PERIOD), answers("0"), rest(3), Settle(), *event, rest(90), *look]
    yield Case("whatever disarms", steps, rules=False)

    muscle = Muscle(rheobase_v=9, chronaxie_s=0.0005, twitch_s=0.02, size=0.3)
    steps = [
        *(Drive(*pin) for pin in muscle.pins(config).items()),
        Write("step", 0),
        Write("ceiling", 23),
        *START,
    ]
    yield Case("a model muscle", [*steps, rest(256 + 16 * PERIOD), *look], rules=False)

    steps, wide = [], ((-30, -20, 8), (-128, -110, -61), (60, 115, 125))
    for quartiles in ((-20, 0, 8), (-10, -3, 3), (2, 5, 5), (10, 20, 31), (-3, 0, 3), *wide):
        median, reach = quartiles[1], int((quartiles[2] - quartiles[0]) * config.noise_factor)
        periods = np.full((4, PERIOD), median)
        periods[1, 11:19] = median + np.outer([reach, reach - 1, reach - 2, reach - 3], [1, -1]).ravel()
        periods[2:, 12] = median + np.array([1, -1]) * (reach + 1)
        noise = random.permutation(np.repeat(quartiles, [100, 56, 100]))
        steps += [*START, send(noise), send(periods.ravel()), Write("arm", 0), Wait(100)]
    yield Case("the edges of more bands", steps, rules=False)

    test = [*START, rest(256 + PERIOD), answers("002200"), Write("arm", 0), Wait(100)]
    yield Case("a second test forgets the first", [*test, Write("step", 3), *test], rules=False)

    steps = [step for bit in range(8) for step in (Write("arm", ARM_KEY ^ 1 << bit), Read("armed"))]
    steps += [Write("step", 2), *START, rest(256 + PERIOD), answers("0222210")]
    yield Case("wrong keys, and a doubt on the way down", steps, rules=False)

    steps = []
    for step, ceiling in zip(
        (1, 2, 3, 6, 7, 11, 18, 29, 45), random.integers(90, 200, 9).tolist(), strict=True
    ):
        outcomes = "".join(random.choice(["0", "0", "22", "22", "1"], 25))
        steps += [Write("step", step), Write("ceiling", ceiling), *START, rest(256 + PERIOD)]
        steps += [answers("00" + "22" * (config.rise_steps + 1) + outcomes), Write("arm", 0), Wait(100)]
    yield Case("searches with any step", steps, rules=False)

    steps = []
    for place in (0, 1, 128, 255):
        steps += [*START, send(30 + (np.arange(256 + 2 * PERIOD) == place)), Write("arm", 0), Wait(100)]
    yield Case("a sensor that moves once is not dead", steps, rules=False)
    yield from a_sensor_that_runs_fast(config)


def a_sensor_that_runs_fast(config):
    """The samples pace the pulses, so this is the one way to the interlock's duty limit."""
    shortest_ticks = math.ceil(config.width_ticks[0] / config.limits.max_duty)

    def case(ticks, pulses, fault):
        def judge(trace):
            assert trace.values("fault") == [fault], "the fault is wrong"

        def pins(trace, changes):
            assert changes["stim_pulse_a"][:, 1].sum() == pulses, "the number of pulses is wrong"

        period = [replace(send(np.full(PERIOD, 30)), wait=False), Wait(ticks * config.tick_clocks)]
        steps = [*START, send(np.arange(256 + PERIOD) % 5 + 28), Drive("unpaced", 1)]
        steps += [Wait(ticks * config.tick_clocks), *period * 3, Read("fault"), Write("arm", 0)]
        return Case("a sensor that runs fast", steps, rules=False, judge=judge, pins=pins)

    yield case(shortest_ticks, 4, Fault.NONE)
    yield case(shortest_ticks - 1, 2, Fault.DUTY)


def one_trial(rig, bus):
    rig.free("search.armed", "search.band.busy", "search.band.collecting")
    rig.steer({"search.armed": ~rig.flag(transfer(rig, "trial")), "search.band.busy": 0})
    rig.steer({"search.band.collecting": 0})
    bus.steer([("start", 1)])


BUDGETS = {"ice40": (950, 480, 1), "cyclonev": (910, 485, 1)}
BRIEF = {
    "widths_s": [0.01, 0.001],
    "period_s": 0.5,
    "response_s": 0.2,
    "twitch_s": 0.02,
    "sample_rate_hz": 200,
    "tick_us": 100,
}
SHORT = {
    "widths_s": ((0.002, 0.0004), 0.0001, 0.004),
    "period_s": (0.1, 0.08, 0.15),
    "response_s": (0.03, 0.001, 0.05),
    "sample_rate_hz": (1000, 500, 1500),
    "tick_us": (50, 20, 100),
    "sample_bits": (8, 8, 12),
}
COUNTERS = Counters(
    {},
    "tick_phase",
    INTERLOCK
    | {"search.band.address": MEANT, "search.run": UNUSED, "search.age": ELSEWHERE}
    | {"search.band.below": OPEN, "search.threshold_index_to_verdict": OPEN},
)
HANDSHAKES = {
    "strength-duration": Handshake(
        {"widths_s": (0.003, 0.001), "period_s": 0.1, "response_s": 0.02},
        4000,
        prepare=one_trial,
    ),
}
