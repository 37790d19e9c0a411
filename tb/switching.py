"""A netlist in the core's place on a bench: held against the model, while each net's changes are counted."""

import logging
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from myogate.gen.silicon.gates import Gates
from myogate.spec.errors import CheckFailed
from myogate.spec.interface import Pin
from myogate.tb import harness
from myogate.tb.bench import TOP, Bench
from myogate.tb.engines.native import NativeSession
from myogate.tb.engines.script import blocks
from myogate.tb.steps import Drive, Pacing, Probe, Send, Settle, Step, Trace
from myogate.tb.suite import Variant

log = logging.getLogger(__name__)

_WORD = 32
_PIECE = 1024
_INTERVAL_S = 10
_PINS = (
    Pin("net_number", "in", "From 1. Counting stops unless it is 0.", 31),
    Pin("net_changes", "out", "Of that net. After the last net come the clocks.", 48),
)


@dataclass(frozen=True)
class Switching:
    """`changes` counts, by net, the clocks that end with another level than the one before: no glitches."""

    trace: Trace
    clocks: int
    changes: Mapping[int, int]


def at_random(models: str) -> str:
    """Cells whose flip-flops start in any state."""
    return re.sub(r"(?m)^( *reg \S+) *;", r"\1 = $urandom;", models)


def switching(bench: Bench, gates: Gates, models: str, steps: Sequence[Step], seed: int = 0) -> Switching:
    """Raises `CheckFailed` unless all that comes out after reset equals the model's.

    `models` is the Verilog of the cells, and `seed` chooses the state of those that are `at_random`.
    """
    nets = [net for net in gates.names if net != gates.clock]
    netlist = re.sub(rf"(?m)^module {gates.top}\(", "module core(", gates.verilog)
    top = bench.sources[f"{TOP}.v"].replace("(\n", "(\n" + "".join(map(_port, _PINS)), 1)
    top = top.replace("endmodule", _counters([gates.names[net] for net in nets]) + "endmodule")
    counted = Variant(
        bench.core,
        bench.model,
        seen_as=replace(bench.interface, pins=(*bench.interface.pins, *_PINS)),
        verilog={**bench.sources, f"{TOP}.v": top, "core.v": netlist, "cells.v": models},
    )
    with NativeSession(counted, Pacing(seed=seed), netlist=True) as session:
        _perform(session, bench, steps)
        trace = session.take()
        for number in range(1, len(nets) + 2):
            session.perform(Drive("net_number", number))
            session.perform(Probe("net_changes"))
        *changes, clocks = session.take().values("net_changes")
    if difference := harness.first_difference(trace, harness.run(bench, steps, "model")):
        raise CheckFailed(f"the netlist differs from the model: {difference}")
    return Switching(trace, clocks, dict(zip(nets, changes, strict=True)))


def _perform(session: NativeSession, bench: Bench, steps: Sequence[Step]) -> None:
    pieces: list[Step] = []
    for step in steps:
        if not isinstance(step, Send):
            pieces.append(step)
            continue
        for block in blocks(bench.interface.stream(step.stream), step.fields):
            for first in range(0, len(next(iter(block.values()))), _PIECE):
                fields = {name: values[first : first + _PIECE] for name, values in block.items()}
                pieces.append(replace(step, fields=fields))
    shown = time.monotonic()
    for done, piece in enumerate([*pieces, Settle()]):
        if time.monotonic() - shown > _INTERVAL_S:
            shown = time.monotonic()
            log.info("Simulating the netlist: %d %% done", 100 * done // len(pieces))
        session.perform(piece)


def _port(pin: Pin) -> str:
    return f"  {pin.direction}put wire [{pin.bits - 1}:0] {pin.name},\n"


def _counters(names: Sequence[str]) -> str:
    words = [names[first : first + _WORD] for first in range(0, len(names), _WORD)]
    levels = "".join(
        f"      levels[{place}] = {{{', '.join(f'core.{name}' for name in reversed(word))}}};\n"
        for place, word in enumerate(words)
    )
    return f"""  reg [{_WORD - 1}:0] levels [0:{len(words)}], earlier [0:{len(words)}], changed;
  reg [47:0] tally [0:{len(names)}];
  integer word, place;
  assign net_changes = tally[net_number - 1];
  always @(posedge core.clk)
    if (net_number == 0) begin
{levels}      for (word = 0; word < {len(words)}; word = word + 1) begin
        changed = rst ? 0 : levels[word] ^ earlier[word];
        earlier[word] = levels[word];
        for (place = {_WORD} * word; changed != 0; place = place + 1) begin
          tally[place] = tally[place] + changed[0];
          changed = changed >> 1;
        end
      end
      if (!rst) tally[{len(names)}] = tally[{len(names)}] + 1;
    end
"""
