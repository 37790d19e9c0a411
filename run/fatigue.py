"""`myogate fatigue`: the five variables of each epoch, their slopes in each contraction, and the plot."""

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from myogate.host.analysis.activity import Span
from myogate.host.files import refuse_overwriting, staging
from myogate.host.recording import Recording
from myogate.host.reports import fatigue_plot, results
from myogate.host.reports.fatigue_plot import VARIABLES, Panel
from myogate.host.reports.findings import Plot, Table
from myogate.host.reports.report import Shown, write_report
from myogate.run import sim
from myogate.run.design import Overrides
from myogate.run.study import auxiliary, velocity
from myogate.run.study.job import Options
from myogate.run.variables import _choice, _fits, _grids, _request, _words
from myogate.run.variables._measure import Measured, Meter
from myogate.spec.errors import InputError

log = logging.getLogger(__name__)

FORMAT = 1
_OUTPUTS = ("results.csv", "contractions.csv", "maps.csv", "zones.csv", "summary.json", "report.html")
_FIRST_COLUMNS = ("array", "t_start_s", "t_end_s", "valid", "reason", *VARIABLES, "frequency_reason")
_PRINTED, _PANELS, _PLOTS = 4, 4, 16
"""The most lists that get their slopes printed, a panel of the figure, and a plot in the report."""


@dataclass(frozen=True)
class Fatigue(Shown):
    """`rows` is results.csv by column, `contractions` is contractions.csv, and `summary` is summary.json."""

    title: str
    lines: tuple[str, ...]
    rows: dict[str, Any]
    contractions: dict[str, list[Any]]
    summary: dict[str, Any]


