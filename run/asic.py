"""`myogate asic`: a core in standard cells, and its project for Tiny Tapeout."""

import dataclasses
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from myogate.gen import yowasp
from myogate.gen.silicon import liberty as libraries
from myogate.gen.silicon.timing import opensta
from myogate.gen.verilog import header
from myogate.host.files import staging
from myogate.host.reports import results
from myogate.host.reports.fatigue_plot import three_digits
from myogate.host.reports.findings import Plot, Table
from myogate.host.reports.report import Shown, write_report
from myogate.run.design import Design, Overrides, load
from myogate.run.silicon import tiny_tapeout as shuttle
from myogate.run.silicon.measurement import LEFT_OUT, METHOD, measure
from myogate.run.silicon.stimulus import stimulus
from myogate.run.sim import Source, versions
from myogate.run.study.entry import Run
from myogate.run.study.job import Options
from myogate.spec.config import spell
from myogate.spec.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
MOST_RAM_BITS = 8192
"""More would be over 5 mm2 of flip-flops at 0.35 um, where any chip would have a RAM macro."""


@dataclass(frozen=True)
class Asic(Shown):
    """`report` is report.json, and `rows` its modules by column. A project alone has no `netlist` or rows."""

    title: str
    lines: tuple[str, ...]
    report: dict[str, Any]
    rows: dict[str, list[Any]]
    netlist: str | None


