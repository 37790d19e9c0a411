"""The catalogue entry of `delay-lock`: from a recording to its samples, and from its estimates to rows."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from myogate.hdl.core import Core
from myogate.hdl.lock.delay_lock import DelayLock
from myogate.host.analysis import frontend
from myogate.host.reports.findings import Findings, Plot
from myogate.model.delay_lock import DelayLockModel
from myogate.run.cores._delay_lock_shuttle import shuttle
from myogate.run.study import _pair_codes, velocity
from myogate.run.study.entry import Entry, Example, Needs, Run
from myogate.run.study.job import Job
from myogate.spec._lock_constants import DELAY_ONE
from myogate.spec.delay_lock import PRESETS, DelayLockConfig
from myogate.spec.interface import Transfers
from myogate.spec.reasons import Reason
from myogate.tb.chips.rc_comparators import RcComparators
from myogate.tb.chips.serial_receiver import SerialReceiver
from myogate.tb.exercises.delay_lock import exercise
from myogate.tb.steps import Send

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOTTED_SAMPLES = 1 << 18


def prepare(job: Job[DelayLockConfig]) -> list[Run[DelayLockConfig]]:
    return [_prepare(job, channels) for channels in job.channels]


def _prepare(job: Job[DelayLockConfig], channels: Sequence[int]) -> Run[DelayLockConfig]:
    facts = {"distance_mm": velocity.pair_distance_mm(job, channels), "epoch_s": job.options.epoch_s}
    config = job.configure(facts)
    if not config.follows:
        config = job.configure(facts, {"threshold": _pair_codes.fixed_threshold(config.sample_bits)})
    signals = velocity.long_pair(job, channels, config.sample_rate_hz)
    scale = _pair_codes.scale(job, signals, config.sample_bits, config.epoch_samples)
    # Too few to end another window's frame, these only clock the last estimate out of a serial pin.
    trailing = [Send("samples", {"a": np.zeros(config.trailing_samples, np.int64)})]
    steps = itertools.chain(scale.sends(signals), trailing * (config.output == "serial"))
    return Run(config, steps, (channels, signals), {"track": _PLOTTED_SAMPLES}, scale.remarks)


def estimates(
    config: DelayLockConfig,
    fields: Transfers,
    channels: Sequence[int],
    signals: frontend.Signals | frontend.Conditioned,
) -> velocity.Estimates:
    """Software supplies what the settings leave out of the hardware: the windows' places, or the division."""
    lag = fields["delay"] / DELAY_ONE
    supplied = {
        "first_sample": config.epoch_samples * np.arange(len(lag)),
        "cv_mm_s": config.speed_at_lag_1 / lag,
    }
    whole: dict[str, Any] = {**supplied, **fields, "lag": lag}
    pair: dict[str, Any] = {"window": config.epoch_samples, "distance_mm": config.distance_mm}
    found = velocity.of_row(whole, 0, channels, signals, config.first_sample, **pair)
    step = np.maximum(found.cv_m_s / (lag * config.readings + 1), 0.001 * config.velocity)
    return replace(found, resolution_m_s=step, extra={"lag": lag})


def findings(job: Job[DelayLockConfig], *runs: Run[DelayLockConfig]) -> Findings:
    config, (_, signals) = runs[0].config, runs[0].given
    rows = [estimates(run.config, run.trace["estimate"], *run.given) for run in runs]
    notes = [
        frontend.describe(job.recording, job.band_hz, velocity.montage(job), config.sample_rate_hz),
        f"The core got the first and last signal, {config.distance_mm:g} mm apart, with full scale at "
        f"{_pair_codes.FULL_SCALE_RMS} times their RMS. {_threshold_rule(config)}",
    ]
    figures, sections = {}, []
    if track := runs[0].trace.streams.get("track"):
        figures["share_of_ones"] = [float(track[side].mean()) for side in "ab"]
        sections.append(_loop_plot(config, track, rows[0], signals.start_s, job.origin))
    lines = [] if config.velocity else ["the core gives only the delay: software divided the distance by it"]
    return velocity.velocity_findings(job, rows, figures=figures, lines=lines, notes=notes, sections=sections)


def _threshold_rule(config: DelayLockConfig) -> str:
    if not config.follows:
        return f"Both thresholds stayed at {config.threshold} counts."
    outside = " The comparators were ideal, and each resistor and capacitor a model."
    return "Its thresholds followed the signals, with no calibration." + outside * (config.input != "samples")


def _loop_plot(
    config: DelayLockConfig, track: Transfers, found: velocity.Estimates, start_s: float, origin: str
) -> Plot:
    each = max(1, round(config.sample_rate_hz / 50))
    count = len(track["lag"]) // each

    def in_pieces(name: str) -> NDArray[np.int64]:
        return track[name][: count * each].reshape(count, each)

    def draw(figure: "Figure") -> None:
        axes, to_ms = figure.subplots(), 1000 / config.sample_rate_hz
        times_s = start_s + (np.arange(count) + 0.5) * each / config.sample_rate_hz
        delay_ms = in_pieces("lag").mean(axis=1) * to_ms
        axes.plot(times_s, delay_ms, color="0.75", lw=0.8, label="Searching")
        axes.plot(times_s, np.where(in_pieces("locked").all(axis=1), delay_ms, np.nan), lw=1, label="Locked")
        shown = (found.reason == Reason.OK) & (found.t_start_s < times_s[-1])
        spans = found.t_start_s[shown], found.t_end_s[shown]
        axes.hlines(found.extra["lag"][shown] * to_ms, *spans, color="C1", zorder=3, label="A window's mean")
        axes.set(xlabel="Time (s)", ylabel="Delay (ms)")
        figure.legend(loc="outside upper center", ncols=3, frameon=False)

    return Plot("The loop", f"Its delay from {origin}, as means over 20 ms.", draw)


def chips(config: DelayLockConfig) -> list[Core]:
    comparators = [RcComparators(config)] if config.input == "comparators" else []
    return [*comparators, *([SerialReceiver(config)] if config.output == "serial" else [])]


ENTRY = Entry(
    name="delay-lock",
    summary="Velocity from two one-bit signals and a delay-locked loop, small enough for a chip",
    config=DelayLockConfig,
    hardware=DelayLock,
    model=DelayLockModel,
    prepare=prepare,
    findings=findings,
    exercise=exercise,
    example=Example(
        channels=("34-29",),
        excerpt_s=(10, 2),
        brief_s=0.31,
        brief_settings={"epoch_s": 0.1},
        tour_s=(10, 10),
        needs=lambda config: Needs.pairs(config.distance_mm),
    ),
    options=("ied_mm", "montage", "band", "epoch_s", "fit_s"),
    presets=PRESETS,
    chips=chips,
    shuttle=shuttle,
)
