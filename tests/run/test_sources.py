"""Sources: the plain stream, and one from another package."""

import functools
import struct
import zlib
from dataclasses import replace
from fractions import Fraction
from importlib.metadata import EntryPoint

import numpy as np
import pytest

import myogate
from myogate.host.device.driver import Device
from myogate.host.link import cobs, packets
from myogate.host.link.decoder import Decoder
from myogate.host.link.identity import Identity
from myogate.host.recording import Recording
from myogate.model import emg
from myogate.run.selftest import selftest
from myogate.run.virtual import Simulation, virtual_board
from myogate.spec import outside, sources
from myogate.spec.errors import InputError
from myogate.spec.recorder import RecorderConfig
from myogate.spec.tracker import TrackerConfig
from myogate.tb import harness
from myogate.tb.steps import Drive, Read, Send, Settle, Wait, Write
from myogate.tb.virtual import VirtualBoard

QUICK = {"part": "stream", "stream_bits": 16, "stream_uv_per_count": 0.195, "epoch_s": 0.125}
QUICK |= {"baseline_epochs": 1, "warning_epochs": 1}
FAST = {"link": "spi", "usb_isolator": False}
TRIGGERS = (100, 256, 700)


@functools.cache
def tiring(rate_hz=2500):
    """Four epochs in which the velocity falls from 4.5 to 3.5 m/s, and a switch."""
    halves = [
        emg.EmgSettings(duration_s=s, cv_m_s=cv, sample_rate_hz=rate_hz)
        for s, cv in ((0.25, 4.5), (0.26, 3.5))
    ]
    signals = np.vstack([emg.generate(half) for half in halves])
    switch = np.isin(np.arange(len(signals)), [n + high for n in TRIGGERS for high in (0, 1)])
    labels = (*(f"E{n}" for n in range(7)), "Switch")
    return Recording("tiring", np.column_stack([signals, switch]), rate_hz, labels, ("uV",) * 7 + ("on",))


@functools.cache
def tracker():
    """One build serves all the quick tests. At 2,500 Hz its samples are in format 2."""
    simulation = Simulation(design="tracker", overrides=QUICK, channels=("1-7",), trigger="8")
    board, setting = virtual_board(tiring(), simulation)
    board.close()
    return board.bench, setting.source


@pytest.mark.long
def test_a_stream_reaches_the_host_whole_with_its_triggers_and_its_warning():
    with Device(board := VirtualBoard(*tracker())) as device:
        assert (device.layout.rate_hz, device.config.source.samples_format.number) == (2500, 2)
        list(device.blocks(0.01))  # A stream that is cut short must leave nothing behind.
        blocks = list(device.blocks())
        assert board.probe("led_warning") == 1
        assert board.now() == pytest.approx(0.6, abs=0.1)
    microvolts = np.vstack([block.microvolts for block in blocks])
    assert np.abs(microvolts - tiring().samples[:, :7]).max() <= 0.195 / 2 + 1e-9
    assert not any(block.lost or block.restarted for block in blocks)
    assert tuple(sample for block in blocks for sample in block.triggers) == TRIGGERS
    velocities = [each.cv_m_s for block in blocks for each in block.estimates]
    assert velocities[1] == pytest.approx(4.5, rel=0.04) and velocities[3] == pytest.approx(3.5, rel=0.04)


def test_a_stream_equals_the_model_in_both_word_sizes_and_when_played():
    chance = np.random.default_rng(0)
    codes = chance.integers(-(2**15), 2**15, 7 * 320)
    codes[:2] = -(2**15), 2**15 - 1
    steps = [Write("send", 31), Send("electrodes", {"level": codes}), Settle(), Drive("trigger", 1), Wait(4)]
    steps += [Write("word_bits", 16), Write("shift", 1), Write("select_channel", 2)]
    steps += [Send("electrodes", {"level": codes[:70]}), Settle(), Write("play", 1)]
    steps += [Send("played", {"sample": chance.integers(-(2**16), 2**16, 70)}), Settle(), Read("bad_frames")]
    trace = harness.compare(tracker()[0], steps, "native")
    assert trace["samples"]["word"][: len(codes)].tolist() == codes.tolist()
    assert set(trace["frames"]["rate_hz"]) == {2500} and len(trace["estimate"]["ok"]) == 1
    assert np.flatnonzero(trace["frames"]["restarted"]).tolist() == [0, 330]
    assert trace["trigger"]["frame"].tolist() == [320]


