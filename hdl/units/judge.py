"""The last stage of `units`: whether a unit has fired, and whether it can be trusted."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.dsp.compare import exceeds
from myogate.hdl.dsp.ram import block_ram
from myogate.hdl.units.history import frame_layout
from myogate.spec.units import MAX_UNITS, OUTPUT_BITS, RETURN_FRAMES, Limits, UnitsConfig


class Judge(wiring.Component):
    """Gives a verdict on `unit`, from its filter's output and what it remembers of that unit.

    Each of the unit's `Limits` stands in `limit` while its bit of `showing` is 1. The verdict comes with the
    last, when `magnitude` must have stood for a clock.
    """

    def __init__(self, config: UnitsConfig) -> None:
        self._config = config
        super().__init__(
            {
                "frame": In(frame_layout(config)),
                "unit": In(range(config.units)),
                "whole": In(config.units),
                "magnitude": In(OUTPUT_BITS),
                "negative": In(1),
                "limit": In(16),
                "showing": In(data.StructLayout(dict.fromkeys(Limits._fields, 1))),
                "news": Out(1),
                "firing": Out(1),
                "lost": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, frame, showing = Module(), self._config, self.frame, self.showing
        layout = {
            "not_previous": OUTPUT_BITS,
            "positive": 1,
            "mean": OUTPUT_BITS + config.watch_bits,
            "resting": range(config.refractory_frames + 1),
            "trusted": 1,
        }
        m.submodules.states = states = block_ram(data.StructLayout(layout), MAX_UNITS)
        write, read = states.write_port(), states.read_port()
        old, new, deciding = read.data, write.data, showing.delay
        m.d.comb += [read.addr.eq(self.unit), write.addr.eq(self.unit), write.en.eq(deciding)]
        previous, mean, intact = ~old.not_previous, old.mean[config.watch_bits :], self._intact(m)

        names = "high", "calm", "active", "falling", "rested", "usable"
        high, calm, active, falling, rested, usable = (Signal(name=name, reset_less=True) for name in names)
        with m.If(showing.threshold):
            m.d.sync += high.eq(old.positive & exceeds(previous, self.limit))
        with m.If(showing.ceiling):
            m.d.sync += calm.eq(exceeds(self.limit, mean))
        with m.If(showing.floor):
            m.d.sync += [active.eq(~exceeds(self.limit, frame.level)), usable.eq(frame.filled & intact)]
        change = Signal(signed(OUTPUT_BITS + 1), reset_less=True)
        m.d.sync += [
            falling.eq(self.negative | ~exceeds(self.magnitude, previous)),
            rested.eq(old.resting == 0),
            change.eq(Mux(usable, self.magnitude - mean, 0)),
        ]

        # Reset leaves the RAM as it was, so nothing in it counts until a frame has gone by.
        begun = Signal()
        trusted = old.trusted & begun
        returning = frame.number[: (RETURN_FRAMES - 1).bit_length()] == 0
        firing = usable & high & falling & active & rested
        m.d.comb += [
            new.not_previous.eq(~self.magnitude),
            new.positive.eq(usable & ~self.negative),
            new.mean.eq(Mux(frame.filled, old.mean + change, 0)),
            new.resting.eq(Mux(firing, config.refractory_frames, Mux(rested | ~usable, 0, old.resting - 1))),
            new.trusted.eq(usable & frame.settled & calm & (trusted | returning)),
            self.firing.eq(firing),
            self.lost.eq(~new.trusted),
            self.news.eq(firing | (new.trusted != trusted)),
        ]
        with m.If(deciding & (self.unit == config.units - 1)):
            m.d.sync += begun.eq(1)
        return m

    def _intact(self, m: Module) -> Signal:
        """Whether the unit's part of the table has been whole in every clock since its last verdict."""
        intact, chosen = Signal(self._config.units), Signal()
        looked_at = Cat(self.showing.floor & (self.unit == n) for n in range(len(intact)))
        m.d.sync += intact.eq(self.whole & (intact | looked_at))
        m.d.comb += chosen.eq(intact.bit_select(self.unit, 1))
        return chosen
