"""The host's codec against packets that are built here, byte by byte, from the manual's description."""

import json
import struct
import zlib
from fractions import Fraction

import numpy as np
import pytest

from myogate.host.link import cobs, packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.identity import Identity
from myogate.host.link.packets import Records, Reply, Samples
from myogate.spec.errors import InputError
from myogate.spec.kits import KITS
from myogate.spec.packets import MAX_PACKET_BYTES, Kind, wire_bytes
from myogate.spec.recorder import PRESETS, RecorderConfig

WIDE = 6 | 2 << 8 | 1 << 16
"""A trailer: gain 6, 2 kHz, ok."""


def frame(number, words, size=3, trailer=WIDE):
    payload = b"".join(int(word).to_bytes(size, "little", signed=True) for word in words)
    return packets.packet(Kind.SAMPLES, number, payload + trailer.to_bytes(3, "little"))


def stream(count=6, channels=5, first=0, seed=0):
    codes = np.random.default_rng(seed).integers(-(2**23), 2**23, (count, channels))
    codes[:, ::2] >>= 14
    codes[:, 1] = 0x12A5A5  # Bytes that are stuffed.
    return codes, [frame(first + number, row) for number, row in enumerate(codes)]


def by_frame(messages):
    blocks = (message for message in messages if isinstance(message, Samples))
    return {block.first_frame + n: row for block in blocks for n, row in enumerate(block.words.tolist())}


@pytest.mark.parametrize(
    ("plain", "stuffed"),
    [
        ("", "01"),
        ("00", "0101"),
        ("11220033", "0311220233"),
        ("11000000", "0211010101"),
        ("11223344", "0511223344"),
    ],
)
def test_stuffing_is_cobs(plain, stuffed):
    assert cobs.stuff(bytes.fromhex(plain)).hex() == stuffed


@pytest.mark.parametrize("copies", [1, 40])
def test_unstuffing_at_every_length_around_a_full_run(copies):
    runs = [
        b"\7" * length + tail for length in (0, 1, 253, 254, 255, 508, 509) for tail in (b"", b"\0", b"\0\1")
    ]
    plain, lengths, whole = cobs.unstuff(b"\0\0".join(map(cobs.stuff, runs * copies)))
    assert plain == b"".join(runs * copies) and lengths.tolist() == list(map(len, runs * copies))
    assert whole.all()


def test_the_manuals_example_command(root):
    gain = RecorderConfig().interface().register("gain")
    plain = bytes.fromhex("26 07000000 01 0c000000")
    plain += struct.pack("<I", zlib.crc32(plain))
    wire = packets.write(gain, 12, tag=7)
    assert wire == bytes([0, 15, *(byte ^ 0xA5 for byte in plain), 0])
    assert all(data.hex(" ") in (root / "docs" / "link.md").read_text() for data in (plain, wire))


@pytest.mark.parametrize("size", [2, 3])
def test_words_and_fields(size):
    words = [-(2 ** (8 * size - 1)), 2 ** (8 * size - 1) - 1, -1, 0, 1]
    trailer = 12 | 2 << 5 | (size == 2) << 7 | 8 << 8 | 3 << 12 | 0b10011001 << 16
    (block,) = Decoder().feed(frame(9, words, size, trailer))
    assert (block.first_frame, block.lost, block.words.tolist()) == (9, 0, [words])
    told = {"gain": 12, "input_select": 2, "narrow": size == 2, "rate_khz": 8, "shift": 3}
    told |= {"ok": 1, "saturated": 1, "trigger": 1, "off_n": 1}
    assert {name: values[0] for name, values in block.fields.items() if values[0] or name in told} == told


def test_a_restart_starts_a_block():
    wire = frame(0, [1]) + frame(1, [2], trailer=WIDE | 1 << 17) + frame(2, [3])
    assert [block.fields["restarted"].tolist() for block in Decoder().feed(wire)] == [[0], [1, 0]]


