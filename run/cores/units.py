"""The catalogue entry of `units`: a recording and its decoder through the core, into firings."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from myogate.hdl.units.units import Units
from myogate.host.analysis import health
from myogate.host.analysis.activity import Span
from myogate.host.recording import spell_channels
from myogate.host.reports.findings import Findings
from myogate.host.units import openhdemg
from myogate.host.units.calibration import Stretch, calibrate
from myogate.host.units.decoder import Decoder
from myogate.host.units.firings import read_firings
from myogate.host.units.loading import Loading, suits_rate
from myogate.host.units.windows import Values, Windows
from myogate.model.units import UnitsModel
from myogate.run.cores import front_end
from myogate.run.study import _motor_units, auxiliary
from myogate.run.study.entry import Entry, Example, Run
from myogate.run.study.job import Job
from myogate.spec.errors import InputError
from myogate.spec.front_end import DECIMATIONS
from myogate.spec.interface import Transfers
from myogate.spec.units import EVENTS, WEIGHTS, UnitsConfig
from myogate.tb.exercises.units import exercise
from myogate.tb.steps import Load, Step, Write

EXPORT = "openhdemg.json"
LONGEST_EXPORT_S = 300
"""openhdemg holds every sample as text, and reads a minute of 64 channels into a gigabyte."""
_LEAD_IN_S = 0.5
"""Of the recording before a longer part, which the core runs first so that its units are trusted by then."""
_EXAMPLE_CALIBRATION_S = 0.0, 16.25
_PRESETS: dict[str, dict[str, Any]] = {
    "hx8k": {"units": 16, "clock_hz": 72e6},
    "up5k": {"units": 22, "clock_hz": 24e6, "spram": True},
}


@dataclass(frozen=True)
class _Given:
    decoder: Decoder
    signals: front_end.Input
    warnings: list[str]


def prepare(job: Job[UnitsConfig]) -> list[Run[UnitsConfig]]:
    if job.options.decoder is None and not job.is_example:
        raise InputError(f"units needs --decoder FILE: make one with myogate decompose {job.recording.name}")
    listed = [column for row in job.channels for column in row]
    decoder = (
        _example_decoder(job, listed) if job.options.decoder is None else Decoder.read(job.options.decoder)
    )
    form, recording = decoder.form, dataclasses.replace(job.recording, bridges_gaps=True)
    columns, warnings = decoder.columns(recording.name, recording.labels, recording.emg, listed)
    job = dataclasses.replace(job, source=recording, channels=(tuple(columns),))
    _motor_units.grids_for(recording, job.options, columns)  # A wrong --grid is refused before the long run.

    rate_hz, decimation = _rates(job, decoder)
    start_s, end_s = job.span_s
    lead_s = min(start_s, _LEAD_IN_S * (end_s - start_s > _LEAD_IN_S))
    signals = front_end.read(dataclasses.replace(job, span_s=(start_s - lead_s, end_s)), rate_hz)
    if (unit := signals.source.unit.partition(",")[0]) != form.step_unit:
        raise InputError(
            f"the decoder is for a signal in {form.step_unit}, and {recording.name} is in {unit}"
        )
    own = {name: getattr(form, name) for name in ("band_hz", "notch_hz", "taps", "spacing")}
    own |= {"units": len(decoder.units), "decimation": decimation, "electrodes": len(columns)}
    # A faint signal gets finer counts, as more gain would give it.
    scale = min(signals.defaults["uv_per_count"], max(form.step, signals.source.peak() / 2**22))
    config = job.configure({"band_hz": job.options.band}, {**signals.defaults, **own, "uv_per_count": scale})
    if len(signals.source) < config.decimation:
        raise InputError(f"the part to run is shorter than one sample at {config.rate_hz:g} Hz")
    loading = Loading(decoder, config, range(len(columns)), config.uv_per_count, rate_hz, config.decimation)
    if config.frame_channels < len(columns):
        raise InputError(
            f"the decoder has {len(columns)} channels, and the design's frames {config.frame_channels}"
        )
    frames = dataclasses.replace(
        config, electrodes=len(columns), channel_list=(), channels=config.frame_channels
    )
    start: list[Step] = [*itertools.starmap(Write, loading.writes()), Load(WEIGHTS.name, loading.words())]
    remark = "with a decoder that software fitted to the maker's firings of the first {1:g} s".format(
        *_EXAMPLE_CALIBRATION_S
    )
    return [
        Run(
            config,
            itertools.chain(start, signals.sends(frames)),
            _Given(decoder, signals, warnings),
            remarks=[remark] * (job.options.decoder is None),
            job=job,
        )
    ]


def findings(job: Job[UnitsConfig], run: Run[UnitsConfig]) -> Findings:
    config, events, given = run.config, run.trace[EVENTS.name], run.given
    decoder, columns, start_s = given.decoder, job.channels[0], given.signals.source.start_s
    numbers = np.array([unit.unit for unit in decoder.units])
    decided_s = start_s + (events["sample"] - config.first_sample) % 2**32 / config.sample_rate_hz
    times_s = decided_s - events["delay"] / config.sample_rate_hz
    spoiled = job.spoiled(columns, decided_s - (config.span + 1) / config.rate_hz, decided_s)
    fired = np.flatnonzero(events["fired"] & (times_s >= job.span_s[0]))
    fired = fired[np.argsort(times_s[fired], kind="stable")]
    rows = {
        "unit": numbers[events["unit"][fired]],
        "t_s": times_s[fired],
        "lost": (events["lost"] | spoiled)[fired],
    }

    trusted = {int(n): rows["t_s"][(rows["unit"] == n) & (rows["lost"] == 0)] for n in numbers}
    lost = {int(n): _lost_spans(events, decided_s, slot, job.span_s) for slot, n in enumerate(numbers)}
    review = _motor_units.review(
        job.recording, columns, job.span_s, job.options, config, decoder, trusted, job.origin, lost
    )
    count, flagged = len(fired), int(rows["lost"].sum())
    headline = f"{count - flagged:,} firings of {len(numbers)} motor unit{'s' * (len(numbers) > 1)}"
    exported = job.span_s[1] - job.span_s[0] <= LONGEST_EXPORT_S
    return Findings(
        rows=rows,
        figures={"firings": count - flagged, "firings_lost": flagged, "units": review.rows()},
        lines=[
            f"{headline}, and {flagged:,} more that are marked lost. Rates and velocities are software.",
            *review.lines,
            *[f"for {EXPORT}, run at most {LONGEST_EXPORT_S} s"] * (not exported),
        ],
        brief=headline,
        notes=[*front_end.notes(job, config, given.signals), "The decoder was made in software."],
        sections=review.sections,
        warnings=[*given.warnings, *_warnings(job, columns, review.units["lost_share"])],
        files={EXPORT: partial(_export, job, config, decoder, trusted)} if exported else {},
    )


def _example_decoder(job: Job[UnitsConfig], columns: Sequence[int]) -> Decoder:
    config = _motor_units.config_for(job.recording, job.design.settings, job.options.band)
    firings = read_firings(_motor_units.EXAMPLE_FIRINGS, job.recording)
    return calibrate(job.recording, columns, _EXAMPLE_CALIBRATION_S, config, firings).decoder


def _rates(job: Job[UnitsConfig], decoder: Decoder) -> tuple[float, int]:
    """The core's input rate and decimation. Software resamples only as it did to make the decoder."""
    form, own_hz = decoder.form, job.recording.rate_hz
    chosen = job.design.settings.get("sample_rate_hz")
    rates_hz = [own_hz, *[form.rate_hz] * (own_hz == form.recording_rate_hz)]
    for rate_hz in rates_hz if chosen is None else [UnitsConfig.convert("sample_rate_hz", chosen)]:
        for decimation in DECIMATIONS:
            if suits_rate(decoder, rate_hz / decimation):
                return rate_hz, decimation
    name = "the design" if chosen else job.recording.name
    raise InputError(
        f"the decoder is for a rate of {form.rate_hz:.7g} Hz, and {name} has {rate_hz:.7g}: make a decoder "
        f"from this recording, or resample it with --set sample_rate_hz={form.rate_hz:.7g}"
    )


