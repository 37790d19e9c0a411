"""One stream's transfers to several takers."""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal
from amaranth.lib import stream


def fork(m: Module, source: stream.Interface, sinks: Sequence[stream.Interface]) -> None:
    """Join the handshakes: a transfer ends when every sink has taken it, each in its own time."""
    if len(sinks) == 1:
        m.d.comb += [sinks[0].valid.eq(source.valid), source.ready.eq(sinks[0].ready)]
    elif sinks:
        served = Signal(len(sinks))
        done = served | Cat(sink.ready for sink in sinks)
        m.d.comb += [sink.valid.eq(source.valid & ~had) for sink, had in zip(sinks, served, strict=True)]
        m.d.comb += source.ready.eq(done.all())
        with m.If(source.valid):
            m.d.sync += served.eq(done & ~source.ready.replicate(len(sinks)))
    else:
        m.d.comb += source.ready.eq(1)
