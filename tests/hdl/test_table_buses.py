"""Tables over every register port and bus, with accesses lost on the way. `-s` shows the times."""

import ctypes
import itertools
import re
from dataclasses import replace
from types import SimpleNamespace

import buses
import icarus
import numpy as np
import pytest
import tabled
from systemrdl import RDLCompiler

from myogate.gen import tools
from myogate.gen.c_header import c_header
from myogate.gen.systemrdl import systemrdl
from myogate.gen.verilog import emit
from myogate.host.link.tables import load_table
from myogate.model.table import TableModel
from myogate.run.delivery import datasheet, datasheet_page
from myogate.spec.buses import BUSES, REST_CLOCKS
from myogate.spec.errors import CheckFailed
from myogate.spec.interface import SPI_CLOCKS_PER_BIT
from myogate.tb.engines.native import NativeSession
from myogate.tb.standalone.writer import standalone
from myogate.tb.steps import Drive, Load, Probe, Read, Send, Settle, Wait, Write

slow = pytest.mark.slow
FULL = {"8 bits": tabled.table(8192, 8, 16), "16 bits": tabled.table(8192, 16)}
SMALL = tabled.table(3 * 66, 12, 3)
BYTES_PER_FAULT = 2000


def judge(what, weights, clocks, clocks_per_byte, faults):
    ratio = clocks / (weights.words * weights.field.bits / 8 * clocks_per_byte)
    print(f"\n{what}, {weights.field.bits} bits: {faults} faults, {clocks:,} clocks, {ratio:.2f} times")
    assert ratio <= 2


