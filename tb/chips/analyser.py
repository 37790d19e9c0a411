"""A logic analyser on a core's output pins."""

from amaranth import Cat, Module, Signal

from myogate.hdl.core import Core
from myogate.spec.analyser import edges_of
from myogate.spec.interface import Interface, Pin


class Analyser(Core):
    """Sends every pin on `edges`, in each clock in which one of them differs from the clock before."""

    def __init__(self, watched: Interface) -> None:
        pins = tuple(Pin(p.name, "in", p.doc, p.bits) for p in watched.pins if p.direction == "out")
        super().__init__(Interface(clock_hz=watched.clock_hz, streams=(edges_of(watched),), pins=pins))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        levels = Cat(getattr(self, pin.name) for pin in self.interface.pins)
        clock, before = Signal.like(self.edges.payload.clock), Signal(len(levels))
        m.d.sync += [clock.eq(clock + 1), before.eq(levels)]
        m.d.comb += [self.edges.valid.eq(levels != before), self.edges.payload.eq(Cat(clock, levels))]
        return m
