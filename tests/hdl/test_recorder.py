"""The recorder from its converters' pins to its link's, with one chip."""

import numpy as np
import pytest
from recorders import COUNTS, START, check_pause, convert, full_size, noise, one_chip, wave, words
from scipy import signal

from myogate.host.link import packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.identity import Identity
from myogate.spec.ads_chain import Error, Input, State
from myogate.spec.front_end import list_entry
from myogate.spec.packer import HIGH_PASS_CORNER, selection
from myogate.spec.reasons import Reason
from myogate.tb import harness
from myogate.tb.chips.ads129x import Fault
from myogate.tb.instrument import from_device, to_device
from myogate.tb.steps import Drive, Read, Reset, Send, Settle, Wait, Write

CONFIG, BENCH = one_chip()
PERIOD = CONFIG.interface().clocks_per_sample


def compare(*steps):
    return harness.compare(BENCH, [START, *steps], "native")


def run(*steps):
    return harness.run(BENCH, [START, *steps], "native")


def play(codes):
    return Send("played", {"sample": np.ravel(codes)})


@pytest.mark.parametrize("engine", ["native", pytest.param("icarus", marks=pytest.mark.slow)])
def test_samples_are_exact_and_the_rails_are_flagged(engine):
    codes = noise(4, 8)
    codes[0], codes[1, 3], codes[2, 7] = [0, -1, 1, 256, -0x5A5A5B, 0xA5, 0xA500, 0], 2**23 - 1, -(2**23)
    trace = harness.compare(BENCH, [START, convert(codes)], engine)
    assert np.array_equal(words(trace), codes)
    assert trace["frames"]["saturated"].tolist() == [0, 1, 1, 0]
    assert trace["frames"]["restarted"].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(("rate_khz", "delay"), [(2, 4), (4, 8)])
def test_the_velocity_is_right_at_each_rate_whichever_channels_are_sent(rate_khz, delay):
    steps = [
        Write("rate_khz", rate_khz),
        *(Write("select_channel", selection(c, False)) for c in range(1, 8)),
    ]
    trace = compare(*steps, convert(wave(250 * rate_khz, 8, delay)), Settle(), Read("dropped"))
    assert trace["estimate"]["first_sample"].tolist() == [0, 125 * rate_khz]
    assert trace["estimate"]["cv_mm_s"] == pytest.approx([4000, 4000], rel=0.01)
    assert words(trace).shape == (250 * rate_khz, 1)


def test_a_row_is_chosen_at_run_time():
    lists = [Write("list_entry", list_entry(place, 6 - place)) for place in range(7)]
    directions = [
        compare(*steps, convert(wave(250, 8, 4)))["estimate"]["direction"][0] for steps in ([], lists)
    ]
    assert directions == [1, -1]


def test_an_epoch_across_a_change_of_gain_or_at_1_khz_is_refused():
    codes = wave(500, 8, 4)
    steps = [convert(codes[:100]), Settle(), Write("gain", 2), convert(codes[100:250]), Settle()]
    trace = compare(*steps, Write("rate_khz", 1), convert(codes[250:]))
    assert trace["estimate"]["reason"].tolist() == [Reason.RESTARTED] * 2
    assert np.flatnonzero(trace["frames"]["restarted"]).tolist() == [0, 100, 250]


def test_each_frame_carries_the_gain_that_it_was_converted_with():
    codes = np.full((12, 8), 1000)
    for moment in range(0, PERIOD, 500):
        trace = run(convert(codes[:3]), convert(codes, wait=False), Wait(moment), Write("gain", 8))
        assert set(trace["frames"]["gain"]) == {1, 8}
        assert np.array_equal(words(trace)[:, 0], 1000 * trace["frames"]["gain"])


@pytest.mark.parametrize("shift", [0, 3, 9, 15])
def test_16_bit_words_equal_the_model_on_full_scale_noise(shift):
    codes = np.concatenate(
        [noise(30, 8) >> 9, noise(30, 8), np.full((8, 8), 2**23 - 1), np.full((2, 8), -(2**23))]
    )
    trace = compare(Write("word_bits", 16), Write("shift", shift), convert(codes))
    assert np.array_equal(words(trace)[:, 7], codes[:, 7] >> 8)
    at_limit = np.isin(words(trace)[:60, :7], (-(2**15), 2**15 - 1)).any(axis=1)
    assert np.array_equal(trace["frames"]["saturated"][:60], at_limit) and at_limit.any() == (shift < 9)


