"""The sources that one of the cores reads: an LTC2308, two comparators, and delta-sigma patches."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from myogate.spec import ltc2308
from myogate.spec.bitstream import BitstreamConfig
from myogate.spec.config import exact
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.delta_sigma import DeltaSigmaConfig
from myogate.spec.instrument import CLOCKS_PER_BAUD
from myogate.spec.interface import Field, Interface, Pin, Register
from myogate.spec.sources.base import SampleSource

FRAME_CLOCKS = 16
"""The link counts at most one frame in this many clocks."""
UV_PER_CODE = 1000
"""Of an LTC2308."""


@dataclass(frozen=True, kw_only=True)
class Ltc2308(SampleSource):
    """It converts the channels in turn, by the schedule of `single-step`."""

    HARDWARE = "myogate.hdl.adc.ltc2308:controller_for"
    MODEL = "myogate.model.gait:Ltc2308Model"
    CHIP = "myogate.tb.chips.ltc2308:expected_by"
    RAIL_ADVICE = "check the wires adc_sdo, adc_sck and adc_convst"

    core: ltc2308.Schedule
    wanted_hz: float
    front_end_gain: float = 1.0
    code_bits = ltc2308.RESULT_BITS

    @property
    def channels(self) -> int:
        return len(self.core.inputs)

    def memories(self) -> tuple[()]:
        return ()

    @property
    def rate_khz(self) -> int:
        return max(1, round(self.wanted_hz / 1000))

    @property
    def sample_times_s(self) -> tuple[Fraction, ...]:
        each_s = self.core.frame_clocks // self.core.conversions / exact(self.core.clock_hz)
        return tuple(channel * each_s for channel in range(self.channels))

    def rate_hz(self, rate_khz: float | None = None) -> Fraction:
        return exact(self.core.clock_hz) / self.core.period_clocks

    def uv_per_count(self, gain: int | None = None) -> float:
        return UV_PER_CODE / self.front_end_gain

    def rule_sets(self) -> dict[str, dict[str, Any]]:
        return {"ltc2308": {}}

    def interface(self) -> Interface:
        dropped = Field("dropped", 16, "Frames that were not converted in time. It wraps.")
        return Interface(
            clock_hz=self.core.clock_hz,
            pins=ltc2308.PINS,
            registers=(Register(0x07, "ro", dropped),),
            clocks_per_sample=self.core.period_clocks,
            settle_clocks=2 * self.core.period_clocks,
        )


@dataclass(frozen=True, kw_only=True)
class _TwoBits(SampleSource):
    """Comparators give bits, not codes. So the core that sets their thresholds is their only estimator."""

    core: BitstreamConfig | DelayLockConfig
    channels = 2

    @property
    def code_bits(self) -> int:
        return self.core.sample_bits

    def rate_hz(self, rate_khz: float | None = None) -> Fraction:
        return exact(self.core.sample_rate_hz)

    def uv_per_count(self, gain: int | None = None) -> None:
        return None

    def warnings(self) -> tuple[str, ...]:
        return tuple(text.replace("sample_rate_hz", "comparator_rate_hz") for text in self.core.warnings())

    @property
    def _busy_clocks(self) -> int:
        return 1

    def bench_clocks_hz(self) -> Iterable[float]:
        clocks = max(FRAME_CLOCKS, self._busy_clocks)
        return (CLOCKS_PER_BAUD * count * self.core.sample_rate_hz for count in range(clocks // 4, 20_000))

    def interface(self) -> Interface:
        core, period = self.core.interface(), -(-exact(self.core.clock_hz) // self.rate_hz())
        return dataclasses.replace(core, clocks_per_sample=period, settle_clocks=core.settle_clocks + period)


@dataclass(frozen=True, kw_only=True)
class Comparators(_TwoBits):
    """With `bitstream`, and a DAC for each threshold."""

    HARDWARE = "myogate.hdl.cv.bitstream:Bitstream"
    MODEL = "myogate.model.bitstream:BitstreamModel"
    CHIP = "myogate.tb.chips.comparators:Comparators"

    core: BitstreamConfig
    rams = 2

    @property
    def _busy_clocks(self) -> int:
        return self.core.clocks_per_sample

    def interface(self) -> Interface:
        core, doc = super().interface(), "`dac_{}` as a pulse density, for an RC filter."
        pins = *core.pins, *(Pin(f"dac_{side}_pdm", "out", doc.format(side)) for side in "ab")
        return dataclasses.replace(core, pins=pins)


@dataclass(frozen=True, kw_only=True)
class FollowingComparators(_TwoBits):
    """With `delay-lock`, whose pins make each threshold follow its signal."""

    HARDWARE = "myogate.hdl.lock.delay_lock:DelayLock"
    MODEL = "myogate.model.delay_lock:DelayLockModel"
    CHIP = "myogate.tb.chips.rc_comparators:RcComparators"

    core: DelayLockConfig


@dataclass(frozen=True, kw_only=True)
class Patches(SampleSource):
    """A patch stands where a converter's channel would, and has its own band-pass."""

    HARDWARE = "myogate.hdl.adc.delta_sigma:DeltaSigma"
    MODEL = "myogate.model.delta_sigma:DeltaSigmaModel"
    CHIP = "myogate.tb.chips.modulator:Patches"
    PREFIX = "patch_"

    core: DeltaSigmaConfig

    @property
    def channels(self) -> int:
        return self.core.patches

    @property
    def sample_times_s(self) -> tuple[Fraction, ...] | None:
        return super().sample_times_s if self.core.shared_clock else None

    @property
    def rams(self) -> int:
        """One patch's integrators and queue are small enough to become flip-flops."""
        return 2 if self.channels == 1 else 7

    def rate_hz(self, rate_khz: float | None = None) -> Fraction:
        return exact(self.core.sample_rate_hz)

    def uv_per_count(self, gain: int | None = None) -> float:
        return self.core.uv_per_count

    def warnings(self) -> tuple[str, ...]:
        return self.core.warnings()

    def bench_clocks_hz(self) -> Iterable[float]:
        return (count * CLOCKS_PER_BAUD * self.core.modulator_hz for count in range(2, 500))

    def interface(self) -> Interface:
        core = self.core.interface()
        return dataclasses.replace(core, settle_clocks=core.settle_clocks * self.channels)
