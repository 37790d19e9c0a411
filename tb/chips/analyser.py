"""A logic analyser and a pulse meter, for a stimulator's pins."""

from dataclasses import replace

from amaranth import Cat, Module, Signal

from myogate.hdl.core import Core
from myogate.spec.analyser import edges_of, pulses_of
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


class PulseMeter(Core):
    """Measures one channel's pulses without saying when they came, which a link's timing would blur."""

    def __init__(self, watched: Interface, channel: str) -> None:
        own = (
            pin for pin in watched.pins if pin.name.startswith("stim_") and pin.name.endswith(f"_{channel}")
        )
        pins = tuple(replace(pin, direction="in") for pin in own)
        super().__init__(Interface(clock_hz=watched.clock_hz, streams=(pulses_of(channel),), pins=pins))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pulse, amplitude = (getattr(self, pin.name) for pin in self.interface.pins)
        pulses = getattr(self, self.interface.streams[0].name)
        width, level = pulses.payload.width, pulses.payload.level
        m.d.comb += pulses.valid.eq(~pulse & (width != 0))
        m.d.sync += [width.eq(0), level.eq(0)]
        with m.If(pulse):
            m.d.sync += [
                width.eq(width + 1),
                level.eq(level + amplitude if len(amplitude) == 1 else amplitude),
            ]
        return m