def test_selftest_passes_on_a_stream_and_its_rate_and_gain_are_fixed():
    with Device(VirtualBoard(*tracker())) as device:
        assert [check.passed for check in selftest(device)] == [True] * 4
        for name in ("rate_khz", "gain"):
            with pytest.raises(InputError, match=f"has no {name} to set"):
                device.configure(**{name: 2})


@pytest.mark.slow
def test_frames_of_another_length_are_named_as_the_fault():
    bench, source = tracker()
    feeder = replace(bench.config.source, stream_channels=6).chip()
    with Device(VirtualBoard(replace(bench, chips=(feeder,)), source)) as device:
        assert "did not have 7 samples" in selftest(device)[1].detail


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "rate_hz"), [("recorder", 2048), ("recorder", 20_000), ("tracker", 30_000)]
)
def test_sim_finds_the_velocity_of_a_stream_at_its_own_rate(design, rate_hz, tmp_path):
    settings = {name: QUICK[name] for name in ("part", "stream_bits", "stream_uv_per_count")} | FAST
    options = myogate.Options(channels=("1-7",), ied_mm=8, epoch_s=0.125, engine="native")
    result = myogate.simulate(myogate.load(design, settings), tiring(rate_hz), tmp_path, options)
    assert result.summary["figures"]["sample_rate_hz"] == rate_hz
    assert result.rows["cv_m_s"][1::2] == pytest.approx([4.5, 3.5], rel=0.04)


@pytest.mark.parametrize(
    ("rate", "number", "rate_hz"),
    [
        ({}, 1, 2000),
        ({"sample_rate_hz": 2048}, 1, 2048),
        ({"sample_rate_hz": 15_000}, 1, 15_000),
        ({"sample_rate_hz": 500}, 2, 500),
        ({"sample_rate_hz": 30_000}, 2, 30_000),
        ({"stream_rate_ratio": (10_000, 3)}, 2, Fraction(10_000, 3)),
    ],
)
def test_format_2_is_only_for_rates_that_need_it_and_the_identity_is_exact(rate, number, rate_hz):
    config = RecorderConfig(part="stream", stream_channels=2, arrays=0, **FAST, **rate)
    identity = Identity.parse(config.identity())
    assert (config.source.samples_format.number, identity.rate_hz) == (number, rate_hz)
    assert identity.config() == config