def fatigue(
    recording: sim.Source = None,
    output: str | Path | None = None,
    options: Options = Options(),
    overrides: Overrides = (),
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Fatigue:
    """Measure a file, an array or the example. With `output`, write the tables, the figure and a report.

    Without `options.channels`, every good row of a grid is taken, or else each channel by itself.
    `overrides` are settings of `array` and, with `spectrum_` in front, of `spectrum`.
    """
    settings = _request.settings(overrides)
    options, remarks = _request.checked(options)
    source = _opened(recording, options, settings, rate_hz, unit)
    span_s = sim.span_of(source, options.start_s, options.duration_s)
    if options.fit_s and not 0 <= options.fit_s[0] < min(options.fit_s[1], source.duration_s):
        raise InputError(f"--fit takes A,B in seconds, within the recording's {source.duration_s:g} s")
    aux = options.aux or _choice.force_channel(source)
    if (column := auxiliary.column_of(source, aux, options.mark)) is not None:
        source = dataclasses.replace(source, auxiliary=source.auxiliary | {column})
    refuse_overwriting([recording], output, _OUTPUTS)

    chosen = _choice.choose(source, options, span_s, settings)
    placed = dataclasses.replace(options, aux=aux, grid="none" if chosen.survey else options.grid)
    meter, measured = Meter(source, placed, settings, recording, rate_hz, unit), list[Measured]()
    for number, choice in enumerate(chosen.lists, 1):
        if options.engine != "model" and len(chosen.lists) > 1:
            log.info("Measuring array %d of %d", number, len(chosen.lists))
        measured.append(meter.measure(number, choice))
    force = auxiliary.for_job(dataclasses.replace(measured[0].job, options=placed))
    # The rows of one grid lie on one muscle. Lists that the user names may not.
    leaders = [measured[0] if chosen.survey else each for each in measured]
    marked = force.contractions if force else None
    windows = [velocity.windows(each.rows, each.levels, options.fit_s, marked) for each in leaders]
    fits = [[*_fits.fits(n, *pair)] for n, pair in enumerate(zip(measured, windows, strict=True), 1)]

    grids, job = _grids.Grids(), measured[0].job
    if chosen.survey and output is not None:
        assert job.config is not None
        grids = _grids.describe(
            source, chosen.survey, windows[0] or [span_s], job.config.band_hz, measured[0].unit
        )
    warnings = [*dict.fromkeys(text for each in measured for text in _warnings(each))]
    remarks += [chosen.remark] * bool(chosen.remark) + job.remarks * (not chosen.survey)
    lines = (f"from {job.origin}", *remarks, *_lines(measured, fits, bool(chosen.survey)), *grids.lines)
    name = "the example" if recording is None else source.name
    found = Fatigue(
        f"fatigue in {name}, {span_s[0]:g} to {span_s[1]:.5g} s",
        (*lines, *(f"warning: {text}" for text in warnings), *_advice(measured)),
        _table(measured, windows, force),
        {key: [fit[key] for own in fits for fit in own] for key in _fits.COLUMNS},
        _summary(source, options, measured, fits, warnings),
    )
    figure, *others = _plots(measured, fits, force, 1 if chosen.survey else _PANELS)
    if output is not None:
        _write(Path(output), found, [figure, *others, *grids.plots], grids, _notes(source, measured[0]))
    return found._showing(lambda: [figure])


def _opened(
    recording: sim.Source, options: Options, settings: dict[str, Any], rate_hz: float | None, unit: str | None
) -> Recording:
    source = sim.open_recording(recording, rate_hz, unit, **options.reading)
    if "differential" in settings:
        return dataclasses.replace(
            source, differential=frozenset(source.emg if settings["differential"] else ())
        )
    return source


def _warnings(measured: Measured) -> Iterator[str]:
    yield from (*measured.job.recording.warnings, *measured.warnings, *sim.gap_warnings(measured.job))


def _lines(measured: Sequence[Measured], fits: Sequence[Sequence[Any]], one_muscle: bool) -> Iterator[str]:
    yield from dict.fromkeys(f"no velocity: {each.why_not}" for each in measured if each.why_not)
    for number, (each, own) in enumerate(zip(measured[:_PLOTS], fits, strict=False), 1):
        yield _words.headline(number, each)
        if number <= (1 if one_muscle else _PRINTED):
            yield from _words.slopes(each, own)
    if len(measured) > _PLOTS:
        yield f"and {len(measured) - _PLOTS} more arrays in the tables"


def _advice(measured: Sequence[Measured]) -> Iterator[str]:
    for number, each in enumerate(measured, 1):
        if each.examined and (advice := each.examined.advice()) and not advice.only_rest:
            yield from (
                f"array {number}: most velocities are refused, as {advice.cause}. Try:",
                f"  {advice.command}",
            )


def _table(
    measured: Sequence[Measured], windows: Sequence[list[Span]], force: auxiliary.Auxiliary | None
) -> dict[str, Any]:
    tables = []
    for each, spans in zip(measured, windows, strict=True):
        times_s = each.rows["t_start_s"], each.rows["t_end_s"]
        own = {name: each.rows[name] for name in _FIRST_COLUMNS} | {
            "contraction": auxiliary.numbered(*times_s, spans)
        }
        own |= {
            name: each.rows.get(name, np.nan * times_s[0]) for name in ("correlation", "spread", "cv_mle_m_s")
        }
        tables.append(own | ({"aux": force.columns(*times_s)["aux"]} if force else {}))
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _summary(
    source: Recording,
    options: Options,
    measured: Sequence[Measured],
    fits: Sequence[Any],
    warnings: list[str],
) -> dict[str, Any]:
    job = measured[0].job
    arrays = [
        {
            "array": number,
            "channels": [column + 1 for column in each.channels],
            "ied_mm": each.job.options.ied_mm,
            "signals": each.signals,
            "amplitude_unit": each.unit,
            "no_velocity": each.why_not or None,
            "settings": {
                each.job.design.entry.name: each.job.config and each.job.config.settings(),
                "spectrum": each.spectrum.settings(),
            },
            "contractions": own,
        }
        for number, (each, own) in enumerate(zip(measured, fits, strict=True), 1)
    ]
    recording = {"name": source.name, "credit": source.credit, "rate_hz": source.rate_hz}
    summary = {
        "format": FORMAT,
        "engine": job.engine,
        "origin": job.origin,
        "recording": recording | {"t_start_s": job.span_s[0], "t_end_s": job.span_s[1]},
        "options": dataclasses.asdict(options),
        "versions": sim.versions(job.engine),
        "warnings": warnings,
        "arrays": arrays,
    }
    return results.plain(summary)


def _plots(
    measured: Sequence[Measured], fits: Sequence[Any], force: auxiliary.Auxiliary | None, together: int
) -> Iterator[Plot]:
    """The figure, of the first so many lists `together`, and then a plot for each other one."""
    panels = [
        Panel(_words.title(n, each).capitalize(), each.rows, own, each.unit, not each.why_not)
        for n, (each, own) in enumerate(zip(measured[:_PLOTS], fits, strict=False), 1)
    ]
    source = f"myogate: the points are from {measured[0].job.origin}"
    caption = "Each variable as a share of where its line starts. The lines are software."
    beneath = (force.name, force.course) if force else None
    for n, group in enumerate([panels[:together], *([panel] for panel in panels[together:])]):
        draw = partial(fatigue_plot.draw, panels=group, force=beneath, source=source)
        yield Plot(group[0].title if n else "Fatigue plot", caption, draw, fatigue_plot.height_in(len(group)))


def _notes(source: Recording, first: Measured) -> list[str]:
    spectrum, front = first.spectrum, first.job.design.entry.name
    return [
        f"Recording: {source.credit or source.name}. {source.rate_hz:g} Hz.",
        f"`{front}` filters the channels and takes their differences. `spectrum` gets those very signals, in "
        f"epochs of {spectrum.length} samples with a {spectrum.window} window, padded to "
        f"{spectrum.points} points.",
        "The frequencies are the means of a list's signals, and the amplitudes are over all their samples.",
        "Software chose the contractions and fitted the lines. The intervals are of 95 %.",
    ]


def _write(
    folder: Path, found: Fatigue, plots: Sequence[Plot], grids: _grids.Grids, notes: list[str]
) -> None:
    with staging(folder) as scratch:
        tables = {"results.csv": found.rows, "contractions.csv": found.contractions, **grids.tables}
        for name, columns in tables.items():
            results.write_csv(scratch / name, columns)
        results.write_json(scratch / "summary.json", found.summary)
        fatigue_plot.save(plots[0], scratch / "fatigue")
        table = Table("Contractions", "As in contractions.csv.", found.contractions)
        write_report(scratch / "report.html", found.title, found.lines, notes, [*plots, table])
    for name in {"maps.csv", "zones.csv"} - tables.keys():  # An earlier run's would pass for this one's.
        (folder / name).unlink(missing_ok=True)
