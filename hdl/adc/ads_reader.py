"""Turns the bits of one or more ADS129x chains into checked words."""

from functools import reduce
from operator import or_

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.adc.ads_link import delayed
from myogate.spec.ads129x import CHANNELS, STATUS_MARKER, WORD_BITS
from myogate.spec.ads_chain import AdsChainConfig

READING = data.StructLayout({"sample": signed(WORD_BITS), "off_p": 1, "off_n": 1})


class Reader(wiring.Component):
    """Collects each chain's words, checks each chip's status word, and numbers the channels.

    Chain n runs n clocks late, so the chains take turns at `reading` and one memory port serves them
    all. From a bad status word to the end of the frame, that chain reads as zeros: its bits may be out
    of step. While `frame` is 0, words are command bytes, in the low bits of `reading.sample`.

    `word_valid` marks every word and `sample_valid` those that are samples. `bad_status` and `chip`,
    which counts from 1, tell of the word of the clock before.
    """

    def __init__(self, config: AdsChainConfig) -> None:
        self._config = config
        super().__init__(
            {
                "frame": In(1),
                "bits": In(config.chains),
                "bit_valid": In(1),
                "word_end": In(1),
                "long_word": Out(1),
                "last_word": Out(1),
                "word_valid": Out(1),
                "sample_valid": Out(1),
                "reading": Out(READING),
                "channel": Out(range(config.channels)),
                "bad_status": Out(1),
                "chip": Out(range(config.chips + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        position = Signal(range(config.chips_per_chain))
        channel = Signal(range(CHANNELS))
        in_status = Signal(init=1)

        turns, readings, verdicts = [], [], []
        bit_valid, word_end = self.bit_valid, self.word_end
        for chain in range(config.chains):
            word_end = delayed(m, word_end, 1)
            bit = delayed(m, self.bits[chain], chain)
            reading, bad = self._collect(m, bit, bit_valid, word_end, in_status)
            bit_valid = delayed(m, bit_valid, 1)
            turns.append(word_end)
            readings.append(reading)
            verdicts.append(bad)

        def in_turn(values: list[Value] | list[int]) -> Value | int:
            if config.chains == 1:
                return values[0]
            return reduce(or_, (Mux(turn, value, 0) for turn, value in zip(turns, values, strict=True)))

        chip = position + in_turn(list(range(0, config.chips, config.chips_per_chain)))
        m.d.comb += [
            self.word_valid.eq(Cat(turns).any()),
            self.sample_valid.eq(self.word_valid & ~in_status),
            self.reading.eq(in_turn(readings)),
            self.channel.eq(Cat(channel, chip)),
        ]
        m.d.sync += [
            self.bad_status.eq(Cat(verdicts).any()),
            self.chip.eq(chip + 1),
            # The bit between two chips falls out of the top of a status word that is one bit longer.
            self.long_word.eq(in_status & position.any() & config.gap),
            self.last_word.eq(channel.all() & (position == config.chips_per_chain - 1)),
        ]

        with m.If(~self.frame):
            m.d.sync += [in_status.eq(1), channel.eq(0), position.eq(0)]
        with m.Elif(turns[-1]):
            m.d.sync += [in_status.eq(channel.all()), channel.eq(channel + ~in_status)]
            m.d.sync += position.eq(position + channel.all())
        return m

    def _collect(
        self, m: Module, bit: Value, bit_valid: Value, complete: Value, in_status: Value
    ) -> tuple[Value, Value]:
        """One chain's `READING` while `complete` is 1, and whether that word is a bad status word."""
        word, lost = Signal(WORD_BITS), Signal()
        off_p, off_n = Signal(CHANNELS), Signal(CHANNELS)
        marked = word[-4:] == STATUS_MARKER
        bad = self.frame & complete & in_status & ~marked

        m.d.sync += lost.eq(self.frame & (lost | bad))
        with m.If(bit_valid):
            m.d.sync += word.eq(Cat(bit & ~lost, word))
        if self._config.lead_off:
            with m.If(complete & in_status):
                m.d.sync += [off_p.eq(word[12:20]), off_n.eq(word[4:12])]
            with m.Elif(complete):
                m.d.sync += [off_p.eq(off_p[1:]), off_n.eq(off_n[1:])]
        return Cat(word, off_p[0] & ~lost, off_n[0] & ~lost), bad
