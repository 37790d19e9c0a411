"""Two ideal comparators, each against a fixed level or a capacitor that a pin charges through a resistor."""

import math
from dataclasses import replace

from amaranth import Module, Mux, Signal, Value

from myogate.hdl.core import Core
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.interface import Interface, Pin
from myogate.tb.bench import CLOCK_ENABLE


class RcComparators(Core):
    """Holds each sample at the comparators' inputs until the core reads them.

    The signals' scale spans the supply, and their bias is its middle. Each capacitor is returned to that
    bias, and starts empty. Over a sample of T it goes 1 - exp(-T / RC) of the way to its pin's level.
    """

    def __init__(self, config: DelayLockConfig) -> None:
        self._config = config
        pins = config.comparator_pins()
        facing = tuple(replace(pin, direction="out" if pin.direction == "in" else "in") for pin in pins)
        self._holds = "enable" if config.output == "stream" else CLOCK_ENABLE
        facing += (Pin(CLOCK_ENABLE, "out", "There is a sample."),) * (self._holds == CLOCK_ENABLE)
        super().__init__(Interface(clock_hz=config.clock_hz, streams=(config.sample_stream(),), pins=facing))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += [
            getattr(self, self._holds).eq(self.samples.valid),
            self.samples.ready.eq(self.sample_tick),
        ]
        for side in "ab":
            signal = self.samples.payload[side]
            above = (
                self._against_rc(m, side, signal) if self._config.follows else signal > self._config.threshold
            )
            m.d.comb += getattr(self, f"comparator_{side}").eq(above)
        return m

    def _against_rc(self, m: Module, side: str, signal: Value) -> Value:
        """Voltages count from ground, so finely that rounding costs under 1/256 of a signal's count."""
        config = self._config
        parts = round(1 / -math.expm1(-1 / config.sample_rate_hz / config.rc_s))
        count = 256 * parts
        supply = count << config.sample_bits
        volts = Signal(range(supply), init=supply // 2, name=f"capacitor_{side}")
        now = Signal.like(volts, name=f"threshold_{side}")
        driven = Mux(getattr(self, f"dac_{side}_pdm"), supply // parts - 1, 0)
        m.d.comb += now.eq(volts + driven - volts // parts)
        with m.If(self.samples.valid & self.samples.ready):
            m.d.sync += volts.eq(now)
        return signal * count + supply // 2 > now
