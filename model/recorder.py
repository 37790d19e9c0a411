"""The integer model of `recorder`: voltages or played codes in, the contents of its packets out."""

import itertools
from collections.abc import Mapping

import numpy as np

from myogate.model.array import ArrayModel
from myogate.model.base import joined
from myogate.model.instrument import InstrumentModel
from myogate.model.packer import Counts, PackerModel
from myogate.model.spectrum_guard import front_filter_model
from myogate.model.spectrum_tracking import spectrum_model
from myogate.model.units import UnitsModel
from myogate.spec import units
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.instrument import PLAYED
from myogate.spec.interface import Transfers
from myogate.spec.spectral import PREFIX, Guard


class RecorderModel(InstrumentModel):
    """Takes `electrodes` or `played`, and gives `frames`, `samples` and the records of its sources."""

    def __init__(self, config: EmgInstrumentConfig) -> None:
        self._config, self._part, self._form = config, config.converters, config.converters.samples_format
        super().__init__(config)

    def start(self) -> None:
        config = self._config
        self._converters = self.adopt(self._part.model())
        self._refuse_unpackable_rate()
        self._array = self.adopt(ArrayModel(config.array)) if config.array else None
        self._filter = self._spectrum = None
        if config.spectrum and config.spectrum_filter:
            front = front_filter_model(config.spectrum_filter, Guard.before(config.spectrum))
            self._filter = self.adopt(front, PREFIX)
            self._spectrum = self.adopt(spectrum_model(config.spectrum), PREFIX)
        described = config.estimators.units
        self._units = self.adopt(UnitsModel(described), units.PREFIX) if described else None
        self._refiltered = False
        self._packer = PackerModel(
            config.channels,
            config.sent_at_reset,
            config.aux_channels,
            config.first_frame,
            self._part.code_bits,
        )
        self._interrupted, self._risen, self._triggers = True, False, 0

    def write(self, name: str, value: int) -> None:
        playing, restarting = self.registers["play"], (*self._part.choices(), *self._part.RESTART_REGISTERS)
        self._interrupted |= bool((name == "play" and value != playing) or (playing and name in restarting))
        super().write(name, value)
        if name == self._form.rate_name:
            self._refuse_unpackable_rate()
        elif name == "select_channel":
            self._packer.select(value)
        elif name == PREFIX + "list_entry":
            self._refiltered = True
        elif name == "word_bits":
            self._packer.restart()

    def read(self, name: str) -> int:
        return self.registers[name] if name == self._form.rate_name else super().read(name)

    def drive(self, pin: str, value: int) -> None:
        self._risen |= pin == "trigger" and value > self.pins[pin]
        super().drive(pin, value)

    def convert(self, stream: str, transfers: Transfers) -> Mapping[str, Transfers]:
        played = stream == PLAYED.name
        if not played:
            transfers = self._converters.feed(stream, transfers)["samples"]
        if played != self.registers["play"] or not len(transfers["sample"]):
            return {}
        top = self._part.full_scale
        codes = np.clip(transfers["sample"], -top - 1, top).reshape(-1, self._config.channels)
        off_p, off_n = (transfers.get(name, 0 * codes).reshape(codes.shape) for name in ("off_p", "off_n"))
        restarted = self._interrupted or bool(not played and transfers["restarted"][0])
        self._interrupted = False
        if restarted:
            self._packer.restart()

        words, fields = self._packer.pack(codes, off_p, off_n, self.registers)
        steady = self._part.told(self.registers)
        steady |= {"input_select": steady["input_select"] % 4, "ok": 1, "played": played}
        steady |= {"trigger": self.pins["trigger"], "restarted": 0}
        fields |= {name: np.full(len(codes), value, np.int64) for name, value in steady.items()}
        fields["restarted"][0] = restarted
        analysed = transfers.get("aligned", codes).reshape(codes.shape)
        found = {"frames": fields, "samples": {"word": words.ravel()}, **self._estimates(analysed, restarted)}
        if self._risen:
            found["trigger"] = {"frame": fields["frame"][:1], "number": np.array([self._triggers % 256])}
            self._risen, self._triggers = False, self._triggers + 1
        return found

    def _estimates(self, codes: Counts, restarted: bool) -> dict[str, Transfers]:
        usable = self._part.decimations.get(self._rate_khz)
        takers = [core for core in (self._array, self._filter, self._units) if core]
        found = []
        for block, core in itertools.product([codes] if usable else codes[:, np.newaxis], takers):
            if restarted or not usable:
                core.write("decimation", usable or 1)
                self._refiltered = True
            first = 1 * (np.arange(block.size) % block.shape[1] == 0)
            answer = core.feed("samples", {"sample": block.ravel(), "first": first})
            found.append(self._spectra(answer["filtered"]) if "filtered" in answer else answer)
        return joined(found)

    def _spectra(self, filtered: Transfers) -> Mapping[str, Transfers]:
        assert self._spectrum
        restart = 0 * filtered["first"]
        restart[0], self._refiltered = self._refiltered, False
        return self._spectrum.feed("samples", {**filtered, "stimulus": 0 * restart, "restart": restart})

    @property
    def _rate_khz(self) -> float:
        return self._form.rate_khz(self._part.told(self.registers)[self._form.rate_name])

    def _refuse_unpackable_rate(self) -> None:
        if self._rate_khz in self._config.unpackable_rates_khz:
            self._converters.write(self._form.rate_name, 0)
