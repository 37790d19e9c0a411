"""The `stimulator` core: its settings, pins and registers."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from myogate.spec.config import exact, setting
from myogate.spec.errors import InputError
from myogate.spec.interface import Field, Interface, Register
from myogate.spec.interlock import CHANNEL_NAMES, INTERLOCK_REGISTERS, Limits, OutputConfig

LONGEST_PERIOD_S = 32
LONGEST_HOLD_S = 0.06
COUNT_BITS = 16
LEAST_PWM_STEPS = 10
BENCH_PWM_STEPS = 256

PUBLISHED = {"tick_us": 8, "output": "pwm", "width_s": 0.000296, "max_width_s": 0.003}
"""Whitlock's switch-mode stimulator, which rounds 300 us down to its ticks of 8."""


@dataclass(frozen=True, kw_only=True)
class StimulatorConfig(OutputConfig):
    """Trains of pulses behind an interlock. The limits are constants in the logic: no write moves them."""

    max_width_s: float = setting(0.001, "Limit: the longest pulse.", low=1e-6, high=1)
    max_duty: float = setting(0.1, "Limit: a pulse's share of the time to the next.", low=0.001, high=0.5)
    watchdog_s: float = setting(
        1.0, "Limit: the longest time between writes to `keepalive`.", low=1e-4, high=60
    )
    channels: int = setting(2, "Channels, each with its own timing.", choices=(1, 2))
    output: str = setting("dac", "How the amplitude leaves the core.", choices=("dac", "pwm"))
    pwm_hz: float = setting(100e3, "The rate of the PWM.", low=1e3, high=10e6)
    period_s: float = setting(0.04, "The periods after reset.", low=1e-6, high=LONGEST_PERIOD_S)
    width_s: float = setting(0.0003, "The widths after reset.", low=1e-6, high=1)
    hold_before_s: float = setting(
        0.001, "The holds before a pulse, after reset.", low=0, high=LONGEST_HOLD_S
    )
    hold_after_s: float = setting(0.001, "The holds after a pulse, after reset.", low=0, high=LONGEST_HOLD_S)

    @property
    def max_width_ticks(self) -> int:
        return math.floor(exact(self.max_width_s) / self.tick_s)

    @property
    def hold_bits(self) -> int:
        return self.ticks(LONGEST_HOLD_S).bit_length()

    @property
    def pwm_clocks(self) -> int:
        return round(self.clock_hz / self.pwm_hz) if self.output == "pwm" else 0

    @property
    def limits(self) -> Limits:
        return Limits(
            channels=self.channels,
            amplitude_bits=self.amplitude_bits,
            max_code=self.max_code,
            max_width_clocks=self.max_width_ticks * self.tick_clocks,
            max_duty=Fraction(math.floor(1000 * exact(self.max_duty)), 1000),
            watchdog_clocks=math.floor(exact(self.watchdog_s) * exact(self.clock_hz)),
            pwm_clocks=self.pwm_clocks,
        )

    @property
    def program(self) -> tuple[Field, ...]:
        """One channel's timing."""
        long, unit = self.ticks(LONGEST_PERIOD_S).bit_length(), self.tick_unit
        return (
            Field("period", long, "From one stimulus to the next.", unit=unit),
            # As wide as the period, so that a width over the limit is refused and does not wrap.
            Field("width", long, "The pulse.", unit=unit),
            Field("hold_before", self.hold_bits, "Hold before the pulse. 0 counts as 1.", unit=unit),
            Field("hold_after", self.hold_bits, "Hold after the pulse. 0 counts as 1.", unit=unit),
            Field("delay", long, "From `start` to the first stimulus.", unit=unit),
            Field("count", COUNT_BITS, "Stimuli in a train. 0: until `stop`."),
        )

    @property
    def reset_program(self) -> dict[str, int]:
        names = ("period", "width", "hold_before", "hold_after")
        return {name: self.ticks(getattr(self, f"{name}_s")) for name in names} | {"delay": 0, "count": 0}

    def check(self) -> None:
        self.check_output()
        if self.output == "pwm" and self.pwm_clocks < LEAST_PWM_STEPS:
            raise InputError(
                f"PWM at {self.pwm_hz:,.0f} Hz needs a clock of {LEAST_PWM_STEPS * self.pwm_hz:,.0f} Hz, and "
                f"clock_hz is {self.clock_hz:,.0f}: raise it, or lower pwm_hz"
            )
        if self.limits.watchdog_clocks < 2 or self.max_width_ticks < 1:
            raise InputError(
                f"max_width_s must be at least one tick, {float(self.tick_s):g} s, and watchdog_s two"
            )
        self.check_program(**self.reset_program)

    def check_program(
        self, *, period: int, width: int, hold_before: int, hold_after: int, delay: int = 0, count: int = 0
    ) -> None:
        """Refuse a train, in ticks, that the hardware would answer with a fault."""
        tick_s = float(self.tick_s)
        if not 1 <= width <= self.max_width_ticks:
            raise InputError(
                f"a width of {width * tick_s:g} s is outside {tick_s:g} s (tick_us) to "
                f"{self.max_width_ticks * tick_s:g} s (max_width_s)"
            )
        shortest = max(1, hold_before) + width + max(1, hold_after) + 1
        if period < shortest:
            raise InputError(
                f"a period of {period * tick_s:g} s leaves no time between the holds: make it "
                f"{shortest * tick_s:g} s or more"
            )
        if width > period * self.limits.max_duty:
            raise InputError(
                f"{width * tick_s:g} s in every {period * tick_s:g} s is over max_duty, {self.max_duty:g}: "
                f"make the period {math.ceil(width / self.limits.max_duty) * tick_s:g} s or more"
            )
        for field, value in zip(
            self.program, (period, width, hold_before, hold_after, delay, count), strict=True
        ):
            if not 0 <= value <= field.limits[1]:
                raise InputError(f"{field.name} holds 0 to {field.limits[1]} {field.unit}, not {value}")

    def warnings(self) -> tuple[str, ...]:
        if not 0 < self.pwm_clocks < 1 << self.amplitude_bits:
            return super().warnings()
        return (
            *super().warnings(),
            f"the PWM has {self.pwm_clocks} steps for {1 << self.amplitude_bits} codes, and rounds down",
        )

    def bench_settings(self) -> dict[str, Any]:
        tick_hz = math.ceil(1e6 / self.tick_us)
        if self.output == "dac":
            return {"clock_hz": float(tick_hz)}
        # A whole number of clocks in a tick and in a PWM period, and a step for each code of a byte.
        common_hz = math.lcm(1_000_000 // math.gcd(1_000_000, self.tick_us), round(self.pwm_hz))
        clock_hz = common_hz * math.ceil(BENCH_PWM_STEPS * self.pwm_hz / common_hz)
        return {"clock_hz": float(min(clock_hz, self.AMPLE_CLOCK_HZ))}

    def interface(self) -> Interface:
        return Interface(
            clock_hz=self.clock_hz,
            pins=self.limits.pins(),
            registers=self.registers(),
            register_port=self.register_port,
        )

    def registers(self) -> tuple[Register, ...]:
        registers = [
            *INTERLOCK_REGISTERS,
            Register(0x04, "wo", Field("keepalive", 1, "Any write feeds the watchdog.")),
            Register(
                0x05, "wo", Field("start", self.channels, "A bit per channel, A lowest: start its train.")
            ),
            Register(
                0x06, "wo", Field("stop", self.channels, "Likewise: end it after the present stimulus.")
            ),
            Register(0x07, "ro", Field("running", self.channels, "Likewise: 1 while stimuli are to come.")),
        ]
        for channel, name in enumerate(CHANNEL_NAMES[: self.channels]):
            base = 0x10 * (channel + 1)
            amplitude = Field(
                "amplitude", 16, "The demand.", unit=f"{self.volts_per_code:g} V, up to {self.max_code}"
            )
            delivered = Field("delivered", COUNT_BITS, "Pulses at the pin since reset. It wraps.")
            for offset, field in enumerate((amplitude, *self.program, delivered)):
                own = Field(f"{field.name}_{name}", field.bits, field.doc, unit=field.unit)
                access: Any = "ro" if field is delivered else "rw"
                registers.append(Register(base + offset, access, own, self.reset_program.get(field.name, 0)))
        return tuple(registers)
