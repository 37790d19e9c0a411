"""Settings, pins and registers of `tracker`: one muscle's velocity, and a warning when it falls."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from myogate.spec import fatigue_warning, keys, kits, patch_input, spectral, variables
from myogate.spec.bitstream import BitstreamConfig
from myogate.spec.config import setting, spell
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.errors import InputError
from myogate.spec.fatigue_warning import BASELINE_EPOCHS, FATIGUE
from myogate.spec.instrument import Estimators, InstrumentConfig, borrowed
from myogate.spec.interface import Interface, Pin, Register
from myogate.spec.memory import Memory, serving
from myogate.spec.packets import Source, wire_bytes
from myogate.spec.sources.base import SampleSource
from myogate.spec.sources.sensors import FRAME_CLOCKS, Comparators, FollowingComparators, Patches
from myogate.spec.spectrum import SpectrumConfig

KEY_NEW_BASELINE, KEY_CALIBRATE = 0, 1
_SPECTRUM_SHARE = 0.8
_Pair = TypeVar("_Pair", BitstreamConfig, DelayLockConfig)

PRESETS: dict[str, dict[str, Any]] = {
    "comparators": {"input": "comparators"},
    "delay-lock": {"input": "comparators", "pair_core": "delay-lock", "comparator_rate_hz": 4096},
    "fatigue": {"variables": "all", "ram_blocks": 200},
    "bursts": {"epochs": "burst"},
    "spectrum": {"arrays": 0, "spectrum_channels": (0,)},
    "patch": {"input": "delta-sigma", "arrays": 0, "spectrum_channels": (0,)},
    **kits.PRESETS,
    "rhd2164": {**kits.PRESETS["rhd2164"], "channels_sent": 32},
}

_ESTIMATORS = ("epoch_s", "min_cv_m_s", "max_cv_m_s", "first_sample")
_SHARED = {*InstrumentConfig.__dataclass_fields__, "ram_blocks", "row_checks", *_ESTIMATORS}
_COMPARATOR_SETTINGS = {
    "comparator_rate_hz": "sample_rate_hz",
    "distance_mm": "distance_mm",
    "threshold_bits": "sample_bits",
}
"""Each with its name in the core."""
_PAIR_CORES = {
    "bitstream": ("threshold", "calibrate_at_reset", "calibration_s", "min_kappa"),
    "delay-lock": ("follow_s", "min_agreement"),
}
"""Each with the settings that only it reads."""

INPUTS: dict[str, set[str]] = {
    "converter": EmgInstrumentConfig.__dataclass_fields__.keys() - _SHARED,
    "comparators": {"pair_core", *_COMPARATOR_SETTINGS}.union(*_PAIR_CORES.values()),
    "delta-sigma": patch_input.SETTINGS,
}
"""Each input, with the settings that it reads and another does not. Each has a model and a study."""


@dataclass(frozen=True, kw_only=True)
class TrackerConfig(patch_input.PatchInputConfig):
    """`input` chooses its source. The fatigue warning follows the estimators."""

    NEEDS_ESTIMATOR = True
    OPTIONAL = (*InstrumentConfig.OPTIONAL, "variables")

    input: str = setting(
        "converter",
        "The converter that `part` names, two comparators, or delta-sigma patches.",
        choices=tuple(INPUTS),
    )
    clock_hz: float = borrowed(EmgInstrumentConfig, "clock_hz", 12e6)
    fifo_bytes: int | None = borrowed(EmgInstrumentConfig, "fifo_bytes", 2048)
    ram_blocks: int = borrowed(EmgInstrumentConfig, "ram_blocks", 30)
    chips: int = setting(1, "Converters, with 8 channels each.", low=1, high=2)
    arrays: int = setting(
        1, "It follows one row of electrodes, or with 0 the first median frequency.", choices=(0, 1)
    )

    variables: str = setting(
        "velocity",
        "With a converter's row: `amplitudes` adds the rectified value, and `all` the frequencies too.",
        choices=variables.LEVELS,
    )

    fall_percent: int = setting(10, "The register of that name after reset.", low=1, high=99)
    baseline_epochs: int = setting(4, "Velocities whose mean is the baseline.", choices=BASELINE_EPOCHS)
    warning_epochs: int = setting(3, "Velocities in a row that turn the warning on, or off.", low=1, high=16)
    debounce_s: float = setting(keys.DEBOUNCE_S, keys.DEBOUNCE_DOC, low=0, high=1)

    pair_core: str = setting("bitstream", "The core behind the comparators.", choices=tuple(_PAIR_CORES))
    comparator_rate_hz: float = borrowed(BitstreamConfig, "sample_rate_hz")
    distance_mm: float = borrowed(BitstreamConfig, "distance_mm")
    threshold_bits: int = setting(10, "Width of the comparators' thresholds.", low=4, high=12)
    threshold: int = borrowed(BitstreamConfig, "threshold")
    calibrate_at_reset: bool = borrowed(BitstreamConfig, "calibrate_at_reset", True)
    calibration_s: float = borrowed(BitstreamConfig, "calibration_s")
    min_kappa: float | None = borrowed(BitstreamConfig, "min_kappa")
    follow_s: float = borrowed(DelayLockConfig, "follow_s")
    min_agreement: float = borrowed(DelayLockConfig, "min_agreement")

    @property
    def design(self) -> str:
        return "tracker"

    @property
    def has_converter(self) -> bool:
        return self.input == "converter"

    @property
    def has_patches(self) -> bool:
        return self.input == "delta-sigma"

    @property
    def gives(self) -> str:
        """What `variables` comes to. A board sets that for all its trackers, so it is only an upper limit."""
        if not (self.has_converter and self.arrays):
            return "velocity"
        blocked = self.epochs != "fixed" or self.spectrum_channels
        return "amplitudes" if blocked and self.variables == "all" else self.variables

    def _array_extras(self) -> dict[str, Any]:
        return {"rectify": self.gives != "velocity", "send_signals": self.gives == "all"}

    @cached_property
    def row_spectrum(self) -> SpectrumConfig | None:
        """The core behind the array. It is told of a slower clock, which leaves time to pack the results."""
        if self.gives != "all" or not self.array:
            return None
        return variables.spectrum_after(self.array, clock_hz=_SPECTRUM_SHARE * self.clock_hz)

    def memories(self) -> tuple[Memory, ...]:
        own = self.row_spectrum.memories() if self.row_spectrum else ()
        remedy = "a shorter epoch_s, fewer electrodes, or variables=amplitudes"
        return *serving("the frequencies", remedy, own), *super().memories()

    @property
    def analysis_rams(self) -> int:
        return super().analysis_rams + spectral.rams(self.row_spectrum, None)

    def analysis(self) -> tuple[tuple[Register, ...], int]:
        registers, settle_clocks = super().analysis()
        if core := self.row_spectrum:
            baseline = Register(0xE4, "ro", spectral.MEDIAN_FATIGUE.fields[1])
            registers += (*spectral.registers(core, None), baseline)
            settle_clocks += core.channels * core.interface().settle_clocks + fatigue_warning.CLOCKS
        return registers, settle_clocks

    def warnings(self) -> tuple[str, ...]:
        found = super().warnings() + (self.row_spectrum.warnings() if self.row_spectrum else ())
        if self.variables == "all" and self.gives == "amplitudes":
            return (
                *found,
                "the row's frequencies need fixed epochs and no spectrum_channels, so it gives none",
            )
        return found

    @classmethod
    def takes_electrodes(cls, settings: Mapping[str, Any]) -> bool:
        return settings.get("input", cls.input) == "converter"

    @cached_property
    def source(self) -> SampleSource:
        if self.has_converter:
            return self.converters
        if self.has_patches:
            return Patches(core=self.decoder)
        if isinstance(self.pair, DelayLockConfig):
            return FollowingComparators(core=self.pair)
        return Comparators(core=self.pair)

    @property
    def estimators(self) -> Estimators:
        if self.input != "comparators":
            return super().estimators
        return dataclasses.replace(super().estimators, pairs=True, window_samples=self.pair.epoch_samples)

    @cached_property
    def bitstream(self) -> BitstreamConfig:
        return self._behind_comparators(BitstreamConfig, "bitstream")

    @cached_property
    def pair(self) -> BitstreamConfig | DelayLockConfig:
        """The settings of `pair_core`."""
        if self.pair_core == "bitstream":
            return self.bitstream
        return self._behind_comparators(DelayLockConfig, "delay-lock")

    def _behind_comparators(self, kind: type[_Pair], core: str) -> _Pair:
        shared = {name: getattr(self, name) for name in ("clock_hz", *_ESTIMATORS, *_PAIR_CORES[core])}
        own = {inner: getattr(self, outer) for outer, inner in _COMPARATOR_SETTINGS.items()}
        try:
            return kind(input="comparators", **shared, **own)
        except InputError as error:
            message = str(error).removesuffix(", or correlator to parallel")
            for outer, inner in _COMPARATOR_SETTINGS.items():
                message = message.replace(inner, outer)
            raise InputError(message) from None

    @property
    def played_channels(self) -> int:
        return 0 if self.has_patches else self.channels

    def check(self) -> None:
        for name in sorted(set().union(*INPUTS.values()) - INPUTS[self.input]):
            if getattr(self, name) != self.__dataclass_fields__[name].default:
                owner = next(kind for kind, names in INPUTS.items() if name in names)
                raise InputError(
                    f"{name} is {spell(getattr(self, name))}, but only input={owner} reads it: leave it out. "
                    "A converter has sample_rate_hz and ied_mm, and comparators have comparator_rate_hz and "
                    "distance_mm"
                )
        for core, names in _PAIR_CORES.items():
            for name in names if core != self.pair_core else ():
                if getattr(self, name) != self.__dataclass_fields__[name].default:
                    raise InputError(
                        f"{name} is {spell(getattr(self, name))}, but only pair_core={core} reads it: leave "
                        "it out"
                    )
        if self.row_checks and self.input == "comparators":
            raise InputError("two comparators show no row of electrodes: leave row_checks out")
        if not self.arrays and not self.spectrum_channels:
            raise InputError("with arrays=0 the tracker has nothing to follow: set spectrum_channels=0")
        if self.has_converter:
            return super().check()
        if self.has_patches:
            self.check_patches()
        elif self.clock_hz < (least_hz := FRAME_CLOCKS * self.pair.sample_rate_hz):
            raise InputError(
                f"a sample takes {FRAME_CLOCKS} clocks: set clock_hz to at least {spell(least_hz)}"
            )
        self.check_link()
        needed = sum(wire_bytes(source.payload_bytes) for source in self.sources()) / self.epoch_s
        if self.spectrum:
            needed *= max(1, self.spectrum.channels * self.epoch_s * self.sample_rate_hz / self.spectrum.hop)
        if needed > self.link_bytes_per_s:
            raise InputError(
                f"the results make {needed:,.0f} bytes/s, and the link carries {self.link_bytes_per_s:,.0f}: "
                "raise baud or link_sck_hz"
            )

    def _bench_waits(self) -> dict[str, Any]:
        return {**super()._bench_waits(), "debounce_s": 0.0}

    def sources(self) -> tuple[Source, ...]:
        """A wearable reports from power-up, with no host to ask."""
        if self.input == "comparators":
            return Source(9, self.pair.interface().stream("estimate")), Source(10, FATIGUE)
        inherited = (
            dataclasses.replace(source, at_reset=source.at_reset or source.name != "trigger")
            for source in super().sources()
            if not source.added
        )
        warning = (
            Source(10, FATIGUE)
            if self.arrays
            else Source(spectral.MEDIAN_FATIGUE_KIND, spectral.MEDIAN_FATIGUE)
        )
        return *inherited, warning, *self._added_sources()

    def _added_sources(self) -> tuple[Source, ...]:
        more = Source(variables.KIND, variables.record(self.gives), added=True)
        median = Source(spectral.MEDIAN_FATIGUE_KIND, spectral.MEDIAN_FATIGUE, added=True)
        return *super()._added_sources(), *(more, median)[: variables.LEVELS.index(self.gives)]

    def inside(self) -> Interface:
        sensor = super().inside()
        warning = fatigue_warning.registers(
            0xE0, self.fall_percent, FATIGUE if self.arrays else spectral.MEDIAN_FATIGUE
        )
        panel = (
            Pin("keys", "in", "1 while pressed. Bit 0: a new baseline. Bit 1: calibrate the comparators.", 2),
            Pin("led_warning", "out", "The velocity, or a median frequency, has fallen by `fall_percent`."),
        )
        waits = fatigue_warning.CLOCKS + keys.press_clocks(self.clock_hz, self.debounce_s)
        return dataclasses.replace(
            sensor,
            pins=(*sensor.pins, *panel),
            registers=(*sensor.registers, *warning),
            settle_clocks=sensor.settle_clocks + waits,
        )