@slow
@pytest.mark.parametrize(("bus", "size"), list(itertools.product(BUSES, FULL)))
def test_8192_words_take_at_most_twice_their_time_on_a_bus(bus, size, tmp_path):
    weights = FULL[size]
    words = tabled.drawn(weights)
    operations = [("load", weights, words, BYTES_PER_FAULT // 4)]
    operations += [("send", "s_axis_asks", list(range(weights.parts)), None), ("settle",), ("settle",)]
    result = buses.perform(tabled.bench(weights), bus, operations, tmp_path)
    assert [data for data, *_ in result["frames"]["m_axis_digests"]] == list(map(tabled.digest, words))
    [(clocks, faults)] = result["answers"]
    assert faults >= 4
    judge(bus, weights, clocks, (2 + REST_CLOCKS) / 4, faults)


class Pins:
    """A register port at its fastest. A fault loses a write of the plain bus, or a byte of an SPI frame."""

    def __init__(self, session, interface, every):
        self.session, self.spi, self.fault = (
            session,
            interface.register_port == "spi",
            tabled.Chance(every, 1),
        )
        self.names = {register.address: register.name for register in interface.registers}

    def do(self, *steps):
        for step in steps:
            self.session.perform(step)
        return self.session.take()

    def write(self, address, value):
        if not self.spi:
            self.do(Drive("bus_address", address), Drive("bus_write_data", value))
            self.do(Drive("bus_write", not self.fault()), Wait(1), Drive("bus_write", 0))
        elif len(frame := self.survivors(address, 0x80, value)) < 6:
            self.clock_out(frame)
        else:
            self.do(Write(self.names[address], value))

    def read(self, address):
        if self.spi and len(frame := self.survivors(address, 0, 0)) < 6:
            return self.clock_out(frame)
        return self.do(Wait(1), Read(self.names[address])).reads[0][1]

    def survivors(self, address, command, value):
        return [byte for byte in (address, command, *value.to_bytes(4, "big")) if not self.fault()]

    def clock_out(self, frame):
        steps = [Wait(4), Drive("spi_cs_n", 0)]
        for bit in np.unpackbits(np.array(frame, np.uint8)):
            steps += [Drive("spi_copi", bit), Wait(3), Probe("spi_cipo")]
            steps += [Drive("spi_sck", 1), Wait(4), Drive("spi_sck", 0)]
        bits = self.do(*steps, Wait(4), Drive("spi_cs_n", 1), Wait(4)).values("spi_cipo")
        return int("".join(map(str, bits[-32:])), 2)


@slow
@pytest.mark.parametrize(("port", "size"), list(itertools.product(("bus", "spi"), FULL)))
def test_8192_words_take_at_most_twice_their_time_on_a_register_port(port, size):
    bench, weights = tabled.bench(FULL[size], port), FULL[size]
    with NativeSession(bench) as session:
        for seed, every in enumerate((0, BYTES_PER_FAULT // (1 if port == "spi" else 4))):
            pins, words, start = (
                Pins(session, bench.interface, every),
                tabled.drawn(weights, seed),
                session.clocks,
            )
            repeats = load_table(weights, words, pins.read, pins.write)
            clocks = session.clocks - start
            found = pins.do(Send("asks", {"part": range(weights.parts)}), Settle())["digests"]
            assert found["digest"].tolist() == list(map(tabled.digest, words))
            assert repeats >= 2 if every else repeats == 0
            judge(port, weights, clocks, 8 * SPI_CLOCKS_PER_BIT if port == "spi" else 1 / 4, pins.fault.count)


@pytest.mark.parametrize("bus", [b if b == "axi4-lite" else pytest.param(b, marks=slow) for b in BUSES])
def test_refused_writes_are_made_up_for(bus, tmp_path):
    words = tabled.drawn(SMALL)
    operations = [
        ("load", SMALL, words, 40),
        ("send", "s_axis_asks", [0, 1, 2], None),
        ("settle",),
        ("settle",),
    ]
    result = buses.perform(tabled.bench(SMALL), bus, operations, tmp_path)
    assert [data for data, *_ in result["frames"]["m_axis_digests"]] == list(map(tabled.digest, words))
    assert result["answers"][0][1] > 0


@slow
@pytest.mark.parametrize("bus", [None, *BUSES])
def test_the_plain_verilog_bench_loads_a_table(bus, tmp_path):
    bench, steps = tabled.bench(SMALL), [Load("weights", tabled.drawn(SMALL)), Send("asks", {"part": [0, 2]})]
    made = standalone(bench, steps, "digester", bus)
    (tmp_path / "all.v").write_text(made.verilog + emit(bench.core, "digester", bus))
    (tmp_path / "digester.vectors").write_text(made.vector_text)
    assert "PASS" in icarus.printed(tmp_path, "all.v")
    assert made.vectors.reads == 1 and len(made.vectors.transfers["digests"]) == 2


class ModelBus:
    """The model behind a bus that loses, doubles and garbles one access in `every`."""

    def __init__(self, weights, every=0, seed=0):
        self.model, self.fault, self.writes = TableModel(weights), tabled.Chance(every, seed), 0
        self.names = {register.address: register.name for register in weights.registers()}
        self.reset_at = self.dead_from = float("inf")

    def write(self, address, value):
        self.writes += 1
        if self.writes == self.reset_at:
            self.model = TableModel(self.model.table)
        for _ in range(2 * (self.fault.count % 2) if self.fault() else self.writes < self.dead_from):
            self.model.write(self.names[address], value)

    def read(self, address):
        return self.fault.count if self.fault() else self.model.read(self.names[address])


def in_python(weights, words, bus, part=None):
    try:
        load_table(weights, words, bus.read, bus.write, part)
    except CheckFailed:
        return False
    return True


SHAPES = {"a": SMALL, "b": tabled.table(131, 8, signed=False), "c": tabled.table(64, 24, 32)}


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    """The headers' functions, which must also compile as C++ without a warning."""
    folder = tmp_path_factory.mktemp("c")
    lines = []
    for name, weights in SHAPES.items():
        hostile = replace(weights, field=replace(weights.field, doc="a */ b ??/\n#error {c} \\"))
        (folder / f"{name}.h").write_text(c_header(tabled.interface(hostile), name), encoding="ascii")
        lines += [
            f'#include "{name}.h"',
            f"void (*{name}_loader)(void) = (void (*)(void)){name}_weights_load;",
        ]
    (folder / "all.c").write_text("\n".join([*lines, ""]))
    strict = [tools.require("g++"), "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
    tools.call([*strict, "-x", "c++", "-std=c++11", "-fsyntax-only", "all.c"], cwd=folder)
    tools.call([*strict, "-x", "c", "-std=c99", "-shared", "-fPIC", "-o", "all.so", "all.c"], cwd=folder)
    library, pointer, word = ctypes.CDLL(str(folder / "all.so")), ctypes.c_void_p, ctypes.c_uint32
    get, put = ctypes.CFUNCTYPE(word, pointer, word), ctypes.CFUNCTYPE(None, pointer, word, word)
    loader = ctypes.CFUNCTYPE(ctypes.c_int, get, put, pointer, pointer, word, word)

    def load(weights, words, bus, part=None):
        name = next(name for name, shape in SHAPES.items() if shape == weights)
        function, held = (
            loader(pointer.in_dll(library, f"{name}_loader").value),
            words.astype(f"i{weights.word_bytes}"),
        )
        ends = get(lambda _, address: bus.read(address)), put(lambda _, *access: bus.write(*access))
        return not function(*ends, None, held.ctypes.data, part or 0, weights.parts if part is None else 1)

    return load


@pytest.fixture(params=["python", "c"])
def load(request):
    return in_python if request.param == "python" else request.getfixturevalue("in_c")


@pytest.mark.parametrize("weights", SHAPES.values(), ids=SHAPES)
def test_a_loader_gets_through_a_bad_bus_time_after_time(load, weights):
    """More often than the numbers of loads go."""
    bus = ModelBus(weights, 100)
    expected = tabled.drawn(weights)
    assert load(weights, expected, bus)
    for seed in range(1, 140):
        part = seed % weights.parts
        expected[part] = tabled.drawn(weights, seed)[part]
        assert load(weights, expected[part], bus, part)
        assert bus.model.whole.all() and (bus.model.words == expected).all()
    assert bus.fault.count > 5


@pytest.mark.parametrize("fault", ["reset_at", "dead_from"])
def test_a_loader_never_succeeds_with_half_a_table(load, fault):
    old, new, outcomes = tabled.drawn(SMALL), tabled.drawn(SMALL, 1), []
    for moment in range(1, 120):
        bus = ModelBus(SMALL)
        assert load(SMALL, old, bus)
        setattr(bus, fault, bus.writes + moment)
        outcomes.append(load(SMALL, new, bus))
        assert outcomes[-1] == (bus.model.whole.all() and (bus.model.words == new).all())
        for part in np.flatnonzero(bus.model.whole):
            assert bus.model.words[part].tolist() in (old[part].tolist(), new[part].tolist())
    assert outcomes.count(False) > 90 and outcomes[-1]


def test_a_loader_tells_of_other_parts_that_were_lost_meanwhile(load):
    bus, words = ModelBus(SMALL), tabled.drawn(SMALL)
    assert load(SMALL, words, bus)
    bus.reset_at = bus.writes + 1
    assert not load(SMALL, words[1], bus, 1) and bus.model.whole.tolist() == [False, True, False]


def test_reads_that_always_fail_are_an_error():
    with pytest.raises(CheckFailed, match="0x08, of table weights, never reads the same twice"):
        load_table(SMALL, tabled.drawn(SMALL), lambda address: None, lambda address, value: None)


def test_the_delivered_files_describe_a_table(tmp_path):
    interface = tabled.interface(FULL["8 bits"])
    (tmp_path / "a.rdl").write_text(systemrdl(interface, "a", ""))
    compiler = RDLCompiler()
    compiler.compile_file(tmp_path / "a.rdl")
    found = {node.inst_name: node for node in compiler.elaborate().top.registers()}
    assert [found[r.name].absolute_address for r in FULL["8 bits"].registers()] == [16, 20, 24, 28, 32]
    assert "8192 words of 8 bits, signed, in 16 x 4 blocks of 32 rows" in found["weights_block"].get_property(
        "desc"
    )
    macros = dict(re.findall(r"#define A_WEIGHTS_(\w+) (\d+)u?\n", c_header(interface, "a")))
    assert macros.items() >= {"WORDS": "8192", "BITS": "8", "PARTS": "16", "PART_BLOCKS": "4"}.items()

    config = tabled.TabledConfig()
    entry = SimpleNamespace(name="tabled", summary="")
    design = SimpleNamespace(name="tabled", bus=None, entry=entry, config=lambda: config)
    design.hardware, design.interface = lambda: tabled.Tabled(config), config.interface
    assert "| `weights` | 8,192 | 8, signed | 16 | 4 | 32 |" in datasheet_page.page(design, "", None)
    assert [row[:3] for row in datasheet.TABLES["tables"](design)[2:]] == [("small_weights", "5", "12")]