def test_a_change_of_scale_or_size_starts_a_block():
    wire = frame(0, [1]) + frame(1, [2]) + frame(2, [3], trailer=WIDE + 2) + frame(3, [], trailer=WIDE + 2)
    blocks = Decoder().feed(wire)
    assert [(b.words.shape, b.fields["gain"][0], b.lost) for b in blocks] == [
        ((2, 1), 6, 0),
        ((1, 1), 8, 0),
        ((1, 0), 8, 0),
    ]


@pytest.mark.parametrize("piece", [1, 7, 400, 10**6])
def test_bytes_singly_or_in_bursts_give_the_same_samples(piece):
    codes, frames = stream(60, 90, first=1000)
    wire, decoder = (b"\0" * 9).join(frames), Decoder()
    messages = [m for at in range(0, len(wire), piece) for m in decoder.feed(wire[at : at + piece])]
    assert by_frame(messages) == dict(enumerate(codes.tolist(), 1000))
    assert (decoder.packets, decoder.damaged, decoder.lost_frames) == (60, 0, 0)


@pytest.mark.parametrize("fault", ["dropped", "added", "added zero", "flipped"])
def test_one_bad_byte_anywhere_costs_one_packet_at_most_and_the_gap_is_counted(fault):
    codes, frames = stream()
    hit = 0
    for at in range(len(frames[2])):
        before, byte, after = frames[2][:at], frames[2][at], frames[2][at + 1 :]
        middle = {
            "dropped": [],
            "added": [0x55, byte],
            "added zero": [0, byte],
            "flipped": [byte ^ 1 << at % 8],
        }
        decoder = Decoder()
        found = by_frame(
            decoder.feed(b"".join([*frames[:2], before, bytes(middle[fault]), after, *frames[3:]]))
        )
        assert found == {n: codes[n].tolist() for n in range(6) if n != 2 or n in found}
        assert decoder.lost_frames == 6 - len(found) <= decoder.damaged
        hit += decoder.lost_frames
    assert hit >= len(frames[2]) - 3


