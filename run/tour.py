"""`myogate tour`, which is `make sim`: every core on one recording, and one report over them all."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from myogate.host.files import staging
from myogate.host.reports.findings import Table
from myogate.host.reports.report import write_report
from myogate.run import catalogue, cocotb
from myogate.run._tour_tasks import Delivery, Library, Named, Study, Task
from myogate.run.design import Design, Overrides, load, parse_overrides
from myogate.run.setup import set_up
from myogate.run.sim import Result, check_options, prepare, unused_options
from myogate.run.study import comparison, workers
from myogate.run.study.job import Options
from myogate.spec.errors import InputError, ToolError
from myogate.tb.benches.runner import Verdict
from myogate.tb.harness import COCOTB_ENGINES, ENGINES

COCOTB_ENGINE = "verilator"

_HEADLINE = "array"
_BENCHED = "bitstream", "single-step", "ads-chain"
"""The published designs. The other cores' benches run when one is asked for by name."""
_ONLY_BY_NAME = ("strength-duration", "units")
"""The one's test is minutes of simulated time and shows nothing of EMG. The other needs a grid's decoder."""


@dataclass(frozen=True)
class Overview:
    """The end of a tour: a row of `table` for each core, warnings and advice, and the files to look at."""

    table: Mapping[str, Sequence[str]]
    remarks: Sequence[str]
    files: Mapping[str, Path]


def tour(
    output: str | Path,
    design: str | Path | None = None,
    recording: str | Path | None = None,
    options: Options = Options(),
    overrides: Overrides = (),
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    on_result: Callable[[Result], None] = lambda result: None,
    simulator: str | None = None,
    verilog: str | Path | None = None,
    bench_waves: bool = False,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    on_overview: Callable[[Overview], None] = lambda overview: None,
) -> Path:
    """Simulate one design, or every core, each into `<output>/<name>`. Returns the report over them.

    With no recording or engine named, cocotb benches run too, on `simulator`, and a failed one raises
    `CheckFailed` once the report is written. With a recording, `simulator` is the engine, as are `native`
    and `model` always. The benches run in the folder `verilog`, into which every design is delivered;
    without it, only those with a bench are, into `<output>/verilog`. `on_result` gets the headline first.
    """
    output, overrides = Path(output), parse_overrides(overrides)
    options, simulator = _engines(options, simulator, recording)
    designs = [load(design, overrides)] if design else _cores(recording is None, overrides)
    own = {each.name: options if design else _shared(each, options, recording is None) for each in designs}
    if len(own) < len(designs):
        raise InputError("a name is for one design: choose it with --design")
    for each in designs:
        check_options(each.entry, own[each.name])
        if recording is not None:
            prepare(each, recording, own[each.name], rate_hz, unit)
    test_filter = cocotb.chosen_filter(None)
    if options.engine != "model":
        set_up()

    folder = output / "verilog" if verilog is None else Path(verilog)
    studies = [Study(Named.of(d), recording, output / d.name, own[d.name], rate_hz, unit) for d in designs]
    others = [] if design else [load(each.name) for each in catalogue.cores() if each.name not in own]
    deliveries = []
    for each in (*designs, *others):
        runs_on = simulator if design or each.entry.name in _BENCHED else None
        if runs_on or verilog is not None:
            log = output / each.name / "cocotb.log"
            deliveries.append(Delivery(Named.of(each), folder, runs_on, log, bench_waves, test_filter))
    # The headline leads, and the shortest tasks come last, so that all processes end together.
    tasks: list[Task] = [studies[0], *[Library()] * (options.engine != "model")]
    tasks += [
        *(d for d in deliveries if d.simulator),
        *studies[1:],
        *(d for d in deliveries if not d.simulator),
    ]
    with staging(output):  # No earlier pass may stand for a run that breaks off.
        (output / cocotb.RESULTS).unlink(missing_ok=True)
    results, verdicts, remarks = _perform(tasks, on_result, on_progress)

    ordered = [results[each.name] for each in designs]
    benched = [verdicts[each.name] for each in designs if each.name in verdicts]
    table = _table(ordered, verdicts)
    _write_report(output, ordered, table, [*_remarks(ordered), *remarks], simulator if benched else None)
    files = {}
    if benched:
        cocotb.write_results(output, benched)
        files[f"cocotb on {str(simulator).title()}"] = output / cocotb.RESULTS
        files |= {"Waveforms": folder / cocotb.FOLDER} if bench_waves else {}
    files |= {f"Log of {v.design}": output / v.design / "cocotb.log" for v in benched if v.failed}
    on_overview(
        Overview(table, [*_remarks(ordered, 1), *remarks], files | {"Report": output / "report.html"})
    )
    cocotb.require_passes(benched)
    return output / "report.html"


