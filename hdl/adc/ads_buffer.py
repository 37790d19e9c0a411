"""Holds a converter's frame until it is whole, so that a consumer gets all of a frame or none of it."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.adc.ads_reader import READING
from myogate.hdl.core import stream_signature
from myogate.spec.ads_chain import AdsChainConfig, samples_stream


class FrameBuffer(wiring.Component):
    """Two frames of block RAM: one is written in any order while the other leaves in channel order.

    `commit` ends a frame, which then leaves at two clocks per sample. If the frame before it has not
    left by then, the new one is dropped and counted. `restart` marks the next frame that leaves.
    """

    def __init__(self, config: AdsChainConfig) -> None:
        self._channels = config.channels
        super().__init__(
            {
                "write": In(1),
                "channel": In(range(config.channels)),
                "reading": In(READING),
                "commit": In(1),
                "ok": In(1),
                "restart": In(1),
                "dropped": Out(config.dropped_bits),
                "samples": Out(stream_signature(samples_stream(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        out = self.samples.payload
        m.submodules.frames = frames = memory.Memory(shape=READING, depth=2 << len(self.channel), init=[])
        write, read = frames.write_port(), frames.read_port()
        bank, sending, restarted, drop = Signal(), Signal(), Signal(), Signal()
        channel = Signal.like(self.channel)

        m.d.comb += [
            write.en.eq(self.write),
            write.addr.eq(Cat(self.channel, bank)),
            write.data.eq(self.reading),
            read.addr.eq(Cat(channel, ~bank)),
            out.sample.eq(read.data.sample),
            out.off_p.eq(read.data.off_p),
            out.off_n.eq(read.data.off_n),
            out.channel.eq(channel),
        ]
        m.d.sync += [
            self.samples.valid.eq(sending),
            out.first.eq(channel == 0),
            out.last.eq(channel == self._channels - 1),
            drop.eq(self.commit & sending),
            self.dropped.eq(self.dropped + drop),
        ]
        with m.If(self.samples.valid & self.samples.ready):
            m.d.sync += [self.samples.valid.eq(0), sending.eq(~out.last)]
            m.d.sync += channel.eq(Mux(out.last, 0, channel + 1))
        with m.If(self.commit & ~sending):
            m.d.sync += [sending.eq(1), bank.eq(~bank), restarted.eq(0)]
            m.d.sync += [out.ok.eq(self.ok), out.restarted.eq(restarted), out.dropped.eq(self.dropped)]
        with m.If(self.restart):
            m.d.sync += restarted.eq(1)
        return m
