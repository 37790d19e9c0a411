"""`myogate study`: a plan with a row per recording, into one table of contractions and a figure of slopes."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from myogate.host.files import refuse_overwriting, staging
from myogate.host.reports import fatigue_plot, results, study_plot
from myogate.host.reports.findings import Plot, Table
from myogate.host.reports.report import Shown, write_report
from myogate.host.reports.study_plot import Group
from myogate.host.text import printable
from myogate.model.trend import FEWEST_EPOCHS
from myogate.run import sim
from myogate.run.design import Overrides
from myogate.run.study import _groups
from myogate.run.study._plan import Defaults, Plan, read_plan
from myogate.run.study._pool import Pool
from myogate.run.study.job import Options
from myogate.run.variables import _fits, _request
from myogate.spec.errors import InputError
from myogate.tb.harness import ENGINES

FORMAT = 1
_OUTPUTS = (
    "contractions.csv",
    "summary.json",
    "report.html",
    *(f"study.{kind}" for kind in fatigue_plot.KINDS),
)
_COLUMNS = (*_fits.COLUMNS, "channels_used", "ied_used_mm", "amplitude_unit", "warnings", "error")
_NO_CONTRACTION = f"no contraction is steady for {FEWEST_EPOCHS} epochs: give fit, or shorten epoch"
_PRINTED, _REPORTED = 10, 1000
"""The most lines of one kind on the terminal, and rows of one table in the report."""

Outcome = Mapping[str, Any]


@dataclass(frozen=True)
class Study(Shown):
    """`rows` is contractions.csv by column, with None for an empty figure. `summary` is summary.json."""

    title: str
    lines: tuple[str, ...]
    rows: dict[str, list[Any]]
    summary: dict[str, Any]

    @property
    def contractions(self) -> dict[str, list[Any]]:
        """`rows`, by the name that a `Fatigue` has for that table."""
        return self.rows


def study(
    plan: str | Path,
    output: str | Path | None = None,
    options: Options = Options(),
    overrides: Overrides = (),
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    by: str | Sequence[str] = (),
    subject: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    on_point: Callable[[int, int], None] = lambda done, total: None,
) -> Study:
    """Run `fatigue` on each row of a plan. `options`, `rate_hz` and `unit` stand in for its empty cells.

    `by` and `subject` name the columns that the figure groups by. `output`, `jobs`, `cluster` and `on_point`
    work as in `sweep`: a later call with the same `output` runs only what is lacking.
    """
    pool, path, settings = Pool.of(output, jobs, cluster), Path(plan), _request.settings(overrides)
    options, remarks = _request.checked(options)
    read = read_plan(path, Defaults(options, settings, rate_hz, unit))
    how = _groups.grouping(read, [by] if isinstance(by, str) else by, subject)
    takes = [row.take for row in read.rows if row.take]
    refuse_overwriting((path, *(take.path for take in takes)), output, _OUTPUTS)

    done = iter(pool.finish(takes, on_point, "Study"))
    outcomes = [next(done) if row.take else {"error": row.error} for row in read.rows]
    for row, outcome in zip(read.rows, outcomes, strict=True):
        if "error" in outcome:
            outcome["error"] = row.explained(outcome["error"])
    if all("error" in outcome for outcome in outcomes):
        raise InputError(f"no row of {path.name} ran. Row {read.rows[0].number}: {outcomes[0]['error']}")

    assert options.engine is not None
    origin, groups = ENGINES[options.engine], _groups.groups(read, outcomes, how)
    rows, renamed = _table(read, outcomes)
    warnings = [*read.warnings, *renamed]
    summary = {
        "format": FORMAT,
        "plan": path.name,
        "engine": options.engine,
        "origin": origin,
        "options": dataclasses.asdict(options) | {"rate_hz": rate_hz, "unit": unit},
        "settings": settings,
        "versions": sim.versions("model" if cluster else options.engine),
        "warnings": warnings,
        "failed": sum("error" in outcome for outcome in outcomes),
        **dataclasses.asdict(how),
        "slopes": [_listed(group, how) for group in groups],
        "recordings": [*_recordings(read, outcomes)],
    }
    lines = [f"from {origin}", *remarks, *_plan_lines(read, outcomes), *_slope_lines(groups, how)]
    lines += _first([f"warning: {text}" for text in warnings], "summary.json")
    found = Study(
        f"study of {path.name}: {len(outcomes)} recording{'s' * (len(outcomes) > 1)}",
        tuple(map(printable, lines)),
        rows,
        results.plain(summary),
    )
    figure = _figure(groups, how, origin)
    if output is not None:
        _write(Path(output), found, figure, [_slope_table(groups, how), _recording_table(read, outcomes)])
    return found._showing(lambda: [figure])


def _table(plan: Plan, outcomes: Sequence[Outcome]) -> tuple[dict[str, list[Any]], list[str]]:
    """contractions.csv, and a warning for each of its own columns that had to give way to the plan's."""
    records = [(place, each) for place, outcome in enumerate(outcomes) for each in _records(outcome)]
    table: dict[str, list[Any]] = {
        name: [cells[place] for place, _ in records] for name, cells in plan.columns.items()
    }
    warnings = []
    for column in _COLUMNS:
        name = column
        while name in table:
            name = f"myogate_{name}"
        empty = "" if column in ("note", "warnings", "error") else None
        table[name] = [record.get(column, empty) for _, record in records]
        warnings += [f"the plan has a column {column}, so myogate's own is named {name}"] * (name != column)
    return table, warnings


