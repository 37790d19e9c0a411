"""The vectors of a plain Verilog bench: its steps, its input, and the integer model's answers."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from myogate.model.base import joined
from myogate.spec.buses import StreamPorts
from myogate.spec.interface import DATA_BITS, Interface, Transfers
from myogate.tb.bench import Bench
from myogate.tb.engines.model import ModelSession
from myogate.tb.engines.script import ACCESS_CLOCKS, blocks
from myogate.tb.steps import Drive, Probe, Read, Reset, Send, Settle, Step, Wait, Write
from myogate.tb.tables import unfolded

VALUE_BITS = 64
STEP_BITS = 8 + 8 + VALUE_BITS

EXTRA_CLOCKS = {
    None: {Write: (0, 0), Read: (0, 0)},
    "axi4-lite": {Write: (1, 0), Read: (0, 1)},
    "wishbone": {Write: (1, 0), Read: (0, 0)},
    "avalon-mm": {Write: (1, 0), Read: (1, 0)},
}
"""What the bench's access on each bus takes beyond one on the parallel port: before it acts, and after."""


class Kind(IntEnum):
    SEND = 1
    DRAIN = 2
    SETTLE = 3
    WAIT = 4
    WRITE = 5
    READ = 6
    DRIVE = 7
    PROBE = 8
    RESET = 9


@dataclass(frozen=True)
class Vectors:
    """`steps` are words with a remark each. `transfers` holds each stream's words, by its name."""

    steps: list[tuple[int, str]]
    transfers: dict[str, list[int]]
    reads: int
    clocks: int
    """An estimate of the bench's length, from the core's description."""

    def words(self) -> Iterator[int]:
        yield from (word for word, _ in self.steps)
        for words in self.transfers.values():
            yield from words

    def start(self, stream: str) -> int:
        """The place of a stream's first transfer among `words`."""
        before = list(self.transfers)[: list(self.transfers).index(stream)]
        return len(self.steps) + sum(len(self.transfers[name]) for name in before)

    def checksum(self, bits: int) -> int:
        """Each word's weight is odd, so a change to any one word changes the sum."""
        total, mask = 0, (1 << bits) - 1
        for word in self.words():
            total = (3 * total + word) & mask
        return total

    def text(self, streams: Sequence[StreamPorts]) -> str:
        lines = ["// Steps: what, whom and a value.", *(f"{word:020x} // {why}" for word, why in self.steps)]
        for ports in streams:
            lines.append(f"// {ports.stream.name}, from the lowest bits up:")
            lines += [f"//   {port.name}, {port.bits}" for port in ports.payload]
            lines += [f"{word:x}" for word in self.transfers[ports.stream.name]]
        return "\n".join([*lines, ""])


def make_vectors(
    bench: Bench, steps: Sequence[Step], streams: Sequence[StreamPorts], bus: str | None
) -> Vectors:
    """Run `steps` on the model. `streams` are the ports of the bench's streams, in their order."""
    interface = bench.interface
    steps = list(unfolded(interface, steps))
    if not isinstance(next((s for s in reversed(steps) if not isinstance(s, Read | Probe)), None), Settle):
        steps = [*steps, Settle()]
    timed = list(padded(steps, (EXTRA_CLOCKS[bus][type(s)] for s in steps if isinstance(s, Write | Read))))
    model = ModelSession(bench)
    for step in timed:
        model.perform(step)
    trace = model.take()

    sent = joined(
        {step.stream: block}
        for step in steps
        if isinstance(step, Send)
        for block in blocks(interface.stream(step.stream), step.fields)
    )
    passed = sent | trace.streams
    transfers = {ports.stream.name: pack(ports, passed.get(ports.stream.name, {})) for ports in streams}
    answers = (value for _, value in trace.reads)
    words = [
        (kind << 8 + VALUE_BITS | whom << VALUE_BITS | value, f"{kind.name.lower()} {remark}".rstrip())
        for step in steps
        for kind, whom, value, remark in _lower(interface, step, answers)
    ]
    return Vectors(words, transfers, len(trace.reads), _length(bench, timed, sent, trace.streams))


