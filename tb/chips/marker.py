"""Stands for a stimulator beside a converter: turns marks in a stream into pulses on two pins."""

from dataclasses import replace

from amaranth import Module, Signal

from myogate.hdl.core import Core
from myogate.spec.blanker import PIN_CLOCKS, PINS, marked_samples
from myogate.spec.front_end import SAMPLES
from myogate.spec.interface import Interface


class Marker(Core):
    """A marked sample raises its pins for a single clock, and follows as early as the blanker allows."""

    def __init__(self, clock_hz: float) -> None:
        pins = tuple(replace(pin, direction="out") for pin in PINS if pin.direction == "in")
        streams = marked_samples(), replace(SAMPLES, direction="out")
        super().__init__(Interface(clock_hz=clock_hz, streams=streams, pins=pins))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        marked, waited = self.marked.payload, Signal(range(PIN_CLOCKS + 1))
        early = (marked.hold | marked.stimulus) & (waited != PIN_CLOCKS)
        m.d.comb += [
            self.hold.eq(self.marked.valid & marked.hold & (waited == 0)),
            self.stimulus.eq(self.marked.valid & marked.stimulus & (waited == 0)),
            self.samples.valid.eq(self.marked.valid & ~early),
            self.samples.payload.sample.eq(marked.sample),
            self.samples.payload.first.eq(marked.first),
            self.marked.ready.eq(self.samples.ready & ~early),
        ]
        with m.If(self.marked.valid):
            m.d.sync += waited.eq(waited + early)
            with m.If(self.marked.ready):
                m.d.sync += waited.eq(0)
        return m