def asic(
    design: str | Path | Design[Any],
    recording: Source = None,
    output: str | Path | None = None,
    options: Options = Options(),
    overrides: Overrides = (),
    *,
    liberty: str | Path | None = None,
    tiny_tapeout: bool = False,
    author: str = "",
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Asic:
    """Map a core to the cells of `liberty`, time it, and run the netlist on a recording for its power.

    The library is Debian's OSU 0.35 um unless one is named. `tiny_tapeout` writes a project into `output`,
    and maps only if a library is named. `CheckFailed` says that the netlist differs from the model.
    """
    design = load(design, overrides)
    _check(design, options, output, tiny_tapeout, author)
    library = None if tiny_tapeout and liberty is None else libraries.read(liberty)
    if library:
        opensta(), yowasp.version_of("yosys")
    design = shuttle.chosen(design) if tiny_tapeout else design
    run = stimulus(design, recording, options, rate_hz, unit)
    if (bits := sum(x.depth * x.bits for x in run.config.memories() if not x.rom)) > MOST_RAM_BITS:
        raise InputError(
            f"{design.name} has {bits:,} bits of RAM, and at most {MOST_RAM_BITS:,} are made of flip-flops "
            "here. A chip would use a RAM macro, which a library of standard cells lacks: lower the settings"
        )

    texts = shuttle.project(design, run, author, Path(output or ".")) if tiny_tapeout else {}
    figures: Mapping[str, Any] = {}
    if library:
        bench = design.entry.bench(run.config)
        measured = measure(bench, design.name, list(run.steps), library, run.config.input_feed())
        figures = measured.figures
        texts["netlist.v"] = header(design.entry.name, run.config.settings()) + measured.netlist
    result = _result(design, run, figures, shuttle.lines(output, author) if tiny_tapeout else [])
    result = dataclasses.replace(result, netlist=texts.get("netlist.v"))
    sections = _sections(result) if library else []
    if output is not None:
        _write(Path(output), texts, result, sections)
    return result._showing(lambda: sections[:1])


def _check(design: Design[Any], options: Options, output: object, tiny_tapeout: bool, author: str) -> None:
    if design.entry.is_instrument:
        raise InputError(
            f"{design.entry.name} is an instrument, whose link and queues are built for an FPGA's RAM: give "
            "one of the cores that it is made of"
        )
    if design.bus:
        raise InputError(f"the netlist is run at the core's own ports: leave bus={design.bus} out")
    for name in ("engine", "waves", "fit_s", "aux", "mark"):
        if getattr(options, name):
            raise InputError(f"--{name.removesuffix('_s')} does not apply to asic")
    if author and not tiny_tapeout:
        raise InputError("--author is for the project that --tiny-tapeout writes")
    if tiny_tapeout and output is None:
        raise InputError("a Tiny Tapeout project needs an output folder")


def _result(design: Design[Any], run: Run[Any], figures: Mapping[str, Any], last: list[str]) -> Asic:
    job, settings, kind = run.job, run.config.settings(), design.entry.config
    played, recording = "its own stimulus", None
    if job.source is not None:
        name = "the example" if job.is_example else job.source.name
        played = f"{name}, {job.span_s[0]:g} to {job.span_s[1]:.5g} s"
        recording = {"name": job.source.name, "credit": job.source.credit}
        recording |= {"channels": [column + 1 for column in job.channels[0]]}
        recording |= {"t_start_s": job.span_s[0], "t_end_s": job.span_s[1]}
    wanted = {name: field.default for name, field in kind.__dataclass_fields__.items()} | design.settings
    fitted = [f"{n}={spell(x)}" for n, x in settings.items() if x != kind.convert(n, wanted[n])]
    warnings = [*run.config.warnings(), *(job.source.warnings if job.source else ())]
    if figures and not figures["meets_timing"]:
        warnings.append("the netlist misses its timing at this clock: lower clock_hz")

    modules = figures.get("modules", {})
    rows: dict[str, list[Any]] = {"module": list(modules)} if modules else {}
    for column in next(iter(modules.values()), ()):
        rows[column] = [each[column] for each in modules.values()]
    lines = [
        *([f"settings chosen for this run: {', '.join(fitted)}"] if fitted else []),
        *(_lines(figures, played) if figures else []),
        *(f"warning: {warning}" for warning in warnings),
        *last,
    ]
    report = {"format": FORMAT, "core": design.entry.name, "design": design.name, **figures}
    report |= {"recording": recording, "settings": settings, "warnings": warnings}
    report["versions"] = versions("native" if figures else "model")
    title = f"{design.name} in {figures['library']}" if figures else f"{design.name} for Tiny Tapeout"
    return Asic(title, tuple(lines), results.plain(report), rows, None)


def _lines(figures: Mapping[str, Any], played: str) -> list[str]:
    parts = ", ".join(f"{kind} {three_digits(uw)}" for kind, uw in figures["power_parts_uw"].items())
    width = max(map(len, figures["modules"]))
    return [
        f"area: {figures['area_um2'] / 1e6:#.4g} mm2, in {sum(figures['cells'].values()):,} cells, of which "
        f"{figures['flip_flops']:,} are flip-flops",
        *(
            f"  {name:{width}} {each['area_um2']:>10,.0f} um2 {each['flip_flops']:>5,} flip-flops "
            f"{three_digits(each['power_uw']):>8} uW"
            for name, each in figures["modules"].items()
        ),
        f"power: {three_digits(figures['power_uw'])} uW at {figures['volts']:g} V and "
        f"{figures['clock_hz']:,.0f} Hz ({parts})",
        f"timing: the longest path takes {figures['longest_path_ns']:.3g} ns, and the least hold slack is "
        f"{figures['hold_slack_ns']:.2g} ns",
        f"the netlist ran {played}, from a random state; after reset it equals the integer model",
        f"these are estimates from the netlist, and leave out: {'; '.join(LEFT_OUT)}",
    ]


def _sections(result: Asic) -> list[Plot | Table]:
    rows, cells = result.rows, result.report["cells"]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, sharey=True)
        left.barh(rows["module"], rows["area_um2"])
        right.barh(rows["module"], rows["power_uw"], color="C1")
        left.set(xlabel="Cell area (um2)")
        right.set(xlabel="Power (uW)")
        left.invert_yaxis()

    settings = result.report["settings"]
    return [
        Plot("By module", METHOD, draw),
        Table("Cells", ", ".join(result.report["tools"]), {"Cell": list(cells), "Count": [*cells.values()]}),
        Table("Settings", "", {"Setting": list(settings), "Value": [*map(spell, settings.values())]}),
    ]


def _write(output: Path, texts: Mapping[str, str], result: Asic, sections: list[Plot | Table]) -> None:
    with ExitStack() as stack:
        folders = sorted({Path(), *(Path(name).parent for name in texts)})
        scratch = {folder: stack.enter_context(staging(output / folder)) for folder in folders}
        for name, text in texts.items():
            (scratch[Path(name).parent] / Path(name).name).write_text(text, encoding="utf-8")
        for name in ("report.json", "summary.json"):
            results.write_json(scratch[Path()] / name, result.report)
        source = result.report["recording"]
        notes = [f"Recording: {source['credit'] or source['name']}."] if source else []
        write_report(scratch[Path()] / "report.html", result.title, result.lines, notes, sections)
