"""Wrapped cores under cocotbext's models of AXI4-Stream, AXI4-Lite, Wishbone and Avalon-MM."""

import itertools
import random
from dataclasses import replace

import buses
import numpy as np
import pytest
import toy
from amaranth import Module
from marks import slow_but
from ports import declared

from myogate.gen import synth
from myogate.gen.verilog import emit, module_name
from myogate.hdl.core import Core
from myogate.run import catalogue
from myogate.run.deliver import verilog
from myogate.run.delivery import datasheet
from myogate.run.design import load
from myogate.spec.buses import BUSES, outline
from myogate.spec.interface import Field, Interface, Register
from myogate.tb.bench import Bench
from myogate.tb.steps import Drive, Probe, Read, Send, Settle, Write

QUICK = {("blanker", "axi4-lite"), ("ads-chain", "wishbone"), ("stimulator", "avalon-mm")}
MATRIX = slow_but(QUICK, itertools.product((entry.name for entry in catalogue.cores()), BUSES))

ADD, TOTAL, COMMANDS, WIDE, NARROW, NOWHERE = 0, 1, 2, 3, 0xFF, 0x7F
ADDER = Interface(
    clock_hz=1e6,
    register_port="bus",
    registers=(
        Register(ADD, "wo", Field("add", 12, "Added to the total.")),
        Register(TOTAL, "ro", Field("total", 32, "Their sum, which comes four clocks late.")),
        Register(COMMANDS, "ro", Field("commands", 32, "Writes to add.")),
        Register(WIDE, "rw", Field("wide", 32, "Holds a value."), reset=0x01020304),
        Register(NARROW, "rw", Field("narrow", 12, "Holds a value.", signed=True), reset=-2),
    ),
)


class Adder(Core):
    def elaborate(self, platform):
        m = Module()
        stages = [self.regs.total.like(self.regs.total) for _ in range(4)]
        with m.If(self.wrote.add):
            m.d.sync += [
                stages[0].eq(stages[0] + self.regs.add),
                self.regs.commands.eq(self.regs.commands + 1),
            ]
        m.d.sync += [late.eq(early) for early, late in itertools.pairwise([*stages, self.regs.total])]
        return m


@pytest.mark.parametrize(("core", "bus"), MATRIX)
def test_a_wrapped_core_passes_lint_and_equals_its_model(core, bus, tmp_path):
    text = verilog(core, {"bus": bus})
    synth.lint(text, module_name(core))
    listed = [row[0] for row in datasheet.ports(load(core, {"bus": bus}))[1:]]
    assert sorted(declared(text, module_name(core))) == sorted(listed)

    design = load(core, {"bus": bus, **buses.brief(core)})
    config = design.config().for_bench()
    steps = design.entry.exercise(config, np.random.default_rng(1))
    trace = buses.compare(design.entry.bench(config), steps, bus, tmp_path)
    assert trace.reads and any(len(column) for fields in trace.streams.values() for column in fields.values())


def test_pins_a_second_clock_and_wide_signed_fields_pass_through(tmp_path):
    words = Send("words", {"x": np.random.default_rng(0).integers(-2048, 2048, 40)})
    steps = [
        Read("offset"),
        words,
        Settle(),
        Drive("negate", 1),
        Write("offset", -(2**31)),
        Write("load", 200),
    ]
    steps += [words, Settle(), Probe("negative"), Read("low_byte"), Read("sums_count"), Read("load")]
    assert buses.compare(toy.bench("bus"), steps, "axi4-lite", tmp_path)["sums"]["total"].min() < -(2**31)


@pytest.mark.parametrize("bus", BUSES)
def test_strobes_refusals_and_commands_that_act_once(bus, tmp_path):
    source, cases = random.Random(0), []
    held, total, commands = {WIDE: 0x01020304, NARROW: 2**32 - 2}, 0, 0
    for strobes in range(16):
        mask = sum(0xFF << 8 * byte for byte in range(4) if strobes >> byte & 1)
        for address in held:
            value = source.getrandbits(32)
            held[address] = held[address] & ~mask | value & mask
            if address == NARROW:
                held[address] = ((held[address] & 0xFFF ^ 0x800) - 0x800) % 2**32
            cases += [((address, value, strobes), True), ((address, None), held[address])]
        value, whole = source.getrandbits(32), strobes & 3 == 3
        total, commands = total + whole * (value & 0xFFF), commands + whole
        cases += [((ADD, value, strobes), whole or strobes == 0), ((TOTAL, None), total)]
    cases += [((NOWHERE, None), None), ((NOWHERE, 1), False), ((TOTAL, 1), False), ((ADD, None), 0)]
    cases += [((address, None), value) for address, value in held.items()]

    values = [source.randrange(1, 4096) for _ in range(40)]
    operations = [("access", *access) for access, _ in cases] + [("withdraw", ADD, 1)] * (bus == "wishbone")
    operations += [("burst", ADD, values, TOTAL), ("access", COMMANDS, None)]
    *answers, during, counted = buses.perform(Bench(Adder(ADDER), None), bus, operations, tmp_path)["answers"]
    assert answers == [answer for _, answer in cases]
    assert (during[-1], counted) == (total + sum(values), commands + len(values))
    if bus == "axi4-lite":
        # With no pauses, reads and writes take turns, and each read finds the write before it.
        assert during[:20] == list(itertools.accumulate(values[::2], initial=total))[1:]


def test_the_packing_is_as_published():
    rows = datasheet.packing(load("ads-chain", {"bus": "wishbone"}))[1:]
    assert [(port.removeprefix("m_axis_samples_"), place, field) for port, place, field, *_ in rows] == [
        ("tdata", "[23:0]", "sample"),
        ("tdata", "[31:24]", "channel"),
        ("tdata", "[39:32]", "off_p"),
        ("tdata", "[47:40]", "off_n"),
        ("tdata", "[55:48]", "ok"),
        ("tdata", "[63:56]", "restarted"),
        ("tdata", "[79:64]", "dropped"),
        ("tlast", "[0:0]", "last"),
        ("tuser", "[0:0]", "first"),
    ]
    names = [port.name for port in outline(load("bitstream").config().interface(), "axi4-lite").ports()]
    assert names[:2] == ["aclk", "aresetn"]
    assert "m_axis_estimate_tready" in names and "m_axis_bits_tready" not in names


def test_a_core_without_registers_gets_no_bus():
    class Wire(Core):
        def elaborate(self, platform):
            m = Module()
            m.d.sync += self.sums.valid.eq(self.words.valid)
            return m

    text = emit(Wire(replace(toy.interface("bus"), registers=(), pins=())), "wire_only", "wishbone")
    synth.lint(text, "wire_only")
    assert "s_axis_words_tdata" in text and "wb_" not in text
