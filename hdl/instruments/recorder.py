"""The `recorder` instrument: Myolink's converters and link, with velocities from the same FPGA."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring

from myogate.hdl.adc.ads_chain import AdsChain
from myogate.hdl.cv.array import Array
from myogate.hdl.link.frame_source import FrameSource
from myogate.hdl.link.instrument import Instrument
from myogate.hdl.link.packer import Packer
from myogate.spec.array import ArrayConfig
from myogate.spec.front_end import DECIMATIONS
from myogate.spec.recorder import ARRAY_KHZ, RecorderConfig


class Recorder(Instrument):
    """`ads-chain` or the host, then the packer and `array` side by side, then the link.

    Nothing waits for the host. The arrays see every frame, whichever are sent or lost.
    """

    def __init__(self, config: RecorderConfig) -> None:
        self._config = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        config, regs, wrote = self._config, self.regs, self.wrote
        converters = AdsChain(config.converters)
        self.adopt(m, "converters", converters)
        with m.If(regs.rate_khz.matches(*config.unpackable_rates_khz)):
            m.d.comb += converters.regs.rate_khz.eq(0)

        m.submodules.source = source = FrameSource(converters.interface.stream("samples"))
        wiring.connect(m, converters.samples, source.converted)
        wiring.connect(m, self.played, source.played)
        self.report("trigger", source.trigger)
        m.d.comb += [
            source.play.eq(regs.play),
            source.running.eq(converters.ads_start),
            source.reading.eq(converters.ads_start & ~converters.ads_cs_n),
            source.changed.eq(wrote.rate_khz | wrote.gain | wrote.input_select | wrote.restart),
            source.trigger_pin.eq(self.trigger),
            source.gain.eq(regs.gain),
            source.input_select.eq(regs.input_select),
            source.rate_khz.eq(regs.rate_khz),
        ]

        m.submodules.packer = packer = Packer(config.channels, config.sent_at_reset, config.aux_channels)
        wiring.connect(m, source.o, packer.i)
        wiring.connect(m, packer.payload, wiring.flipped(self.samples))
        m.d.comb += [
            packer.word_bits.eq(regs.word_bits),
            packer.wrote_word_bits.eq(wrote.word_bits),
            packer.shift.eq(regs.shift),
            packer.select_channel.eq(regs.select_channel),
            packer.wrote_select_channel.eq(wrote.select_channel),
            packer.frame.eq(self.frame),
            packer.shown.ready.eq(1),
            self.frame_done.eq(packer.done),
            self.busy.eq(packer.busy),
        ]
        if config.array:
            self._wire_array(m, config.array, packer)

    def _wire_array(self, m: Module, config: ArrayConfig, packer: Packer) -> None:
        """At a rate that the arrays cannot use, each frame restarts them, so that they refuse every epoch."""
        array, frame, usable = Array(config), packer.i.payload, Signal()
        self.adopt(m, "array", array)
        self.report("estimate", array.estimate)
        rates = Cat(frame.rate_khz == ARRAY_KHZ * decimation for decimation in DECIMATIONS)
        taken = packer.shown.valid & packer.shown.ready
        m.d.sync += [
            usable.eq(rates.any()),
            array.wrote.decimation.eq(taken & frame.first & (frame.fresh | ~usable)),
        ]
        m.d.sync += array.regs.decimation.eq(Mux(usable, rates, 1))
        m.d.comb += [
            array.samples.valid.eq(packer.shown.valid),
            array.samples.payload.sample.eq(frame.sample),
            array.samples.payload.first.eq(frame.first),
            packer.shown.ready.eq(array.samples.ready),
        ]
