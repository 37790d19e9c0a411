"""`myogate info`: what a recording holds, and where a velocity can be measured."""

import dataclasses
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from myogate.gen import tools
from myogate.host.analysis.activity import Span
from myogate.host.analysis.propagation import Row
from myogate.host.files import staging
from myogate.host.recording import Recording, spell_channels
from myogate.host.reports import results, survey_plots
from myogate.host.reports.findings import Plot, Table
from myogate.host.reports.report import Shown, write_report
from myogate.host.text import printable
from myogate.run import catalogue
from myogate.run.sim import Source, open_recording, span_of
from myogate.run.study import auxiliary, example
from myogate.run.study._trial import NOTCH_SHARE
from myogate.run.study.auto_channels import suits
from myogate.run.study.survey import Survey, grids_of, survey
from myogate.run.study.velocity_report import spell_spans
from myogate.spec.config import spell
from myogate.spec.errors import InputError

FORMAT = 1
PRINTED_ROWS = 5


@dataclass(frozen=True)
class Info(Shown):
    """`title` and `lines` are printed, and `summary` is info.json. `command` runs the best row, if any."""

    title: str
    lines: tuple[str, ...]
    command: str | None
    summary: dict[str, Any]


def info(
    recording: Source = None,
    output: str | Path | None = None,
    *,
    grid: str | None = None,
    ied_mm: float | None = None,
    aux: str | int | None = None,
    start_s: float | None = None,
    duration_s: float | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    differential: bool = False,
) -> Info:
    """Look over a file, an array or the example. With `output`, write info.json and info.html there.

    `differential` says that the EMG channels are single differentials, where the file does not.
    """
    if ied_mm is not None and not 0 < ied_mm < 1000:
        raise InputError(f"--ied must be a distance in mm above 0, not {ied_mm:g}")
    source = open_recording(recording, rate_hz, unit, stream, separator=separator, decimal=decimal)
    span_s = span_of(source, start_s, duration_s)
    column = auxiliary.column_of(source, example.FORCE_CHANNEL if recording is None and aux is None else aux)
    if column is not None:
        source = dataclasses.replace(source, auxiliary=source.auxiliary | {column})
    if differential:
        source = dataclasses.replace(source, differential=frozenset(source.emg))
    found = survey(source, grids_of(source, grid, ied_mm), span_s)
    force = None
    if column is not None:
        force = auxiliary.of(source, column, span_s, "auto", found.level)

    given = {
        "--fs": rate_hz,
        "--unit": unit,
        "--stream": stream,
        "--separator": separator,
        "--decimal": decimal,
        "--grid": grid if source.grids else None,
        "--start": start_s,
        "--duration": duration_s,
    }
    command = _command(recording, source, found, given | {"--aux": aux, "--mark": aux and "auto"})
    lines = [*_channel_lines(source, found), *_activity_lines(found, force), *_grid_lines(found)]
    lines += ["all from software: rows are tried on the integer model, not the Verilog"]
    lines += [f"read as {source.reading}"] * bool(source.reading)
    lines += [f"warning: {warning}" for warning in source.warnings]
    title = f"{printable(source.name, '?')}: {len(source.labels)} channel{'s' * (len(source.labels) > 1)}"
    title += f", {source.rate_hz:g} Hz, {source.duration_s:.6g} s"
    result = Info(
        title,
        tuple(printable(line, "?") for line in lines),
        command,
        _summary(source, span_s, found, force, command),
    )
    if output is not None:
        notes = [
            "Everything here is software. The rows were tried on the model of array, not its Verilog.",
            *filter(None, [source.credit]),
        ]
        # The report has a drawing in place of the map in letters.
        headline = [line for line in result.lines if not line.startswith(" ")] + (
            [command] if command else []
        )
        with staging(Path(output)) as scratch:
            results.write_json(scratch / "info.json", result.summary)
            write_report(scratch / "info.html", title, headline, notes, _sections(source, found, force))
    return result._showing(lambda: _sections(source, found, force))


