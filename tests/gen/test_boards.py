"""The board files against a second source, the PLL against icepll, and the reset sequence."""

import re
from collections import Counter
from importlib.resources import files

import icarus
import pytest
from amaranth_boards import arty_a7, ulx3s
from amaranth_boards.de1_soc import DE1SoCPlatform
from amaranth_boards.de10_nano import DE10NanoPlatform
from amaranth_boards.ice40_hx8k_b_evn import ICE40HX8KBEVNPlatform
from amaranth_boards.icebreaker import ICEBreakerPlatform
from beacon import BeaconConfig

from myogate.gen import boards, pll
from myogate.gen.board_top import top_verilog
from myogate.gen.layout import lay_out
from myogate.gen.synth import yowasp
from myogate.spec.errors import InputError

PLATFORMS = {
    "hx8k-breakout": ICE40HX8KBEVNPlatform,
    "icebreaker": ICEBreakerPlatform,
    "de1-soc": DE1SoCPlatform,
    "de10-nano": DE10NanoPlatform,
    "ulx3s-12f": ulx3s.ULX3S_12F_Platform,
    "ulx3s-25f": ulx3s.ULX3S_25F_Platform,
    "ulx3s-45f": ulx3s.ULX3S_45F_Platform,
    "ulx3s-85f": ulx3s.ULX3S_85F_Platform,
    "arty-a7-35t": arty_a7.ArtyA7_35Platform,
    "arty-a7-100t": arty_a7.ArtyA7_100Platform,
}
HEADERS = {f"J{n}": ("j", n) for n in (1, 2, 3, 4)} | {f"GPIO{n}": ("gpio", n) for n in (0, 1)}
HEADERS |= {name: ("pmod", n) for n, name in enumerate(("PMOD1A", "PMOD1B", "PMOD2"))}
HEADERS |= {f"J{letter}": ("pmod", n) for n, letter in enumerate("ABCD")}

# amaranth-boards lacks the Tang Nano 20K. These are the positions on which litex-boards and the schematic of
# a carrier board agree, and the pins that Sipeed's and Apicula's examples use.
TANG = {"J6.1": 73, "J6.2": 74, "J6.4": 85, "J6.5": 77, "J6.8": 27, "J6.9": 28, "J6.12": 29, "J6.13": 30}
TANG |= {"J6.14": 31, "J5.4": 80, "J5.5": 42, "J5.6": 41, "J5.10": 48, "J5.17": 72, "J5.18": 71}
TANG |= {"USB-C, TXD": 70, "USB-C, RXD": 69, "LED 0": 15, "LED 1": 16, "button S1": 88, "button S2": 87}

# amaranth-boards lacks the DE1-SoC's converter. These are ADC_CONVST, ADC_SCLK, ADC_DIN and ADC_DOUT in
# the pin assignments of Quartus projects for that board.
DE1_SOC_ADC = {"adc_convst": "AJ4", "adc_sck": "AK2", "adc_sdi": "AK4", "adc_sdo": "AK3"}

LEDS = {"led_heartbeat": [("led", 0)], "led_warning": [("led", 1)]}
UART = {"uart_rx": [("uart", 0, "rx")], "uart_tx": [("uart", 0, "tx")]}
ON_BOARD = {
    "hx8k-breakout": {
        **LEDS,
        **UART,
        "uart_cts_n": [("uart", 0, "rts")],
        "uart_rts_n": [("uart", 0, "cts")],
        # The flash's pins are named with the FPGA as controller. On the link it is the target.
        "link_sck": [("spi_flash_1x", 0, "clk")],
        "link_cs_n": [("spi_flash_1x", 0, "cs")],
        "link_copi": [("spi_flash_1x", 0, "cipo")],
        "link_cipo": [("spi_flash_1x", 0, "copi")],
    },
    "icebreaker": {
        **UART,
        "led_heartbeat": [("led_g", 0)],
        "led_warning": [("led_r", 0)],
        "keys": [("button", n) for n in (1, 2, 3, 0)],
    },
    "de1-soc": {
        **LEDS,
        "keys": [("button", n) for n in range(4)],
        "hex": [("display_7seg", digit, segment) for digit in range(6) for segment in "abcdefg"],
    },
    "de10-nano": {
        **LEDS,
        "keys": [("button", 0), ("button", 1), ("switch", 0), ("switch", 1)],
        "adc_convst": [("spi", 0, "cs")],
        "adc_sck": [("spi", 0, "clk")],
        "adc_sdi": [("spi", 0, "copi")],
        "adc_sdo": [("spi", 0, "cipo")],
    },
}
ON_BOARD |= {
    name: {**LEDS, **UART, "keys": [("button", n) for n in range(4)]}
    for name in PLATFORMS
    if name.startswith(("ulx3s", "arty"))
}


