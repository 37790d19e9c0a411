"""The second stage of `units`: filtered samples are scaled, and kept for as long as a filter reaches back."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.dsp.compare import clipped
from myogate.hdl.dsp.ram import block_ram
from myogate.spec.units import (
    HISTORY_BITS,
    LEVEL_SMOOTHING,
    MAX_SHIFT,
    RETURN_FRAMES,
    UnitsConfig,
)


def frame_layout(config: UnitsConfig) -> data.StructLayout:
    """`number` counts frames from reset, and its low bits are the frame's row in the history.

    A frame is `filled` once all the taps lie after the last restart, and `settled` once the means do too.
    """
    number = max(config.ring_bits, (RETURN_FRAMES - 1).bit_length())
    return data.StructLayout(
        {"number": number, "sample": 32, "level": HISTORY_BITS, "filled": 1, "settled": 1}
    )


class History(wiring.Component):
    """Offers each frame once it is stored. Taking it says that the filters have done with it.

    The next frame is stored meanwhile, and then the input waits. A sample takes `shift` + 3 clocks.
    `sample` follows `row` and `place` by one clock.
    """

    def __init__(self, config: UnitsConfig) -> None:
        self._config = config
        filtered = {"sample": signed(config.cascade.output_bits), "fresh": 1, "extra_frames": 2}
        super().__init__(
            {
                "i": In(stream.Signature(data.StructLayout(filtered))),
                "shift": In(range(MAX_SHIFT + 1)),
                "frames": Out(stream.Signature(frame_layout(config))),
                "row": In(config.ring_bits),
                "place": In(config.place_bits),
                "sample": Out(signed(HISTORY_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, frames = Module(), self._config, self.frames
        held = Signal.like(self.i.payload, reset_less=True)
        shifts = Signal.like(self.shift, reset_less=True)
        place = Signal(config.place_bits)
        number = Signal(len(frames.payload.number), init=-1 % (1 << len(frames.payload.number)))
        storing, closing, offering = Signal(), Signal(), Signal()

        scaled = Signal(signed(HISTORY_BITS), reset_less=True)
        m.d.sync += scaled.eq(clipped(held.sample, HISTORY_BITS))

        with m.FSM():
            with m.State("TAKE"):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += [held.eq(self.i.payload), shifts.eq(self.shift)]
                with m.If(self.i.valid):
                    m.next = "SHIFT"
            with m.State("SHIFT"):
                m.d.sync += [held.sample.eq(held.sample >> 1), shifts.eq(shifts - 1)]
                with m.If(shifts == 0):
                    m.next = "STORE"
            with m.State("STORE"):
                m.d.comb += storing.eq(1)
                m.d.sync += place.eq(place + 1)
                m.next = "TAKE"
                with m.If(place == config.places - 1):
                    m.d.sync += place.eq(0)
                    m.next = "CLOSE"
            with m.State("CLOSE"):
                m.d.comb += closing.eq(1)
                m.next = "OFFER"
            with m.State("OFFER"), m.If(~frames.valid):
                m.d.comb += offering.eq(1)
                m.next = "TAKE"

        m.submodules.ram = ram = block_ram(signed(HISTORY_BITS), 1 << config.ring_bits + config.place_bits)
        write, read = ram.write_port(), ram.read_port()
        m.d.comb += [
            write.addr.eq(Cat(place, number + 1)),
            write.data.eq(scaled),
            write.en.eq(storing),
            read.addr.eq(Cat(self.place, self.row)),
            self.sample.eq(read.data),
            frames.payload.number.eq(number),
        ]
        with m.If(offering):
            m.d.sync += [frames.valid.eq(1), number.eq(number + 1)]
        with m.Elif(frames.ready):
            m.d.sync += frames.valid.eq(0)
        self._count(m, offering, held.fresh, held.extra_frames)
        self._level(m, scaled, storing, offering)
        return m

    def _count(self, m: Module, offering: Value, fresh: Value, extra_frames: Value) -> None:
        config, frame = self._config, self.frames.payload
        sample = Signal(32, init=(config.first_sample - 1) % 2**32)
        age = Signal(config.watch_bits + 1)
        filled = Signal()
        m.d.comb += [frame.sample.eq(sample), frame.filled.eq(filled), frame.settled.eq(age[-1])]
        with m.If(offering):
            m.d.sync += sample.eq(sample + Cat(extra_frames + 1))
            with m.If(fresh):
                m.d.sync += [age.eq(0), filled.eq(0)]
            with m.Elif(~age[-1]):
                m.d.sync += [age.eq(age + 1), filled.eq(filled | (age == config.span - 1))]

    def _level(self, m: Module, scaled: Value, storing: Value, offering: Value) -> None:
        """The magnitudes of the differences from one place to the next, summed and smoothed, on one adder."""
        drop = self._config.level_drop
        # A flip-flop inverts for nothing, and a subtractor does not.
        not_previous = Signal(signed(HISTORY_BITS), init=-1)
        difference = Signal(signed(HISTORY_BITS + 1), reset_less=True)
        total = Signal(drop + HISTORY_BITS)
        not_level = Signal(HISTORY_BITS, reset_less=True)
        adding, forgetting = Signal(), Signal()
        m.d.sync += [difference.eq(scaled - ~not_previous), adding.eq(storing), forgetting.eq(offering)]
        with m.If(storing):
            m.d.sync += not_previous.eq(~scaled)
        magnitude = difference[:-1] ^ difference[-1].replicate(HISTORY_BITS)
        operand = Mux(forgetting, ~(total >> LEVEL_SMOOTHING), magnitude)
        with m.If(adding | forgetting):
            m.d.sync += total.eq((Cat(1, total) + Cat(forgetting, operand))[1:])
        with m.If(offering):
            m.d.sync += not_level.eq(~total[drop:])
        m.d.comb += self.frames.payload.level.eq(~not_level)
