"""The shell of every instrument, at the pins of both links."""

import numpy as np
import pytest
from probe import FIRST_FRAME, FIRST_LOST, probe

from myogate.host.link import packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.packets import Records, Reply
from myogate.spec.packets import Kind
from myogate.tb import harness
from myogate.tb.instrument import from_device, to_device
from myogate.tb.steps import Drive, Pacing, Probe, Read, Reset, Send, Settle, Wait, Write

both_links = pytest.mark.parametrize("link", ["uart", "spi"])
register = probe("uart").interface.register


def talk(link, steps):
    """What the host reads, and the decoder that it went through."""
    bench = probe(link)
    decoder = Decoder(bench.config.sources())
    return decoder.feed(from_device(harness.run(bench.wires, steps, "native"))), decoder


def played(messages):
    return [sample for m in messages if isinstance(m, Records) for sample in m.fields["sample"].tolist()]


@pytest.mark.parametrize(("link", "engine"), [("uart", "native"), ("spi", "native"), ("spi", "icarus")])
def test_registers_and_records_equal_the_model(link, engine):
    steps = [Read("note"), Write("word", 0xDEA500EF), Read("word"), Send("played", {"sample": [9, 9, 9]})]
    steps += [Write("play", 1), Send("played", {"sample": [2**23 - 1, -(2**23), -1]}), Settle()]
    steps += [Write("send", 0), Send("played", {"sample": [8, 8, 8]}), Read("lost_packets")]
    trace = harness.compare(probe(link), steps, engine, Pacing(gaps=0.3, stalls=0.3))
    assert trace.reads == [("note", -5), ("word", 0xDEA500EF), ("lost_packets", FIRST_LOST)]
    assert trace["echo"]["sample"].tolist() == [2**23 - 1, -(2**23), -1]


# Mutation, which has only the UART's build, leaves out a `param`.
@pytest.mark.parametrize("link", ["uart", pytest.param("spi")])
def test_with_nothing_attached_it_answers_with_the_very_bytes_of_the_format(link):
    config, command = probe(link).config, packets.identify() + packets.read(register("note"), 0x1234)
    wire = from_device(harness.run(probe(link).wires, [to_device(command)], "native"))
    reply = packets.packet(
        Kind.REPLY, FIRST_FRAME, bytes([Kind.READ, 0x34, 0]) + (-5).to_bytes(4, "little", signed=True)
    )
    assert wire.strip(b"\0") == (packets.packet(Kind.IDENTITY, FIRST_FRAME, config.identity()) + reply).strip(
        b"\0"
    )


def test_frames_are_counted_through_the_wrap_until_clear():
    frames = packets.play(np.zeros((300, 3), int))
    steps = [to_device(packets.write(register("play"), 1) + b"".join(frames) + b"\1\1\0"), Settle()]
    counts = b"".join(packets.read(register(name)) for name in ("bad_commands", "lost_packets"))
    messages, _ = talk("uart", [*steps, to_device(counts + packets.write(register("clear"), 1) + counts)])
    numbers = np.concatenate([message.frames for message in messages if isinstance(message, Records)])
    assert np.array_equal((numbers[2::3] - FIRST_FRAME) % 2**32, np.arange(300))
    replies = [(reply.frame % 2**32, reply.bits) for reply in messages if isinstance(reply, Reply)]
    assert replies[1:3] == [(291, 1), (291, FIRST_LOST)]
    assert replies[4:] == [(FIRST_FRAME, 0), (FIRST_FRAME, FIRST_LOST)]


def test_each_register_keeps_any_value():
    random, reads = np.random.default_rng(2), [Read(each.name) for each in probe("uart").interface.registers]
    steps = []
    for word, note in zip(random.integers(2**32, size=12), random.integers(-4096, 4096, 12), strict=True):
        steps += [Write("word", int(word)), Write("note", int(note)), Write("send", int(word & 3)), *reads]
        steps += [
            Write("play", int(word >> 2 & 1)),
            Send("played", {"sample": random.integers(2**23, size=3)}),
        ]
    harness.compare(probe("uart"), [*steps, Settle(), Reset(), *reads], "native")