def _records(outcome: Outcome) -> Iterator[Outcome]:
    """Every row of the plan, and every array, has at least one."""
    if "error" in outcome:
        yield outcome
    for array in outcome.get("arrays", ()):
        for fit in array["contractions"] or [{"note": _NO_CONTRACTION}]:
            yield array | fit | {"warnings": "; ".join(outcome["warnings"])}


def _recordings(plan: Plan, outcomes: Sequence[Outcome]) -> Iterator[dict[str, Any]]:
    for row, outcome in zip(plan.rows, outcomes, strict=True):
        arrays = [each | {"contractions": _contractions(each)} for each in outcome.get("arrays", ())]
        about = {"row": row.number, "recording": row.recording, "error": None, "warnings": []}
        yield {**about, **outcome, "arrays": arrays}


def _contractions(array: Outcome) -> int:
    return len({fit["contraction"] for fit in array["contractions"]})


def _listed(group: Group, how: _groups.Grouping) -> dict[str, Any]:
    return {
        "condition": dict(zip(how.by, group.condition, strict=True)),
        "variable": group.variable,
        "n": len(group.slopes),
        "slope_percent_per_min": group.mean,
        "ci_low_percent": group.mean - group.margin,
        "ci_high_percent": group.mean + group.margin,
    }


def _shortfall(outcome: Outcome) -> str:
    """Why a recording that ran gives no slope of velocity, if it gives none."""
    fits = [
        fit for array in outcome["arrays"] for fit in array["contractions"] if fit["variable"] == "cv_m_s"
    ]
    if any(fit["initial"] is not None for fit in fits):
        return ""
    refused = _refusals(outcome) if not outcome["arrays"][0]["no_velocity"] else ""
    return (fits[0]["note"] if fits else _NO_CONTRACTION) + f" (refused: {refused})" * bool(refused)


def _refusals(outcome: Outcome) -> str:
    counts = sum((Counter(array["refused"]) for array in outcome.get("arrays", ())), Counter[str]())
    return ", ".join(f"{count} {label}" for label, count in counts.most_common())


def _plan_lines(plan: Plan, outcomes: Sequence[Outcome]) -> Iterator[str]:
    options, labels = (", ".join(names) or "none" for names in (plan.options, plan.labels))
    yield f"columns read as options: {options}; only kept: {labels}"
    kinds: dict[str, Callable[[Outcome], str]] = {
        "failed": lambda outcome: outcome.get("error", ""),
        "gave no slope of velocity": lambda outcome: "" if "error" in outcome else _shortfall(outcome),
        "had warnings": lambda outcome: "; ".join(outcome.get("warnings", ())),
    }
    for kind, words in kinds.items():
        pairs = zip(plan.rows, map(words, outcomes), strict=True)
        if lines := [f"  row {row.number}, {row.recording}: {text}" for row, text in pairs if text]:
            yield f"{len(lines)} of {len(outcomes)} {kind}:"
            yield from _first(lines, "contractions.csv")


