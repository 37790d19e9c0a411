"""A window's mean delay and verdict, and its way out on one pin."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from myogate.spec._lock_constants import BYTE_SAMPLES
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.reasons import REASON_BITS, Reason

_ORDER = (
    Reason.SILENT,
    Reason.MAINS,
    Reason.WEAK_CORRELATION,
    Reason.LAG_AT_EDGE,
    Reason.OUT_OF_RANGE,
    Reason.SETTLING,
)
FAULTS = data.StructLayout({reason.name.lower(): 1 for reason in _ORDER})
"""What restarts the loop. Of several in a window, the first here is its reason."""


class Window(wiring.Component):
    """Sums the readings of `lag`, and remembers the `faults`. It takes a sample in each enabled clock.

    A window also needs the lock's score to have been `full`, and at its end to be `firm`, with every rival
    `cleared`. At `last`, and only if `wanted`, the outputs take its `total` and `reason`, and hold them.
    Until `ended` they mean nothing. The faults of a window's last sample count for the next one.
    Where `config.sent_from_sum` allows, `total` is the sum itself, and holds only until `sent`.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._config = config
        super().__init__(
            {
                "lag": In(range(config.lags.stop)),
                "faults": In(FAULTS),
                **dict.fromkeys(("reading", "last", "sent", "wanted", "full", "firm", "cleared"), In(1)),
                "total": Out(range(config.lags[-1] * config.readings + 1)),
                "reason": Out(REASON_BITS),
                "ended": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        running = Signal.like(self.total)
        seen = Signal(FAULTS)
        was_full = Signal()
        m.d.sync += [
            seen.eq(Mux(self.last, 0, seen.as_value()) | self.faults.as_value()),
            was_full.eq(~self.last & (was_full | self.full)),
        ]
        with m.If(self.sent if config.sent_from_sum else self.last):
            m.d.sync += running.eq(0)
        with m.Else():
            m.d.sync += running.eq(running + Mux(self.reading, self.lag, 0))
        if config.sent_from_sum:
            m.d.comb += self.total.eq(running)
        else:
            with m.If(self.last & self.wanted):
                m.d.sync += self.total.eq(running)

        accepted, scale = config.accepted, config.delay_per_total
        in_range = (running >= -(-accepted[0] // scale)) & (running <= accepted[-1] // scale)
        # A loop that was restarted has had no time to fill its score, and its mean says nothing.
        steady = ~seen.settling
        at_the_end = {
            Reason.WEAK_CORRELATION: steady & self.cleared & ~(was_full & self.firm),
            Reason.OUT_OF_RANGE: steady & self.cleared & ~in_range,
            Reason.SETTLING: ~self.cleared,
        }
        with m.If(self.last & self.wanted):
            m.d.sync += [self.reason.eq(Reason.OK), self.ended.eq(1)]
            for reason in reversed(_ORDER):
                with m.If(seen[reason.name.lower()] | at_the_end.get(reason, 0)):
                    m.d.sync += self.reason.eq(reason)
        return m


def serial_frame(config: DelayLockConfig, fields: dict[str, Value]) -> Value:
    """The levels of the serial pin after a window, in order: each byte between a start and a stop bit."""
    padded = (
        Cat(fields[name], Const(0, 8 * count))[: 8 * count] for name, count in config.frame_bytes.items()
    )
    payload = Cat(padded)
    stop = Const(-1, BYTE_SAMPLES - 9)
    return Cat(Cat(Const(0), payload[low : low + 8], stop) for low in range(0, len(payload), 8))
