"""A comparator and the RC filter of its threshold, in logic, for samples that come as numbers."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from myogate.spec.delay_lock import DelayLockConfig

_GUARD_BITS = 8


class Follower(wiring.Component):
    """`above` compares `sample` with a level that starts at 0.

    In each clock that it is enabled, the level moves a fixed part of the way to the top of the scale while
    `pin` is 1, and to the bottom while it is 0. The sample of that clock meets the level after the move.
    """

    def __init__(self, config: DelayLockConfig, sample_bits: int | None = None) -> None:
        """With more `sample_bits` than the configuration's, samples may lie beyond the scale."""
        self._shift, self._scale_bits = config.follow_bits, config.sample_bits
        sample = In(signed(sample_bits or config.sample_bits))
        super().__init__({"sample": sample, "pin": In(1), "above": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = self._shift + _GUARD_BITS + self._scale_bits
        level = Signal(signed(bits))
        moved = Signal.like(level)
        rail = 1 << bits - 1 - self._shift
        m.d.comb += [
            moved.eq(level - (level >> self._shift) + Mux(self.pin, rail - 1, -rail)),
            self.above.eq(self.sample > moved[-self._scale_bits :].as_signed()),
        ]
        m.d.sync += level.eq(moved)
        return m
