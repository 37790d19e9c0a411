"""The serial pins of ADS129x converters: SPI mode 1, with the waits that their command decoder needs."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.spec.ads129x import WORD_BITS
from myogate.spec.ads_chain import DESELECT_CYCLES, REST_CYCLES, AdsChainConfig


def delayed(m: Module, value: Value, clocks: int) -> Value:
    """`value` as it was `clocks` ago."""
    for _ in range(clocks):
        later = Signal(value.shape())
        m.d.sync += later.eq(value)
        value = later
    return value


class Link(wiring.Component):
    """Clocks out one command byte, or one whole frame, for each `go`.

    SCLK runs without a pause through a frame. Every transfer ends with a rest of more than 8 converter
    clocks, counted in `tick`s, so bytes are far enough apart at any SCLK. With `deselect`, CS rises
    during that rest. `done` is 1 for the clock after it. The inputs must hold from `go` to `done`,
    but for `long_word` and `last_word`, which are needed only towards the end of each word.

    `bits` holds each chain's DOUT when `bit_valid` is 1, and `word_end` marks a word's or byte's last bit.
    """

    def __init__(self, config: AdsChainConfig) -> None:
        self._config = config
        super().__init__(
            {
                "tick": In(1),
                "go": In(1),
                "frame": In(1),
                "byte": In(8),
                "listen": In(1),
                "deselect": In(1),
                "long_word": In(1),
                "last_word": In(1),
                "done": Out(1),
                "bits": Out(config.chains),
                "bit_valid": Out(1),
                "word_end": Out(1),
                "cs_n": Out(1, init=1),
                "sclk": Out(1),
                "din": Out(1),
                "dout": In(config.chains),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        period, high = self._config.sclk_divider, self._config.sclk_high_clocks
        shifting, resting, last_bit = Signal(), Signal(), Signal()
        phase = Signal(range(period))
        bit = Signal(range(WORD_BITS + 1))
        rest = Signal(range(REST_CYCLES + 1))
        rise, fall = shifting & (phase == period - high - 1), phase == period - 1

        word_ends = Mux(self.long_word, bit == WORD_BITS, bit == WORD_BITS - 1)
        m.d.sync += [
            phase.eq(Mux(shifting & ~fall, phase + 1, 0)),
            last_bit.eq(Mux(self.frame, word_ends, bit[:3].all())),
            rest.eq(Mux(resting, rest + self.tick, 0)),
            self.done.eq(0),
        ]
        with m.If(self.go):
            m.d.sync += [shifting.eq(1), self.cs_n.eq(0)]
        with m.If(rise):
            m.d.sync += [self.sclk.eq(1), self.din.eq(self.byte[::-1].bit_select(bit[:3], 1) & ~self.listen)]
        with m.If(fall):
            m.d.sync += [self.sclk.eq(0), bit.eq(Mux(last_bit, 0, bit + 1))]
            with m.If(last_bit & (self.last_word | ~self.frame)):
                m.d.sync += [shifting.eq(0), resting.eq(1)]
        with m.If(self.deselect & (rest == DESELECT_CYCLES)):
            m.d.sync += self.cs_n.eq(1)
        with m.If(resting & (rest == REST_CYCLES)):
            m.d.sync += [resting.eq(0), self.done.eq(1)]

        # DOUT answers our own SCLK, so it is sampled at a known time and needs one register, not two.
        lag = self._config.capture_clocks - high + 1
        m.d.sync += self.bits.eq(self.dout)
        m.d.comb += [
            self.bit_valid.eq(delayed(m, fall, lag)),
            self.word_end.eq(delayed(m, fall & last_bit, lag)),
        ]
        return m
