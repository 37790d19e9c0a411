"""Settings, pins and registers of `evoked`: stimulation and its responses, under the host's control."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeVar

from myogate.spec import packer
from myogate.spec.ads129x import CHANNELS
from myogate.spec.ads_chain import AdsChainConfig
from myogate.spec.blanker import M_WAVE, BlankerConfig
from myogate.spec.config import Config, setting
from myogate.spec.errors import InputError
from myogate.spec.instrument import InstrumentConfig, adopted, borrowed
from myogate.spec.interface import Interface
from myogate.spec.packets import Source, samples_bytes, wire_bytes
from myogate.spec.spectrum import SPECTRUM, SpectrumConfig
from myogate.spec.stimulator import StimulatorConfig
from myogate.spec.strength_duration import StrengthDurationConfig

C = TypeVar("C", bound=Config)

ACCELEROMETER_CHANNEL = CHANNELS - 1
ACCELEROMETER_BITS = 16
"""The test gets this many of the top bits of the last channel."""
QUEUE_DEPTH = 2 * CHANNELS

STIMULATOR_PREFIX, TEST_PREFIX = "stim_", "test_"
STIMULUS = dataclasses.replace(
    packer.TRIGGER,
    name="stimulus",
    doc="A pulse began. The packet's frame is the first converted afterwards.",
)


@dataclass(frozen=True, kw_only=True)
class EvokedConfig(InstrumentConfig):
    """One converter: EMG on its first channels, and an accelerometer on its last. The rate is fixed."""

    clock_hz: float = borrowed(AdsChainConfig, "clock_hz", 24e6)
    part: str = borrowed(AdsChainConfig, "part")
    sample_rate_hz: float = borrowed(AdsChainConfig, "sample_rate_hz")
    gain: int = borrowed(AdsChainConfig, "gain")
    front_end_gain: float = borrowed(AdsChainConfig, "front_end_gain")
    reference_v: float | None = borrowed(AdsChainConfig, "reference_v")
    lead_off: bool = borrowed(AdsChainConfig, "lead_off")
    sclk_hz: float = borrowed(AdsChainConfig, "sclk_hz")
    round_trip_ns: float = borrowed(AdsChainConfig, "round_trip_ns")
    power_up_s: float = borrowed(AdsChainConfig, "power_up_s")
    reference_s: float = borrowed(AdsChainConfig, "reference_s")
    emg_channels: int = setting(2, "Channels that get M-waves and spectra.", low=1, high=CHANNELS - 1)

    tick_us: int = borrowed(StimulatorConfig, "tick_us")
    output: str = borrowed(StimulatorConfig, "output")
    pwm_hz: float = borrowed(StimulatorConfig, "pwm_hz")
    amplitude_bits: int = borrowed(StimulatorConfig, "amplitude_bits")
    volts_per_code: float = borrowed(StimulatorConfig, "volts_per_code")
    max_amplitude_v: float = borrowed(StimulatorConfig, "max_amplitude_v")
    max_width_s: float | None = setting(
        None, "Limit: the longest pulse. auto: the test's longest, or 1 ms.", low=1e-6, high=1
    )
    max_duty: float | None = setting(
        None, "Limit: a pulse's share of the time to the next. auto: the test's, or 0.1.", low=0.001, high=0.5
    )
    watchdog_s: float = borrowed(StimulatorConfig, "watchdog_s")
    period_s: float = borrowed(StimulatorConfig, "period_s")
    width_s: float = borrowed(StimulatorConfig, "width_s")
    hold_before_s: float = borrowed(StimulatorConfig, "hold_before_s")
    hold_after_s: float = borrowed(StimulatorConfig, "hold_after_s")

    hold_s: float = borrowed(BlankerConfig, "hold_s")
    window_s: tuple[float, ...] = borrowed(BlankerConfig, "window_s")
    onset_uv: float = borrowed(BlankerConfig, "onset_uv")

    points: int = borrowed(SpectrumConfig, "points")
    window: str = borrowed(SpectrumConfig, "window")
    comb_hz: float = borrowed(SpectrumConfig, "comb_hz")
    comb_width_hz: float | None = borrowed(SpectrumConfig, "comb_width_hz")
    on_stimulus: bool = borrowed(SpectrumConfig, "on_stimulus")

    widths_s: tuple[float, ...] = borrowed(StrengthDurationConfig, "widths_s")
    test_period_s: float = setting(1.0, "From one pulse of the test to the next.", low=0.01, high=30)
    ceiling_v: float | None = borrowed(StrengthDurationConfig, "ceiling_v")
    step_v: float = borrowed(StrengthDurationConfig, "step_v")
    rise_steps: int = borrowed(StrengthDurationConfig, "rise_steps")
    noise_factor: float = borrowed(StrengthDurationConfig, "noise_factor")
    twitch_s: float = borrowed(StrengthDurationConfig, "twitch_s")
    response_s: float = borrowed(StrengthDurationConfig, "response_s")
    listen_during_pulse: bool = borrowed(StrengthDurationConfig, "listen_during_pulse")

    @classmethod
    def convert(cls, name: str, value: Any) -> Any:
        return AdsChainConfig.convert(name, value) if name == "gain" else super().convert(name, value)

    def _part(self, kind: type[C], **others: Any) -> C:
        """A core's configuration, from the settings that have the same names as its own."""
        own = {name: value for name, value in self.settings().items() if name in kind.__dataclass_fields__}
        return kind(**own | {"register_port": "bus"} | others)

    @cached_property
    def converters(self) -> AdsChainConfig:
        return self._part(AdsChainConfig, chips=1, dropped_bits=8)

    @cached_property
    def test(self) -> StrengthDurationConfig:
        try:
            return self._part(
                StrengthDurationConfig,
                period_s=self.test_period_s,
                sample_rate_hz=float(self.rate_hz()),
                sample_bits=ACCELEROMETER_BITS,
                watchdog_s=StrengthDurationConfig.watchdog_s,
            )
        except InputError as error:
            raise InputError(str(error).replace("period_s", "test_period_s")) from None

    @cached_property
    def stimulator(self) -> StimulatorConfig:
        longest_s = float((self.test.width_ticks[0] + Fraction(1, 100)) * self.test.tick_s)
        return self._part(
            StimulatorConfig,
            max_width_s=self.max_width_s or min(1, max(StimulatorConfig.max_width_s, longest_s)),
            max_duty=self.max_duty or max(StimulatorConfig.max_duty, float(self.test.limits.max_duty)),
        )

    @cached_property
    def blanker(self) -> BlankerConfig:
        scale = self.converters.microvolts_per_count()
        rate_hz = float(self.rate_hz())
        return self._part(
            BlankerConfig, channels=self.emg_channels, sample_rate_hz=rate_hz, uv_per_count=scale
        )

    @cached_property
    def spectrum(self) -> SpectrumConfig:
        return self._part(SpectrumConfig, channels=self.emg_channels, sample_rate_hz=float(self.rate_hz()))

    @property
    def design(self) -> str:
        return "evoked"

    @property
    def sends_samples(self) -> bool:
        return True

    @property
    def channels(self) -> int:
        return CHANNELS

    @property
    def played_channels(self) -> int:
        return CHANNELS

    def rate_hz(self) -> Fraction:
        return self.converters.exact_rate_hz()

    @property
    def bytes_per_s(self) -> float:
        """Samples, and M-waves of both channels' trains at their period after reset."""
        per_stimulus = self.emg_channels * wire_bytes(Source(9, M_WAVE).payload_bytes) + wire_bytes(1)
        return float(self.rate_hz()) * wire_bytes(samples_bytes(CHANNELS, packer.WIDE_BITS)) + (
            2 * per_stimulus / self.period_s
        )

    def check(self) -> None:
        limits, needed = self.stimulator.limits, self.test.limits
        if needed.max_width_clocks > limits.max_width_clocks or needed.max_duty > limits.max_duty:
            raise InputError(
                f"the test needs max_width_s={self.widths_s[0]:g} and max_duty={float(needed.max_duty):g}: "
                "raise those limits, or leave the longest out of widths_s"
            )
        # The test counts samples from the moment it asks for a pulse, so it must never wait for a rest.
        if (rest_s := limits.rest_clocks(limits.max_width_clocks) / self.clock_hz) > self.test_period_s:
            raise InputError(
                f"the rest after the longest pulse allowed is {rest_s:.3g} s, and test_period_s is "
                f"{self.test_period_s:g}: lengthen that, lower max_width_s, or raise max_duty"
            )
        _ = self.blanker, self.spectrum
        self.check_link()
        if self.bytes_per_s > self.link_bytes_per_s:
            raise InputError(
                f"samples and M-waves make {self.bytes_per_s:,.0f} bytes/s, and the link carries "
                f"{self.link_bytes_per_s:,.0f}: raise baud, set link=spi, or lower sample_rate_hz"
            )
        frame_clocks, needed_clocks = (
            self.converters.frame_clocks(self.converters.rate_khz),
            self.busiest_frame_clocks,
        )
        if frame_clocks < needed_clocks:
            raise InputError(
                f"a frame may take {needed_clocks:,} clocks, and lasts {frame_clocks:,}: raise clock_hz to "
                f"{math.ceil(self.clock_hz * needed_clocks / frame_clocks / 4e6) * 4:g}e6, or lower sample_rate_hz"
            )

    @property
    def busiest_frame_clocks(self) -> int:
        """Packing, with the longest packet and every record in the way."""
        records = sum(wire_bytes(source.payload_bytes) for source in self.sources()) * self.emg_channels
        return packer.packer_clocks(CHANNELS) + self.longest_packet_clocks + 2 * records

    def warnings(self) -> tuple[str, ...]:
        found = [
            w
            for part in (self.converters, self.stimulator, self.blanker, self.spectrum)
            for w in part.warnings()
        ]
        if self.bench_settings().items() <= self.settings().items():
            found = [warning for warning in found if not warning.startswith("power_up_s")]
        return tuple(found)

    def bench_settings(self) -> dict[str, Any]:
        """Multiples of 4 MHz give the converters and the ticks what the board's clock does."""
        return self.slowest_bench((4e6 * n for n in range(1, 25)), power_up_s=0.0, reference_s=0.0)

    def sources(self) -> tuple[Source, ...]:
        test = self.test.search_interface()
        return (
            Source(8, STIMULUS, stamped=True),
            Source(9, M_WAVE),
            Source(10, SPECTRUM, at_reset=False),
            Source(11, test.stream("trial")),
            Source(12, test.stream("threshold")),
        )

    def facts(self) -> dict[str, Any]:
        return {
            "channels": CHANNELS,
            "rate_hz": list(self.rate_hz().as_integer_ratio()),
            "rate_khz": self.converters.rate_khz,
            "uv_per_count": self.converters.microvolts_per_count(),
            "gain": self.gain,
        }

    def inside(self) -> Interface:
        converters, stimulator = self.converters.interface(), self.stimulator.interface()
        blanker, spectrum, test = (
            self.blanker.interface(),
            self.spectrum.interface(),
            self.test.search_interface(),
        )
        return Interface(
            clock_hz=self.clock_hz,
            pins=(*converters.pins, *stimulator.pins),
            registers=(
                *adopted(converters, 0x00, leave=("rate_khz",)),
                *adopted(blanker, 0x20),
                *adopted(spectrum, 0x30, leave=("send_bins",)),
                *adopted(stimulator, 0x40, STIMULATOR_PREFIX),
                *adopted(test, 0x70, TEST_PREFIX),
            ),
            clocks_per_sample=converters.clocks_per_sample,
            settle_clocks=sum(part.settle_clocks for part in (converters, blanker, spectrum)),
        )