def _channel_lines(source: Recording, found: Survey) -> Iterator[str]:
    groups: list[tuple[str, list[int]]] = []
    emg = set(source.emg)
    for column, unit in enumerate(source.units):
        kind = unit or "no unit stated"
        kind += f", {source.other_rates_hz[column]:g} Hz" if column in source.other_rates_hz else ""
        kind += ", single differentials" * (column in source.differential)
        kind += "" if column in emg else ", not EMG"
        if not groups or groups[-1][0] != kind:
            groups.append((kind, []))
        groups[-1][1].append(column)
    for kind, columns in groups:
        labels = [source.labels[column] for column in columns]
        labels = labels if len(", ".join(labels)) < 70 else [_short(labels[0]), "...", _short(labels[-1])]
        yield f"channel{'s' * (len(columns) > 1)} {spell_channels(columns)} ({kind}): {', '.join(labels)}"

    checkup = found.checkup
    names = {
        "dead": "dead",
        "clipped": "clipped",
        "mains": f"{checkup.mains_hz} Hz mains",
        "gaps": "missing samples",
    }
    faults = [f"{name}: {spell_channels(bad)}" for key, name in names.items() if (bad := checkup.having(key))]
    if found.bridges:
        pairs = (
            f"the electrodes of {a + 1}" if a == b else f"{a + 1} with {b + 1}" for a, b in found.bridges
        )
        faults.append(f"bridged: {', '.join(pairs)}")
    judged = f" (judged on {checkup.seconds:.3g} s)" if checkup.seconds < source.duration_s - 1 else ""
    if checkup.channels:
        yield ("; ".join(faults) or "no channel is dead, clipped, bridged or ridden by mains") + judged


def _short(label: str) -> str:
    return label if len(label) <= 32 else f"{label[:14]}..{label[-16:]}"


def _activity_lines(found: Survey, force: auxiliary.Auxiliary | None) -> Iterator[str]:
    if found.contractions:
        yield f"rest: {spell_spans(found.rest) or 'none'}; contraction: {spell_spans(found.contractions)}"
    elif found.level is not None:
        yield "the EMG's level is steady: no contraction stands out from rest"
    if force:
        yield f"{force.name} is on a plateau: {spell_spans(force.contractions or []) or 'never'}"


def _grid_lines(found: Survey) -> Iterator[str]:
    if not found.grids:
        if len(found.checkup.channels) >= 5:
            yield "to find the rows where a velocity can be measured, give --grid, or --ied for a single row"
        return
    for each in found.grids:
        size = f"{len(each.grid.columns[0])} x {len(each.grid.columns)}"
        yield f"grid {each.grid.name}: {size} electrodes, {each.grid.ied_mm:g} mm apart down the columns"
        yield from (f"  {line}" for line in survey_plots.letter_map(each, found.checkup, found.rows[:1]))
        zones = ["/".join(str(channel + 1) for channel in zone.channels) for zone in each.zones]
        if zones or not found.miswired:
            yield (
                f"innervation zone at channel {', '.join(zones)}"
                if zones
                else "no innervation zone was found"
            )
    for line in found.miswired:
        grid = f"--grid {len(line.listed)}x1@{spell_channels(line.suggested)} --ied {line.ied_mm:g}"
        yield f"warning: {line}. Check the wiring, or look at that order with {grid}"
    if not found.rows and not found.miswired:
        yield f"no row where a velocity can be measured: {found.why_no_row()}"
    for rank, row in enumerate(found.rows[:PRINTED_ROWS], 1):
        yield (
            f"row {rank}: channels {spell_channels(row.channels)}, correlation {row.correlation:.2f}, "
            f"about {row.velocity_m_s:.1f} m/s in software"
        )