def test_one_decoder_reads_both_formats_as_the_manual_lays_them_out():
    def packet(first, frame, payload):
        plain = struct.pack("<BI", first, frame) + payload
        return cobs.stuff(packets.masked(plain + struct.pack("<I", zlib.crc32(plain)))) + b"\0"

    word, decoder = (-5).to_bytes(3, "little", signed=True), Decoder()
    trailer = 192 | 2 << 13 | 30_000 << 16 | 1 << 40 | 1 << 44
    wire = packet(0x20, 0, word + bytes([6, 2, 1])) + packet(0x40, 1, word + trailer.to_bytes(6, "little"))
    old, new = decoder.feed(wire + packet(0x60, 2, word + bytes(6)))
    assert old.words.tolist() == new.words.tolist() == [[-5]] and decoder.unread == 1
    told = [{name: row[0] for name, row in each.fields.items() if row[0]} for each in (old, new)]
    assert told[0] == {"gain": 6, "rate_khz": 2, "ok": 1}
    assert told[1] == {"gain": 192, "input_select": 2, "rate_hz": 30_000, "ok": 1, "trigger": 1}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"part": "strem"}, "part must be one of ads1298, ads1299, rhd2132, rhd2164, stream"),
        ({"chips": 2}, "part=stream does not read it"),
        ({"part": "ads1298", "stream_bits": 12}, "part=ads1298 does not read it"),
        ({"stream_rate_ratio": 3}, "numerator, denominator"),
        ({"stream_rate_ratio": (4000, 3), "sample_rate_hz": 1333}, "leave one out"),
        ({"sample_rate_hz": 50}, "100 to 200,000 Hz"),
        ({"stream_skew_s": 1e-4}, "do not fit a frame"),
        ({"channel_list": range(2, 9)}, "set stream_channels=9"),
        ({"sample_rate_hz": 30_000, "arrays": 0, "spectrum_channels": 0}, "clock_hz"),
        ({"part_settings": "gain=3"}, "unknown setting in part_settings"),
        ({"input": "comparators"}, "only input=converter reads it"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        TrackerConfig.from_settings({"part": "stream", **settings})


def test_only_channels_that_are_sampled_in_turn_are_aligned():
    assert TrackerConfig(part="stream").converters.alignment is None
    late = TrackerConfig(part="stream", stream_skew_s=6e-5).converters.alignment.late
    assert list(map(float, late)) == pytest.approx(0.12 * np.arange(8))


@pytest.fixture
def parallel(monkeypatch, root):
    monkeypatch.syspath_prepend(root / "examples/package")
    targets = {
        "parallel": "myogate_example.parallel:Parallel",
        "broken": "no_such:Thing",
        "other": "myogate_example.parallel:Chip",
    }
    points, offered = {n: EntryPoint(n, t, sources.GROUP) for n, t in targets.items()}, outside.offered
    monkeypatch.setattr(
        outside, "offered", lambda group: points if group == sources.GROUP else offered(group)
    )
    return {"part": "parallel", "parallel_channels": 3, "arrays": 0, "clock_hz": 12e6}


def test_another_packages_source_has_flat_settings_that_the_identity_keeps(parallel):
    config = myogate.load(myogate.load("recorder", parallel), {"parallel_channels": 4}).config()
    assert config.channels == 4 and Identity.parse(config.identity()).config() == config
    assert "adc_read" in [pin.name for pin in config.interface().pins]
    refused = {"at most 8": {"parallel_channels": 9}, "cannot be loaded": {"part": "broken"}}
    refused |= {"subclass of Converter": {"part": "other"}, "unknown setting": {"part": "stream"}}
    for message, changes in refused.items():
        with pytest.raises(InputError, match=message):
            myogate.load("recorder", parallel | changes)


@pytest.mark.slow
def test_another_packages_source_runs_in_sim_and_on_the_virtual_board(parallel, tmp_path):
    options = myogate.Options(channels=("1-3",), duration_s=0.05, engine="native")
    result = myogate.simulate(myogate.load("recorder", parallel), tiring(), tmp_path, options)
    assert result.rows["ch2"] == pytest.approx(tiring().samples[:125, 1], abs=1)
    with myogate.open(tiring(), simulation=Simulation(overrides=parallel, channels=("1-3",))) as device:
        device.configure(rate_khz=5, gain=192)
        blocks = list(device.blocks(0.1))
        with pytest.raises(InputError, match=r"rate_khz can be 2\.5, 5, not 3"):
            device.configure(rate_khz=3)
    assert (blocks[0].layout.rate_hz, blocks[0].layout.gain) == (5000, 192)
    microvolts = np.vstack([block.microvolts for block in blocks])
    assert microvolts[40::2] == pytest.approx(tiring().samples[20:250, :3], abs=4)


@pytest.mark.parametrize(
    "design", ["recorder", "tracker", "tracker comparators", "tracker patch", "gait", "evoked"]
)
def test_every_source_has_hardware_a_model_and_a_chip_for_its_pins(design):
    name, _, preset = design.partition(" ")
    config = myogate.load(name, {"preset": preset} if preset else {}).config()
    source = config.source
    assert len(source.sample_times_s or [0]) == source.channels and callable(source.model().feed)
    source.hardware()._MustUse__silence = True
    inputs = {pin.name for pin in source.interface().pins if pin.direction == "in"}
    assert inputs and inputs <= {pin.name for pin in source.chip().interface.pins if pin.direction == "out"}
    assert not isinstance(config, RecorderConfig) or name == "recorder"