def test_reading_may_start_anywhere_even_in_samples_that_spell_a_packet():
    forged = frame(77, [123]).ljust(30, b"\0")
    forged += packets.masked(forged)
    words = [int.from_bytes(forged[at : at + 3], "little", signed=True) for at in range(0, 60, 3)]
    wire = frame(0, words) + frame(1, words)
    for start in range(2, len(wire) // 2 + 1):
        assert by_frame(Decoder().feed(wire[start:])) == {1: words}


@pytest.mark.parametrize("first", [0, 2**32 - 2, 2**32 - 100])
@pytest.mark.parametrize("lost", [1, 256, 65_536, 2**31 - 2])
def test_a_gap_is_exact_and_later_frames_keep_their_times(first, lost):
    decoder = Decoder()
    blocks = decoder.feed(b"".join(frame(first + n, [n % 9]) for n in (0, 1, 2 + lost, 3 + lost)))
    assert [(b.first_frame, b.lost, len(b.words)) for b in blocks] == [
        (first, 0, 2),
        (first + 2 + lost, lost, 2),
    ]
    assert decoder.lost_frames == lost


def test_a_counter_that_starts_again_is_no_gap():
    decoder = Decoder()
    cleared = packets.packet(Kind.REPLY, 0, struct.pack("<BBBI", Kind.WRITE, 1, 0xF1, 0))
    messages = decoder.feed(frame(5000, [1]) + frame(0, [2]) + frame(2**31 - 1, [3]) + frame(2**31 + 9, [4]))
    assert [(block.first_frame, block.lost) for block in messages][:2] == [(5000, 0), (0, 0)]
    reply, block = decoder.feed(cleared + frame(0, [5]))
    assert reply == Reply(0, True, 1, 0xF1, 0) and (block.first_frame, block.lost) == (0, 0)


def test_records_follow_their_streams_description():
    sources = RecorderConfig().sources()
    sizes = {"array": 1, "first_sample": 4, "length": 3, "ok": 1, "reason": 1, "cv_mm_s": 2}
    sizes |= {"direction": 1, "correlation": 2, "rms": 3}
    values = dict(zip(sizes, (3, 2**32 - 1, 70_000, 1, 0, 4012, -1, 912, 2**24 - 1), strict=True))
    payload = b"".join(
        value.to_bytes(sizes[name], "little", signed=value < 0) for name, value in values.items()
    )
    (records,) = Decoder(sources).feed(packets.packet(9, 41, payload))
    assert isinstance(records, Records) and (records.name, records.frames.tolist()) == ("estimate", [41])
    assert {name: column[0] for name, column in records.fields.items()} == values


@pytest.mark.parametrize("seed", range(4))
def test_random_bytes_give_no_message_and_hold_no_memory(seed):
    rng, decoder = np.random.default_rng(seed), Decoder(RecorderConfig().sources())
    alphabet = [np.arange(256), np.arange(1, 256), [0, 1, 2, 3, 0x20], [0xFF] * 300 + [0, 1]][seed]
    for size in rng.integers(0, 40_000, 30):
        assert decoder.feed(rng.choice(alphabet, size).astype(np.uint8).tobytes()) == []
        assert len(decoder._held) <= 2 * MAX_PACKET_BYTES
    assert by_frame(decoder.feed(frame(3, [4]))) == {3: [4]}


def test_sound_packets_of_any_kind_and_size_never_crash_it():
    rng, decoder = np.random.default_rng(0), Decoder(RecorderConfig().sources())
    wire = [packets.packet(kind, 0, rng.bytes(size)) for kind in range(32) for size in range(24)]
    wire += [
        packets.packet(Kind.IDENTITY, 0, text) for text in (b"[]", b"[" * 1500, b'{"design":1}', b"null")
    ]
    other_format = b"\x40" + bytes(10)
    wire.append(
        cobs.stuff(packets.masked(other_format + struct.pack("<I", zlib.crc32(other_format)))) + b"\0"
    )
    messages = decoder.feed(b"".join(wire))
    assert (decoder.packets, decoder.damaged) == (len(wire), 0)
    assert decoder.unread == len(wire) - len(messages) > 700


@pytest.mark.parametrize("size", [0, 244, 245, 387, 499])
def test_no_packet_is_longer_than_the_budget_says(size):
    longest = max(len(packets.packet(0, 0x01010101, bytes([fill]) * size)) for fill in range(8))
    assert longest == wire_bytes(size)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_identity_gives_the_host_the_devices_settings(preset):
    aux = {"aux_channels": [7], "aux_labels": ['grip "µ"\n'], "aux_units": ["N"], "aux_per_volt": [0.1]}
    plain = RecorderConfig(**PRESETS[preset])
    config = RecorderConfig(**PRESETS[preset], **aux, channel_list=[3] * plain.electrodes * plain.arrays)
    (identity,) = Decoder().feed(packets.packet(Kind.IDENTITY, 0, config.identity()))
    assert identity.config() == config
    usual = 2000 if preset in KITS else Fraction(15625, 16) * config.converters.rate_khz
    assert identity.rate_hz == (Fraction(45_000_000, 22 * 1024) if preset == "units" else usual)
    assert identity.uv_per_count == config.scales(config.gain)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"design": "os"}, "does not know"),
        ({"layout": 1}, "not this myogate's"),
        ({"settings": {"x": 1}}, "settings"),
    ],
)
def test_a_device_from_another_version_is_refused(change, message):
    identity = Identity.parse(json.dumps(json.loads(RecorderConfig().identity()) | change).encode())
    with pytest.raises(InputError, match=f"{message}.*flash the board again"):
        identity.config()


def test_commands_that_the_device_would_misread_are_refused():
    register = RecorderConfig().interface().register
    for message, command in {
        "read-only": lambda: packets.write(register("state"), 0),
        "holds 0 to 31": lambda: packets.write(register("gain"), 32),
        "must lie from": lambda: packets.play([[2**23]]),
        "whole numbers": lambda: packets.play([[0.5]]),
    }.items():
        with pytest.raises(InputError, match=message):
            command()