def _command(recording: Source, source: Recording, found: Survey, given: dict[str, Any]) -> str | None:
    if not found.rows or not isinstance(recording, str | Path | None):
        return None
    finest = [row for row in found.rows if suits(catalogue.entry("array"), row)]
    row = (finest or found.rows)[0]
    words = ["myogate", "sim", "array" if finest else "bitstream"]
    if recording is not None:
        words.append(f"./{recording}" if str(recording).startswith("-") else str(recording))
    if any(source.units[channel] is None for channel in row.channels):
        given = given | {"--unit": "counts"}
    options = {"--channels": spell_channels(row.channels), "--ied": row.ied_mm, **given}
    words += [word for flag, value in options.items() if value is not None for word in (flag, spell(value))]
    if finest and max(found.checkup.channels[channel].mains for channel in row.channels) > NOTCH_SHARE:
        words += "--set", f"notch_hz={found.checkup.mains_hz}"
    if source.is_differential(row.channels):
        words += ("--set", "differential=true") if finest else ("--montage", "single")
    if not tools.can_compile():
        words += "--engine", "model"
    return shlex.join(words)


def _summary(
    source: Recording, span_s: Span, found: Survey, force: auxiliary.Auxiliary | None, command: str | None
) -> dict[str, Any]:
    channels = []
    for column, (label, unit) in enumerate(zip(source.labels, source.units, strict=True)):
        rate_hz, health = (
            source.other_rates_hz.get(column, source.rate_hz),
            found.checkup.channels.get(column),
        )
        channels.append({"channel": column + 1, "label": label, "unit": unit, "rate_hz": rate_hz})
        if health:
            shares = {f"{name}_share": getattr(health, name) for name in ("missing", "clipped", "mains")}
            channels[-1] |= {"rms": health.rms, "faults": health.faults, **shares}
    summary = {
        "format": FORMAT,
        "name": source.name,
        "reading": source.reading,
        "rate_hz": source.rate_hz,
        "duration_s": source.duration_s,
        "t_start_s": span_s[0],
        "t_end_s": span_s[1],
        "channels": channels,
        "mains_hz": found.checkup.mains_hz if found.checkup.having("mains") else None,
        "rest_s": found.rest,
        "contractions_s": found.contractions,
        "plateaus_s": force.contractions if force else None,
        "zones": [
            {"grid": each.grid.name, "column": zone.line + 1, "channels": [c + 1 for c in zone.channels]}
            for each in found.grids
            for zone in each.zones
        ],
        "bridges": [[column + 1 for column in pair] for pair in found.bridges],
        "miswired": [
            {"listed": [c + 1 for c in line.listed], "suggested": [c + 1 for c in line.suggested]}
            for line in found.miswired
        ],
        "rows": [_listed(row) for row in found.rows],
        "nearest_row": _listed(found.nearest) if found.nearest and not found.rows else None,
        "command": command,
        "warnings": source.warnings,
    }
    return results.plain(summary)


def _listed(row: Row) -> dict[str, Any]:
    return dataclasses.asdict(row) | {"channels": [channel + 1 for channel in row.channels]}


def _sections(source: Recording, found: Survey, force: auxiliary.Auxiliary | None) -> Sequence[Plot | Table]:
    sections: list[Plot | Table] = [
        survey_plots.grid_map(g, found.checkup, found.rows[:1]) for g in found.grids
    ]
    if found.rows:
        rows: dict[str, Any] = {
            "Channels": [spell_channels(row.channels) for row in found.rows],
            "Spacing (mm)": [row.ied_mm for row in found.rows],
            "Correlation": [f"{row.correlation:.2f}" for row in found.rows],
            "About (m/s)": [f"{row.velocity_m_s:.1f}" for row in found.rows],
        }
        sections.append(Table("Good rows", "The best first, each in its direction of travel.", rows))
    if found.level is not None and len(found.level.values):
        beside = (force.name, force.course) if force else None
        sections.append(survey_plots.activity(found.level, found.rest, found.contractions, beside))
    healths = [found.checkup.channels.get(column) for column in range(len(source.labels))]
    channels: dict[str, Any] = {
        "Channel": list(range(1, len(healths) + 1)),
        "Label": source.labels,
        "Unit": source.units,
        "RMS": [health and health.rms for health in healths],
        "Mains (%)": [health and round(100 * health.mains) for health in healths],
        "Faults": [", ".join(health.faults) if health else "not EMG" for health in healths],
    }
    return [*sections, Table("Channels", "The RMS is from 20 to 400 Hz, and in uV for a voltage.", channels)]
