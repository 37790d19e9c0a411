import re

import pytest

from myogate.run.delivery import datasheet
from myogate.run.design import load, parse_overrides
from myogate.spec.errors import InputError
from myogate.spec.recorder import PRESETS, RecorderConfig

FORCE = {"aux_channels": [40], "aux_labels": ["force"], "aux_units": ["N"], "aux_per_volt": [2.0]}


@pytest.mark.parametrize("preset", [None, *PRESETS])
def test_only_the_fast_presets_need_other_isolation_and_they_say_so(preset):
    config = load("recorder", {"preset": preset}).config()
    fast = str(preset).startswith("fast")
    assert config.budget().fits_isolator != fast
    assert any("needs other isolation" in warning for warning in config.warnings()) == fast
    assert config.rams <= config.ram_blocks <= (252 if preset == "units" else 32)  # That one is for an ECP5.


def test_the_default_is_128_channels_and_4_arrays_at_12_mbaud():
    config = RecorderConfig()
    assert (config.channels, config.arrays, config.electrodes, config.uart_baud) == (128, 4, 7, 12_000_000)
    assert config.budget().frame_bytes == 400 and not config.budget(rate_khz=4).fits
    assert config.budget(rate_khz=4, sent=64).fits


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sample_rate_hz": 4000}, "a full-speed USB isolator carries 900,000"),
        ({"sample_rate_hz": 4000, "usb_isolator": False}, "the UART at 12,000,000 baud carries 1,140,000"),
        ({"baud": 3_000_000}, "the UART at 3,000,000 baud"),
        ({**PRESETS["fast-8k"], "word_bits": 24}, "SPI at 30 MHz carries 3,000,000"),
        ({**PRESETS["fast-8k"], "link_sck_hz": 15e6}, "SPI at 15 MHz"),
        ({"baud": 7_000_000}, "within 1%"),
        ({**PRESETS["small"], "link_sck_hz": 30e6}, "at most 2 times clock_hz"),
        ({"sample_rate_hz": 1000}, "the arrays need about 2 kHz"),
        ({"chips": 2}, "need more than the 16 channels"),
    ],
    ids=str,
)
def test_what_cannot_fit_is_refused_and_each_remedy_works(settings, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        RecorderConfig(**settings)
    for remedy in str(refusal.value).rpartition(": set ")[2].split(", or "):
        RecorderConfig.from_settings(settings | parse_overrides(remedy.split(" and ")))


def test_a_clock_too_slow_to_pack_the_frames_is_refused_with_one_that_works():
    settings = {**PRESETS["fast-8k"], "arrays": 0, "chains": 8, "clock_hz": 24e6}
    with pytest.raises(InputError, match="packing 128 channels takes up to") as refusal:
        RecorderConfig(**settings)
    RecorderConfig.from_settings(settings | parse_overrides(re.findall(r"\w+=\d+", str(refusal.value))))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({**PRESETS["fast-8k"], "chains": 1}, "reading 16 chips in a chain takes"),
        ({"gain": [6, 12]}, "share a chip select"),
        ({"chips": 4, "channels_sent": 33}, "4 chips have 32"),
        ({**FORCE, "chips": 4}, "set chips=6"),
        ({**FORCE, "aux_channels": [3]}, "auxiliary, and in an array"),
        ({**FORCE, "aux_units": []}, "aux_units needs one entry"),
        ({**FORCE, "aux_per_volt": [0]}, "none of them empty or 0"),
        ({**FORCE, "aux_channels": [40, 40]}, "different channels"),
        ({**FORCE, "aux_labels": ["x" * 2000]}, "shorter lists and labels"),
        ({"register_port": "spi"}, "must be one of link"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        RecorderConfig(**settings)


def test_too_little_ram_is_a_warning():
    assert any("RAM blocks" in warning for warning in RecorderConfig(fifo_bytes=8192).warnings())


def test_the_registers_are_listed_and_have_no_pins():
    design = load("recorder")
    assert design.entry.is_instrument
    assert {"gain", "list_entry", "shift", "send", "lost_frames"} <= {
        row[0] for row in datasheet.registers(design)
    }
    assert not [row for row in datasheet.ports(design) if row[0].startswith(("spi_", "bus_"))]


def budget_row(preset):
    config = load("recorder", {"preset": preset}).config()
    budget = config.budget()
    cells = [
        f"`{preset}`" if preset else "default",
        config.channels,
        f"{budget.rate_hz:,.7g}",
        config.word_bits,
    ]
    cells += [config.link.upper(), f"{budget.bytes_per_s:,.0f}", "fits" if budget.fits_isolator else "**no**"]
    cells += [f"{int(1e4 * pause_s) / 10}" for pause_s in config.pauses_s()]
    return f"| {' | '.join(map(str, cells))} |"


@pytest.mark.parametrize("preset", [None, *PRESETS])
def test_the_manual_states_each_presets_budget(preset, root):
    assert budget_row(preset) in (root / "docs" / "recorder.md").read_text()
