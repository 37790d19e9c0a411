"""The placement scanner: does a peak on signal A reach signal B at about the same height?"""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.core import stream_signature
from myogate.hdl.dsp.divider import Divider
from myogate.spec.single_step import (
    DELTA_LIMIT,
    LEVEL_FRACTION_BITS,
    SCAN_CALIBRATE,
    SCAN_MEASURE,
    SingleStepConfig,
    placement_stream,
)


class PlacementScanner(wiring.Component):
    """Learns a threshold in one contraction, and measures one pair of peaks in another.

    The threshold is kept as a share of A's peak and not of its square, so no sample is squared. Measuring
    waits for A to exceed it, follows A up to its peak, and takes B's highest sample over `scan_window`
    frames after that. The result follows within `width` + 14 clocks.

    It watches samples and never delays them. A command replaces the one under way, unless that one's
    result is being worked out or waits to be taken. Until a threshold is learnt, nothing exceeds it.
    """

    def __init__(self, config: SingleStepConfig) -> None:
        self.config = config
        super().__init__(
            {
                "taken": In(1),
                "value": In(signed(config.width)),
                "channel": In(range(config.channels)),
                "commanded": In(1),
                "command": In(2),
                "leg": In(1),
                "state": Out(2),
                "placement": Out(stream_signature(placement_stream(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, out = self.config, self.placement.payload
        highest = 2 ** (config.width - 1) - 1
        level = Signal(config.width - 1, init=highest)
        frames = Signal(range(max(config.scan_samples, config.scan_window)))

        ours = self.taken & (self.channel >> 1 == out.leg)
        on_a, on_b = ours & ~self.channel[0], ours & self.channel[0]
        a_rises = self.value > out.peak_a
        timed_out = on_b & (frames == config.scan_samples - 1)
        with m.If(on_b):
            m.d.sync += frames.eq(frames + 1)

        m.submodules.divider = divider = Divider(config.width + DELTA_LIMIT.bit_length(), config.width - 1)
        difference = Signal(config.width)
        m.d.sync += difference.eq(abs(out.peak_a - out.peak_b))
        m.d.comb += [divider.numerator.eq(difference * 1000), divider.denominator.eq(out.peak_a)]
        too_large = divider.quotient[len(out.delta_permille) :].any()
        with m.If(out.found):
            m.d.comb += [
                out.delta_permille.eq(Mux(too_large, DELTA_LIMIT, divider.quotient)),
                out.good.eq(out.delta_permille < 10 * config.scan_limit_percent),
            ]

        def obey() -> None:
            with m.If(self.commanded):
                m.d.sync += [frames.eq(0), out.found.eq(0), out.peak_b.eq(0)]
                m.next = "IDLE"
                with m.If(self.command == SCAN_CALIBRATE):
                    m.d.sync += [
                        out.leg.eq(self.leg & (config.legs - 1)),
                        out.peak_a.eq(0),
                        level.eq(highest),
                    ]
                    m.next = "LEARN"
                with m.If(self.command == SCAN_MEASURE):
                    m.d.sync += out.peak_a.eq(level)
                    m.next = "SEEK"

        m.d.comb += self.state.eq(SCAN_MEASURE)
        with m.FSM():
            with m.State("IDLE"):
                m.d.comb += self.state.eq(0)
                obey()
            with m.State("LEARN"):
                m.d.comb += self.state.eq(SCAN_CALIBRATE)
                with m.If(on_a & a_rises):
                    m.d.sync += out.peak_a.eq(self.value)
                with m.If(timed_out):
                    m.d.sync += level.eq(out.peak_a[:-1] * config.scan_level >> LEVEL_FRACTION_BITS)
                    m.next = "IDLE"
                obey()
            with m.State("SEEK"):
                with m.If(on_a & a_rises):
                    m.d.sync += [out.peak_a.eq(self.value), out.found.eq(1)]
                with m.Elif(on_a & out.found):
                    m.d.sync += frames.eq(0)
                    m.next = "FOLLOW"
                with m.If(timed_out & ~out.found):
                    m.d.sync += out.peak_a.eq(0)
                    m.next = "OFFER"
                obey()
            with m.State("FOLLOW"):
                with m.If(on_b & ((frames == 0) | (self.value > out.peak_b))):
                    m.d.sync += out.peak_b.eq(self.value)
                with m.If(on_b & (frames == config.scan_window - 1)):
                    m.next = "SUBTRACT"
                obey()
            with m.State("SUBTRACT"):
                m.next = "START"
            with m.State("START"):
                m.d.comb += divider.start.eq(1)
                m.next = "OFFER"
            with m.State("OFFER"):
                m.d.comb += self.placement.valid.eq(~divider.busy)
                with m.If(self.placement.valid & self.placement.ready):
                    m.next = "IDLE"
        return m
