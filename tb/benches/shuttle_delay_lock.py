"""cocotb tests of `delay-lock` at Tiny Tapeout's pins. They need only cocotb and vectors.json."""

import json
import math
import random
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge


class Chip:
    """The design by its own pins' names. `serial` has that pin's level at each sample so far."""

    def __init__(self, dut: Any) -> None:
        self.dut, self.given = dut, json.loads(Path(__file__).with_name("vectors.json").read_text())
        self.serial: list[int] = []

    async def reset(self) -> None:
        dut = self.dut
        dut.ena.value, dut.ui_in.value, dut.uio_in.value, dut.rst_n.value = 1, 0, 0, 0
        Clock(dut.clk, 2 * round(5e8 / self.given["clock_hz"]), unit="ns").start(start_high=False)
        # One clock would do in silicon. These flush a simulator's unknown levels out of the delay line.
        await ClockCycles(dut.clk, self.given["reset_clocks"])
        await FallingEdge(dut.clk)
        dut.rst_n.value = 1

    def pin(self, name: str) -> int:
        places = self.given["pins"][name]
        assert all(self.dut.uio_oe.value[bit] == 1 for port, bit in places if port == "uio_out")
        return sum(int(self.dut[port].value[bit]) << place for place, (port, bit) in enumerate(places))

    async def sample(self, a: int, b: int) -> None:
        """Hold the comparators' outputs until the design has read them."""
        pins = self.given["pins"]
        self.dut.ui_in.value = a << pins["comparator_a"][0][1] | b << pins["comparator_b"][0][1]
        taken = 0
        while not taken:
            taken = self.pin("sample_tick")
            await FallingEdge(self.dut.clk)
        self.serial.append(self.pin("serial"))

    def estimates(self) -> dict[str, list[int]]:
        """What a UART makes of `serial`, by field."""
        received, at = bytearray(), 0
        while at + 9 < len(self.serial):
            if self.serial[at] == 0:
                assert self.serial[at + 9] == 1, "a byte has no stop bit"
                received.append(sum(bit << place for place, bit in enumerate(self.serial[at + 1 : at + 9])))
                at += 9
            at += 1
        found: dict[str, list[int]] = {name: [] for name in self.given["frame_bytes"]}
        while received:
            for name, count in self.given["frame_bytes"].items():
                found[name].append(int.from_bytes(received[:count], "little"))
                del received[:count]
        return found


@cocotb.test()
async def a_recording_gives_what_the_model_gave(dut: Any) -> None:
    """The comparators' bits are stored. The loop is compared at every sample, and then each estimate."""
    chip = Chip(dut)
    await chip.reset()
    for index, (a, b) in enumerate(zip(*chip.given["bits"].values(), strict=True)):
        for name, expected in chip.given["track"].items():
            assert chip.pin(name) == expected[index], f"{name} differs from the model at sample {index}"
        await chip.sample(int(a), int(b))
    cocotb.log.info("%s", chip.estimates())
    assert chip.estimates() == chip.given["estimates"]


@cocotb.test()
async def a_known_delay_is_found_and_silence_is_refused(dut: Any) -> None:
    """Here the thresholds are the R and C on the pins. Voltages are shares of the supply, from its middle."""
    chip = Chip(dut)
    await chip.reset()
    rate_hz, window, lag = (chip.given[name] for name in ("sample_rate_hz", "window_samples", "known_lag"))
    busy, quiet = (math.ceil(seconds * rate_hz / window) for seconds in (2, 0.5))
    noise, width = random.Random(0), round(rate_hz / 250)
    white = [noise.gauss(0, 0.12 / math.sqrt(width)) for _ in range(busy * window + lag + width)]
    wave = [sum(white[first : first + width]) for first in range(busy * window + lag)]
    thresholds, part = [0.06, 0.06], -math.expm1(-1 / rate_hz / chip.given["rc_s"])

    for index in range((busy + quiet) * window + chip.given["trailing_samples"]):
        for side, pin in enumerate(("dac_a_pdm", "dac_b_pdm")):
            if pin in chip.given["pins"]:
                thresholds[side] += part * (chip.pin(pin) - 0.5 - thresholds[side])
        a, b = (wave[index + lag], wave[index]) if index < busy * window else (0, 0)
        await chip.sample(a > thresholds[0], b > thresholds[1])
        if index == busy * window:
            assert chip.pin("ok") == 1

    found = chip.estimates()
    cocotb.log.info("%s", found)
    assert found["reason"][busy - 1] == 0 and abs(found["delay"][busy - 1] / 256 - lag) < 0.5
    if "cv_mm_s" in found:
        assert abs(chip.given["distance_mm"] * rate_hz / found["cv_mm_s"][busy - 1] - lag) < 0.5
    assert found["reason"][-1] != 0 and chip.pin("ok") == 0
