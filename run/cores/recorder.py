"""`recorder` in the catalogue: a recording goes into pin-level converters, and is decoded from the link."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.hdl.instruments.recorder import Recorder
from myogate.host.analysis import frontend
from myogate.host.recording import MICROVOLTS
from myogate.host.reports.findings import Findings
from myogate.model.converter import levels
from myogate.model.recorder import RecorderModel
from myogate.run.cores import array, recorder_report, spectral
from myogate.run.study import _person, velocity
from myogate.run.study._fitted_inputs import chosen
from myogate.run.study.entry import Entry, Example, Run
from myogate.run.study.job import Job
from myogate.spec.emg_instrument import EmgInstrumentConfig
from myogate.spec.errors import CheckFailed, InputError
from myogate.spec.recorder import PRESETS, RecorderConfig
from myogate.spec.sources import converter
from myogate.tb.steps import Drive, Read, Send, Settle, Step, Wait, Write

BLOCK_FRAMES = 1024
_COUNTS = ("lost_frames", "lost_packets", "bad_commands")


@dataclass(frozen=True)
class Wiring:
    """The recording's column at each converter input, the arrays' rows, and the columns that are not EMG."""

    inputs: tuple[int, ...]
    rows: tuple[tuple[int, ...], ...]
    aux: tuple[int, ...]


def prepare(job: Job[EmgInstrumentConfig]) -> list[Run[EmgInstrumentConfig]]:
    wiring = _wiring(job)
    config = _configure(job, wiring)
    signals = _signals(job, wiring, float(config.rate_hz()))
    values = signals.values
    if not len(values):
        raise InputError(f"the part to run is shorter than one sample at {signals.rate_hz:g} Hz")
    per_count = np.array(config.scales(config.source.gain))[: len(wiring.inputs)]
    if signals.unit != "uV":  # With no voltage known, the highest peak is put at half of the range.
        emg = [place for place, column in enumerate(wiring.inputs) if column not in wiring.aux]
        per_count[emg] = 2 * (np.abs(values[:, emg]).max(initial=0) or 1) / config.source.full_scale

    sampled = np.asarray(_person.as_sampled(values, config.converters))
    steps = list(_steps(config, sampled / per_count, _trigger(job, signals)))
    return [Run(config, steps, (wiring, signals, per_count))]


def findings(job: Job[EmgInstrumentConfig], run: Run[EmgInstrumentConfig]) -> Findings:
    config, trace, (wiring, signals, per_count) = run.config, run.trace, run.given
    if advice := config.source.fault(dict(trace.reads).__getitem__, True):
        raise CheckFailed(advice)
    job.verify(run, (*config.converters.FAULT_REGISTERS, *_COUNTS))
    own = recorder_report.findings(job, config, trace, signals, wiring.inputs, per_count)
    spectra = spectral.behind_converters(job, config, trace, wiring.inputs, signals, per_count)
    if not config.array:
        return spectral.beside(own, spectra, rows_of_spectra=True)
    rms_scale = per_count[wiring.inputs.index(wiring.rows[0][0])]
    out, rate_hz = array.with_quality(trace), config.array.rate_hz
    arrays = [
        array.estimates(signals, out, wiring.rows[n], n, rms_scale, config.first_sample, rate_hz)
        for n in range(config.arrays)
    ]
    velocities = velocity.velocity_findings(
        job,
        arrays,
        band_hz=config.band_hz,
        figures=own.figures,
        lines=own.lines,
        notes=own.notes,
        sections=own.sections,
    )
    return spectral.beside(velocities, spectra, rows_of_spectra=False)


def _wiring(job: Job[EmgInstrumentConfig]) -> Wiring:
    inputs = tuple(dict.fromkeys(column for group in job.channels for column in group))
    aux = tuple(column for column in inputs if job.recording.units[column] not in (None, *MICROVOLTS))
    rows = tuple(group for group in job.channels if not set(group) <= set(aux))
    kind = job.design.entry.config
    own_inputs = min(len(aux), kind.own_aux_inputs(job.design.settings))
    if len(inputs) - own_inputs > (most := kind.most_channels(job.design.settings)):
        part = job.design.settings.get("part", kind.part)
        can_grow = len(inputs) <= kind.most_channels({"part": part})
        remedy = f"{converter(part).remedy_for(len(inputs))}, or " * can_grow
        raise InputError(f"{len(inputs)} channels are listed, and the source has {most}: {remedy}list fewer")
    if not rows or not chosen(job.design, "arrays"):
        return Wiring(inputs, (), aux)
    lengths = [len(row) for row in rows]
    if len(set(lengths)) > 1 or not 4 <= lengths[0] <= 16 or any(set(row) & set(aux) for row in rows):
        raise InputError(
            "each --channels is a row of 4 to 16 electrodes, all equally long, or a list of auxiliary "
            f"channels, and these have {', '.join(map(str, lengths))}: for samples alone, add --set arrays=0"
        )
    return Wiring(inputs, rows, aux)


def _configure(job: Job[EmgInstrumentConfig], wiring: Wiring) -> EmgInstrumentConfig:
    """The source is fitted to the channels and the rate of the recording, as far as the design leaves it."""
    recording, kind, settings = job.recording, job.design.entry.config, job.design.settings
    analysed = bool(wiring.rows or chosen(job.design, "spectrum_channels"))
    defaults = kind.fitted(settings, len(wiring.inputs), recording.rate_hz, analysed)
    source = kind.converter_from(
        {**defaults, **settings, "aux_channels": tuple(map(wiring.inputs.index, wiring.aux))}
    )
    peaks = [np.nanmax(np.abs(recording.samples[:, column]), initial=0) or 1 for column in wiring.aux]
    defaults |= {
        "aux_labels": tuple(recording.labels[column][:16] or "aux" for column in wiring.aux),
        "aux_units": tuple(str(recording.units[column])[:8] or "?" for column in wiring.aux),
        "aux_per_volt": tuple(float(f"{2 * peak / source.full_scale_v:.2g}") for peak in peaks),
    }
    facts: dict[str, Any] = {
        "arrays": len(wiring.rows),
        "aux_channels": tuple(map(wiring.inputs.index, wiring.aux)),
    }
    facts |= spectral.facts(job, len(wiring.inputs), float(source.analysis_rate_hz))
    if wiring.rows:
        listed = tuple(wiring.inputs.index(column) for row in wiring.rows for column in row)
        facts |= {"electrodes": len(wiring.rows[0]), "ied_mm": job.ied_mm, "epoch_s": job.options.epoch_s}
        facts |= {
            "band_hz": job.options.band,
            "channel_list": () if listed == tuple(range(len(listed))) else listed,
        }
    return job.configure(facts, defaults)


def _signals(job: Job[EmgInstrumentConfig], wiring: Wiring, rate_hz: float) -> frontend.Signals:
    """Every input at the converters' rate: EMG in uV, and the others in their own units."""
    units = tuple("uV" if column in wiring.aux else unit for column, unit in enumerate(job.recording.units))
    return frontend.condition(replace(job.recording, units=units), wiring.inputs, job.span_s, rate_hz=rate_hz)


