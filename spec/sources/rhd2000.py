"""An Intan RHD2132 or RHD2164 headstage as a source. One converter visits its channels in turn."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from fractions import Fraction
from typing import Any, ClassVar

from myogate.spec import rhd2000
from myogate.spec.ads_chain import OUTAGE_BITS
from myogate.spec.config import exact, setting, spell
from myogate.spec.errors import InputError
from myogate.spec.interface import Field, Pin, Register, list_codes
from myogate.spec.memory import Memory
from myogate.spec.rhd2000 import AUX_INPUTS, CONVERTER_CHANNELS
from myogate.spec.sources.base import LEAST_ANALYSIS_HZ, Converter

SLOTS = 40
"""Words in a frame, evenly spaced. With 40, the usual clocks give 2,000 Hz exactly."""
EDGES = 34
"""In a word: the fall of CS, 16 pulses of SCLK, and the rise of CS."""
RATES_HZ = 1000, 10_000
SCLK_HZ = 3e6
"""No faster than this, unless the rate needs it, so that a bit is much longer than a cable's delay varies."""
LONGEST_TRIP_NS = 300
"""The search covers this round trip: 10 m of cable take 120 ns, and an isolator 50."""
TEST_HZ = 500 / 3
"""Of the current that measures an impedance: 13 Hz or more from every harmonic of either mains."""
TEST_STEPS = 127
ATTEMPTS = 3
LEAST_SUPPLY_V = 3.1
"""The data sheet derates the amplifiers' range below 3.2 V. The rest allows for the sensor."""


class State(IntEnum):
    POWER_UP = 0
    SET_UP = 1
    SEARCH = 2
    CALIBRATE = 3
    VERIFY = 4
    RUNNING = 5


class Error(IntEnum):
    NONE = 0
    SILENT = 1
    WRONG_ID = 2
    READ_BACK = 3
    LOST = 4


_ADVICE = {
    Error.SILENT: "MISO never changes: check that the headstage is plugged in and has 3.3 V, then the LVDS "
    "translator and the wires rhd_miso, rhd_cs_n, rhd_sclk and rhd_mosi",
    Error.WRONG_ID: "it does not identify as an {part} at any cable delay: check the setting part, and that "
    "no LVDS pair is swapped",
    Error.READ_BACK: "its registers do not read back as written: check the wire rhd_mosi",
    Error.LOST: "it gave a wrong answer while it ran: check the cable's plugs and the supply",
}


