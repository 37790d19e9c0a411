"""What happened in a block besides its samples, for every kind of output alike."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myogate.host.device.blocks import Block

GAP, TRIGGER, RESTART, BAD_STATUS = "gap", "trigger", "restart", "bad_status"


@dataclass(frozen=True)
class Event:
    kind: str
    sample: int
    length: int = 0

    @property
    def text(self) -> str:
        return {
            GAP: f"gap: {self.length} samples lost",
            RESTART: "restart: the converters stopped for an unknown time",
            BAD_STATUS: "bad status word: these samples may be false",
        }.get(self.kind, self.kind)


def events(block: Block) -> Iterator[Event]:
    if block.lost:
        yield Event(GAP, block.first_sample - block.lost, block.lost)
    if block.restarted:
        yield Event(RESTART, block.first_sample)
    yield from (Event(TRIGGER, sample) for sample in block.triggers)
    if not block.ok.all():
        edges = np.flatnonzero(np.diff(block.ok, prepend=True, append=True)).tolist()
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            yield Event(BAD_STATUS, block.first_sample + start, end - start)
