"""Turns the peak of the equal-pair counts into a velocity, or into the reason that there is none."""

import math
from fractions import Fraction

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.core import stream_signature
from myogate.hdl.cv.pair_counts import peak_layout
from myogate.hdl.dsp.divider import Divider
from myogate.spec.reasons import Reason
from myogate.spec.single_step import SingleStepConfig, estimate_stream


class PairJudge(wiring.Component):
    """Serves the legs in order, in `dividend_bits` + 4 clocks each. One estimate can wait at the output.

    Cohen's kappa is 1 - (unequal pairs) / (unequal pairs expected by chance). It is only compared with
    its limits, by cross-multiplying, which is over before the division for the velocity is.
    """

    def __init__(self, config: SingleStepConfig) -> None:
        self.config = config
        super().__init__(
            {
                "peaks": In(stream.Signature(peak_layout(config))).array(config.legs),
                "window_start": In(32),
                "estimate": Out(stream_signature(estimate_stream(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, out = self.config, self.estimate.payload
        m.submodules.divider = divider = Divider(config.dividend_bits, config.count_bits)
        peak = Signal(peak_layout(config))
        m.d.comb += [
            peak.eq(Array(leg.payload.as_value() for leg in self.peaks)[out.leg]),
            divider.numerator.eq(config.lag_one_mm_s + peak.lag[1:]),
            divider.denominator.eq(out.lag),
            out.ok.eq(out.reason == Reason.OK),
            out.cv_mm_s.eq(Mux(out.ok, divider.quotient, 0)),
        ]
        reason = self._reason(m, peak)

        with m.FSM():
            with m.State("IDLE"):
                for index, leg in reversed(list(enumerate(self.peaks))):
                    with m.If(leg.valid):
                        m.d.sync += out.leg.eq(index)
                        m.next = "START"
            with m.State("START"):
                m.d.comb += divider.start.eq(1)
                m.d.sync += [out.lag.eq(peak.lag), out.equal_pairs.eq(peak.equal_pairs)]
                m.d.sync += out.first_sample.eq(self.window_start)
                m.next = "DIVIDE"
            with m.State("DIVIDE"):
                with m.If(~divider.busy):
                    m.d.comb += [leg.ready.eq(out.leg == index) for index, leg in enumerate(self.peaks)]
                    m.d.sync += out.reason.eq(reason)
                    m.next = "OFFER"
            with m.State("OFFER"):
                m.d.comb += self.estimate.valid.eq(1)
                with m.If(self.estimate.ready):
                    m.next = "IDLE"
        return m

    def _reason(self, m: Module, peak: Signal) -> Signal:
        config, out = self.config, self.estimate.payload

        def rest(count: Value) -> Value:
            return (config.window - count)[: config.count_bits]

        def kappa_exceeds(percent: int, unequal: Value, chance: Value, name: str) -> Signal:
            """`chance` is J times the unequal pairs that unrelated streams would have."""
            share = Fraction(100 - percent, 100 * config.window)
            held, exceeds = Signal(range(config.window**2 + 1), name=f"{name}_chance"), Signal(name=name)
            m.d.sync += [held.eq(chance), exceeds.eq(unequal * share.denominator < held * share.numerator)]
            return exceeds

        zeros_b, kept_a = Signal(config.count_bits), Signal(config.count_bits)
        m.d.sync += [zeros_b.eq(peak.spare + peak.ones_a), kept_a.eq(zeros_b - peak.unmatched)]
        chance = kept_a * zeros_b + rest(kept_a) * rest(zeros_b)
        strong = kappa_exceeds(config.min_kappa_percent, rest(out.equal_pairs), chance, "strong")
        chance = (peak.ones_a * rest(peak.ones_a)) << 1
        periodic = kappa_exceeds(config.mains_kappa_percent, peak.changes, chance, "periodic")

        least_rise = math.ceil(config.min_rise_percent * config.window / 100)
        tests = (
            (Reason.SAMPLES_LOST, peak.gap),
            (Reason.SILENT, (peak.ones_a == 0) | (zeros_b == config.window)),
            (Reason.MAINS, periodic),
            (Reason.REVERSED, peak.reversed),
            (Reason.WEAK_CORRELATION, ~strong),
            (Reason.NO_DELAY, out.lag == 0),
            (Reason.OUT_OF_RANGE, (out.lag < config.min_lag) | (out.lag > config.max_lag)),
            # Unrelated signals that burst together agree well at every short shift.
            (Reason.NO_DELAY, (out.equal_pairs - peak.unshifted)[: config.count_bits] < least_rise),
        )
        reason = Signal.like(out.reason)
        for code, applies in reversed(tests):
            with m.If(applies):
                m.d.comb += reason.eq(code)
        return reason