def _lost_spans(events: Transfers, times_s: Values, slot: int, span_s: Span) -> list[Span]:
    own = events["unit"] == slot
    changes = np.diff(events["lost"][own], prepend=1, append=0) != 0
    edges = [span_s[0], *np.append(times_s[own], span_s[1])[changes].clip(*span_s).tolist()]
    return list(zip(edges[::2], edges[1::2], strict=True))


def _warnings(job: Job[UnitsConfig], columns: Sequence[int], lost_shares: Sequence[float]) -> list[str]:
    if job.span_s[1] - job.span_s[0] < 1:
        return []
    if dead := health.examine(job.recording, columns, job.span_s).having("dead"):
        return [f"the decoder uses dead channels ({spell_channels(dead)}): refit it with decompose --firings"]
    mostly = (
        "most units are lost most of the time: there is new noise or mains, or the decoder is another grid's"
    )
    return [mostly] * bool(np.median(lost_shares) > 0.5)


def _export(
    job: Job[UnitsConfig], config: UnitsConfig, decoder: Decoder, firings: dict[int, Values], path: Path
) -> None:
    """The grid's own channels, so that openhdemg can sort them. Its sources are the filters in software."""
    recording, columns = job.recording, job.channels[0]
    grids = _motor_units.grids_for(recording, job.options, columns)
    every = sorted({*columns, *(c for grid in grids[:1] for c in grid.channels if c in recording.emg)})
    first, last = (round(time_s * recording.rate_hz) for time_s in job.span_s)
    signals = recording.microvolts(every, first, last)
    times_s = (first + np.arange(len(signals))) / recording.rate_hz
    stretch = Stretch.of(recording, columns, job.span_s, config)
    padded = np.pad(stretch.values / decoder.form.step, ((config.span, 0), (0, 0)))
    weights = np.array([unit.weights for unit in decoder.units], float).T
    outputs = Windows(padded, decoder.form.taps, config.tap_frames).filtered(weights)[-len(stretch.values) :]
    sources = []
    for unit, output in zip(decoder.units, outputs.T, strict=True):
        squared = output * np.abs(output)
        marks_s = stretch.times_s(np.arange(len(output)) + 1 - unit.delay)
        sources.append(np.interp(times_s, marks_s, squared / (squared.max() or 1), 0, 0))
    force = auxiliary.column_of(recording, job.options.aux)
    rows = (np.rint(each * recording.rate_hz).astype(int) - first for each in firings.values())
    openhdemg.write(
        path,
        name=recording.name,
        signals=signals,
        rate_hz=recording.rate_hz,
        start_s=float(times_s[0]),
        ied_mm=grids[0].ied_mm if grids else 0,
        reference=0 * times_s if force is None else recording.values([force], first, last)[:, 0],
        firings=[each[(each >= 0) & (each < len(signals))] for each in rows],
        sources=np.transpose(sources),
        accuracies=[unit.sil for unit in decoder.units],
    )


ENTRY = Entry(
    name="units",
    summary="The firings of up to 32 motor units, live, from a grid of up to 128 electrodes",
    config=UnitsConfig,
    hardware=Units,
    model=UnitsModel,
    prepare=prepare,
    findings=findings,
    exercise=exercise,
    example=Example(
        channels=("1-64",),
        excerpt_s=(20, 0.03),
        brief_s=0.018,  # Past frame 32, in which the unit returns.
        brief_settings={"units": 1, "watch_s": 0.004},
        tour_s=(18, 3),
    ),
    options=("ied_mm", "band", "aux", "decoder"),
    presets=_PRESETS,
)
