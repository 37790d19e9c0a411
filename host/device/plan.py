"""What a stream should hold: the caller's choices, checked against the instrument, and as register writes."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import numpy as np

from myogate.host.device.blocks import Channel, Layout
from myogate.host.link import packets
from myogate.host.link.identity import Identity
from myogate.host.recording import Recording, channel_lists
from myogate.host.units.decoder import Decoder
from myogate.host.units.loading import Loading
from myogate.spec import front_end, packer, units
from myogate.spec.ads_chain import Input
from myogate.spec.alignment import DELAY_FRAMES
from myogate.spec.errors import InputError, unknown
from myogate.spec.instrument import InstrumentConfig
from myogate.spec.sources.base import Converter

Channels = str | Sequence[int]
"""Numbers from 1, or a text of numbers, ranges and labels such as `1-8,Force`."""

INPUTS = tuple(choice.name.lower() for choice in Input)

Sampling = InstrumentConfig
"""All that the driver uses of an instrument's settings."""


@dataclass(frozen=True)
class Plan:
    """`registers` are written at every start, so that nothing is left over from an earlier program.

    `sent` and `rows` hold channels from 0. `rows` is empty where the instrument has no lists.
    `clock_ratio` is the measured rate of a converter's own clock over its nominal one.
    """

    identity: Identity
    config: InstrumentConfig
    labels: tuple[str, ...]
    registers: dict[str, int]
    sent: tuple[int, ...]
    rows: tuple[tuple[int, ...], ...]
    further: tuple[tuple[str, int], ...] = ()
    clock_ratio: Fraction = Fraction(1)
    decoder: Decoder | None = None

    @classmethod
    def after_reset(cls, identity: Identity, config: InstrumentConfig) -> Self:
        chosen, aux = config.choices(), config.auxiliary
        registers = {r.name: r.reset for r in config.interface().registers if r.name in chosen}
        labels = tuple(aux[n].label if n in aux else f"EMG{n + 1}" for n in range(identity.channels))
        sent = tuple(range(config.sent_at_reset))
        return cls(identity, config, labels, registers, sent, config.estimators.rows)

    @property
    def rate_khz(self) -> float:
        """The nominal rate."""
        return self._rate_khz(self.config.source.told(self.registers))

    @property
    def rate_hz(self) -> Fraction:
        return self.config.rate_hz(self.rate_khz) * self.clock_ratio

    @property
    def auxiliary(self) -> tuple[int, ...]:
        return tuple(self.config.auxiliary)

    @property
    def window_samples(self) -> int:
        """The length of an epoch, for estimates that do not carry theirs."""
        return self.config.estimators.window_samples

    def uv_per_count(self, gain: int | None) -> float | None:
        return self.config.source.uv_per_count(gain)

    def changed(
        self,
        *,
        labels: Sequence[str] | None = None,
        channels: Channels | None = None,
        arrays: Sequence[Channels] | None = None,
        input: str | None = None,
        further: Mapping[str, int] | None = None,
        rate_khz: float | None = None,
        decoder: Decoder | None = None,
        **registers: int | None,
    ) -> Self:
        plan, form = self, self.config.source.samples_format
        if labels is not None:
            if len(labels) > len(self.labels):
                raise InputError(
                    f"{len(labels)} labels are given, and the device has {len(self.labels)} channels"
                )
            named = [label or old for label, old in zip(labels, self.labels, strict=False)]
            plan = dataclasses.replace(plan, labels=(*named, *self.labels[len(labels) :]))
        if channels is not None:
            self._need(self.config.sends_samples, "sends no samples, so no channels can be chosen")
            plan = dataclasses.replace(plan, sent=tuple(sorted(set(plan.select(channels)))))
        if arrays is not None:
            plan = dataclasses.replace(plan, rows=plan._checked_rows(arrays))
        if decoder is not None:
            plan = dataclasses.replace(plan, decoder=decoder)
        if further is not None:
            for name, value in further.items():
                packets.write(self.config.interface().register(name), value)
                if name in (*self.registers, "send", "clear", "select_channel", "list_entry"):
                    raise InputError(f"the driver sets the register {name} itself, from its other options")
            plan = dataclasses.replace(plan, further=tuple((dict(self.further) | dict(further)).items()))
        if input is not None:
            if input not in INPUTS:
                raise unknown("input", input, INPUTS)
            registers["input_select"] = INPUTS.index(input)
        given: dict[str, Any] = {name: value for name, value in registers.items() if value is not None}
        for name in given:
            self._need(name in self.registers, f"has no {name} to set")
        if rate_khz is not None:
            self._need(form.rate_name in self.registers, "has no rate_khz to set")
            rates = {form.rate_khz(code): code for code in self.config.choices()[form.rate_name]}
            _check_choice("rate_khz", rate_khz, rates)
            given[form.rate_name] = rates[rate_khz]
        plan = dataclasses.replace(plan, registers=self.registers | given)
        plan._check()
        return dataclasses.replace(
            plan, registers={name: int(value) for name, value in plan.registers.items()}
        )

    def select(self, channels: Channels) -> tuple[int, ...]:
        return Recording("the device", np.empty(0), 1, self.labels, ()).select(channels)

    def table_writes(self) -> Iterator[tuple[str, int]]:
        """What must follow a write to `clear`."""
        for channel in sorted(set(range(self.config.sent_at_reset)) ^ set(self.sent)):
            yield "select_channel", packer.selection(channel, channel in self.sent)
        if self.rows != self.config.estimators.rows:
            for place, channel in enumerate(channel for row in self.rows for channel in row):
                yield "list_entry", front_end.list_entry(place, channel)
        if self.decoder is not None:
            yield from ((units.PREFIX + name, value) for name, value in self.loading(self.decoder).writes())
        yield from self.further

    def loading(self, decoder: Decoder, played: bool = False) -> Loading:
        """A decoder as this stream's core takes it. One that does not suit is refused."""
        core, source = self.config.estimators.units, self.config.source
        self._need(core, "has no core for motor units: build it with preset=units, or set motor_units")
        assert core is not None and isinstance(source, Converter)
        decimation = source.decimations.get(self.rate_khz)
        self._need(decimation, f"cannot follow motor units at {self.rate_khz:g} kHz")
        emg = [channel for channel in range(len(self.labels)) if channel not in self.auxiliary]
        channels = decoder.columns("the device", self.labels, emg)[0]
        scale = (
            self.uv_per_count(source.told(self.registers)["gain"]) if decoder.form.step_unit == "uV" else 1
        )
        late = DELAY_FRAMES if source.alignment and not played else 0
        return Loading(decoder, core, channels, scale or 1, float(self.rate_hz), decimation or 1, late)

    def layout(self, told: dict[str, int] | None = None) -> Layout:
        """The layout of frames whose trailers hold `told`, by default of those that this plan gives."""
        if not self.config.sends_samples:
            return Layout((), self.rate_hz, gain=self.registers.get("gain"))
        own, narrow = self.config, self.registers["word_bits"] == packer.NARROW_BITS
        told = told or {**own.source.told(self.registers), "shift": self.registers["shift"], "narrow": narrow}
        narrow, rate_hz = bool(told["narrow"]), own.rate_hz(self._rate_khz(told)) * self.clock_ratio
        scales, units, auxiliary = own.scales(told["gain"], narrow, told["shift"]), own.units, own.auxiliary
        corner_hz = float(rate_hz) * packer.HIGH_PASS_CORNER if narrow else None
        late_s = own.source.sample_times_s or (0,) * own.channels
        channels = tuple(
            Channel(
                n + 1, self.labels[n], units[n], scales[n], aux, None if aux else corner_hz, float(late_s[n])
            )
            for n in self.sent
            for aux in [n in auxiliary]
        )
        bits = packer.NARROW_BITS if narrow else packer.WIDE_BITS
        return Layout(
            channels, rate_hz, bits, told["gain"], INPUTS[min(told["input_select"], len(INPUTS) - 1)]
        )

    def _rate_khz(self, told: Mapping[str, int]) -> float:
        form = self.config.source.samples_format
        return form.rate_khz(told[form.rate_name])

    def _need(self, has: object, complaint: str) -> None:
        if not has:
            raise InputError(f"this {self.identity.design} {complaint}")

    def _checked_rows(self, arrays: Sequence[Channels]) -> tuple[tuple[int, ...], ...]:
        self._need(self.rows, "has no arrays whose electrodes can be chosen")
        rows = tuple(map(self.select, channel_lists(arrays)))
        if len(rows) > len(self.rows) or any(len(row) != len(self.rows[0]) for row in rows):
            raise InputError(
                f"the device was built for {len(self.rows)} x {len(self.rows[0])} electrodes, and "
                f"the lists have {', '.join(str(len(row)) for row in rows)}: change them, or build it with "
                "other settings for arrays and electrodes"
            )
        for channel in set(self.auxiliary).intersection(sum(rows, ())):
            raise InputError(f"channel {channel + 1} is auxiliary, and cannot be in an array")
        return rows + self.rows[len(rows) :]

    def _check(self) -> None:
        for name, choices in self.config.choices().items():
            _check_choice(name, self.registers[name], choices)
        if self.decoder is not None:
            self.loading(self.decoder)
        if not self.config.sends_samples:
            return
        own, khz, bits = self.config, self.rate_khz, self.registers["word_bits"]
        if not (budget := own.budget(khz, len(self.sent), bits)).fits:
            most = max(
                (sent for sent in range(len(self.sent)) if own.budget(khz, sent, bits).fits), default=0
            )
            narrow = ", or 16-bit words" if own.budget(khz, len(self.sent), 16).fits else ""
            raise InputError(
                f"{len(self.sent)} channels of {bits} bits at {budget.rate_hz:.7g} Hz make "
                f"{budget.bytes_per_s:,.0f} bytes/s, and {budget.limit} carries "
                f"{budget.capacity_bytes_per_s:,.0f}: choose at most {most} channels, a lower rate{narrow}"
            )


def _check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in list(choices):
        raise InputError(f"on this device {name} can be {', '.join(map(str, choices))}, not {value!r}")