def _engines(options: Options, simulator: str | None, recording: object) -> tuple[Options, str | None]:
    """The options with the studies' engine, and the benches' simulator if they are to run."""
    if simulator is not None and simulator not in ENGINES:
        raise InputError(f"the simulator must be one of {', '.join(ENGINES)}, not {simulator!r}")
    if recording is None and (simulator in COCOTB_ENGINES or not (simulator or options.engine)):
        return options, simulator or COCOTB_ENGINE
    return dataclasses.replace(options, engine=options.engine or simulator), None


def _cores(on_example: bool, overrides: Mapping[str, Any]) -> list[Design[Any]]:
    """Those that make their own input are left out of a tour with a recording or settings of the user's."""
    entries = [each for each in catalogue.cores() if each.name not in _ONLY_BY_NAME]
    entries = [each for each in entries if each.example or (on_example and not overrides)]
    return [load(each.name, overrides) for each in sorted(entries, key=lambda each: each.name != _HEADLINE)]


def _shared(design: Design[Any], options: Options, on_example: bool) -> Options:
    """What one of several cores takes of the options."""
    example = design.entry.example
    if example is None:
        return Options(engine=options.engine, waves=options.waves, pacing=options.pacing)
    changes: dict[str, Any] = dict.fromkeys(unused_options(design.entry))
    if "ied_mm" in changes and options.channels[:1] == ("auto",):
        del changes["ied_mm"]
    elif "ied_mm" in changes:
        changes["grid"] = None
    whole = options.start_s is None and options.duration_s is None and options.engine not in COCOTB_ENGINES
    if on_example and whole and example.tour_s:
        changes["start_s"], changes["duration_s"] = example.tour_s
    return dataclasses.replace(options, **changes)


def _perform(
    tasks: Sequence[Task], on_result: Callable[[Result], None], on_progress: Callable[[int, int], None]
) -> tuple[dict[str, Result], dict[str, Verdict], list[str]]:
    results: dict[str, Result] = {}
    verdicts: dict[str, Verdict] = {}
    remarks = []
    waiting = [task.design.name for task in tasks if isinstance(task, Study)]
    on_progress(0, len(tasks))
    with closing(workers.locally(tasks, min(len(tasks), workers.cores()), fork=True)) as outcomes:
        for done, (task, outcome) in enumerate(outcomes, 1):
            name = task.design.name if isinstance(task, Study | Delivery) else "Verilator"
            if "value" not in outcome:
                raise outcome.get("refusal") or ToolError(f"{name}: {outcome['error']}")
            if isinstance(task, Study):
                results[name] = outcome["value"]
            elif isinstance(task, Delivery):
                verdict, warnings = outcome["value"]
                verdicts |= {name: verdict} if verdict else {}
                remarks += [f"warning: {name}: {warning}" for warning in warnings]
            while waiting and waiting[0] in results:
                on_result(results[waiting.pop(0)])
            on_progress(done, len(tasks))
    return results, verdicts, remarks


def _table(results: Sequence[Result], verdicts: Mapping[str, Verdict]) -> dict[str, list[str]]:
    names = [result.summary["design"] for result in results]
    table = {
        "Core": names,
        "Input": [result.title.partition(" on ")[2] or "its own" for result in results],
        "Result": [result.brief for result in results],
    }
    if results[0].summary["engine"] == "model":
        table["From"] = ["the model, not the Verilog"] * len(results)
    return table | ({"cocotb": [str(verdicts.get(name, "")) for name in names]} if verdicts else {})


def _remarks(results: Sequence[Result], shown: int = 0) -> list[str]:
    """Each warning once, and all advice, but for those of the first `shown` results."""
    seen = {warning for result in results[:shown] for warning in result.summary["warnings"]}
    lines = []
    for result in results[shown:]:
        name, warnings = result.summary["design"], result.summary["warnings"]
        lines += [f"warning: {name}: {warning}" for warning in warnings if warning not in seen]
        lines += [line if line.startswith(" ") else f"{name}: {line}" for line in result.advice]
        seen.update(warnings)
    return lines


def _write_report(
    output: Path,
    results: Sequence[Result],
    table: Mapping[str, Sequence[str]],
    remarks: Sequence[str],
    simulator: str | None,
) -> None:
    first = results[0].summary
    caption = (
        f"The results are from {first['origin']}, and what they are held against is software. A velocity "
        "or frequency is the median of the valid estimates. Its distance from a reference is the mean over "
        "the estimates, each on its own span and channels."
    )
    caption += f" The cocotb benches ran on {simulator.title()}." if simulator else ""
    source = first["recording"]
    links = {result.title: f"{result.summary['design']}/report.html" for result in results}
    with staging(output) as scratch:
        write_report(
            scratch / "report.html",
            "myogate",
            remarks,
            [f"Recording: {source['credit'] or source['name']}."] if source else [],
            [],
            links | ({"The cocotb results": cocotb.RESULTS} if simulator else {}),
            opening=[*comparison.plots(results), Table("The cores", caption, table)],
        )