@pytest.mark.parametrize(("link", "pins"), [("uart", []), ("spi", []), ("spi", ["shared_bus"])])
def test_the_host_may_pause_at_each_byte_of_a_packet(link, pins):
    byte_clocks, steps = round(probe(link).config.byte_clocks), [Drive(pin, 1) for pin in pins]
    moments = range(0, 45 * byte_clocks + 80, max(1, byte_clocks // 3))
    for tag, moment in enumerate(moments):
        steps += [to_device(packets.write(register("word"), 0xA500A500 + tag, tag), wait=False), Wait(moment)]
        steps += [Drive("host_pause", 1), Wait(30 * byte_clocks), Drive("host_pause", 0), Settle()]
    replies, decoder = talk(link, steps)
    assert [reply.bits for reply in replies] == [0xA500A500 + tag for tag in range(len(moments))]
    assert decoder.damaged == 0


@both_links
@pytest.mark.parametrize("fault", ["dropped", "added", "flipped"])
def test_a_damaged_command_does_nothing_and_the_next_is_obeyed(link, fault):
    command, wire = packets.write(register("word"), 0x11A53344), b""
    for at in range(2, len(command) - 1):
        middle = {"dropped": b"", "added": bytes([0x83, command[at]]), "flipped": bytes([command[at] ^ 0x40])}
        wire += command[:at] + middle[fault] + command[at + 1 :] + packets.read(register("word"), at)
    replies, _ = talk(link, [to_device(wire + packets.read(register("bad_commands")))])
    assert [(reply.tag, reply.bits) for reply in replies[:-1]] == [
        (at, 0) for at in range(2, len(command) - 1)
    ]
    assert replies[-1].bits == len(replies) - 1


@both_links
def test_noise_and_sound_packets_of_the_wrong_kind_or_length_do_nothing(link):
    wrong = [packets.packet(Kind.WRITE, 0, b"\1" * size) for size in (0, 4, 6, 37, 517)]
    wrong += [packets.packet(kind, 0, b"\1" * 5) for kind in (Kind.PLAY, Kind.REPLY, 22)]
    noise = np.random.default_rng(0).bytes(3000)
    reads = packets.read(register("bad_commands")) + packets.read(register("word"))
    replies, _ = talk(link, [to_device(b"".join(wrong) + reads + noise + reads)])
    runs = len([run for run in noise.split(b"\0") if run])
    assert [reply.bits for reply in replies] == [len(wrong), 0, len(wrong) + runs, 0]


def test_flow_control_holds_the_host_back_while_a_source_waits_for_it():
    codes = np.random.default_rng(0).integers(-(2**23), 2**23, (100, 3))
    steps = [to_device(packets.write(register("play"), 1)), Settle(), Drive("host_pause", 1)]
    steps += [to_device(b"".join(packets.play(codes)), wait=False), Wait(150_000), Probe("uart_rts_n")]
    trace = harness.run(probe("uart").wires, [*steps, Drive("host_pause", 0)], "native")
    assert trace.values("uart_rts_n") == [1]
    assert played(Decoder(probe("uart").config.sources()).feed(from_device(trace))) == codes.ravel().tolist()


def test_over_spi_commands_that_find_no_room_are_counted():
    codes = np.arange(900).reshape(-1, 3)
    steps = [to_device(packets.write(register("play"), 1) + b"".join(packets.play(codes))), Settle()]
    messages, decoder = talk("spi", [*steps, to_device(packets.read(register("bad_commands")))])
    frames = np.reshape(played(messages), (-1, 3))
    assert 0 < messages[-1].bits == 300 - len(frames)
    assert np.array_equal(frames, codes[frames[:, 0] // 3]) and decoder.damaged == 0


def test_replies_that_find_the_queue_full_are_dropped_whole_and_counted():
    reads = b"".join(packets.read(register("word"), tag) for tag in range(80))
    steps = [Drive("host_pause", 1), to_device(reads), Wait(4000), Drive("host_pause", 0), Settle()]
    replies, decoder = talk("uart", [*steps, to_device(packets.read(register("lost_packets")))])
    kept = (1024 - 8) // 19
    assert [reply.tag for reply in replies[:-1]] == list(range(kept))
    assert (replies[-1].bits, decoder.damaged) == ((FIRST_LOST + 80 - kept) % 2**16, 0)


@pytest.mark.parametrize(
    ("link", "setting"),
    [("uart", Drive("baud_error", 20)), ("uart", Drive("baud_error", -20)), ("spi", Drive("sample_late", 1))],
)
def test_a_uart_two_percent_off_and_either_sampling_edge(link, setting):
    values = np.random.default_rng(1).integers(0, 2**32, 30).tolist()
    replies, _ = talk(
        link, [setting, to_device(b"".join(packets.write(register("word"), v) for v in values))]
    )
    assert [reply.bits for reply in replies] == values


def test_packets_leave_by_the_link_that_brought_the_last_sound_command():
    def by_spi(command):
        steps = [Drive("link_cs_n", 0)]
        for bit in np.unpackbits(np.frombuffer(command + bytes(40), np.uint8)).tolist():
            steps += [Drive("link_copi", bit), Probe("link_cipo"), Drive("link_sck", 1), Wait(1)]
            steps.append(Drive("link_sck", 0))
        return [*steps, Wait(1), Drive("link_cs_n", 1)]

    read = [packets.read(register("note"), tag) for tag in range(3)]
    steps = [to_device(read[0]), Settle(), *by_spi(read[1]), to_device(read[2])]
    trace = harness.run(probe("uart").wires, steps, "native")
    assert [reply.tag for reply in Decoder().feed(from_device(trace))] == [0, 2]
    assert Decoder().feed(np.packbits(trace.values("link_cipo")).tobytes()) == [
        Reply(FIRST_FRAME, False, 1, 0, 2**32 - 5)
    ]


@both_links
def test_after_a_reset_in_mid_packet_the_next_packet_is_whole(link):
    for bytes_in in (8, 40):
        steps = [to_device(packets.write(register("note"), 3) + packets.identify(), wait=False)]
        steps += [Wait(round(probe(link).config.byte_clocks * bytes_in)), Reset()]
        messages, _ = talk(link, [*steps, to_device(b"\0" + packets.read(register("note"), 5))])
        assert messages[-1] == Reply(FIRST_FRAME, False, 5, 0, 2**32 - 5)


def test_no_output_is_x_after_reset():
    bench = probe("spi")
    outputs = [pin.name for pin in bench.core.interface.pins if pin.direction == "out"]
    reads = harness.run(bench.wires, [*map(Probe, outputs), Wait(50), *map(Probe, outputs)], "icarus").reads
    assert reads == [("uart_tx", 1), ("uart_rts_n", 0), ("link_cipo", 0), ("led_heartbeat", 0)] * 2


def test_the_heartbeat_blinks_about_once_a_second():
    edge = [Wait(2**22 - 16), Probe("led_heartbeat"), Wait(16), Probe("led_heartbeat")]
    assert harness.run(probe("uart").wires, [Wait(8), *edge, *edge], "native").values("led_heartbeat") == [
        0,
        1,
        1,
        0,
    ]
