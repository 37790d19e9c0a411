"""A small core that uses every feature of an Interface, for testing what stands around the real ones."""

import numpy as np
from amaranth import ClockDomain, Module, Signal

from myogate.hdl.core import Core
from myogate.model.base import Model
from myogate.spec.interface import Field, Interface, Pin, Register, Stream, mirror
from myogate.tb.bench import Bench

WORDS = Stream("words", "in", "Input.", (Field("x", 12, "A number.", signed=True),))
SUMS = Stream("sums", "out", "Output.", (Field("total", 40, "Running sum plus offset.", signed=True),))


def interface(register_port="spi"):
    return Interface(
        clock_hz=1e6,
        streams=(WORDS, SUMS),
        pins=(
            Pin("negate", "in", "Subtract the input."),
            Pin("other_clk", "in", "A second clock.", clock_hz=333e3),
            Pin("other_edges", "out", "Rising edges of other_clk.", bits=16),
            Pin("negative", "out", "The sum is below zero."),
        ),
        registers=(
            Register(0, "rw", Field("offset", 32, "Added to each output.", signed=True), reset=-3),
            Register(1, "wo", Field("load", 8, "Sets the sum.")),
            Register(2, "ro", Field("low_byte", 8, "The sum's low byte.", signed=True)),
            Register(0xFF, "rw", Field("scratch", 32, "Holds what is written.")),
            Register(3, "rw", Field("hang", 1, "Take no more input.")),
            mirror(SUMS, 4)[0],
        ),
        register_port=register_port,
        settle_clocks=2,
    )


class Toy(Core):
    def elaborate(self, platform):
        m = Module()
        total = Signal(self.sums.payload.total.shape())
        following = Signal.like(total)
        with m.If(self.negate):
            m.d.comb += following.eq(total - self.words.payload.x)
        with m.Else():
            m.d.comb += following.eq(total + self.words.payload.x)
        m.d.comb += [
            self.words.ready.eq(~self.sums.valid & ~self.regs.hang),
            self.regs.low_byte.eq(total),
            self.negative.eq(total < 0),
        ]
        with m.If(self.sums.ready):
            m.d.sync += self.sums.valid.eq(0)
        with m.If(self.words.valid & self.words.ready):
            m.d.sync += [total.eq(following), self.sums.valid.eq(1)]
            m.d.sync += self.sums.payload.total.eq(following + self.regs.offset)
        with m.If(self.wrote.load):
            m.d.sync += total.eq(self.regs.load)

        m.domains.other = other = ClockDomain(reset_less=True, local=True)
        m.d.comb += other.clk.eq(self.other_clk)
        m.d.other += self.other_edges.eq(self.other_edges + 1)
        return m


class ToyModel(Model):
    total = 0

    def feed(self, stream, transfers):
        sums = self.total + np.cumsum(transfers["x"]) * (-1 if self.pins["negate"] else 1)
        self.total = int(sums[-1])
        return {"sums": {"total": sums + self.registers["offset"]}}

    def write(self, name, value):
        super().write(name, value)
        if name == "load":
            self.total = value

    def read(self, name):
        return (self.total + 128) % 256 - 128 if name == "low_byte" else super().read(name)

    def probe(self, pin):
        return self.total < 0


def bench(register_port="spi", model=ToyModel):
    description = interface(register_port)
    return Bench(Toy(description), lambda: model(description))
