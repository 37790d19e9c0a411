"""The delay line, and the counter that follows the peak of the correlation."""

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.hdl.dsp.compare import counted_to
from myogate.hdl.lock.gates import pick
from myogate.spec._lock_constants import LOOP_ONE, SEARCH_GAIN
from myogate.spec.delay_lock import DelayLockConfig


class Loop(wiring.Component):
    """Holds the lag by which `b` follows `a`. It takes a sample in each clock that it is enabled.

    Bit `k` of `taps` is `a` as it was `k` samples ago. One multiplexer picks the early tap, and a few more
    flip-flops make of it the tap `on_time` and the late one. The delay grows when only the late tap equals
    `b`, and shrinks when only the early one does. `lag` is its whole part. `at_edge` says that it would
    leave its range. That must cause a `restart`, which moves it to the next of its starting points.
    The taps have no reset, which saves a gate each: hold the part in reset until they have filled.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._config = config
        inputs = dict.fromkeys(("a", "b", "searching", "restart"), In(1))
        outputs = {"taps": Out(config.line_lag + 1), "lag": Out(range(config.lags.stop))}
        super().__init__({**inputs, **outputs, "on_time": Out(1), "at_edge": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config, spread, lags = self._config, self._config.spread, self._config.lags
        line = Signal(config.line_lag, reset_less=True)
        early = Signal()
        behind = Signal(2 * spread, reset_less=True)
        m.d.sync += [line.eq(self.taps), behind.eq(Cat(early, behind))]

        starts = [lag * LOOP_ONE + LOOP_ONE // 2 for lag in config.starts]
        delay = Signal(range(lags.stop * LOOP_ONE), init=starts[0])
        m.d.comb += [
            self.taps.eq(Cat(self.a, line)),
            self.lag.eq(delay[LOOP_ONE.bit_length() - 1 :]),
            early.eq(pick({lag: self.taps[lag - spread] for lag in lags}, self.lag)),
            self.on_time.eq(behind[spread - 1]),
        ]

        moves, down = early ^ behind[-1], early == self.b
        step = Mux(self.searching, Mux(down, -SEARCH_GAIN, SEARCH_GAIN), Mux(down, -1, 1))
        moved = Signal(len(delay) + 1)
        m.d.comb += moved.eq(delay + Mux(moves, step, 0))
        leaves = moved[LOOP_ONE.bit_length() - 1] != self.lag[0]
        m.d.comb += self.at_edge.eq(leaves & Mux(down, self.lag == lags[0], counted_to(self.lag, lags[-1])))

        turn = Signal(range(len(starts)))
        with m.If(self.restart):
            m.d.sync += [
                delay.eq(Array([*starts[1:], starts[0]])[turn]),
                turn.eq(Mux(counted_to(turn, len(starts) - 1), 0, turn + 1)),
            ]
        with m.Else():
            m.d.sync += delay.eq(moved)
        return m
