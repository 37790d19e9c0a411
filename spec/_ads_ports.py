"""The stream, pins and registers of `ads-chain`, and the codes that those hold."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

from myogate.spec import ads129x
from myogate.spec._ads_board import TIMED_FRAMES
from myogate.spec.ads129x import RATES_KHZ
from myogate.spec.interface import Field, Pin, Register, Stream, list_codes

if TYPE_CHECKING:
    from myogate.spec.ads_chain import AdsChainConfig


class Input(IntEnum):
    ELECTRODES = 0
    SHORTED = 1
    TEST = 2


class State(IntEnum):
    STARTING = 0
    RUNNING = 1
    FAILED = 2


class Error(IntEnum):
    NONE = 0
    DOUT_LOW = 1
    DOUT_HIGH = 2
    WRONG_ID = 3
    READ_BACK = 4
    DRDY_LOW = 5
    NO_DRDY = 6
    BAD_STATUS = 7
    BAD_RATE = 8
    RATE_TOO_HIGH = 9
    BAD_GAIN = 10
    BAD_INPUT = 11
    EARLY_DRDY = 12


def samples_stream(config: AdsChainConfig) -> Stream:
    return Stream(
        "samples",
        "out",
        "Whole frames, one channel per transfer, in order.",
        (
            Field("sample", ads129x.WORD_BITS, "The converter's code.", signed=True, unit="counts"),
            Field("first", 1, "The frame's first channel."),
            Field("last", 1, "The frame's last channel."),
            Field("channel", (config.channels - 1).bit_length(), "The channel, from 0."),
            Field("off_p", 1, "The positive electrode is off. 0 without `lead_off`."),
            Field("off_n", 1, "The negative electrode is off. 0 without `lead_off`."),
            Field("ok", 1, "Every chip's status word was right in this frame."),
            Field("restarted", 1, "The converters were started anew since the frame before this one."),
            Field("dropped", config.dropped_bits, "Frames dropped since reset, before this one. It wraps."),
        ),
    )


def pins(config: AdsChainConfig) -> tuple[Pin, ...]:
    every = (
        Pin("ads_clk", "out", "CLK of every chip."),
        Pin("ads_reset_n", "out", "RESET of every chip.", idle=1),
        Pin("ads_start", "out", "START of every chip."),
        Pin("ads_cs_n", "out", "CS of every chip.", idle=1),
        Pin("ads_sclk", "out", "SCLK of every chip."),
        Pin("ads_din", "out", "DIN of every chip."),
        Pin("ads_dout", "in", "DOUT of the nearest chip of each chain.", config.chains),
        Pin("ads_drdy_n", "in", "DRDY of the first chip. It may be asynchronous.", idle=1),
        Pin(
            "watchdog_enable",
            "in",
            "Tie to 1. At 0 time stands still for DRDY: no fall is early or late.",
            idle=1,
        ),
    )
    unwired = ["ads_clk"] * config.own_clock + ["ads_reset_n", "ads_start"] * config.opcodes
    return tuple(pin for pin in every if pin.name not in unwired)


def registers(config: AdsChainConfig) -> tuple[Register, ...]:
    input_select = Input[config.input_select.upper()].value
    frame_bits = config.frame_clocks(min(RATES_KHZ)).bit_length()
    rate = Field("frame_clocks", frame_bits, "The exact rate is `clock_hz` over this. 0 at a bad rate.")
    if config.own_clock:
        doc = f"The clocks that the last {TIMED_FRAMES} frames took, by DRDY. 0 until so many have come."
        rate = Field("timed_clocks", frame_bits + TIMED_FRAMES.bit_length(), doc)
    return (
        Register(
            0, "rw", Field("rate_khz", 4, "The nominal rate: 1, 2, 4 or 8.", unit="kHz"), config.rate_khz
        ),
        Register(1, "rw", Field("gain", 5, "The converters' gain."), config.gain),
        Register(2, "rw", Field("input_select", 3, f"{list_codes(Input)}."), input_select),
        Register(3, "wo", Field("restart", 1, "Any write starts the converters anew.")),
        Register(4, "ro", Field("state", 2, f"{list_codes(State)}.")),
        Register(
            5, "ro", Field("error", 4, f"The latest error since a register was written: {list_codes(Error)}.")
        ),
        Register(6, "ro", Field("error_chip", 5, "The chip that `error` names, from 1, or 0 for none.")),
        Register(7, "ro", Field("dropped", config.dropped_bits, "Frames dropped since reset. It wraps.")),
        Register(8, "ro", rate),
    )