@dataclass(frozen=True, kw_only=True)
class Rhd2132(Converter):
    """A frame's auxiliary channels take the auxiliary inputs in order, and its others the amplifiers."""

    HARDWARE = "myogate.hdl.adc.rhd2000:Rhd2000"
    CHIP = CHIP_ON_BODY = "myogate.tb.chips.rhd2000:expected_by"
    AMPLIFIERS: ClassVar[int] = 32
    AUX_INPUTS = AUX_INPUTS
    CHANNELS_SETTING, COUNTS_OUTAGES = "rhd_channels", True
    FAULT_REGISTERS = ("error", "dropped")
    FLUSH_PIN, CHIP_FRAMES_AHEAD = "flush", 1
    RAIL_ADVICE = "check that the body is tied to the headstage's ground"
    FLOATING_ADVICE = (
        "check the ground electrode, which the test current returns by, and the electrodes' plug"
    )
    front_end_gain = float(rhd2000.AMPLIFIER_GAIN)

    sample_rate_hz: float = setting(2000.0, "Frames per second.")
    power_up_s: float = setting(0.5, "Wait after `rst` for the supply.")
    round_trip_ns: float = setting(10.0, "The bench's cable. The hardware finds a real one's delay itself.")
    aux_channels: tuple[int, ...] = setting((), "The channels that are auxiliary inputs.")
    rhd_channels: int | None = setting(
        None, "Channels in a frame, auxiliary ones included. auto: every amplifier, and those.", low=1
    )
    rhd_first: int = setting(0, "The amplifier of the first channel: 8 on the 16-channel headstage.", low=0)
    rhd_lower_hz: int = setting(10, "The amplifiers' lower band edge.", choices=tuple(rhd2000.LOWER_HZ))
    rhd_upper_hz: int | None = setting(
        None, "Their upper edge. auto: about a quarter of the rate.", choices=tuple(rhd2000.UPPER_HZ)
    )

    @property
    def channels(self) -> int:
        return self.rhd_channels or self.AMPLIFIERS - self.rhd_first + len(self.aux_channels)

    @property
    def code_bits(self) -> int:
        return rhd2000.CODE_BITS

    @property
    def title(self) -> str:
        return f"an {self.part.upper()}"

    @property
    def expects_body(self) -> bool:
        return True

    def uv_per_count(self, gain: int | None = None) -> float:
        return rhd2000.UV_PER_COUNT

    @property
    def word_clocks(self) -> int:
        return max(1, round(self.clock_hz / self.sample_rate_hz / SLOTS))

    def rate_hz(self, rate_khz: float | None = None) -> Fraction:
        return exact(self.clock_hz) / (SLOTS * self.word_clocks)

    @property
    def half_clocks(self) -> int:
        """From one edge to the next, or 0 if a word does not fit its slot."""
        wanted = max(2, math.ceil(self.clock_hz / SCLK_HZ / 2))
        deselect = math.ceil(rhd2000.DESELECT_NS * self.clock_hz / 1e9)
        fitting = (
            n
            for n in range(wanted, 1, -1)
            if EDGES * n + max(deselect, self._delays(n)) + 4 <= self.word_clocks
        )
        return next(fitting, 0)

    @property
    def delays(self) -> int:
        """How many moments, a clock apart, the search tries for sampling MISO."""
        return self._delays(self.half_clocks)

    def _delays(self, half_clocks: int) -> int:
        return math.ceil(LONGEST_TRIP_NS * self.clock_hz / 1e9) + 2 * half_clocks

    @property
    def places(self) -> tuple[tuple[int, int], ...]:
        """For each channel, the slot whose word converts it, and 1 if its answer is the RHD2164's second."""
        amplifiers = (divmod(n, CONVERTER_CHANNELS)[::-1] for n in range(self.rhd_first, self.AMPLIFIERS))
        aux = {channel: (CONVERTER_CHANNELS + n, 0) for n, channel in enumerate(self.aux_channels)}
        return tuple(aux.get(channel) or next(amplifiers) for channel in range(self.channels))

    @property
    def sample_times_s(self) -> tuple[Fraction, ...]:
        """After the conversion of amplifier 0, whether or not that is a channel."""
        return tuple(slot / (SLOTS * self.rate_hz()) for slot, _ in self.places)

    @property
    def upper_hz(self) -> int:
        return self.rhd_upper_hz or min(rhd2000.UPPER_HZ, key=lambda hz: abs(hz - self.sample_rate_hz / 4))

    @property
    def chip_registers(self) -> dict[int, int]:
        band = self.rhd_lower_hz, self.upper_hz
        return rhd2000.registers(
            self.AMPLIFIERS, float(SLOTS * self.rate_hz()), *band, len(self.aux_channels)
        )

    @property
    def power_up_frames(self) -> int:
        return max(1, math.ceil(self.power_up_s * self.rate_hz()))

    @property
    def start_frames(self) -> int:
        """Those of one attempt."""
        return self.delays + 3

    @property
    def start_s(self) -> float:
        return float((self.power_up_frames + ATTEMPTS * self.start_frames) / self.rate_hz())

    @property
    def test_period(self) -> int:
        return round(self.rate_hz() / TEST_HZ)

    def test_amperes(self) -> dict[int, float]:
        """A staircase has less than a sine's fundamental, and the amplifier's band takes its share."""
        hz, steps = float(self.rate_hz()) / self.test_period, math.pi / self.test_period
        passed = ((1 + (hz / self.upper_hz) ** 6) * (1 + (self.rhd_lower_hz / hz) ** 2)) ** -0.5
        slope = 2 * math.pi * hz * TEST_STEPS * rhd2000.DAC_V_PER_STEP * math.sin(steps) / steps * passed
        return {scale + 1: slope * farads for scale, farads in rhd2000.TEST_FARADS.items()}

    def pins(self) -> tuple[Pin, ...]:
        return (
            Pin("rhd_cs_n", "out", "CS.", idle=1),
            Pin("rhd_sclk", "out", "SCLK."),
            Pin("rhd_mosi", "out", "MOSI."),
            Pin("rhd_miso", "in", "MISO. Its delay is found at each start."),
            Pin("adc_enable", "in", "Tie to 1. At 0, time stands still before the next frame.", idle=1),
        )

    def registers(self) -> tuple[Register, ...]:
        scales = "0: no test current. Else through 0.1 pF (1), 1 pF (2) or 10 pF (4)."
        return (
            Register(0, "ro", Field("state", 3, f"{list_codes(State)}.")),
            Register(1, "ro", Field("error", 3, f"The latest error since reset: {list_codes(Error)}.")),
            Register(2, "ro", Field("attempts", 2, f"Starts in a row that have failed, up to {ATTEMPTS}.")),
            Register(3, "ro", Field("dropped", OUTAGE_BITS, "Frames that faults have cost. It wraps.")),
            Register(4, "ro", Field("miso_delay", 8, "The clocks after which a bit is sampled.")),
            Register(5, "ro", Field("supply", 16, "The chip's supply, in steps of 74.8 uV.")),
            Register(
                6, "rw", Field("impedance_channel", 7, "The channel, from 0, that gets the test current.")
            ),
            Register(7, "rw", Field("impedance_scale", 3, scales)),
        )

    def memories(self) -> tuple[Memory, ...]:
        return Memory(256, rhd2000.CODE_BITS), *super().memories()

    @property
    def settle_frames(self) -> int:
        return self.power_up_frames + self.start_frames + 3

    def check(self) -> None:
        name, emg = self.part.upper(), self.channels - len(self.aux_channels)
        if not RATES_HZ[0] <= self.sample_rate_hz <= RATES_HZ[1]:
            raise InputError(
                f"this core runs an {name} at {RATES_HZ[0]:,} to {RATES_HZ[1]:,} Hz, "
                f"not {spell(self.sample_rate_hz)}"
            )
        if len(self.aux_channels) > AUX_INPUTS:
            raise InputError(
                f"the {name} has {AUX_INPUTS} auxiliary inputs, "
                f"and aux_channels names {len(self.aux_channels)}"
            )
        if (highest := max(self.aux_channels, default=0)) >= self.channels:
            raise InputError(
                f"aux_channels names channel {highest}, and a frame has 0 to {self.channels - 1}"
            )
        if not 0 < emg <= self.AMPLIFIERS - self.rhd_first:
            raise InputError(
                f"the {name} has {self.AMPLIFIERS} amplifiers, and {emg} from number {self.rhd_first} on are "
                "asked for: change rhd_channels or rhd_first"
            )
        if self.upper_hz >= self.sample_rate_hz / 2:
            raise InputError(
                f"rhd_upper_hz is {self.upper_hz}, and must be under half the rate: leave it out"
            )
        if not self.half_clocks:
            works = next(iter(self.bench_clocks_hz()))
            raise InputError(
                f"a word of the {name} does not fit the {self.word_clocks} clocks that it has at "
                f"{spell(self.sample_rate_hz)} Hz: set clock_hz to at least {spell(works)}"
            )

    def warnings(self) -> tuple[str, ...]:
        if math.isclose(rate_hz := float(self.rate_hz()), self.sample_rate_hz, rel_tol=1e-9):
            return ()
        return (
            f"the exact rate is {rate_hz:.10g} Hz, not {spell(self.sample_rate_hz)}: "
            f"a frame is {SLOTS} words of {self.word_clocks} clocks",
        )

    def fault(self, read: Callable[[str], int], final: bool) -> str | None:
        error = read("error") if final or read("attempts") == ATTEMPTS else 0
        return "the headstage: " + _ADVICE[Error(error)].format(part=self.part.upper()) if error else None

    def health(self, read: Callable[[str], int]) -> tuple[bool, str]:
        supply_v = read("supply") * rhd2000.SUPPLY_V_PER_COUNT
        delay_ns = read("miso_delay") * 1e9 / self.clock_hz
        found = f"the {self.part.upper()} has {supply_v:.2f} V, "
        found += f"and MISO is sampled {delay_ns:.0f} ns after its edge"
        low = supply_v < LEAST_SUPPLY_V
        return not low, found + ". It needs 3.2 to 3.6 V at the end of the cable" * low

    def bench_clocks_hz(self) -> Iterable[float]:
        return (clocks * SLOTS * self.sample_rate_hz for clocks in range(90, 1000, 10))

    def bench_waits(self) -> dict[str, Any]:
        return {"power_up_s": 0.0}

    def rule_sets(self) -> dict[str, dict[str, Any]]:
        return {"rhd2000": {}}

    @classmethod
    def most_channels(cls) -> int | None:
        return cls.AMPLIFIERS

    @classmethod
    def fitted(
        cls, settings: Mapping[str, Any], channels: int, rate_hz: float, analysed: bool
    ) -> dict[str, Any]:
        usable = (LEAST_ANALYSIS_HZ if analysed else RATES_HZ[0]) <= rate_hz <= RATES_HZ[1]
        return {"rhd_channels": channels, "sample_rate_hz": rate_hz if usable else 2000.0}


@dataclass(frozen=True, kw_only=True)
class Rhd2164(Rhd2132):
    AMPLIFIERS = 64