def resource(platform, name, number, signal=None):
    """Its pin, and whether it is active low. A chip select keeps its polarity in our names."""
    found = platform.lookup(name, number)
    if signal:
        found = next(part for part in found.ios if part.name == signal)
    pins = found.ios[0]
    return pins.map_names(platform._conn_pins, found)[0], pins.invert and signal != "cs"


def test_the_tang_nanos_pins_agree_with_other_sources():
    assert {*boards.NAMES} - {*PLATFORMS} == {"tang-nano-20k"}
    board = boards.load("tang-nano-20k")
    assert {pad.at: int(pad.pin) for joined in board.pins.values() for pad in joined.pads} == TANG
    assert (board.clock_pin, board.clock_hz) == ("4", 27e6)


@pytest.mark.parametrize("name", PLATFORMS)
def test_every_pin_agrees_with_a_second_source_and_none_is_used_twice(name):
    board, platform = boards.load(name), PLATFORMS[name]()
    platform.add_resources(getattr(platform, "break_off_pmod", []))
    assert platform.device.upper().removeprefix("ICE40").removesuffix("I") in board.device.upper()
    assert not board.package or board.package.upper()[-3:] == platform.package.upper()[-3:]
    assert board.clock_pin == resource(platform, platform.default_clk, 0)[0]
    assert board.clock_hz == platform.default_clk_frequency
    for port, connection in board.pins.items():
        for bit, pad in enumerate(connection.pads):
            header, _, position = pad.at.partition(".")
            if position.startswith("G"):
                assert (
                    pad.pin == platform.connectors["gpio", 0].mapping[position[2:] + "+-"[position[1] == "N"]]
                )
            elif header in HEADERS:
                assert pad.pin == platform.connectors[HEADERS[header]].mapping[position], port
            elif name == "de1-soc" and port in DE1_SOC_ADC:
                assert pad.pin == DE1_SOC_ADC[port]
            else:
                assert (pad.pin, pad.invert) == resource(platform, *ON_BOARD[name][port][bit]), port
    # A headstage has the pins of an ADS129x, as no instrument has both.
    own = (joined for port, joined in board.pins.items() if not port.startswith("rhd_"))
    used = Counter([board.clock_pin, *(pad.pin for joined in own for pad in joined.pads)])
    assert len(used) > 25 and [pin for pin, count in used.items() if count > 1] == []


@pytest.mark.parametrize("mhz", [16.5, 24, 36, 48, 96])
def test_the_pll_is_set_as_icepll_sets_it(mhz, tmp_path):
    said = yowasp("icepll", ["-i", "12", "-o", str(mhz)], tmp_path)
    theirs = {name: int(value) for name, value in re.findall(r"^(DIV.|FILTER_RANGE): +(\d+)", said, re.M)}
    assert pll.choose(boards.load("icebreaker"), mhz * 1e6).ice40_parameters() == theirs


def test_a_clock_that_the_pll_cannot_make_exactly_is_refused_with_two_that_it_can():
    board = boards.load("hx8k-breakout")
    assert pll.choose(board, 12e6) is None
    assert pll.choose(boards.load("de1-soc"), 48e6).output_hz == 48_000_000
    with pytest.raises(InputError, match="exactly 50 MHz from 12 MHz: set clock_hz to 49500000 or 50250000"):
        pll.choose(board, 50e6)
    assert pll.choose(board, 49.5e6) and pll.choose(board, 50.25e6)


