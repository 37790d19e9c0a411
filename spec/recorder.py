"""Settings of `recorder`: up to 128 channels, and their velocities or their motor units, to a host."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from myogate.spec import kits, units
from myogate.spec.config import setting, spell
from myogate.spec.emg_instrument import MAX_AUX as MAX_AUX
from myogate.spec.emg_instrument import NARROW_RANGE_UV as NARROW_RANGE_UV
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.errors import InputError
from myogate.spec.instrument import FIFO_SIZES, Estimators, adopted, borrowed
from myogate.spec.interface import Interface
from myogate.spec.memory import Memory, blocks, serving
from myogate.spec.packets import Source, wire_bytes
from myogate.spec.sources.ads129x import ARRAY_KHZ as ARRAY_KHZ
from myogate.spec.tables import adopted_tables
from myogate.spec.units import EVENTS, MAX_UNITS, UnitsConfig

_EVENTS = Source(14, EVENTS, at_reset=False)
_UNITS_ADDRESS = 0x40
_GRID_ELECTRODES = 64

PRESETS: dict[str, dict[str, Any]] = {
    "myolink": {"gain": 12, "front_end_gain": 10, "link": "spi"},
    "samples-only": {"arrays": 0},
    "spectrum": {"arrays": 0, "spectrum_channels": (0,)},
    "fast-4k": {"sample_rate_hz": 4000, "link": "spi", "usb_isolator": False},
    "fast-8k": {"sample_rate_hz": 8000, "chains": 2, "word_bits": 16, "link": "spi", "usb_isolator": False},
    "small": {"chips": 2, "arrays": 1, "clock_hz": 12e6, "ram_blocks": 30},
    "units": {"chips": 8, "arrays": 0, "motor_units": 32, "clock_hz": 45e6, "link": "spi", "ram_blocks": 252},
    **kits.PRESETS,
}


@dataclass(frozen=True, kw_only=True)
class RecorderConfig(EmgInstrumentConfig):
    motor_units: int = setting(
        0,
        "Motor units that `units` can follow, once a decoder is loaded. 0: no such core.",
        low=0,
        high=MAX_UNITS,
    )
    units_electrodes: int | None = setting(
        None, f"The most channels in a decoder. auto: all the EMG, up to {_GRID_ELECTRODES}.", low=1, high=128
    )
    units_taps: int = borrowed(UnitsConfig, "taps")

    @property
    def design(self) -> str:
        return "recorder"

    @property
    def estimators(self) -> Estimators:
        return dataclasses.replace(super().estimators, units=self._units)

    @cached_property
    def _units(self) -> UnitsConfig | None:
        if not self.motor_units:
            return None
        own = {name: getattr(self, name) for name in ("band_hz", "notch_hz", "first_sample", "spram")}
        return UnitsConfig(
            clock_hz=self.AMPLE_CLOCK_HZ,
            sample_rate_hz=float(self.source.analysis_rate_hz),
            channels=self.channels,
            electrodes=self.units_electrodes or min(self.channels - len(self.aux_channels), _GRID_ELECTRODES),
            units=self.motor_units,
            taps=self.units_taps,
            **own,
        )

    def check(self) -> None:
        for name in ("units_electrodes", "units_taps"):
            if not self.motor_units and getattr(self, name) != self.__dataclass_fields__[name].default:
                raise InputError(f"{name} has no effect until motor_units is 1 or more")
        super().check()
        if core := self._units:
            self._check_units(core)

    def _check_units(self, core: UnitsConfig) -> None:
        source = self.converters
        if source.rate_khz not in source.decimations:
            raise InputError(
                f"the motor units need about 2 kHz, and sample_rate_hz is {spell(self.sample_rate_hz)}: "
                "raise it, or set motor_units=0"
            )
        if self.spram and self.queue_bytes == FIFO_SIZES[-1]:
            raise InputError(f"the motor units take half of the SPRAM: set fifo_bytes={FIFO_SIZES[-2]}")
        # In the worst frame every unit has an event, and each frame's packet holds one of those up.
        sums = core.units * (core.unit_clocks + 4 * wire_bytes(_EVENTS.payload_bytes))
        waits = source.decimations[source.rate_khz] * self._packer_clocks
        if self.clock_hz < (needed := math.ceil(max(core.frame_clocks, sums + waits) * core.rate_hz)):
            raise InputError(
                f"{core.units} motor units of {core.places} electrodes need clock_hz of at least {needed:,}, "
                f"not {self.clock_hz:,.0f}: raise it, or set fewer motor_units or units_electrodes"
            )

    @property
    def queue_bytes(self) -> int:
        if self.spram and self.motor_units:
            return self.fifo_bytes or FIFO_SIZES[-2]
        return super().queue_bytes

    def memories(self) -> tuple[Memory, ...]:
        own = self._units.memories() if self._units else ()
        return *serving("the motor units", "fewer motor_units or units_electrodes", own), *super().memories()

    @property
    def analysis_rams(self) -> int:
        return super().analysis_rams + (blocks(self._units.memories()) if self._units else 0)

    def packing_clocks(self) -> int:
        return super().packing_clocks() + (self._units.pick_clocks if self._units else 0)

    def _bursts(self) -> tuple[int, float]:
        burst, per_s = super()._bursts()
        if not self._units:
            return burst, per_s
        one = wire_bytes(_EVENTS.payload_bytes)
        events, others = self.motor_units * one, burst - one
        return others + events, (others * per_s + events / self._units.refractory_s) / (others + events)

    def analysis_sources(self) -> tuple[Source, ...]:
        return *super().analysis_sources(), *[_EVENTS] * bool(self.motor_units)

    def inside(self) -> Interface:
        inside = super().inside()
        if not self._units:
            return inside
        core = self._units.interface()
        return dataclasses.replace(
            inside,
            registers=inside.registers + adopted(core, _UNITS_ADDRESS, units.PREFIX, leave=("decimation",)),
            tables=adopted_tables(core, _UNITS_ADDRESS, units.PREFIX),
            settle_clocks=inside.settle_clocks + core.settle_clocks,
        )
