"""The `recorder` instrument: Myolink's converters and link, with velocities from the same FPGA."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring

from myogate.hdl.core import Core
from myogate.hdl.cv.array import Array
from myogate.hdl.dsp.filter import Filter
from myogate.hdl.dsp.fork import fork
from myogate.hdl.fatigue.guard import front_filter
from myogate.hdl.fatigue.spectrum import spectrum_core
from myogate.hdl.instruments.quality import with_quality
from myogate.hdl.link.frame_source import FrameSource, clipped
from myogate.hdl.link.instrument import Instrument
from myogate.hdl.link.packer import Packer
from myogate.hdl.units.units import Units
from myogate.spec import units
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.front_end import DECIMATIONS
from myogate.spec.packer import WIDE_BITS
from myogate.spec.spectral import PREFIX, Guard
from myogate.spec.spectrum import SpectrumConfig


class Recorder(Instrument):
    """The source or the host, then the packer, `array`, `spectrum` and `units` side by side, then the link.

    Nothing waits for the host. The arrays see every frame, whichever are sent or lost.
    """

    def __init__(self, config: EmgInstrumentConfig) -> None:
        self._config = config
        super().__init__(config)

    def wire(self, m: Module) -> None:
        config, part = self._config, self._config.converters
        source = self._frames(m)
        packer = Packer(
            config.channels, config.sent_at_reset, config.aux_channels, part.code_bits, part.samples_format
        )
        self.send_frames(m, source.o, packer)
        m.d.comb += packer.lost.eq(self.samples_lost)
        takers: list[Core] = []
        if config.array:
            takers.append(array := Array(config.array))
            self.array = array
            self.adopt(m, "array", array)
            self.estimates = with_quality(self, m, array)
            self.report("estimate", self.estimates)
        if config.spectrum and config.spectrum_filter:
            takers.append(front := front_filter(config.spectrum_filter, Guard.before(config.spectrum)))
            self.adopt(m, "spectrum_filter", front, PREFIX)
            self._wire_spectrum(m, config.spectrum, front)
        if described := config.estimators.units:
            takers.append(core := Units(described))
            self.adopt(m, "units", core, units.PREFIX)
            self.report("events", core.events)
        self._show_frames(m, packer, takers)

    def _frames(self, m: Module) -> FrameSource:
        config, regs, part = self._config, self.regs, self._config.converters
        converters, form, chosen = part.hardware(), part.samples_format, part.choices()
        self.adopt(m, "converters", converters)
        if form.rate_name in chosen:
            unpackable = map(form.rate_code, config.unpackable_rates_khz)
            with m.If(getattr(regs, form.rate_name).matches(*unpackable)):
                m.d.comb += getattr(converters.regs, form.rate_name).eq(0)

        m.submodules.source = source = FrameSource(converters.interface.stream("samples"), form)
        wiring.connect(m, converters.samples, source.converted)
        wiring.connect(m, self.played, source.played)
        if part.code_bits < WIDE_BITS:
            m.d.comb += source.played.payload.sample.eq(clipped(self.played.payload.sample, part.code_bits))
        self.report("trigger", source.trigger)
        writes = [getattr(self.wrote, name) for name in (*chosen, *part.RESTART_REGISTERS)]
        m.d.comb += [
            source.play.eq(regs.play),
            source.running.eq(converters.running),
            source.reading.eq(converters.reading),
            source.changed.eq(reduce(or_, writes or [0])),
            source.trigger_pin.eq(self.trigger),
        ]
        for name, fixed in part.told({}).items():
            m.d.comb += getattr(source, name).eq(getattr(regs, name) if name in chosen else fixed)
        return source

    def _show_frames(self, m: Module, packer: Packer, takers: Sequence[Core]) -> None:
        """At a rate that the cores cannot use, each frame restarts them, so that nothing valid comes out."""
        frame = packer.i.payload
        usable = Signal()
        form = self._config.source.samples_format
        codes = {count: form.rate_code(khz) for khz, count in self._config.converters.decimations.items()}
        rates = Cat(
            frame[form.rate_name] == codes[count] if count in codes else Const(0) for count in DECIMATIONS
        )
        m.d.sync += usable.eq(rates.any())
        fork(m, packer.shown, [core.samples for core in takers])
        for core in takers:
            taken = core.samples.valid & core.samples.ready
            m.d.sync += [
                core.wrote.decimation.eq(taken & frame.first & (frame.fresh | ~usable)),
                core.regs.decimation.eq(Mux(usable, rates, 1)),
            ]
            m.d.comb += [core.samples.payload[name].eq(frame[name]) for name in ("sample", "first")]
            if self._config.converters.alignment:  # Played channels are taken to be simultaneous.
                with m.If(~frame.played):
                    m.d.comb += core.samples.payload.sample.eq(
                        m.submodules.converters.samples.payload.aligned
                    )

    def _wire_spectrum(self, m: Module, config: SpectrumConfig, front: Filter) -> None:
        """When the filter restarts, so do the blocks."""
        core = spectrum_core(config)
        restarted = Signal()
        self.adopt(m, "spectrum", core, PREFIX)
        self.report("spectrum", core.spectrum)
        given, filtered = core.samples, front.filtered
        m.d.comb += [
            given.valid.eq(filtered.valid),
            given.payload.sample.eq(filtered.payload.sample),
            given.payload.first.eq(filtered.payload.first),
            given.payload.restart.eq(restarted & filtered.payload.first),
            filtered.ready.eq(given.ready),
        ]
        with m.If(front.wrote.decimation | front.wrote.list_entry):
            m.d.sync += restarted.eq(1)
        with m.Elif(given.valid & given.ready & given.payload.first):
            m.d.sync += restarted.eq(0)
