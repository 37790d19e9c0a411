"""Two ideal comparators, each against its own DAC."""

from dataclasses import replace

from amaranth import Module

from myogate.hdl.core import Core
from myogate.spec.bitstream import BitstreamConfig
from myogate.spec.interface import Interface


class Comparators(Core):
    """Holds each sample at the comparators' inputs until the core reads them. The DACs settle at once."""

    def __init__(self, config: BitstreamConfig) -> None:
        pins = config.comparator_pins()
        facing = tuple(replace(pin, direction="out" if pin.direction == "in" else "in") for pin in pins)
        super().__init__(Interface(clock_hz=config.clock_hz, streams=(config.sample_stream(),), pins=facing))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        mid_scale = 2 ** (len(self.dac_a) - 1)
        m.d.comb += [
            self.enable.eq(self.samples.valid),
            self.samples.ready.eq(self.sample_tick),
            self.comparator_a.eq(self.samples.payload.a + mid_scale > self.dac_a),
            self.comparator_b.eq(self.samples.payload.b + mid_scale > self.dac_b),
        ]
        return m
