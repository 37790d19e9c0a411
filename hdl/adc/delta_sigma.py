"""The `delta-sigma` core: the decoder for sensors that send a bit stream and a level code."""

from amaranth import Module
from amaranth.lib import wiring

from myogate.hdl.adc.patch_inputs import PatchDirectory, PatchPins
from myogate.hdl.adc.sinc import Corrector, Integrators, snapshot
from myogate.hdl.core import Core
from myogate.hdl.dsp.queue import Queue
from myogate.spec.delta_sigma import GAINS, DeltaSigmaConfig


class DeltaSigma(Core):
    """Weighting, a sinc of order 4, droop correction, and scaling by each patch's gain.

    A sample stands for the input `DELAY_SAMPLES` earlier. A stalled output fills a queue of a sample per
    patch or more. Then a stream input waits, but pins cannot: their steps are dropped and counted, and the
    samples that this spoils are marked `settling`.
    """

    def __init__(self, config: DeltaSigmaConfig) -> None:
        self._config = config
        super().__init__(config.interface())

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        source: PatchDirectory | PatchPins
        if config.input == "stream":
            source = PatchDirectory(config)
            wiring.connect(m, wiring.flipped(self.codes), source.i)
        else:
            source = PatchPins(config)
            for pin in config.pins:
                if pin.direction == "in":
                    m.d.comb += getattr(source, pin.name).eq(getattr(self, pin.name))
        m.submodules.source = source
        m.submodules.integrators = integrators = Integrators(config)
        m.submodules.queue = queue = Queue(snapshot(config), 1 << config.patches.bit_length())
        m.submodules.corrector = corrector = Corrector(config)
        wiring.connect(m, source.o, integrators.i)
        wiring.connect(m, integrators.o, queue.i)
        wiring.connect(m, queue.o, corrector.i)
        wiring.connect(m, corrector.o, wiring.flipped(self.decoded))

        m.d.comb += corrector.gains.eq(self.regs.gains)
        m.d.sync += self.regs.dropped.eq(self.regs.dropped + source.dropped)
        for patch in range(config.patches):
            lines = self.patch_gain.word_select(patch, len(GAINS))
            m.d.sync += lines.eq(1 << self.regs.gains.word_select(patch, 2))
        return m
