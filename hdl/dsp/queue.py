"""A first-in, first-out queue that is one block RAM and two counters."""

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from myogate.hdl.dsp.ram import block_ram


class Queue(wiring.Component):
    """Holds `depth` transfers, a power of two. One passes in two clocks; one leaves every second clock."""

    def __init__(self, layout: data.Layout, depth: int) -> None:
        self._layout, self._depth = layout, depth
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = block_ram(self._layout.size, self._depth)
        write, read = ram.write_port(), ram.read_port()
        head, tail = (Signal(exact_log2(self._depth) + 1, name=name) for name in ("head", "tail"))
        same_word = head[:-1] == tail[:-1]

        m.d.comb += [
            self.i.ready.eq(~same_word | (head[-1] == tail[-1])),
            write.addr.eq(tail),
            write.data.eq(self.i.payload),
            write.en.eq(self.i.valid & self.i.ready),
            read.addr.eq(head),
            self.o.payload.eq(read.data),
        ]
        with m.If(write.en):
            m.d.sync += tail.eq(tail + 1)
        m.d.sync += self.o.valid.eq(head != tail)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += [head.eq(head + 1), self.o.valid.eq(0)]
        return m
