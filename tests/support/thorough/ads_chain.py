import numpy as np
from ads import frames, play, random_codes

from myogate.run.cores.ads_chain import ENTRY
from myogate.spec.ads_chain import ATTEMPTS, Error, Input, State
from myogate.tb.chips.ads129x import Fault, Gap
from myogate.tb.engines.native import NativeSession
from myogate.tb.formal import sby
from myogate.tb.steps import Drive, Pacing, Read, Reset, Settle, Wait, Write
from myogate.tb.suite import Case
from myogate.tb.waves.port_log import PortLog
from myogate.tb.waves.signals import Signals
from thorough.common import ROUGH, interrupted, read_all, strays
from thorough.proofs import ELSEWHERE, MEANT, OPEN, Counters, Handshake

SETTINGS = {
    "clock_hz": 4.096e6,
    "chips": 4,
    "chains": 2,
    "sample_rate_hz": 4000,
    "gain": 1,
    "lead_off": True,
    "power_up_s": 0.0005,
    "reference_s": 0.0002,
    "dropped_bits": 5,
    "register_port": "bus",
}
MAY_DIFFER = {(0, 6), (2, 6), (3, 0)}
"""By address and bit: the ADS1298R's ID, a bit of CONFIG2 on which chips differ, and RLD_STAT."""
STATUS = [Read("state"), Read("error"), Read("error_chip")]


def status(trace):
    return list(zip(*(trace.values(step.register) for step in STATUS), strict=True))


def cases(config, random):
    def noise(count, shift=0):
        off_p, off_n = random.integers(0, 2, (2, count * config.channels))
        codes = random_codes(config, count, int(random.integers(2**32)))
        return play(codes >> shift, off_p=off_p, off_n=off_n)

    def waits_are_kept(trace, changes):
        def first(pin, level):
            times, levels = changes[pin][1:].T
            return times[levels == level][0] / 1e12

        last_command = max(time for time in changes["ads_cs_n"][:, 0] / 1e12 if time < first("ads_start", 1))
        assert config.power_up_s <= first("ads_reset_n", 0) < 1.3 * config.power_up_s, (
            "the wait for the supply"
        )
        waited = first("ads_start", 1) - last_command
        assert 0.95 * config.reference_s <= waited < 1.3 * config.reference_s, "the wait for the reference"

    look = [Settle(), *read_all(config)]
    steps = [step for gap in Gap for step in (Drive("gap_level", gap), noise(4))]
    yield Case("noise", [*steps, *look, *strays(config), noise(1), *look], ROUGH, pins=waits_are_kept)

    steps = []
    for gain, rate_khz in ((2, 1), (3, 2), (4, 4), (6, 4), (8, 4), (12, 4)):
        steps += [Write("gain", gain), Write("rate_khz", rate_khz), noise(3, 3), *look]
    for choice in (Input.SHORTED, Input.TEST, Input.ELECTRODES):
        steps += [Write("input_select", choice), noise(2), Settle()]
    yield Case("each gain, rate and input", [*steps, Write("restart", 0), noise(2), *look])

    steps = []
    wrong = {
        "gain": (0, 5, 7, 9, 10, 14, 17, 24, 28),
        "rate_khz": (0, 3, 5, 6, 8, 9, 12),
        "input_select": (3, 4, 6),
    }
    for name, values in wrong.items():
        steps += [step for value in values for step in (Write(name, value), Wait(4000), *read_all(config))]
        steps.append(Write(name, config.interface().register(name).reset))
    yield Case("settings that are refused", [*steps, noise(2), *look], rules=False)

    yield from faults(config)
    yield each_bit_of_each_answer(config)
    codes = random_codes(config, 90)

    def whole_frames_are_dropped_and_counted(trace):
        dropped = frames(trace, config, "dropped")
        assert (dropped == dropped[:, :1]).all(), "the count changes within a frame"
        before = np.cumsum(np.diff(dropped[:, 0], prepend=0) % 2**config.dropped_bits)
        found = frames(trace, config)
        assert before[-1] > 32 and before[-1] + len(found) <= len(codes), "the count is wrong"
        assert np.array_equal(found, codes[np.arange(len(found)) + before]), "a frame is out of place"
        reads = trace.values("dropped")
        assert reads[::2] == reads[1::2] and reads[-1] == (len(codes) - len(found)) % 2**config.dropped_bits

    steps = [step for part in np.split(codes, [11, 25, 38, 54, 71]) for step in (play(part), *look)]
    yield Case("stalled", steps, Pacing(stalls=0.99), False, whole_frames_are_dropped_and_counted)
    for clocks in (3000, 15_000, 17_300):
        before = [Write("gain", 2), play(codes, wait=False, off_p=1), Wait(clocks)]
        case = interrupted("a reset", ENTRY.bench(config), before, [noise(2), *look])
        yield Case(case.name, case.steps, rules=False, judge=case.judge)