def padded(steps: Iterable[Step], extra: Iterable[tuple[int, int]]) -> Iterator[Step]:
    """Steps for a model that keeps time: `extra` gives the clocks to wait before and after each access."""
    waits = iter(extra)
    for step in steps:
        if isinstance(step, Write | Read):
            before, after = next(waits)
            yield from [Wait(before), step, Wait(after)]
        else:
            yield step


def pack(ports: StreamPorts, transfers: Transfers) -> list[int]:
    """Each transfer as one number: the payload's ports side by side, the first one lowest."""
    if not transfers:
        return []
    offsets = np.cumsum([0, *(port.bits for port in ports.payload)]).tolist()
    low = {port.name: offset for port, offset in zip(ports.payload, offsets, strict=False)}
    words = sum(value << low[name] for name, value in ports.tied.items())
    for lane in ports.lanes:
        column = transfers[lane.field.name].astype(object) & (1 << lane.bits) - 1
        words = words + (column << low[lane.port] + lane.low)
    return np.asarray(words).tolist()


def _lower(interface: Interface, step: Step, answers: Iterator[int]) -> Iterator[tuple[Kind, int, int, str]]:
    def pin(name: str, value: int) -> tuple[int, int, str]:
        bits = interface.port(name).bits
        return interface.pins.index(interface.port(name)), value & (1 << bits) - 1, f"{name} {value}"

    def register(name: str, value: int) -> tuple[int, int, str]:
        return interface.register(name).address, value & (1 << DATA_BITS) - 1, f"{name} {value}"

    match step:
        case Send(name, fields, wait):
            stream = interface.stream(name)
            count = sum(_count(block) for block in blocks(stream, fields))
            yield Kind.SEND, interface.streams.index(stream), count, f"{name} {count}"
            if wait:
                yield Kind.DRAIN, 0, 0, ""
        case Settle():
            yield Kind.SETTLE, 0, 0, ""
        case Wait(clocks):
            yield Kind.WAIT, 0, int(clocks), str(clocks)
        case Write(name, value):
            yield Kind.WRITE, *register(name, int(value))
        case Read(name):
            yield Kind.READ, *register(name, int(next(answers)))
        case Drive(name, value):
            yield Kind.DRIVE, *pin(name, int(value))
        case Probe(name):
            yield Kind.PROBE, *pin(name, int(next(answers)))
        case Reset():
            yield Kind.RESET, 0, 0, ""


def _length(
    bench: Bench, steps: Sequence[Step], sent: dict[str, Transfers], out: dict[str, Transfers]
) -> int:
    interface = bench.interface
    # A core that drives chips may have to start them first, which takes as long as it can stay silent.
    clocks = interface.settle_clocks if bench.chips else 0
    for step in steps:
        if isinstance(step, Write | Read):
            clocks += sum(ACCESS_CLOCKS[interface.register_port, type(step).__name__.lower()])
        elif isinstance(step, Wait | Settle):
            clocks += step.clocks if isinstance(step, Wait) else interface.settle_clocks + 1

    chips = {stream.name: chip.interface for chip in bench.chips for stream in chip.interface.streams}
    for name, transfers in sent.items():
        if name in chips and chips[name].clocks_per_sample > 1:
            clocks += _count(transfers) * chips[name].clocks_per_sample
        else:
            marks = [each["first"] for each in (transfers, *out.values()) if "first" in each]
            each_clocks = max(2, interface.clocks_per_sample)  # The bench leaves gaps.
            clocks += (int(marks[0].sum()) if marks else _count(transfers)) * each_clocks
    return clocks


def _count(transfers: Transfers) -> int:
    return len(next(iter(transfers.values())))
