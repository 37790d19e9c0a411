"""Takes ADS129x converters from power-up to continuous reading, and back to reset when they misbehave."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.spec.ads129x import RATES_KHZ, frame_cycles
from myogate.spec.ads_chain import ATTEMPTS, FIRST_DRDY_CYCLES, RESET_CYCLES, AdsChainConfig, Error, State


class Sequencer(wiring.Component):
    """Power-up, reset, commands, the reference's wait, then a frame for each DRDY.

    Everything is mended in one way, by a pulse on RESET and the whole set-up again: a `changed` setting,
    a wrong answer, DRDY out of order, or two bad frames in a row. After `ATTEMPTS` such failures with no
    good frame between them, or at once if there is a `refusal`, it waits for the next `changed`.

    `complaint` is an error in the transfer that is under way, from chip number `chip`.
    """

    def __init__(self, config: AdsChainConfig) -> None:
        self._config = config
        super().__init__(
            {
                "tick": In(1),
                "watchdog_enable": In(1),
                "data_ready": In(1),
                "rate_khz": In(4),
                "changed": In(1),
                "refusal": In(4),
                "complaint": In(4),
                "chip": In(range(config.chips + 1)),
                "done": In(1),
                "ends_command": In(1),
                "ends_script": In(1),
                "go": Out(1),
                "frame": Out(1),
                "spoiled": Out(1),
                "reset_n": Out(1, init=1),
                "start": Out(1),
                "state": Out(2),
                "error": Out(4),
                "error_chip": Out(5),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        power_up, reference = config.wait_cycles(config.power_up_s), config.wait_cycles(config.reference_s)
        timer = Signal(range(max(power_up, reference, FIRST_DRDY_CYCLES) + 1))
        clear_timer, expired, stale, last_was_bad, steady = (Signal() for _ in range(5))
        failures = Signal(range(ATTEMPTS))
        due = expired & ~clear_timer

        def reached(cycles: int) -> Value:
            # The first count with all of these bits set is `cycles` itself.
            return Cat(timer[bit] for bit in range(len(timer)) if cycles >> bit & 1).all()

        def wait_for(condition: Value) -> None:
            m.d.sync += expired.eq(condition & ~clear_timer)

        def enter(state: str) -> None:
            m.next = state
            m.d.sync += clear_timer.eq(1)

        def blame(error: Value | Error, chip: Value | int = 0) -> None:
            m.d.sync += [self.error.eq(error), self.error_chip.eq(chip)]

        m.d.sync += [clear_timer.eq(0), expired.eq(0), self.go.eq(0)]
        with m.If(clear_timer):
            m.d.sync += timer.eq(0)
        with m.Elif(self.tick & (self.watchdog_enable | ~self.start)):
            m.d.sync += timer.eq(timer + 1)

        with m.If(self.go):
            m.d.sync += self.spoiled.eq(0)
        with m.Elif(self.complaint.any() & ~self.spoiled):
            m.d.sync += self.spoiled.eq(1)
            blame(self.complaint, self.chip)

        with m.FSM() as fsm:
            with m.State("power_up"):
                wait_for(reached(power_up))
                with m.If(due):
                    enter("reset")
            with m.State("reset"):
                wait_for(reached(RESET_CYCLES))
                m.d.sync += [stale.eq(0), last_was_bad.eq(0), steady.eq(0)]
                with m.If(stale):
                    blame(Error.NONE)
                    m.d.sync += failures.eq(0)
                with m.If(due):
                    enter("recover")
            with m.State("recover"):
                wait_for(reached(RESET_CYCLES))
                with m.If(due & stale):
                    enter("reset")
                with m.Elif(due & self.refusal.any()):
                    blame(self.refusal)
                    m.next = "failed"
                with m.Elif(due):
                    m.next = "next_byte"
            with m.State("next_byte"):
                m.d.sync += self.go.eq(1)
                m.next = "byte"
            with m.State("byte"):
                with m.If(self.done):
                    with m.If(self.ends_command & (stale | self.spoiled)):
                        m.next = "retry"
                    with m.Elif(self.ends_script):
                        enter("reference")
                    with m.Else():
                        m.next = "next_byte"
            with m.State("reference"):
                wait_for(reached(reference))
                with m.If(stale):
                    m.next = "retry"
                with m.Elif(due & self.data_ready):
                    blame(Error.DRDY_LOW)
                    m.next = "retry"
                with m.Elif(due):
                    enter("await_frame")
            with m.State("await_frame"):
                # A conversion is overdue after one and a half periods, so none goes missing unnoticed.
                late = (
                    self.rate_khz[n] & reached(frame_cycles(khz) * 3 // 2) for n, khz in enumerate(RATES_KHZ)
                )
                wait_for(Mux(steady, Cat(late).any(), reached(FIRST_DRDY_CYCLES)))
                with m.If(stale):
                    m.next = "retry"
                with m.Elif(self.data_ready):
                    m.d.sync += [self.go.eq(1), steady.eq(1)]
                    enter("frame")
                with m.Elif(due):
                    blame(Error.NO_DRDY)
                    m.next = "retry"
            with m.State("frame"):
                with m.If(self.done):
                    m.d.sync += last_was_bad.eq(self.spoiled)
                    with m.If(~self.spoiled):
                        m.d.sync += failures.eq(0)
                    with m.If(self.spoiled & last_was_bad):
                        m.next = "retry"
                    with m.Else():
                        m.next = "await_frame"
            with m.State("retry"):
                m.d.sync += failures.eq(failures + 1)
                with m.If(stale | (failures == 0)):
                    enter("reset")
                with m.Elif(failures == ATTEMPTS - 1):
                    m.next = "failed"
                with m.Else():
                    # The chips may have lost their supply, and then need as long as at first.
                    enter("power_up")
            with m.State("failed"):
                with m.If(stale):
                    enter("reset")

        with m.If(self.changed):
            m.d.sync += stale.eq(1)
        m.d.sync += [
            self.frame.eq(fsm.ongoing("frame")),
            self.reset_n.eq(~fsm.ongoing("reset")),
            self.start.eq(fsm.ongoing("await_frame") | fsm.ongoing("frame")),
        ]
        m.d.comb += self.state.eq(Mux(fsm.ongoing("failed"), State.FAILED, Mux(self.start, State.RUNNING, 0)))
        return m
