"""`tracker` in the catalogue: a recording at its input's pins, and its warning decoded from the link."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from myogate.hdl.core import Core
from myogate.hdl.instruments.tracker import tracker
from myogate.host.analysis import frontend
from myogate.host.reports.findings import Findings, Plot
from myogate.model.tracker import tracker_model
from myogate.run.cores import delay_lock, recorder, spectral, tracker_patches
from myogate.run.study import _pair_codes, velocity
from myogate.run.study.entry import Entry, Example, Run
from myogate.run.study.job import Job
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.errors import InputError
from myogate.spec.interface import Transfers
from myogate.spec.tracker import PRESETS, TrackerConfig
from myogate.tb.steps import Send, Step, Trace, Write

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def prepare(job: Job[TrackerConfig]) -> list[Run[TrackerConfig]]:
    if len(job.channels) > 1:
        raise InputError(f"tracker follows one row, and --channels was given {len(job.channels)} times")
    return _STUDIES[TrackerConfig.convert("input", job.design.settings.get("input", TrackerConfig.input))][0](
        job
    )


def findings(job: Job[TrackerConfig], run: Run[TrackerConfig]) -> Findings:
    found = _STUDIES[run.config.input][1](job, run)
    if not run.config.arrays:
        return spectral.with_warning(run.config, found, run.trace)
    return _with_warning(run.config, found, run.trace, job.origin)


def _converter(job: Job[Any]) -> list[Run[Any]]:
    if job.options.montage and job.design.settings.get("arrays") == 0:
        raise InputError("tracker takes differences itself: for --montage, set spectrum_montage")
    if velocity.montage(job) != "double":
        raise InputError("with a converter, tracker takes double differences itself: drop --montage")
    return recorder.prepare(job)


def _comparators(job: Job[TrackerConfig]) -> list[Run[TrackerConfig]]:
    if job.options.trigger:
        raise InputError("with comparators, tracker has no trigger: drop --trigger")
    [row] = job.channels
    facts = {"distance_mm": velocity.pair_distance_mm(job, row), "epoch_s": job.options.epoch_s}
    config = job.configure(facts)
    if config.pair_core == "bitstream":
        config = job.configure(facts, {"calibrate_at_reset": False})
    core = config.pair
    signals = velocity.pair(job, row, core.sample_rate_hz)
    scale = _pair_codes.scale(job, signals, core.sample_bits, core.epoch_samples)
    a, b = scale.codes(signals.values).astype(np.int64).T
    steps: list[Step] = []
    rule = "calibrated by the core on the first seconds" if config.calibrate_at_reset else "the design's"
    if isinstance(core, DelayLockConfig):
        rule = "those of a model of each resistor and capacitor, and followed the signals"
    elif not config.calibrate_at_reset and "threshold" not in job.design.own:
        level = _pair_codes.fixed_threshold(core.sample_bits)
        steps += [Write("set_threshold_a", level), Write("set_threshold_b", level)]
        rule = f"set over the link to {_pair_codes.THRESHOLD_RMS:g} times each signal's RMS"
    steps.append(Send("samples", {"a": a, "b": b}))
    return [Run(config, steps, (signals, rule), remarks=scale.remarks)]


def _comparators_findings(job: Job[TrackerConfig], run: Run[TrackerConfig]) -> Findings:
    config, (signals, rule), montage = run.config, run.given, velocity.montage(job)
    job.verify(run, ())
    if isinstance(config.pair, DelayLockConfig):
        estimates = delay_lock.estimates(config.pair, run.trace["estimate"], job.channels[0], signals)
    else:
        pair: dict[str, Any] = {"window": config.pair.epoch_samples, "distance_mm": config.distance_mm}
        estimates = velocity.of_row(
            run.trace["estimate"], 0, job.channels[0], signals, config.first_sample, **pair
        )
        estimates = replace(estimates, extra={"lag": estimates.extra["lag"]})
    notes = [
        frontend.describe(job.recording, job.band_hz, montage, signals.rate_hz),
        f"The first and last signal, {config.distance_mm:g} mm apart, meet ideal comparators. "
        f"The thresholds were {rule}. The estimates are decoded from the link's pins.",
    ]
    return velocity.velocity_findings(job, [estimates], notes=notes)


def _with_warning(config: TrackerConfig, findings: Findings, trace: Trace, origin: str) -> Findings:
    """There is a record for each velocity. The LED holds its level through the other estimates."""
    fatigue = trace["fatigue"]
    valid, ends_s = trace["estimate"]["ok"] == 1, np.asarray(findings.rows["t_end_s"])
    lit = np.append(0, fatigue["warning"])[np.cumsum(valid)]
    if config.row_spectrum:
        judged = trace["variables"]["frequency_reason"] == 0
        lit |= np.append(0, trace["median_fatigue"]["warning"])[np.cumsum(judged)]
    baseline = float(fatigue["baseline_mm_s"].max(initial=0)) / 1000 or None
    first_s = float(ends_s[lit.argmax()]) if lit.any() else None
    figures = {"baseline_cv_m_s": baseline, "first_warning_s": first_s}
    findings = replace(
        findings, rows={**findings.rows, "warning": lit}, figures={**findings.figures, **figures}
    )
    if baseline is None:
        line = f"warning LED: off, as a baseline needs {config.baseline_epochs} velocities"
        line = (
            line if first_s is None else f"warning LED: first on at {first_s:.1f} s, for the median frequency"
        )
        return replace(findings, lines=[*findings.lines, line])

    limit = baseline * (1 - config.fall_percent / 100)
    line = "never on" if first_s is None else f"first on at {first_s:.1f} s"
    line = f"warning LED: {line}; the baseline is {baseline:.2f} m/s, and the limit {limit:.2f}"
    draw = partial(_draw, times_s=ends_s[valid], fatigue=fatigue, baseline=baseline, limit=limit)
    caption = (
        f"From {origin}. The LED changes after {config.warning_epochs} velocities in a row on the other side "
        f"of the limit, which is {config.fall_percent} % under the baseline."
    )
    first, *others = findings.sections
    return replace(
        findings, lines=[*findings.lines, line], sections=[first, Plot("Warning", caption, draw), *others]
    )


def _draw(
    figure: "Figure", *, times_s: NDArray[Any], fatigue: Transfers, baseline: float, limit: float
) -> None:
    axes, velocities = figure.subplots(), fatigue["cv_mm_s"] / 1000
    for level, colour, label in ((0, "C0", "LED off"), (1, "C3", "LED on")):
        chosen = fatigue["warning"] == level
        axes.plot(times_s[chosen], velocities[chosen], "o", color=colour, label=label)
    axes.axhline(baseline, color="grey", linewidth=1, label="baseline")
    axes.axhline(limit, color="C3", linewidth=1, linestyle="dashed", label="limit")
    axes.set(xlabel="End of the epoch (s)", ylabel="Velocity (m/s)")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)


def chips(config: TrackerConfig) -> Sequence[Core]:
    return [config.source.chip()]


_STUDIES: dict[str, tuple[Any, Any]] = {
    "converter": (_converter, recorder.findings),
    "comparators": (_comparators, _comparators_findings),
    "delta-sigma": (tracker_patches.prepare, tracker_patches.findings),
}

ENTRY = Entry(
    name="tracker",
    summary="Instrument: a wearable that follows one muscle's velocity, and warns when it falls",
    config=TrackerConfig,
    hardware=tracker,
    model=tracker_model,
    prepare=prepare,
    findings=findings,
    example=Example(channels=("34-28",), excerpt_s=(10, 1), brief_s=4 / 2048),
    options=("ied_mm", "montage", "band", "epoch_s", "fit_s", "trigger"),
    presets=PRESETS,
    chips=chips,
    converters=lambda config: config.source.rule_sets(),
)
study = ENTRY.study