def faults(config):
    codes, patience = random_codes(config, 8), ATTEMPTS * config.interface().settle_clocks
    mend = [Drive("fault", Fault.NONE), Write("restart", 1)]

    def lasting(fault, error, chip, clocks):
        def judge(trace):
            assert status(trace) == [(State.FAILED, error, chip), (State.RUNNING, 0, 0)], (
                "the status is wrong"
            )
            assert np.array_equal(frames(trace, config)[-2:], codes[-2:]), "it does not recover"
            if error == Error.BAD_STATUS:
                spoilt = codes[: 2 * ATTEMPTS].copy()
                spoilt[:, 8 * (chip - 1) : 8 * (chip + chip % 2)] = 0
                assert np.array_equal(frames(trace, config)[:-2], spoilt), "a shifted sample leaves"
                assert frames(trace, config, "ok")[:, 0].tolist() == [0] * len(spoilt) + [1, 1]

        # Time stands still for DRDY while the chips have nothing to convert.
        waiting = {Error.BAD_STATUS: codes[:-2], Error.NO_DRDY: np.tile(codes, (10, 1))}
        early = [play(waiting[error], wait=False)] if error in waiting else []
        steps = [Drive("fault", fault), Drive("fault_chip", chip), *early, Wait(clocks), *STATUS, *mend]
        return Case(fault.name, [*steps, play(codes[-2:]), Settle(), *STATUS], rules=False, judge=judge)

    for chip in (1, 3):
        yield lasting(Fault.DOUT_LOW, Error.DOUT_LOW, chip, patience // 4)
        yield lasting(Fault.DOUT_HIGH, Error.DOUT_HIGH, chip, patience // 4)
    yield lasting(Fault.MISS_WRITES, Error.READ_BACK, 1, patience // 2)
    yield lasting(Fault.DRDY_LOW, Error.DRDY_LOW, 0, patience // 2)
    yield lasting(Fault.DRDY_HIGH, Error.NO_DRDY, 0, patience)
    for fault, chip in ((Fault.LATE, 1), (Fault.NO_GAP, 2), (Fault.ZEROS, 3), (Fault.ZEROS, 4)):
        yield lasting(fault, Error.BAD_STATUS, chip, patience)

    def the_second_attempt_is_at_once_and_the_third_waits(trace, changes):
        times, levels = changes["ads_reset_n"][1:].T
        first, second = np.diff(times[levels == 0]) / 1e12
        assert config.power_up_s <= second - first < 1.3 * config.power_up_s, "the waits between attempts"

    steps = [Drive("fault", Fault.DOUT_LOW), Drive("fault_chip", 1), Wait(patience // 4)]
    pins = the_second_attempt_is_at_once_and_the_third_waits
    yield Case("three attempts", steps, rules=False, judge=lambda trace: None, pins=pins)
    yield from drdy_out_of_time(config, codes)

    def single_frames_are_marked(trace):
        assert frames(trace, config, "ok")[:, 0].tolist() == [1, 0] * 4, "a bad frame is not marked"
        assert frames(trace, config, "restarted")[:, 0].tolist() == [1] + [0] * 7, "it restarted"
        assert status(trace) == [(State.RUNNING, Error.BAD_STATUS, 2)], "the status is wrong"

    steps = [Drive("fault_chip", 2)]
    for index, frame in enumerate(codes):
        steps += [Drive("fault", Fault.ZEROS * (index % 2)), play(frame), Settle()]
    yield Case("single bad frames", [*steps, *STATUS], rules=False, judge=single_frames_are_marked)

    def each_outage_is_mended_and_marked(trace):
        assert status(trace) == [(State.RUNNING, Error.NO_DRDY, 0)], "the status is wrong"
        assert frames(trace, config, "restarted")[:, 0].sum() == 5, "a restart is not marked"
        assert np.array_equal(frames(trace, config)[-1], codes[-1]), "it does not recover"

    outage = [
        Wait(config.read_clocks),
        Drive("fault", Fault.DRDY_HIGH),
        Wait(2048),
        Drive("fault", Fault.NONE),
    ]
    steps = [*[play(codes[:3]), *outage] * 4, play(codes), Settle(), *STATUS]
    yield Case("outages", steps, rules=False, judge=each_outage_is_mended_and_marked)

    def glitches_are_ignored(trace):
        assert np.array_equal(frames(trace, config), codes) and status(trace) == [(State.RUNNING, 0, 0)]

    glitch = [
        Drive("fault", Fault.DRDY_LOW),
        Wait(config.clock_divider),
        Drive("fault", Fault.NONE),
        Wait(37),
    ]
    steps = [play(codes[:1]), Settle(), *glitch * 9, play(codes[1:]), Settle(), *STATUS]
    yield Case("glitches", steps, rules=False, judge=glitches_are_ignored)


def drdy_out_of_time(config, codes):
    """At the slower rates, where the read leaves time for a false fall."""

    def case(name, rate_khz, share, fault, error):
        period = round(config.clock_hz / 1000 / rate_khz)

        def judge(trace):
            assert trace.values("error") == [error], "the error is wrong"
            assert error == Error.NO_DRDY or np.array_equal(frames(trace, config), codes), "a frame is lost"

        held = 6 * config.clock_divider if fault == Fault.DRDY_LOW else period * 3 // 4
        steps = [Write("rate_khz", rate_khz), play(codes[:3]), play(codes[3:], wait=False)]
        steps += [Wait(round(share * period)), Drive("fault", fault), Wait(held), Drive("fault", Fault.NONE)]
        return Case(name, [*steps, Read("error")], rules=False, judge=judge)

    for rate_khz in (1, 2):
        for share in (0.5, 0.6, 0.7):
            yield case("a false DRDY", rate_khz, share, Fault.DRDY_LOW, Error.EARLY_DRDY)
        yield case("a late DRDY", rate_khz, 0.55, Fault.DRDY_HIGH, Error.NO_DRDY)


def answer_bits(config):
    """From a sound set-up: each register's address, and the clock after reset and the level of its bits."""
    bench = ENTRY.bench(config)
    with NativeSession(bench, log_ports=True) as session:
        for step in (Reset(), Settle()):
            session.perform(step)
        signals = Signals(PortLog(bench.interface, session.port_changes()))
    clocks, falls = signals.find("clk").rises, signals.find("ads_sclk").falls
    first = np.searchsorted(clocks, signals.find("rst").falls[-1])
    commands = np.searchsorted(signals.find("ads_cs_n").falls, falls)
    for number in np.unique(commands):
        times = falls[commands == number]
        opcode = np.packbits(signals.find("ads_din").before(times[:8]))[0]
        if opcode >> 5 == 1:  # RREG
            levels = signals.find("ads_dout").before(times[16:]) & 1
            yield opcode & 31, np.searchsorted(clocks, times[16:]) - first, levels


def each_bit_of_each_answer(config):
    steps, expected = [], []
    for address, clocks, levels in answer_bits(config):
        for bit, clock, level in zip(range(7, -1, -1), clocks.tolist(), levels, strict=True):
            chip, fault = 1 + 2 * ((address + bit) % 2), Fault.DOUT_LOW if level else Fault.DOUT_HIGH
            steps += [Drive("fault_chip", chip), Reset(), Wait(clock), Drive("fault", fault), Wait(2)]
            steps += [Drive("fault", Fault.NONE), Wait(40), Read("error"), Read("error_chip")]
            error = Error.READ_BACK if address else Error.WRONG_ID
            expected.append((Error.NONE, 0) if (address, bit) in MAY_DIFFER else (error, chip))

    def judge(trace):
        found = list(zip(trace.values("error"), trace.values("error_chip"), strict=True))
        assert len(found) > 100 and found == expected, "a wrong bit is missed, or one that may differ is not"

    return Case("each bit of each answer", steps, rules=False, judge=judge)


def frames_at_any_time(rig, bus):
    rig.free("buffer.commit")


BUDGETS = {"ice40": (385, 245, 2), "cyclonev": (325, 245, 2)}
SHORT = {"chips": (2, 1, 8), "sample_rate_hz": (8000, 3900, 9000), "sclk_hz": (16e6, 2e6, 20e6)}
SHORT |= {"clock_hz": (48e6, 2e6, 50e6)}
COUNTERS = Counters(
    {"chips": 3},
    "link.phase",
    {"buffer.dropped": MEANT, "reader.own_channel": MEANT, "reader.position": ELSEWHERE}
    | {"sequencer.timer": OPEN},
)
HANDSHAKES = {
    "ads-chain": Handshake({"chips": 1}, 100, ("buffer.*",), frames_at_any_time, sby.induction(3)),
}
