"""From a stretch of a recording to a decoder: its channels, its units, and why some were left out."""

import dataclasses
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from myogate.host.analysis import frontend, health
from myogate.host.analysis.activity import Span
from myogate.host.recording import Recording
from myogate.host.units import trains
from myogate.host.units.decoder import Decoder, Form, Unit
from myogate.host.units.fitting import Fit, Fitter
from myogate.host.units.rounding import Rounder
from myogate.host.units.separation import separate
from myogate.host.units.trains import Rhythm, Train
from myogate.host.units.windows import Values
from myogate.spec.bandpass import scipy_sections
from myogate.spec.errors import CheckFailed, InputError
from myogate.spec.units import HISTORY_BITS, UnitsConfig

log = logging.getLogger(__name__)

SHORTEST_S = 2.0
"""A slow unit needs as long for the fewest firings."""
LEAST_AGREEMENT = 0.9
"""With firings that were left out of the fit. On test signals it foretells the agreement with the truth."""
LEAST_GIVEN_AGREEMENT = 0.5
"""Given firings are the user's choice, and are dropped only if the filter would be more wrong than right."""
_REFIT_AGREEMENT = 0.8
"""A refit has half a calibration's firings, so it falls a little short of that one's agreement."""
_HELD = 0.9999
_LOUDEST = 4
"""Times the median channel's RMS. A muscle's own strongest channel is under twice the median."""
_SHARED_FAULT = 0.25
"""A fault of more of the channels is the recording's, and leaving them out would not cure it."""

