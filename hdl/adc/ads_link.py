"""The serial pins of ADS129x converters: SPI mode 1, with the waits that their command decoder needs."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.dsp.compare import counted_to
from myogate.spec.ads129x import WORD_BITS
from myogate.spec.ads_chain import DESELECT_CYCLES, REST_CYCLES, AdsChainConfig

HALF_BITS = WORD_BITS // 2
"""A frame is read in halves of words, which halves the shift register."""


def delayed(m: Module, value: Value, clocks: int) -> Value:
    """`value` as it was `clocks` ago."""
    for _ in range(clocks):
        later = Signal(value.shape())
        m.d.sync += later.eq(value)
        value = later
    return value


reached = counted_to


class Link(wiring.Component):
    """Clocks out one command byte, or one whole frame, for each `go`.

    SCLK runs without a pause through a frame. Every transfer ends with a rest of more than 8 converter
    clocks, counted in `tick`s, so bytes are far enough apart at any SCLK. With `deselect`, CS rises
    during that rest. `done` is 1 for the clock after it. The inputs must hold from `go` to `done`, but
    `level` answers `index`, the number of the bit, and `long_half` and `last_half` are needed only
    towards the end of each half.

    `bits` holds each chain's DOUT when `bit_valid` is 1, and `ends` marks a half's or byte's last bit.
    """

    def __init__(self, config: AdsChainConfig) -> None:
        self._config = config
        self.lag = config.capture_clocks - config.sclk_high_clocks + 1
        """Clocks from the last in which `index` numbers a bit until that bit is in `bits`."""
        super().__init__(
            {
                "tick": In(1),
                "go": In(1),
                "frame": In(1),
                "index": Out(3),
                "level": In(1),
                "deselect": In(1),
                "long_half": In(1),
                "last_half": In(1),
                "done": Out(1),
                "bits": Out(config.chains),
                "bit_valid": Out(1),
                "ends": Out(1),
                "cs_n": Out(1, init=1),
                "sclk": Out(1),
                "din": Out(1),
                "dout": In(config.chains),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        period, high = self._config.sclk_divider, self._config.sclk_high_clocks
        shifting, resting, last_bit = (Signal(name=name) for name in ("shifting", "resting", "last_bit"))
        phase = Signal(range(period))
        count = Signal(range(HALF_BITS + 1))  # Bits while shifting, and converter clocks while resting.
        rise, fall = shifting & (phase == period - high - 1), phase == period - 1
        ends, rested = fall & last_bit, resting & reached(count, REST_CYCLES)

        half_ends = Mux(self.long_half, reached(count, HALF_BITS), reached(count, HALF_BITS - 1))
        m.d.sync += [
            phase.eq(Mux(shifting & ~fall, phase + 1, 0)),
            count.eq(Mux(ends | rested, 0, count + (fall | resting & self.tick))),
            last_bit.eq(Mux(self.frame, half_ends, self.index.all())),
            self.done.eq(rested),
        ]
        finished = ends & (self.last_half | ~self.frame)
        released = self.deselect & resting & reached(count, DESELECT_CYCLES)
        m.d.sync += [
            shifting.eq(self.go | shifting & ~finished),
            resting.eq(finished | resting & ~rested),
            self.cs_n.eq(released | self.cs_n & ~self.go),
            self.sclk.eq(rise | self.sclk & ~fall),
        ]
        with m.If(rise):
            m.d.sync += self.din.eq(self.level)

        # DOUT answers our own SCLK, so it is sampled at a known time and needs one register, not two.
        m.d.sync += self.bits.eq(self.dout)
        m.d.comb += [
            self.index.eq(count),
            self.bit_valid.eq(delayed(m, fall, self.lag)),
            self.ends.eq(delayed(m, ends, self.lag)),
        ]
        return m