def _trigger(job: Job[EmgInstrumentConfig], signals: frontend.Signals) -> NDArray[np.bool_]:
    """The pin at each frame: 1 in the upper half of the range of the channel `--trigger`."""
    if not job.options.trigger:
        return np.zeros(len(signals.values), bool)
    recording, columns = job.recording, job.recording.select(job.options.trigger)
    switch = recording.samples[:, columns[0]].astype(np.float64)
    if len(columns) > 1 or not np.isfinite(switch).all() or switch.min() == switch.max():
        raise InputError("--trigger must name one channel, which changes and has no gaps")
    rows = np.minimum(np.rint(signals.times_s * recording.rate_hz).astype(int), len(switch) - 1)
    return switch[rows] > (switch.min() + switch.max()) / 2


def _steps(
    config: EmgInstrumentConfig, counts: NDArray[np.float64], trigger: NDArray[np.bool_]
) -> Iterator[Step]:
    yield Write("send", sum(config.send_bits().values()))
    converters = config.converters
    for start, end in pairwise([0, *np.flatnonzero(np.diff(trigger)) + 1, len(counts)]):
        yield from (Drive("trigger", int(trigger[start])), Wait(4))
        for first in range(start, end, BLOCK_FRAMES):
            block = counts[first : min(end, first + BLOCK_FRAMES)] * converters.uv_per_count()
            padded = np.pad(levels(block, converters), ((0, 0), (0, config.channels - block.shape[1])))
            yield Send("electrodes", {"level": padded.ravel()})
        yield Settle()
    yield from map(Read, (*converters.FAULT_REGISTERS, *_COUNTS))


ENTRY: Entry[Any] = Entry(
    name="recorder",
    summary="Instrument: up to 128 channels of ADS1298 to USB, as Myolink, and their velocities",
    config=RecorderConfig,
    hardware=Recorder,
    model=RecorderModel,
    prepare=prepare,
    findings=findings,
    example=Example(channels=("34-28", "75"), excerpt_s=(10, 2), brief_s=4 / 2048),
    options=("ied_mm", "band", "epoch_s", "fit_s", "trigger"),
    presets=PRESETS,
    chips=lambda config: [config.source.chip()],
    converters=lambda config: config.source.rule_sets(),
)
study = ENTRY.study