@pytest.mark.parametrize(("name", "mhz"), [("hx8k-breakout", 48), ("icebreaker", 12), ("de1-soc", 48)])
def test_reset_lasts_until_the_pll_is_locked_and_block_ram_is_awake(name, mhz, tmp_path):
    """The PLL runs from the start, locks at 100 us, and loses its lock from 200 to 210 us."""
    layout = lay_out(boards.load(name), "beacon", BeaconConfig(clock_hz=mhz * 1e6).interface())
    ports = ", ".join(f"{pin.direction}put {pin.name}" for pin in layout.connections)
    (tmp_path / "bench.v").write_text(
        f"""`timescale 1ns/1ps
        module bench; reg clock = 0, lock = 0; always #{500 / mhz} clock = !clock;
          beacon_top top(.oscillator(clock));
          initial begin #100000 lock = 1; #100000 lock = 0; #10000 lock = 1; #90000 $finish(0); end
        endmodule
        module beacon(input clk, input rst, {ports}); initial $monitor("%b %0d", rst, $time); endmodule
        module SB_IO #(parameter PIN_TYPE = 0)(inout PACKAGE_PIN, input OUTPUT_ENABLE, D_OUT_0); endmodule
        module SB_PLL40_CORE #(parameter FEEDBACK_PATH = 0, DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0)
          (input REFERENCECLK, RESETB, BYPASS, output PLLOUTGLOBAL, LOCK);
          assign PLLOUTGLOBAL = REFERENCECLK, LOCK = bench.lock; endmodule
        module altera_pll #(parameter fractional_vco_multiplier = 0, operation_mode = 0, number_of_clocks = 0,
          reference_clock_frequency = 0, output_clock_frequency0 = 0)
          (input refclk, rst, fbclk, output outclk, locked, fboutclk);
          assign outclk = refclk, locked = bench.lock; endmodule
        {top_verilog(layout)}"""
    )
    lines = icarus.printed(tmp_path, "-s", "bench", "bench.v").splitlines()
    levels, times_us = "".join(line[0] for line in lines), [int(line[2:]) / 1000 for line in lines]
    if layout.pll:
        assert levels == "1010"
        assert 120 < times_us[1] < 145 and 200 < times_us[2] < 200.2 and 230 < times_us[3] < 255
    else:
        assert levels == "10" and 20 < times_us[1] < 45


def edited(tmp_path, old, new):
    text = files("myogate.constraints").joinpath("hx8k-breakout.toml").read_text()
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
    return tmp_path / "mine.toml"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"hx8k"', '"ecp5"', r"device is ECP5, and must be an Artix-7 .* or an iCE40 \(hx1k, "),
        ('package = "ct256"', "", "mine.toml: package is missing"),
        ("format = 1", 'like = "ulx3s"', "like is 'ulx3s', and must be one of hx8k-breakout"),
        ("format = 1", "format = 2", "has format 2"),
        ("hz = 12e6", "hz = 12", "clock.hz is 12, and must be 1e6"),
        ("hz = 12e6", 'hz = "fast"', "clock.hz must be a number"),
        ("hz = 12e6", "hz = 12e6\npllpad = true", "did you mean 'clock.pll_pad'"),
        ('pin = "B10"', 'pin = "B10 -to x"', "pins.uart_rx.pin cannot be"),
        ('pin = "B10", ', "", "pins.uart_rx needs exactly one of pin, tie and open"),
        ('at = "LED D2"', 'at = ["a", "b"]', "has 1 pins, so a list"),
        ("[pins]", "[pins", "not a TOML board file"),
        ('pin = "B10"', 'pin = "b12"', "gives pin B12 to both uart_rx and uart_tx"),
        ('pin = "B10"', 'pin = "J3"', "gives pin J3 to both the clock and uart_rx"),
        ("uart_tx =", "tx =", "mine has no pins for uart_tx"),
        ('pin = "B12"', "tie = 1", "ties uart_tx, which is an output"),
        ('low = "link_cs_n"', 'low = "nothing"', "drive_while_low of link_cipo"),
    ],
)
def test_a_mistake_in_a_board_file_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        lay_out(boards.load(edited(tmp_path, old, new)), "beacon", BeaconConfig().interface())


def test_a_missing_board_and_too_wide_a_bus_are_named(tmp_path):
    with pytest.raises(InputError, match=f"give one of {', '.join(boards.NAMES)}, or a board file"):
        boards.load("icebraker")
    with pytest.raises(InputError, match="cannot read the board file"):
        boards.load(tmp_path / "none.toml")
    with pytest.raises(
        InputError, match="ads_dout has 2 bits at these settings, and icebreaker has pins for 1"
    ):
        lay_out(boards.load("icebreaker"), "beacon", BeaconConfig(chains=2).interface())