def test_16_bit_words_lose_the_offset_and_keep_the_true_scale():
    times = np.arange(400)[:, np.newaxis] / 2000
    codes = np.rint(4e6 + 9000 * np.sin(2 * np.pi * times * np.linspace(2.5, 400, 8))).astype(np.int64)
    trace = compare(Write("word_bits", 16), Write("shift", 2), convert(codes))
    values = words(trace) * CONFIG.scales(gain=1, narrow=True, shift=2)
    volts = codes * 2.4 / (2**23 - 1)
    wanted = signal.lfilter([1, -1], [1, -127 / 128], volts - volts[0], axis=0)
    assert np.abs(values[:, :7] - 1e6 * wanted[:, :7]).max() < 4 * 0.2862
    assert np.abs(values[:, 7] - 250 * volts[:, 7]).max() < 250 * 2.4 / 2**15 and CONFIG.units[7] == "N"
    _, response = signal.freqz([1, -1], [1, -127 / 128], [HIGH_PASS_CORNER, 0.5], fs=1)
    assert abs(response[0] / response[1]) == pytest.approx(0.5**0.5, rel=0.01)


def test_channels_are_chosen_at_run_time():
    codes, steps = noise(9, 8), [Write("word_bits", 16)]
    for block, changes in enumerate([{}, {0: False, 5: False, 200: True}, {0: True, 7: False}]):
        steps += [Write("select_channel", selection(*change)) for change in changes.items()]
        steps += [convert(codes[3 * block : 3 * block + 3]), Settle(), Write("word_bits", 24)]
    trace = compare(*steps)
    assert trace["frames"]["words"].tolist() == [8] * 3 + [6] * 6
    assert np.array_equal(trace["samples"]["word"][-18:], codes[6:, [0, 1, 2, 3, 4, 6]].ravel())


def test_the_high_pass_starts_at_rest_after_either_write():
    steps = [Write("word_bits", 16), convert(noise(3, 8))]
    for write in (Write("select_channel", selection(0, True)), Write("word_bits", 16)):
        steps += [Settle(), write, convert(noise(3, 8, seed=len(steps)))]
    assert not words(compare(*steps))[::3, :7].any()


def test_lead_off_goes_round_the_channels():
    off_p, off_n = np.zeros((2, 16, 8), int)
    off_p[8:, 2] = off_n[8:, 5] = 1
    frames = compare(convert(noise(16, 8), off_p=off_p, off_n=off_n))["frames"]
    assert frames["any_off"].tolist() == [0] * 8 + [1] * 8
    assert [(frames["frame"][frames[name] == 1] % 8).tolist() for name in ("off_p", "off_n")] == [[2], [5]]


def test_the_test_signal_is_a_millivolt_and_is_marked():
    trace = compare(Write("input_select", Input.TEST), convert(noise(3, 8)))
    assert words(trace)[:, :7] * CONFIG.scales(1)[0] == pytest.approx(1000, rel=1e-3)
    assert set(trace["frames"]["input_select"]) == {Input.TEST}


def test_shorted_inputs_are_marked_and_played_frames_carry_the_settings_as_they_are():
    steps = [Write("input_select", Input.SHORTED), convert(noise(2, 8)), Settle(), Write("play", 1)]
    for choice, gain, rate_khz in zip(Input, (3, 12, 1), (1, 2, 4), strict=True):
        steps += [Write("input_select", choice), Write("gain", gain), Write("rate_khz", rate_khz)]
        steps += [play(noise(1, 8)), Settle()]
    frames = compare(*steps)["frames"]
    assert frames["input_select"].tolist() == [Input.SHORTED] * 2 + list(Input)
    assert frames["gain"].tolist() == [1, 1, 3, 12, 1] and frames["rate_khz"].tolist() == [2, 2, 1, 2, 4]


