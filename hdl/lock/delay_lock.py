"""The `delay-lock` core: its inputs, the loop and its checks, and its outputs."""

from typing import TypeVar

from amaranth import Cat, Const, EnableInserter, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer

from myogate.hdl.core import Core
from myogate.hdl.dsp.divider import Divider
from myogate.hdl.lock.checks import Activity, Lock, Mains, Scout
from myogate.hdl.lock.follower import Follower
from myogate.hdl.lock.loop import Loop
from myogate.hdl.lock.timing import Timing, every
from myogate.hdl.lock.window import Window, serial_frame
from myogate.spec._lock_constants import ACTIVE_RUN, SYNC_SAMPLES
from myogate.spec.config import exact
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.reasons import Reason

_Part = TypeVar("_Part", bound=wiring.Component)


class DelayLock(Core):
    """Follows the delay between two one-bit signals with one counter, and gives its mean for each window.

    A sample takes one clock, and nothing but the divider moves between samples. On a stream, the estimate
    is offered at most `config.latency_clocks` after a window's last sample. If the one before has not been
    taken by then, that last sample waits. Outside comparators cannot wait: then the new estimate is dropped
    and counted in `lost`. On the serial pin, the estimate leaves during the next window's first samples.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._config = config
        super().__init__(config.interface())

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        step = Signal()
        above = Signal(2)
        bits = Signal(2)

        def part(name: str, component: _Part) -> _Part:
            m.submodules[name] = EnableInserter(step)(component)
            return component

        def waiting(name: str, component: _Part) -> _Part:
            """A part that reads the delay line."""
            m.submodules[name] = ResetInserter(~timing.filled)(EnableInserter(step)(component))
            return component

        timing, window = part("timing", Timing(config)), part("window", Window(config))
        m.submodules.synchroniser = EnableInserter(step)(
            FFSynchronizer(above, bits, stages=SYNC_SAMPLES, reset_less=False)
        )
        pins = [bit | timing.pulse for bit in bits]
        if config.input == "comparators":
            self._read_comparators(m, step, above, pins)
        else:
            m.d.comb += [
                self.samples.ready.eq(~timing.last | window.wanted),
                step.eq(self.samples.valid & self.samples.ready),
            ]
            for side, bit, pin in zip("ab", above, pins, strict=True):
                if config.follows:
                    follower = part(f"follower_{side}", Follower(config))
                    m.d.comb += [follower.sample.eq(self.samples.payload[side]), follower.pin.eq(pin)]
                    m.d.comb += bit.eq(follower.above)
                else:
                    m.d.comb += bit.eq(self.samples.payload[side] > config.threshold)

        loop, scout = waiting("loop", Loop(config)), waiting("scout", Scout(config))
        lock, activity = waiting("lock", Lock()), waiting("activity", Activity())
        mains = part("mains", Mains(config))
        a, b = bits
        restart = Signal()
        m.d.comb += [
            loop.a.eq(a),
            loop.searching.eq(~scout.cleared),
            scout.taps.eq(loop.taps),
            scout.midway.eq(timing.midway),
            lock.stale.eq(mains.oldest),
            lock.searched.eq(scout.searched),
            mains.keep.eq(timing.keep),
            mains.recall.eq(timing.recall),
            mains.silent.eq(activity.silent),
            activity.recent.eq(loop.taps[:ACTIVE_RUN]),
            activity.kept.eq(mains.newest),
            activity.stretch.eq(timing.stretch),
            *(each.b.eq(b) for each in (loop, lock, scout, mains, activity)),
            *(each.restart.eq(restart) for each in (loop, lock, scout)),
            restart.eq(activity.silent | mains.hum | lock.weak | window.faults.lag_at_edge | scout.beaten),
        ]
        for each in (lock, scout):
            m.d.comb += [each.on_time.eq(loop.on_time), each.look.eq(timing.look), each.toll.eq(timing.toll)]
        m.d.comb += [
            window.faults.silent.eq(activity.silent),
            window.faults.mains.eq(mains.hum),
            window.faults.weak_correlation.eq(lock.weak & timing.filled),
            window.faults.lag_at_edge.eq(loop.at_edge & timing.filled),
            window.faults.out_of_range.eq(scout.beaten & scout.outside),
            window.faults.settling.eq(restart | (config.refuses_search & ~scout.cleared)),
            window.lag.eq(loop.lag),
            window.reading.eq(timing.reading),
            window.last.eq(timing.last),
            window.full.eq(lock.full),
            window.firm.eq(lock.firm),
            window.cleared.eq(scout.cleared),
        ]

        locked = scout.cleared & lock.firm
        if config.output == "serial":
            m.d.comb += [self.lag.eq(loop.lag), self.locked.eq(locked), window.wanted.eq(1)]
            self._send(m, step, timing, window)
        else:
            m.d.comb += [
                self.regs.lag.eq(loop.lag),
                self.regs.locked.eq(locked),
                self.track.valid.eq(step),
                self.track.payload.eq(Cat(bits, self.regs.lag, locked)),
            ]
            self._offer(m, step, timing, window)
        return m

    def _read_comparators(self, m: Module, step: Signal, above: Signal, pins: list[Value]) -> None:
        """The sample timer keeps the exact rate, though the clock be no multiple of it."""
        config = self._config
        enable = self.enable if config.output == "stream" else Const(1)
        with m.If(enable):
            due = every(m, exact(config.clock_hz) / exact(config.sample_rate_hz), "sample_phase")
        m.d.comb += [
            step.eq(due & enable),
            self.sample_tick.eq(step),
            above.eq(Cat(self.comparator_a, self.comparator_b)),
        ]
        if config.follows:
            m.d.comb += Cat(self.dac_a_pdm, self.dac_b_pdm).eq(Cat(pins))

    def _results(self, m: Module, window: Window, start: Value, enable: Value) -> dict[str, Value]:
        """The estimate's fields, and `busy` while the velocity is being worked out."""
        config, ok = self._config, window.ended & (window.reason == Reason.OK)
        fields = {"ok": ok, "reason": window.reason, "delay": window.total * config.delay_per_total}
        if not config.velocity:
            return fields | {"busy": Const(0)}
        divider = Divider(config.dividend.bit_length(), len(window.total))
        m.submodules.divider = EnableInserter(enable)(divider)
        m.d.comb += [
            divider.start.eq(start),
            divider.numerator.eq(config.dividend),
            divider.denominator.eq(window.total),
        ]
        return fields | {"cv_mm_s": Mux(ok, divider.quotient[:16], 0), "busy": divider.busy}

    def _send(self, m: Module, step: Signal, timing: Timing, window: Window) -> None:
        """The velocity comes last in the frame, and is ready by then."""
        results = self._results(m, window, timing.last, step)
        frame = serial_frame(self._config, results)
        place = timing.position[: (len(frame) - 1).bit_length()]
        m.d.comb += self.ok.eq(results["ok"])
        if samples := self._config.sent_from_sum:
            m.d.comb += window.sent.eq(timing.position == samples - 1)
        with m.If(step):
            sending = window.ended & (timing.position < len(frame))
            m.d.sync += self.serial.eq(~sending | frame.bit_select(place, 1))

    def _offer(self, m: Module, step: Signal, timing: Timing, window: Window) -> None:
        config, estimate = self._config, self.estimate
        owed = Signal()
        ends = step & timing.last
        results = self._results(m, window, ends & ~owed, Const(1))
        m.d.comb += [window.wanted.eq(~owed), estimate.valid.eq(owed & ~results.pop("busy"))]
        m.d.comb += [estimate.payload[name].eq(value) for name, value in results.items()]

        first_sample = Signal(32, init=config.first_sample)
        with m.If(estimate.valid & estimate.ready):
            m.d.sync += owed.eq(0)
        with m.If(ends):
            m.d.sync += first_sample.eq(first_sample + config.epoch_samples)
            with m.If(~owed):
                m.d.sync += [owed.eq(1), estimate.payload.first_sample.eq(first_sample)]
        if config.input == "comparators":
            with m.If(ends & owed):
                m.d.sync += self.regs.lost.eq(self.regs.lost + 1)
