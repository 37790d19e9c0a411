"""The interlock that guards every stimulus: its limits, faults, pins and registers."""

import math
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction

from myogate.spec.config import Config, exact, setting
from myogate.spec.errors import InputError
from myogate.spec.interface import Field, Pin, Register

ARM_KEY = 0xA5
"""Written to `arm`. Any other value disarms, so a stray write is unlikely to arm."""

ABORT_CLOCKS = 2
FAULT_BITS = 3
CHANNEL_NAMES = "ab"


class Fault(IntEnum):
    """Why the interlock disarmed, or would not arm. Of several in one clock, the lowest is kept."""

    NONE = 0
    ABORT = 1
    WATCHDOG = 2
    AMPLITUDE = 3
    WIDTH = 4
    DUTY = 5
    PROGRAM = 6
    DEMAND = 7


@dataclass(frozen=True, kw_only=True)
class Limits:
    """All that the interlock knows, in clocks and codes. `pwm_clocks` is 0 where the output is a DAC."""

    channels: int
    amplitude_bits: int
    max_code: int
    max_width_clocks: int
    max_duty: Fraction
    watchdog_clocks: int
    pwm_clocks: int = 0

    def rest_clocks(self, width_clocks: int) -> int:
        """The shortest pause after a pulse."""
        return math.ceil(width_clocks * (1 - self.max_duty) / self.max_duty)

    def pins(self) -> tuple[Pin, ...]:
        pins = [
            Pin("stim_abort", "in", f"1 stops every output within {ABORT_CLOCKS} clocks, and latches."),
            Pin("stim_armed", "out", "1 while pulses can come: for a lamp, or the output stage's relay."),
            Pin("stim_hold", "out", "1 from before to after each pulse of any channel."),
        ]
        for name in CHANNEL_NAMES[: self.channels]:
            pins.append(Pin(f"stim_pulse_{name}", "out", f"1 during a pulse of channel {name.upper()}."))
            if self.pwm_clocks:
                doc = "Its amplitude as PWM, during the pulse only."
                pins.append(Pin(f"stim_pwm_{name}", "out", doc))
            else:
                doc = "Its amplitude for a DAC: steady through a stimulus, and 0 unless armed."
                pins.append(Pin(f"stim_dac_{name}", "out", doc, self.amplitude_bits))
        return tuple(pins)


INTERLOCK_REGISTERS = (
    Register(0x00, "wo", Field("arm", 8, f"{ARM_KEY} (0x{ARM_KEY:X}) arms. Any other value disarms.")),
    Register(0x01, "wo", Field("clear", 1, "Any write clears `fault`.")),
    Register(0x02, "ro", Field("armed", 1, "1 while armed.")),
    Register(0x03, "ro", Field("fault", FAULT_BITS, "The first fault since `clear`, or 0.")),
)


@dataclass(frozen=True, kw_only=True)
class OutputConfig(Config):
    """What the cores that make pulses share: the time step and the amplitude's scale."""

    tick_us: int = setting(1, "The step of all pulse timing.", low=1, high=100)
    amplitude_bits: int = setting(8, "Width of an amplitude code.", low=4, high=16)
    volts_per_code: float = setting(0.5, "What your output stage makes of one code.", low=1e-6, high=100)
    max_amplitude_v: float = setting(100.0, "Limit: the highest amplitude.", low=0, high=1000)

    @property
    def tick_clocks(self) -> int:
        return round(exact(self.clock_hz) * self.tick_us / 1_000_000)

    @property
    def tick_s(self) -> Fraction:
        """The true step, which is a whole number of clocks."""
        return self.tick_clocks / exact(self.clock_hz)

    @property
    def tick_unit(self) -> str:
        return "us" if self.tick_s * 1_000_000 == 1 else f"steps of {float(self.tick_s) * 1e6:.6g} us"

    @property
    def max_code(self) -> int:
        return self.code(self.max_amplitude_v)

    def ticks(self, seconds: float) -> int:
        return round(exact(seconds) / self.tick_s)

    def code(self, volts: float) -> int:
        """The highest code that does not exceed a voltage."""
        return math.floor(exact(volts) / exact(self.volts_per_code))

    def check_output(self) -> None:
        if (tick_hz := 1e6 / self.tick_us) > self.clock_hz:
            raise InputError(
                f"a tick of {self.tick_us} us needs a clock of {math.ceil(tick_hz):,} Hz, and clock_hz is "
                f"{self.clock_hz:,.0f}: raise one of the two"
            )
        top = (1 << self.amplitude_bits) - 1
        if not 1 <= self.max_code <= top:
            raise InputError(
                f"max_amplitude_v is {self.max_amplitude_v:g}, and {self.amplitude_bits} bits of "
                f"{self.volts_per_code:g} V give {self.volts_per_code:g} to {top * self.volts_per_code:g} V: "
                "choose a limit between those, or change volts_per_code"
            )

    def warnings(self) -> tuple[str, ...]:
        if abs(self.tick_s * 1_000_000 / self.tick_us - 1) < 1e-9:
            return ()
        return (f"{self.tick_us} us is no whole number of clocks, so times are in {self.tick_unit}",)