def test_errors_of_the_converters_reach_the_host():
    status = [Settle(), Read("state"), Read("error")]
    assert run(Drive("fault", Fault.DOUT_LOW), Write("restart", 1), *status).reads == [
        ("state", State.FAILED),
        ("error", Error.DOUT_LOW),
    ]
    assert CONFIG.rates_khz == (1, 2, 4)
    assert compare(Write("rate_khz", 8), *status, Read("rate_khz")).reads[1:] == [
        ("error", Error.BAD_RATE),
        ("rate_khz", 8),
    ]


def test_a_frame_with_a_bad_status_word_is_marked_and_its_epoch_refused():
    codes = wave(250, 8, 4)
    glitch = [Drive("fault_chip", 1), Drive("fault", Fault.ZEROS), convert(codes[99:100]), Settle()]
    steps = [Write("word_bits", 16), convert(codes[:99]), Settle(), *glitch, Drive("fault", 0)]
    trace = run(*steps, convert(codes[100:]))
    assert np.flatnonzero(trace["frames"]["ok"] == 0).tolist() == [99]
    assert trace["estimate"]["reason"].tolist() == [Reason.RESTARTED]
    assert not words(trace)[100, :7].any(), "the high-pass starts at rest after it"


def test_a_trigger_is_stamped_with_the_first_conversion_after_it():
    # The bench's chip has taken frame 3, eight clocks after it converted frame 2.
    for moment, frame in ((40, 3), (PERIOD // 2, 3), (PERIOD - 40, 3), (PERIOD + 40, 4)):
        pulse = [Wait(moment), Drive("trigger", 1), Wait(2), Drive("trigger", 0)]
        trace = run(convert(noise(4, 8)), convert(noise(4, 8), wait=False), *pulse)
        assert trace["trigger"]["frame"].tolist() == [CONFIG.first_frame + frame]
        assert not trace["frames"]["trigger"].any()


@pytest.mark.parametrize("playing", [0, 1])
def test_triggers_are_numbered_and_the_level_is_in_each_frame(playing):
    steps = [Write("play", playing)]
    for level in (0, 1, 0, 1):
        steps += [Drive("trigger", level), Wait(4), (play if playing else convert)(noise(2, 8)), Settle()]
    trace = compare(*steps)
    assert (trace["trigger"]["frame"] - CONFIG.first_frame).tolist() == [2, 6]
    assert trace["trigger"]["number"].tolist() == [0, 1]
    assert trace["frames"]["trigger"].tolist() == [0, 0, 1, 1] * 2


def test_the_triggers_number_wraps():
    rise = [Drive("trigger", 1), Wait(4), Drive("trigger", 0), play(noise(1, 8)), Wait(PERIOD // 2)]
    assert run(Write("play", 1), *rise * 258)["trigger"]["number"].tolist() == [*range(256), 0, 1]


def test_a_bare_board_gives_the_models_answer_to_played_samples():
    codes = wave(250, 8, 4)
    trace = compare(Write("play", 1), play(codes[:30]), Write("clear", 1), play(codes))
    bare = run(
        Drive("fault", Fault.DOUT_LOW), Write("play", 1), play(codes[:30]), Write("clear", 1), play(codes)
    )
    assert harness.first_difference(bare, trace) is None
    assert np.array_equal(words(trace)[30:], codes) and trace["frames"]["played"].all()
    assert trace["frames"]["frame"][30] == CONFIG.first_frame and trace["estimate"]["ok"].tolist() == [1]


def test_switching_to_the_host_and_back_at_any_moment_tears_no_frame():
    for moment in range(0, PERIOD, 500):
        steps = [convert(np.ones((3, 8), int)), convert(np.ones((9, 8), int), wait=False), Wait(moment)]
        trace = run(*steps, Write("play", 1), play(np.full((2, 8), 2)), Wait(moment), Write("play", 0))
        assert np.array_equal(words(trace), 1 + trace["frames"]["played"][:, np.newaxis].repeat(8, 1))
        assert trace["frames"]["played"].sum() == 2 and trace["frames"]["restarted"].sum() == 3


def test_commands_while_streaming_lose_no_sample():
    codes, register = noise(40, 8), BENCH.interface.register
    commands = [packets.read(register("state")), packets.write(register("shift"), 1)] * 10 + [
        packets.identify()
    ]
    steps = [
        to_device(packets.write(register("send"), 7)),
        convert(codes[:3]),
        convert(codes[3:], wait=False),
    ]
    steps += [step for command in commands for step in (to_device(command, wait=False), Wait(PERIOD + 77))]
    decoder = Decoder()
    messages = decoder.feed(from_device(harness.run(BENCH.wires, steps, "native")))
    assert np.array_equal(np.concatenate([m.words for m in messages if hasattr(m, "words")]), codes)
    assert [m.config() for m in messages if isinstance(m, Identity)] == [CONFIG]
    assert (decoder.packets, decoder.lost_frames) == (40 + 22, 0)


@pytest.mark.parametrize("stall", [1, 256])
def test_a_stall_across_the_counters_wrap_loses_an_exact_number_and_no_time(stall):
    held = CONFIG.budget().frames_held() + 1
    codes = wave(held + stall + 29, 8, 4)
    codes[:, 7] = np.arange(len(codes))
    steps = [convert(codes[:3]), Settle(), Drive("host_pause", 1), convert(codes[3:-26]), Settle()]
    trace = run(*steps, Drive("host_pause", 0), Settle(), convert(codes[-26:]), Settle(), Read("lost_frames"))
    numbers = (trace["frames"]["frame"] - CONFIG.first_frame) % 2**32
    assert np.array_equal(words(trace), codes[numbers]) and numbers[-1] == len(codes) - 1
    assert trace.values("lost_frames") == [len(codes) - len(numbers)] == [stall]
    assert trace["frames"]["restarted"].sum() == 1, "a loss is no restart"
    # The arrays saw every frame, and their estimates had the queue's reserve.
    assert (
        trace["estimate"]["first_sample"].tolist()[:1] == [0] * (stall > 1) and trace["estimate"]["ok"].all()
    )


def test_a_restart_whose_frame_is_lost_is_told_by_the_next_that_is_not():
    held = CONFIG.budget().frames_held() + 2
    steps = [convert(noise(3, 8)), Settle(), Drive("host_pause", 1), convert(noise(held, 8)), Settle()]
    steps += [Write("gain", 2), convert(noise(3, 8) // 2), Settle(), Drive("host_pause", 0), Settle()]
    restarted = run(*steps, convert(noise(3, 8) // 2))["frames"]["restarted"]
    assert np.flatnonzero(restarted).tolist() == [0, len(restarted) - 3] and len(restarted) < held + 6


@pytest.mark.slow
def test_a_stall_of_65536_frames_across_the_wrap():
    # With no array, and no time between conversions, these frames take a sixth of the clocks.
    config, bench = full_size(chips=1, arrays=0, clock_hz=4.096e6, baud=0, first_frame=2**32 - 100)
    codes = noise((config.queue_bytes - 128) // 39 + 65_536 + 2, 8)
    steps = [Write("send", 1), convert(codes[:1]), Settle(), Drive("host_pause", 1), Drive("skip_idle", 1)]
    steps += [convert(codes[1:-1]), Settle(), Drive("host_pause", 0), Settle(), convert(codes[-1:]), *COUNTS]
    trace = harness.run(bench, steps, "native")
    numbers = (trace["frames"]["frame"] - config.first_frame) % 2**32
    assert np.array_equal(words(trace), codes[numbers]) and numbers[-1] == len(codes) - 1
    assert trace.values("lost_frames") == [len(codes) - len(numbers)] == [65_536]


def test_the_stated_pause_is_survived_and_a_longer_one_is_counted():
    check_pause(CONFIG, BENCH)


def test_a_reset_in_mid_stream_gives_what_power_up_gives():
    before = [
        START,
        Write("word_bits", 16),
        Write("select_channel", selection(2, False)),
        convert(noise(40, 8)),
    ]
    again = [START, Write("word_bits", 16), convert(wave(250, 8, 4))]
    fresh = harness.compare(BENCH, again, "native")
    after = harness.run(BENCH, [*before, Wait(PERIOD // 3), Reset(), *again], "native")
    assert len(fresh["estimate"]["ok"]) == 1
    for name, fields in fresh.streams.items():
        for field, values in fields.items():
            assert np.array_equal(after[name][field][len(after[name][field]) - len(values) :], values)
