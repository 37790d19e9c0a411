"""What a configuration declares as its memories is what its hardware has."""

from collections import Counter

import numpy as np
import pytest
from amaranth import Shape
from amaranth.hdl import Fragment
from amaranth.hdl._mem import MemoryInstance
from settings_space import draw, unusual

from myogate.gen import boards, synth, top
from myogate.gen.verilog import module_name
from myogate.run import catalogue
from myogate.run.deliver import verilog
from myogate.run.design import load
from myogate.spec.memory import Memory, blocks

DESIGNS = [(entry.name, preset) for entry in catalogue.entries() for preset in ("", *entry.presets)]
NOT_DEFAULT = [
    ("array", {"epochs": "trigger", "arrays": 3, "clock_hz": 48e6}),
    ("bitstream", {"correlator": "parallel"}),
    ("delta-sigma", {"patches": 5, "clock_hz": 48e6}),
    ("spectrum", {"channels": 3, "averages": 2}),
    ("spectrum", {"mode": "tracking", "channels": 9, "clock_hz": 96e6}),
    ("spectrum", {"mode": "tracking", "channels": 10, "clock_hz": 96e6}),
    ("recorder", {"chips": 1, "arrays": 0, "channel_list": [1] * 128}),
]


def _takes_blocks(attributes):
    """Neither a table of logic nor single-port RAM does."""
    return "rom_style" not in attributes and attributes.get("ram_style") != "huge"


def built(fragment):
    if isinstance(fragment, MemoryInstance) and _takes_blocks(fragment._attrs):
        yield fragment._data.depth, Shape.cast(fragment._data.shape).width, not fragment._write_ports
    for part, *_ in fragment.subfragments:
        yield from built(part)


def both(name, config):
    found = built(Fragment.get(top.plain(catalogue.entry(name).hardware(config))[0], None))
    return sorted((each.depth, each.bits, each.rom) for each in config.memories()), sorted(found)


@pytest.mark.parametrize(
    ("name", "settings"),
    [(name, {"preset": preset} if preset else {}) for name, preset in DESIGNS] + NOT_DEFAULT,
)
def test_a_design_has_the_memories_that_it_declares(name, settings):
    declared, found = both(name, load(name, settings).config())
    assert declared == found


def test_the_machines_data_alone_is_a_bound_and_may_be_a_page_over():
    """`rams` was released with this bound, and the recorder sizes its queue by `rams`."""
    config = load("array", {"arrays": 4, "electrodes": 8, "clock_hz": 96e6}).config()
    declared, found = map(set, both("array", config))
    [(depth, *rest)] = found - declared
    assert declared - found == {(depth + 256, *rest)} and rest == [32, False]


@pytest.mark.slow
@pytest.mark.parametrize("name", [each.name for each in catalogue.entries() if each.config().memories()])
def test_so_it_has_at_random_settings(name):
    random = np.random.default_rng(14)
    for _ in range(6):
        config = draw(catalogue.entry(name).config, random, {}, {})
        declared, found = both(name, config)
        over = list((Counter(declared) - Counter(found)).elements())
        if len(over) == 1 and over[0][1:] == (32, False) and over[0][0] % 256 == 0:  # The machine's data.
            declared.remove(over[0])
            declared.append((over[0][0] - 256, 32, False))
        assert sorted(declared) == found, unusual(config)


def test_a_memory_takes_the_shape_that_needs_fewest_blocks():
    shapes = [(256, 16), (257, 16), (2048, 2), (1024, 24), (768, 15), (4096, 1)]
    assert [blocks([Memory(*shape)]) for shape in shapes] == [1, 2, 1, 6, 3, 2]
    assert blocks([Memory(1024, 24), Memory(8, 8)], ((1024, 18), (512, 36))) == 3


@pytest.mark.parametrize("preset", ["", *catalogue.entry("recorder").presets])
def test_the_recorders_rams_counts_all_of_its_memories(preset):
    config = load("recorder", {"preset": preset} if preset else {}).config()
    assert config.rams == blocks(config.memories())


@pytest.mark.synthesis
@pytest.mark.parametrize("board", ["hx8k-breakout", "de1-soc"])
@pytest.mark.parametrize("core", [entry.name for entry in catalogue.cores()])
def test_a_family_counts_no_more_blocks_than_yosys_takes(core, board):
    """The early check must never refuse what would fit. On an iCE40 it is exact."""
    family = (board := boards.load(board)).fpga
    counted = family.rams(board, load(core).config().memories()).used
    taken = synth.synthesise(verilog(core), module_name(core), family.name).rams
    assert counted == taken if family.name == "ice40" else counted <= taken
