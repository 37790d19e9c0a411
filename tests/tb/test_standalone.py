"""The plain Verilog bench: it passes a good core, and fails on each thing that it is there to catch."""

import itertools
import re
from dataclasses import replace

import buses
import numpy as np
import pytest
import toy
from icarus import simulate
from marks import slow_but

from myogate.gen.verilog import emit
from myogate.run import catalogue
from myogate.run.deliver import deliver
from myogate.run.delivery import delivered_bench
from myogate.run.design import load
from myogate.spec.buses import BUSES
from myogate.tb.standalone.writer import standalone
from myogate.tb.steps import Drive, Probe, Read, Reset, Send, Settle, Wait, Write

WORDS = Send("words", {"x": np.random.default_rng(0).integers(-2048, 2048, 30)})
STEPS = [
    *(Read("offset"), WORDS, Settle(), Write("offset", -(2**31)), Drive("negate", 1), Write("load", 9)),
    *(replace(WORDS, wait=False), Wait(3), Settle(), Probe("negative"), Read("low_byte"), Read("sums_count")),
    *(Reset(), Read("offset"), WORDS),
]
PORTS = {"spi": {}, "bus": {"register_port": "bus"}} | {bus: {"bus": bus} for bus in BUSES}
QUICK = {("blanker", "wishbone"), ("delta-sigma", "spi"), *(("stimulator", port) for port in PORTS)}
CORES = [entry.name for entry in catalogue.cores()]
PLAIN_AND_WRAPPED = {*itertools.product(CORES, ["spi"]), *zip(CORES, itertools.cycle(BUSES))}
MATRIX = slow_but(QUICK, sorted(QUICK | PLAIN_AND_WRAPPED))


def run_toy(folder, bus=None, steps=STEPS, model=toy.ToyModel, core=str, vectors=str, arguments=()):
    """`core` and `vectors` change the text of those files."""
    bench = toy.bench("bus", model)
    made = standalone(bench, steps, "toy", bus)
    (folder / "toy_tb.v").write_text(made.verilog)
    (folder / "toy.v").write_text(core(emit(bench.core, "toy", bus)))
    (folder / "toy.vectors").write_text(vectors(made.vector_text))
    return simulate(folder, "toy_tb.v", "toy.v", arguments=arguments)


def assert_fails(done, why):
    assert done.returncode != 0 and "FAIL" in done.stdout and "PASS" not in done.stdout
    assert re.search(why, done.stdout), done.stdout


def stuck(port, value):
    return lambda text: f"{text}module fault; initial force toy_tb.core.{port} = {value}; endmodule\n"


@pytest.mark.parametrize(("core", "port"), MATRIX)
@pytest.mark.long
def test_each_core_passes_in_about_the_clocks_that_were_said(core, port, tmp_path):
    design = load(core, PORTS[port] | buses.brief(core))
    delivery = deliver(design, tmp_path, design.config().bench_settings())
    done = simulate(tmp_path / "bench", f"{core}_tb.v", delivery.verilog)
    found = re.search(r"PASS: .* in (\d+) transfers and (\d+) reads, over (\d+) clocks", done.stdout)
    assert done.returncode == 0 and found, done.stdout
    transfers, reads, clocks = map(int, found.groups())
    assert transfers and reads
    # The estimate gives every sample the most clocks that one may take, so it errs on the long side.
    assert 0.75 < delivery.bench_clocks / clocks < 3


@pytest.mark.parametrize("bus", [None, *BUSES])
def test_every_kind_of_step_passes(bus, tmp_path):
    done = run_toy(tmp_path, bus, arguments=["+waves"])
    assert done.returncode == 0 and "in 90 transfers and 5 reads" in done.stdout
    assert "other_edges" in (tmp_path / "waves.vcd").read_text()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-2] + f"{int(text[-2], 16) ^ 1:x}\n",
        lambda text: text.replace("0000000003 // wait", "0000000004 // wait"),
        lambda text: text[:-2] + "x\n",
        lambda text: text[: len(text) // 2],
        lambda text: text + "0\n",
        lambda text: "",
    ],
    ids=["answer", "step", "unknown", "cut", "longer", "empty"],
)
def test_damaged_vectors_fail(damage, tmp_path):
    assert_fails(run_toy(tmp_path, vectors=damage), "toy.vectors is damaged")


def test_missing_vectors_fail(tmp_path):
    assert_fails(run_toy(tmp_path, arguments=["+vectors=no such.file"]), "Cannot open no such.file")


@pytest.mark.parametrize(
    ("bus", "port", "value", "why"),
    [
        (None, "sums_total", "40'd5", "Transfer 0 of sums is 0x5, not"),
        (None, "sums_total", "40'bx", "Transfer 0 of sums is"),
        (None, "sums_valid", "1'bx", "The valid of sums is unknown"),
        (None, "words_ready", "1'bz", "The ready of words is unknown"),
        (None, "bus_read_data", "32'hfffd", "Register 0x00 reads 0xfffd, not 0xfffffffd"),
        (None, "negative", "1'bx", "Pin 3 is"),
        ("axi4-lite", "m_axis_sums_tlast", "1'b0", "Transfer 0 of sums is"),
        ("axi4-lite", "s_axi_bvalid", "1'b0", "did not answer"),
        ("axi4-lite", "s_axi_rresp", "2'd2", "not accepted"),
        ("wishbone", "wb_ack", "1'b0", "did not answer"),
        ("avalon-mm", "avs_s0_waitrequest", "1'b1", "did not answer"),
    ],
)
def test_a_broken_core_fails(bus, port, value, why, tmp_path):
    assert_fails(run_toy(tmp_path, bus, core=stuck(port, value)), why)


def test_a_hang_fails(tmp_path):
    assert_fails(run_toy(tmp_path, steps=[Write("hang", 1), WORDS]), "took no input")


@pytest.mark.parametrize(
    ("due", "why"), [(29, "more than its 29 transfers"), (31, "has 30 transfers, not 31")]
)
def test_extra_or_missing_output_fails(due, why, tmp_path):
    class Miscounting(toy.ToyModel):
        def feed(self, stream, transfers):
            return {"sums": {"total": np.resize(super().feed(stream, transfers)["sums"]["total"], due)}}

    assert_fails(run_toy(tmp_path, steps=[WORDS], model=Miscounting), why)


def test_a_long_stimulus_is_cut_between_frames(monkeypatch, tmp_path):
    monkeypatch.setattr(delivered_bench, "MAX_TRANSFERS", 43)
    delivery = deliver("filter", tmp_path)
    assert "| `samples` | in | 40 |" in (tmp_path / "filter.md").read_text()
    assert "PASS" in simulate(tmp_path / "bench", "filter_tb.v", delivery.verilog).stdout
