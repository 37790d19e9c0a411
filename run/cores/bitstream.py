"""The catalogue entry of `bitstream`: from a recording to its samples, and from its estimates to rows."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.hdl.cv.bitstream import Bitstream
from myogate.host.analysis import frontend
from myogate.host.reports.findings import Findings, Table
from myogate.model.bitstream import BitstreamModel
from myogate.model.reference import mard_percent
from myogate.run.cores import bitstream_plots
from myogate.run.study import _glitches, _pair_codes, entry, velocity
from myogate.run.study._pair_codes import FULL_SCALE_RMS, THRESHOLD_RMS
from myogate.run.study.entry import Entry, Example, Needs
from myogate.run.study.job import Job
from myogate.spec.bitstream import KAPPA_ONE, PUBLISHED, BitstreamConfig
from myogate.spec.errors import InputError
from myogate.spec.reasons import Reason
from myogate.tb.chips.comparators import Comparators
from myogate.tb.exercises.bitstream import exercise
from myogate.tb.harness import COCOTB_ENGINES
from myogate.tb.steps import Read, Send, Settle, Step, Trace, Write

EXAMPLE_RATE_HZ = 6250
PLOTTED_BITS = 1 << 20


@dataclass(frozen=True, eq=False)
class Run:
    """One pair through the core. `signals` holds its start, and `thresholds` are in its unit."""

    config: BitstreamConfig
    signals: frontend.Signals
    trace: Trace
    thresholds: NDArray[np.float64]
    estimates: velocity.Estimates


def prepare(job: Job[BitstreamConfig]) -> list[entry.Run[BitstreamConfig]]:
    """A run for each row. The paper's montage follows, on the first row less its last electrode."""
    montage = velocity.montage(job)
    runs = [_prepare(job, channels, montage) for channels in job.channels]
    if montage == "double" and job.engine not in COCOTB_ENGINES:
        runs.append(_prepare(job, job.channels[0][:-1], "single"))
    return runs


def findings(job: Job[BitstreamConfig], *done: entry.Run[BitstreamConfig]) -> Findings:
    montage, every = velocity.montage(job), [_decoded(job, run) for run in done]
    runs, papers = every[: len(job.channels)], every[len(job.channels) :]
    first, rate_hz = runs[0], runs[0].config.sample_rate_hz
    levels = " and ".join(f"{level:.3g}" for level in first.thresholds)
    found = velocity.velocity_findings(
        job,
        [run.estimates for run in runs],
        figures={"thresholds": [run.thresholds for run in runs], "threshold_unit": first.signals.unit},
        notes=[
            frontend.describe(job.recording, job.band_hz, montage, rate_hz),
            f"The core got the first and last signal, {first.config.distance_mm:g} mm apart, with full "
            f"scale at {FULL_SCALE_RMS} times their RMS.",
            f"Thresholds of {levels} ({first.signals.unit}): {_threshold_rule(job)}.",
        ],
        sections=bitstream_plots.plots(
            first.config, first.signals, first.trace, first.thresholds, first.estimates.t_start_s, job.origin
        ),
    )
    return _beside_single_differentials(job, found, papers[0].estimates) if papers else found


def _prepare(job: Job[BitstreamConfig], channels: Sequence[int], montage: str) -> entry.Run[BitstreamConfig]:
    config = job.configure(
        facts={
            "distance_mm": velocity.pair_distance_mm(job, channels, montage),
            "epoch_s": job.options.epoch_s,
        },
        defaults={"sample_rate_hz": EXAMPLE_RATE_HZ if job.is_example else job.recording.rate_hz},
    )
    rate_hz = config.sample_rate_hz
    signals = velocity.long_pair(job, channels, rate_hz, kind=montage)
    scale = _pair_codes.scale(job, signals, config.sample_bits, config.epoch_samples)
    remarks = scale.remarks

    steps: list[Step] = []
    skipped = config.first_sample
    if job.options.rest_s is not None and "threshold" not in job.design.own:
        given = velocity.pair(job, channels, rate_hz, job.options.rest_s, montage)
        if len(given.values) < 0.1 * rate_hz:
            raise InputError("--rest must be at least 0.1 s long")
        quiet, more = _glitches.at_rest(job, given)
        rest, remarks = scale.codes(quiet), remarks + more
        if len(rest) < 0.1 * rate_hz:
            raise InputError("--rest has under 0.1 s without a glitch: choose another, or a longer one")
        rest = np.resize(rest, (config.sample_bits * config.trial_samples, 2))
        steps += [Write("calibrate", 1), Send("samples", {"a": rest[:, 0], "b": rest[:, 1]}), Settle()]
        skipped += len(rest)
    elif "threshold" not in job.design.own and not config.calibrate_at_reset:
        level = _pair_codes.fixed_threshold(config.sample_bits)
        steps += [Write("set_threshold_a", level), Write("set_threshold_b", level)]
    sends = scale.sends(signals)
    ending: list[Step] = [Settle(), Read("threshold_a"), Read("threshold_b")]
    known = channels, signals, skipped, scale.centre, scale.gain
    return entry.Run(config, itertools.chain(steps, sends, ending), known, {"bits": PLOTTED_BITS}, remarks)