def _slope_lines(groups: Sequence[Group], how: _groups.Grouping) -> Iterator[str]:
    split = f"by {', '.join(how.by)}" if how.by else "(--by names a column to compare)"
    yield f"slopes in %/min {split}, as means over {_dot(how)}s with their 95 % intervals, by software:"
    conditions = list(dict.fromkeys(group.condition for group in groups))
    for condition in conditions[:_PRINTED]:
        own = [group for group in groups if group.condition == condition]
        yield f"  {own[0].name}"
        for group in own:
            text = f"{group.mean:+6.1f}" if group.slopes else "  none"
            if len(group.slopes) > 1:
                text += f" ({group.mean - group.margin:+.1f} to {group.mean + group.margin:+.1f})"
            yield f"    {fatigue_plot.VARIABLES[group.variable].title:<24}{text}, n = {len(group.slopes)}"
    if len(conditions) > _PRINTED:
        yield f"  and {len(conditions) - _PRINTED} more in summary.json"


def _first(lines: list[str], where: str) -> list[str]:
    return lines[:_PRINTED] + [f"  and {len(lines) - _PRINTED} more in {where}"] * (len(lines) > _PRINTED)


def _dot(how: _groups.Grouping) -> str:
    return "subject" if how.subject else "recording"


def _figure(groups: Sequence[Group], how: _groups.Grouping, origin: str) -> Plot:
    source = f"myogate: the slopes are fitted by software to epochs from {origin}"
    caption = f"A point is the mean of one {_dot(how)}'s slopes, each as a share of where its line starts."
    draw = partial(study_plot.draw, groups=groups, by=how.by, dot=_dot(how), source=source)
    return Plot("Slopes by condition", caption, draw, study_plot.height_in(groups))


def _slope_table(groups: Sequence[Group], how: _groups.Grouping) -> Table:
    shown = groups[:_REPORTED]
    columns: dict[str, list[Any]] = {
        "Variable": [fatigue_plot.VARIABLES[group.variable].title for group in shown],
        "Condition": [group.name for group in shown],
        f"{_dot(how).capitalize()}s": [len(group.slopes) for group in shown],
        "Mean (%/min)": [group.mean for group in shown],
        "95 % from": [group.mean - group.margin for group in shown],
        "to": [group.mean + group.margin for group in shown],
    }
    return Table("Mean slopes", "The intervals are Student's, of each condition by itself.", columns)


def _recording_table(plan: Plan, outcomes: Sequence[Outcome]) -> Table:
    def each(cell: Callable[[Outcome], object]) -> list[str]:
        return ["; ".join(str(cell(array)) for array in outcome.get("arrays", ())) for outcome in outcomes]

    own = {
        "Channels used": each(lambda array: array["channels_used"]),
        "Contractions found": each(_contractions),
        "Valid velocities": each(lambda array: f"{array['valid']} of {array['estimates']}"),
        "Refused epochs": [*map(_refusals, outcomes)],
        "What went wrong": [
            outcome.get("error") or "; ".join(filter(None, [_shortfall(outcome), *outcome["warnings"]]))
            for outcome in outcomes
        ],
    }
    columns = plan.columns | {name + " " * (name in plan.columns): cells for name, cells in own.items()}
    caption = f"The plan's rows, the first {_REPORTED:,} at most. Every slope is in contractions.csv."
    return Table("Recordings", caption, {name: cells[:_REPORTED] for name, cells in columns.items()})


def _write(folder: Path, found: Study, figure: Plot, tables: Sequence[Table]) -> None:
    notes = [
        "Each row of the plan was measured as by myogate fatigue, which also plots a recording's epochs.",
        "Software chose the contractions, fitted the lines and took the means.",
    ]
    with staging(folder) as scratch:
        results.write_csv(scratch / "contractions.csv", results.without_formulas(found.rows))
        results.write_json(scratch / "summary.json", found.summary)
        fatigue_plot.save(figure, scratch / "study")
        write_report(scratch / "report.html", found.title, found.lines, notes, [figure, *tables])
