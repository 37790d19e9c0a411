"""The interrupt of a wrapped core."""

from dataclasses import replace

import buses
import icarus
import pytest
import toy

import myogate
from myogate.gen import synth
from myogate.hdl.bus.interrupt import Interrupting
from myogate.run.design import load
from myogate.spec.errors import InputError
from myogate.spec.interface import Field, Register
from myogate.spec.interrupt import with_interrupt
from myogate.tb import harness
from myogate.tb.bench import Bench
from myogate.tb.steps import Drive, Probe, Read, Reset, Send, Settle, Wait, Write

LOOK = [Wait(3), Read("irq_pending"), Probe("irq")]


def seen(core, steps):
    trace = harness.run(Bench(Interrupting(core), lambda: None), steps, "icarus")
    return list(zip(trace.values("irq_pending"), trace.values("irq"), strict=True)), trace


def test_a_result_stays_pending_until_it_is_cleared_and_interrupts_only_if_enabled():
    result = [Send("words", {"x": 5}), Settle()]
    stages = [[], result, [Write("irq_enable", 1)], [Write("irq_clear", 0)], [Write("irq_clear", 1)], result]
    stages += [[Write("irq_enable", 0)], [Write("irq_enable", 1), Reset()]]
    found, trace = seen(toy.Toy(toy.interface("bus")), [step for stage in stages for step in (*stage, *LOOK)])
    assert found == [(0, 0), (1, 0), (1, 1), (1, 1), (0, 0), (1, 1), (1, 0), (0, 0)]
    assert list(trace["sums"]["total"]) == [2, 7]


def test_a_cause_in_the_clock_of_its_clearing_is_not_lost():
    """A fault is a cause in every clock, so each clearing meets one."""
    core = load("stimulator", {"register_port": "bus"}).hardware()
    steps = [Write("irq_enable", 1), *LOOK, Drive("stim_abort", 1), Wait(5), Drive("stim_abort", 0), *LOOK]
    steps += [Write("irq_clear", 1), *LOOK, Write("clear", 1), Write("irq_clear", 1), *LOOK]
    assert seen(core, steps)[0] == [(0, 0), (1, 1), (1, 1), (0, 0)]


def test_its_registers_answer_on_the_bus(tmp_path):
    bench = Bench(Interrupting(toy.Toy(toy.interface("bus"))), lambda: None)
    accesses = [("access", 0xF9, 1), ("access", 0xF9, None), ("access", 0xF8, None), ("access", 0xF8, 1)]
    assert buses.perform(bench, "wishbone", accesses, tmp_path)["answers"] == [True, 1, 0, False]


def test_the_delivered_files_have_it_and_their_bench_passes(tmp_path):
    myogate.deliver("blanker", tmp_path, {"bus": "axi4-lite", "interrupt": True})
    synth.lint((tmp_path / "blanker.v").read_text(), "blanker")
    assert "#define BLANKER_IRQ_CLEAR_OFFSET 0x3E8u" in (tmp_path / "blanker.h").read_text()
    assert "irq_pending @ 0x3E0" in (tmp_path / "blanker.rdl").read_text()
    assert "Bit 1: a transfer on `m_wave`" in (tmp_path / "blanker.md").read_text()
    assert "PASS" in icarus.printed(tmp_path / "bench", "blanker_tb.v", "../blanker.v")


def test_a_design_keeps_it_for_as_long_as_it_has_a_bus():
    design = load("filter", ["bus=wishbone", "interrupt=true"])
    assert load(design, {"channels": 2}).interrupt and not load(design, ["bus=none"]).interrupt
    assert "irq" not in myogate.verilog("filter", ["bus=wishbone"])


def test_a_core_with_no_cause_or_no_room_is_refused():
    with pytest.raises(InputError, match="nothing to interrupt for"):
        with_interrupt(replace(toy.interface(), streams=(), registers=()))
    with pytest.raises(InputError, match="which this core uses"):
        with_interrupt(replace(toy.interface(), registers=(Register(0xF9, "rw", Field("own", 1, "")),)))
