"""The band-pass and notch of every channel, on one adder."""

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.dsp.ram import block_ram, logic_table
from myogate.spec.bandpass import SAMPLE_BITS, Cascade
from myogate.spec.bandpass_steps import CLEAR, WORDS, Action, Step, schedule

_CONTROL = data.StructLayout(
    {
        "word": range(WORDS),
        "shift": 2,
        **dict.fromkeys(("use", "negate", "carry", "input", "store", "output"), 1),
    }
)

# A partial total holds up to three terms, each up to twice a state's range.
_GUARD_BITS = 3


class Bandpass(wiring.Component):
    """Filters `channels` channels in turn, as `scipy.signal.sosfilt` would with the first sample removed.

    A sample marked `fresh` puts its channel at rest. The result is rounded to whole counts, and is wide
    enough for any input. A sample takes at most `schedule(cascade).clocks`, and the next is not started
    until the result has been taken.
    """

    def __init__(self, cascade: Cascade, channels: int) -> None:
        self._cascade, self._channels = cascade, channels
        sample = data.StructLayout({"sample": signed(SAMPLE_BITS), "fresh": 1})
        super().__init__(
            {"i": In(stream.Signature(sample)), "o": Out(stream.Signature(signed(cascade.output_bits)))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        cascade = self._cascade
        m.submodules.states = states = block_ram(signed(cascade.state_bits), WORDS * self._channels)
        write, read = states.write_port(), states.read_port()
        channel = Signal(range(self._channels))

        # One step is in each of three stages: its word is read, then made an operand, then added.
        reading, preparing, adding = (
            Signal(_CONTROL, name=name) for name in ("reading", "preparing", "adding")
        )
        self._sequence(m, reading)
        m.d.sync += [preparing.eq(reading), adding.eq(preparing)]
        m.d.comb += read.addr.eq(Cat(reading.word, channel))

        operand = Signal(signed(cascade.state_bits))
        word = Mux(preparing.input, self.i.payload.sample << cascade.fraction_bits, read.data)
        m.d.sync += operand.eq(Mux(preparing.use, Mux(preparing.negate, ~word, word), 0))
        m.d.comb += self.i.ready.eq(preparing.input)

        total = Signal(signed(cascade.state_bits + _GUARD_BITS))
        shifted = Signal.like(total)
        with m.Switch(adding.shift):
            for shift in range(CLEAR):
                with m.Case(shift):
                    m.d.comb += shifted.eq(total >> shift)
        m.d.sync += total.eq((Cat(1, shifted).as_signed() + Cat(adding.carry, operand).as_signed())[1:])
        m.d.comb += [
            write.addr.eq(Cat(adding.word, channel)),
            write.data.eq(total),
            write.en.eq(adding.store),
            self.o.payload.eq(total),
        ]

        with m.If(adding.output):
            m.d.sync += [self.o.valid.eq(1), channel.eq(Mux(channel == self._channels - 1, 0, channel + 1))]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m

    def _sequence(self, m: Module, control: Signal) -> None:
        plan = schedule(self._cascade)
        step = Signal(range(len(plan.steps) + 1))
        finished = step == len(plan.steps)
        planned = logic_table(m, "steps", _CONTROL, [_control(planned) for planned in plan.steps], step)

        m.d.sync += control.eq(0)
        with m.If(finished):
            with m.If(self.o.valid & self.o.ready):
                m.d.sync += step.eq(0)
        with m.Elif((step != 0) | self.i.valid):
            m.d.sync += step.eq(Mux((step == 1) & ~self.i.payload.fresh, plan.resume, step + 1))
            m.d.sync += control.eq(planned)


def _control(step: Step) -> dict[str, int]:
    action = step.action
    return {
        "word": step.word,
        "shift": step.shift,
        "use": action in (Action.ADD, Action.SUBTRACT, Action.INPUT),
        "negate": action is Action.SUBTRACT,
        "carry": step.carry or action is Action.SUBTRACT,
        "input": action is Action.INPUT,
        "store": action is Action.STORE,
        "output": action is Action.OUTPUT,
    }
