"""Gathers the blocks that come out of an engine into a `Trace`."""

from collections.abc import Mapping

import numpy as np

from myogate.spec.interface import Interface, Transfers
from myogate.tb.steps import Trace


class Collector:
    """`keep` limits, by stream, how many transfers are kept. Later ones are taken and thrown away."""

    def __init__(self, interface: Interface, keep: Mapping[str, int]) -> None:
        self._streams = [stream for stream in interface.streams if stream.direction == "out"]
        self._blocks: dict[str, list[Transfers]] = {stream.name: [] for stream in self._streams}
        self._room = dict(keep)
        self.reads: list[tuple[str, int]] = []

    def add(self, stream: str, block: Transfers) -> None:
        room = self._room.get(stream)
        count = len(next(iter(block.values()))[:room])
        if count:
            self._blocks[stream].append({name: np.array(block[name][:count], np.int64) for name in block})
        if room is not None:
            self._room[stream] = room - count

    def take(self, clocks: int | None) -> Trace:
        """Everything since the last call."""
        trace = Trace(reads=self.reads, clocks=clocks)
        for stream in self._streams:
            blocks, self._blocks[stream.name] = self._blocks[stream.name], []
            trace.streams[stream.name] = {
                field.name: np.concatenate([np.empty(0, np.int64), *(b.pop(field.name) for b in blocks)])
                for field in stream.fields
            }
        self.reads = []
        return trace
