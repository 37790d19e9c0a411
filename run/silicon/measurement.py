"""One bench in standard cells: its area, its timing, and its power on a run's steps."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from myogate.gen import yowasp
from myogate.gen.silicon import mapping, timing
from myogate.gen.silicon.liberty import Library
from myogate.gen.silicon.power import power
from myogate.gen.verilog import emit, module_name
from myogate.spec.feed import Feed
from myogate.tb.bench import Bench
from myogate.tb.steps import Send, Step
from myogate.tb.switching import Switching, at_random, switching

LEFT_OUT = (
    "placement, and the room between cells",
    "wires and their capacitance",
    "the clock tree's buffers",
    "glitches",
    "pads and their loads",
    "all analogue parts",
)
METHOD = (
    "Yosys and ABC map the emitted Verilog to the library's cells, for the least area. Area is the sum of "
    "the library's figures. A gate that feeds several modules is shared evenly among them. OpenSTA times the "
    "netlist with an ideal clock. Verilator runs the netlist from a random state, with no delays, and counts "
    "each net's changes; what comes out after reset must equal the integer model's. Power is those counts "
    "times the library's energies and pin capacitances, with the clock and the leakage. Nothing was placed, "
    "made or measured."
)


@dataclass(frozen=True)
class Measurement:
    """`figures` is the body of report.json."""

    netlist: str
    switching: Switching
    figures: Mapping[str, Any]


def real_seconds(steps: Sequence[Step], feed: Feed | None, clocks: int, clock_hz: float) -> float:
    """A bench offers samples as fast as they are taken. A core that times its own runs in real time."""
    sends = [step for step in steps if feed and isinstance(step, Send) and step.stream == feed.stream.name]
    sent = sum(max(map(np.size, step.fields.values())) for step in sends)
    return sent / feed.transfers / feed.rate_hz if feed and sent else clocks / clock_hz


def measure(
    bench: Bench, name: str, steps: Sequence[Step], library: Library, feed: Feed | None = None, seed: int = 0
) -> Measurement:
    mapped = mapping.synthesise(emit(bench.core, name), module_name(name), library)
    gates, clock_hz = mapped.gates, bench.interface.clock_hz
    timed = timing.timing(gates, library)
    counted = switching(bench, gates, at_random(mapped.models), steps, seed)
    seconds = real_seconds(steps, feed, counted.clocks, clock_hz)
    rates = {net: count / seconds for net, count in counted.changes.items()}
    powers = power(mapped, library, rates | {gates.clock: 2 * clock_hz})

    modules: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(int))
    for each in gates.instances:
        cell, served = library.cells[each.cell], mapped.modules[each.name]
        for module in served:
            modules[module]["area_um2"] += cell.area_um2 / len(served)
            modules[module]["flip_flops"] += cell.is_flip_flop
            modules[module]["power_uw"] += 1e6 * powers[each.name].total / len(served)
    cells = [library.cells[each.cell] for each in gates.instances]
    kinds = [asdict(each) for each in powers.values()]
    figures = {
        "library": library.name,
        "volts": library.volts,
        "clock_hz": clock_hz,
        "area_um2": sum(cell.area_um2 for cell in cells),
        "flip_flops": sum(cell.is_flip_flop for cell in cells),
        "power_uw": 1e6 * sum(each.total for each in powers.values()),
        "power_parts_uw": {kind: 1e6 * sum(each[kind] for each in kinds) for kind in kinds[0]},
        "longest_path_ns": 1e9 * timed.longest_path_s,
        "hold_slack_ns": 1e9 * timed.hold_slack_s,
        "meets_timing": timed.longest_path_s * clock_hz <= 1 and timed.hold_slack_s >= 0,
        "simulated_s": seconds,
        "net_changes_per_s": sum(rates.values()),
        "equal_to_model": True,
        "modules": {n: dict(modules[n]) for n in sorted(modules, key=lambda n: (-modules[n]["area_um2"], n))},
        "cells": dict(sorted(Counter(each.cell for each in gates.instances).items())),
        "method": METHOD,
        "left_out": list(LEFT_OUT),
        "tools": [f"Yosys {'.'.join(yowasp.version_of('yosys').split('.')[:2])}", timed.tool],
    }
    return Measurement(gates.verilog, counted, figures)