Firings = Mapping[int, Values]
"""Times in seconds, by the unit's number."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """`firings` are those that each unit was fitted to. The other two say why, by number from 1."""

    decoder: Decoder
    firings: dict[int, Values]
    left_out: dict[int, str]
    dropped: dict[int, str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some channels as the core's band-pass gives them, in floating point. `start_s` is the first frame's."""

    values: Values
    start_s: float
    rate_hz: float

    @classmethod
    def of(cls, recording: Recording, columns: Sequence[int], span_s: Span, config: UnitsConfig) -> "Stretch":
        bridged, count = dataclasses.replace(recording, bridges_gaps=True), config.decimation
        given = frontend.condition(bridged, columns, span_s, rate_hz=config.sample_rate_hz)
        means = (
            given.values[: len(given.values) // count * count].reshape(-1, count, len(columns)).mean(axis=1)
        )
        sections = scipy_sections(config.rate_hz, config.band_hz, config.notch_hz, config.notch_width_hz)
        values = signal.sosfilt(sections, means - means[:1], axis=0) if len(means) else means
        return cls(values, given.start_s + (count - 1) / 2 / config.sample_rate_hz, config.rate_hz)

    def frames(self, times_s: Values) -> Train:
        frames = np.unique(np.rint((np.asarray(times_s) - self.start_s) * self.rate_hz).astype(np.int64))
        return frames[(frames >= 0) & (frames < len(self.values))]

    def times_s(self, frames: Train) -> Values:
        return self.start_s + frames / self.rate_hz


def calibrate(
    recording: Recording,
    columns: Sequence[int],
    span_s: Span,
    config: UnitsConfig,
    firings: Firings | None = None,
    seed: int = 0,
) -> Calibration:
    """A decoder of up to `config.units` units, for a core like that. Without `firings` they are sought."""
    if span_s[1] - span_s[0] < SHORTEST_S:
        raise InputError(
            f"a decoder needs at least {SHORTEST_S:g} s of contraction, not {span_s[1] - span_s[0]:.3g}"
        )
    stretch = Stretch.of(recording, columns, span_s, config)
    faults, warnings = bad_channels(recording, columns, span_s, stretch.values)
    values = stretch.values[:, [column not in faults for column in columns]]
    step = float(np.quantile(np.abs(values), _HELD)) / 2 ** (HISTORY_BITS - 1) if values.size else 0
    if not step > 0:
        raise InputError(f"the channels of {recording.name} are flat from {span_s[0]:g} to {span_s[1]:g} s")
    step = float(f"{step:.4g}")
    fitter = Fitter(values / step, config)
    if firings is None:
        fits, dropped = _sought(fitter, config, seed), dict[int, str]()
    else:
        fits, dropped = _given(
            fitter, config, {n: stretch.frames(times) for n, times in firings.items()}, warnings
        )
    if len(fits) > config.units:
        warnings.append(f"of {len(fits)} units, the best {config.units} are kept: the setting `units`")
        for number in sorted(fits, key=lambda number: -fits[number].agreement)[config.units :]:
            del fits[number]
    if not fits:
        raise CheckFailed(_no_units(recording, span_s, len(values.T), dropped))

    form = Form(
        rate_hz=config.rate_hz,
        recording_rate_hz=recording.rate_hz,
        band_hz=config.band_hz,
        notch_hz=config.notch_hz,
        taps=config.taps,
        spacing=config.tap_frames,
        step=step,
        step_unit="uV" if recording.calibrated(columns) else "counts",
        channels=tuple(column + 1 for column in columns),
        labels=tuple(recording.labels[column] for column in columns),
        left_out=tuple(column + 1 for column in faults),
    )
    rounder = Rounder(fitter, config)
    decoder = Decoder(form, tuple(rounder.unit(number, fit) for number, fit in fits.items()))
    found = {number: stretch.times_s(fit.train) for number, fit in fits.items()}
    return Calibration(decoder, found, {column + 1: why for column, why in faults.items()}, dropped, warnings)


def refit(decoder: Decoder, stretch: Stretch, config: UnitsConfig, firings: Firings) -> list[Unit]:
    """The units that their own latest firings give a sound filter for. The others are better left alone."""
    fitter = Fitter(stretch.values / decoder.form.step, config)
    found = {number: fitter.usable(stretch.frames(times_s)) for number, times_s in firings.items()}
    found = {number: train for number, train in found.items() if not Rhythm.of(train, config.rate_hz).fault}
    fits = dict(zip(found, fitter.fit(list(found.values())), strict=True))
    rounder = Rounder(fitter, config)
    return [rounder.unit(number, fit) for number, fit in fits.items() if fit.agreement >= _REFIT_AGREEMENT]


def bad_channels(
    recording: Recording, columns: Sequence[int], span_s: Span, filtered: Values
) -> tuple[dict[int, str], list[str]]:
    """The columns to leave out, each with why, and warnings of faults that are too widely shared for that.

    Mains alone is no reason: a filter learns to cancel whatever its calibration holds.
    """
    checkup, levels = health.examine(recording, columns, span_s), filtered.std(axis=0)
    faults, warnings = dict.fromkeys(checkup.having("dead"), "dead"), []
    typical = np.median([level for c, level in zip(columns, levels, strict=True) if c not in faults] or [0])
    loud = [column for column, level in zip(columns, levels, strict=True) if level > _LOUDEST * typical]
    for why, found in (
        ("noisy", loud),
        ("clipped", checkup.having("clipped")),
        ("with gaps", checkup.having("gaps")),
    ):
        if len(found) > _SHARED_FAULT * len(columns):
            warnings.append(
                f"{len(found)} of the {len(columns)} channels are {why}, and are used all the same"
            )
        else:
            faults = dict.fromkeys(found, why) | faults
    return dict(sorted(faults.items())), warnings


def _sought(fitter: Fitter, config: UnitsConfig, seed: int) -> dict[int, Fit]:
    """The best first, each marked at its potential's peak."""
    found = [fitter.usable(train) for train in separate(fitter.windows.signal, config.rate_hz, seed)]
    fits = fitter.fit([train for train in found if len(train) >= trains.FEWEST])
    fits = sorted((fit for fit in fits if fit.agreement >= LEAST_AGREEMENT), key=lambda fit: -fit.agreement)
    log.info("Filters of %d taps find %d of the %d reliably", config.taps, len(fits), len(found))
    return {
        number: dataclasses.replace(fit, train=fit.train + fit.peak, lead=fit.lead - fit.peak, peak=0)
        for number, fit in enumerate(fits, 1)
    }


def _given(
    fitter: Fitter, config: UnitsConfig, given: Mapping[int, Train], warnings: list[str]
) -> tuple[dict[int, Fit], dict[int, str]]:
    rhythms = {number: Rhythm.of(fitter.usable(train), config.rate_hz) for number, train in given.items()}
    dropped = {number: rhythm.impossible for number, rhythm in rhythms.items() if rhythm.impossible}
    numbers = [number for number in given if number not in dropped]
    fits, kept = dict(zip(numbers, fitter.fit([given[n] for n in numbers]), strict=True)), list[int]()
    # Of two copies the fuller one stays, and of equal ones the first.
    for number in sorted(fits, key=lambda number: -fits[number].agreement * len(fits[number].train)):
        fit = fits[number]
        if fit.agreement < LEAST_GIVEN_AGREEMENT:
            dropped[number] = (
                f"cannot be found in the signal: its filter agrees with it at {fit.agreement:.0%}"
            )
        elif twins := [n for n in kept if trains.same_unit(fit.train, fits[n].train, config.rate_hz)]:
            dropped[number] = f"is a duplicate of unit {twins[0]}"
        else:
            kept.append(number)
    warnings += [
        f"unit {n} {rhythms[n].fault}, and is kept as given" for n in sorted(kept) if rhythms[n].fault
    ]
    return {number: fits[number] for number in sorted(kept)}, dict(sorted(dropped.items()))


def _no_units(recording: Recording, span_s: Span, channels: int, dropped: Mapping[int, str]) -> str:
    where = f"{recording.name} from {span_s[0]:g} to {span_s[1]:.5g} s"
    for number, why in dropped.items():
        return f"none of the given units suits {where}. Unit {number}, for one, {why}"
    return (
        f"no motor unit can be followed reliably in {channels} channels of {where}: it takes a grid of "
        "monopolar channels, and 10 s or more of a steady contraction at low force"
    )