def _decoded(job: Job[BitstreamConfig], run: entry.Run[BitstreamConfig]) -> Run:
    config, trace, (channels, signals, skipped, centre, gain) = run.config, run.trace, run.given
    out = trace["estimate"]
    found = velocity.of_row(
        out, 0, channels, signals, skipped, window=config.epoch_samples, distance_mm=config.distance_mm
    )
    spoiled = job.spoiled(channels, found.t_start_s, found.t_end_s)
    kappa = np.where(out["reason"] == Reason.SILENT, np.nan, out["kappa"] / KAPPA_ONE)
    reason = np.where(spoiled, Reason.MISSING_SAMPLES, found.reason)
    estimates = replace(found, reason=reason, extra={"lag": out["lag"], "kappa": kappa})
    plotted = signals.part(0, PLOTTED_BITS + config.sample_bits * config.trial_samples)
    return Run(
        config, plotted, trace, centre + np.array([value for _, value in trace.reads]) / gain, estimates
    )


def _threshold_rule(job: Job[BitstreamConfig]) -> str:
    if "threshold" in job.design.own:
        return "as the design sets them"
    if job.options.rest_s is not None:
        start, end = job.options.rest_s
        return f"calibrated by the core on the rest from {start:g} to {end:g} s, played again for each trial"
    if job.config is not None and job.config.calibrate_at_reset:
        return "calibrated by the core on the first seconds, which therefore give no estimate"
    return f"with no --rest, software set each to {THRESHOLD_RMS:g} times its signal's RMS"


def _beside_single_differentials(
    job: Job[BitstreamConfig], findings: Findings, single: velocity.Estimates
) -> Findings:
    sound = np.asarray(findings.rows["refused_by"][: len(single.reason)]) != "software"
    velocities = np.where((single.reason == Reason.OK) & sound, single.cv_m_s, np.nan)
    valid = int(np.isfinite(velocities).sum())
    double = findings.figures["arrays"][0]
    paper: dict[str, Any] = {
        "estimates": len(velocities),
        "valid": valid,
        "median_cv_m_s": float(np.nanmedian(velocities)) if valid else None,
        "mard_reference_percent": mard_percent(velocities, np.asarray(single.reference_m_s)),
        "mard_mle_percent": mard_percent(
            velocities, np.asarray(findings.rows["cv_mle_m_s"][: len(velocities)])
        ),
    }
    headings = {
        "valid": "Valid",
        "median_cv_m_s": "Median (m/s)",
        "mard_reference_percent": "From its pair's cross-correlation (%)",
        "mard_mle_percent": "From maximum likelihood (%)",
    }
    table = Table(
        "The paper's montage beside ours",
        f"Both ran on {job.origin}, at the same distance. Maximum likelihood is over the double ones.",
        {"Differentials": ["double", "single"]}
        | {text: [double[k], paper[k]] for k, text in headings.items()},
    )
    line = f"the paper's single differentials: {valid} valid"
    if valid:
        line += f", median {paper['median_cv_m_s']:.2f} m/s"
    if np.isfinite(paper["mard_mle_percent"]):
        line += f", {paper['mard_mle_percent']:.1f} % from maximum likelihood"
    return replace(
        findings,
        figures={**findings.figures, "single_differential": paper},
        lines=[*findings.lines, line],
        sections=[*findings.sections, table],
    )


ENTRY = Entry(
    name="bitstream",
    summary="Velocity from two one-bit signals and an XNOR correlator (Koutsos 2016)",
    config=BitstreamConfig,
    hardware=Bitstream,
    model=BitstreamModel,
    prepare=prepare,
    findings=findings,
    exercise=exercise,
    example=Example(
        channels=("34-29",),
        excerpt_s=(10, 2),
        brief_s=0.31,
        brief_settings={"sample_rate_hz": 2500, "epoch_s": 0.1, "calibration_s": 0.01},
        tour_s=(10, 10),
        needs=lambda config: Needs.pairs(config.distance_mm),
    ),
    options=("ied_mm", "montage", "band", "epoch_s", "rest_s", "fit_s"),
    presets={"published": PUBLISHED},
    chips=lambda config: [Comparators(config)] if config.input == "comparators" else [],
)
study = ENTRY.study
