"""`myogate sweep`: recordings crossed with settings, into one table and its plots."""

import itertools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from myogate.host.files import refuse_overwriting, staging
from myogate.host.readers import FORMATS, from_array
from myogate.host.recording import Recording
from myogate.host.reports import results, sweep_plots
from myogate.host.reports.findings import Table
from myogate.host.reports.report import Shown, write_report
from myogate.run.design import Design, Overrides, load
from myogate.run.sim import OUTPUTS, Source, check_options, measures_velocity, open_recording
from myogate.run.study._pool import Pool
from myogate.run.study.job import Options
from myogate.run.study.sweep_points import Area, Point, Varied, applied, parse_varied, stamp_of
from myogate.run.variables._fits import FIT_COLUMNS
from myogate.spec.config import spell
from myogate.spec.errors import InputError
from myogate.tb.harness import ENGINES

log = logging.getLogger(__name__)

FORMAT = 1
MAX_POINTS = 100_000
FIGURES = (
    "channels_used",
    "estimates",
    "valid",
    "valid_percent",
    "median_cv_m_s",
    "mard_reference_percent",
    "mard_mle_percent",
    "slope_m_s_per_min",
)
_SPECTRAL_FIGURES = (
    *FIGURES[:4],
    *("median_hz", "mean_hz", "rms_uv", "mard_reference_percent", "slope_hz_per_min"),
)
AREA = ("luts", "flip_flops", "rams")
_REPORTED_ROWS = 500


@dataclass(frozen=True)
class Sweep(Shown):
    """`rows` is results.csv by column, with None for an empty cell, and `contractions` is contractions.csv.

    `title` and `lines` are printed.
    """

    title: str
    lines: tuple[str, ...]
    rows: dict[str, list[Any]]
    varied: tuple[str, ...]
    contractions: dict[str, list[Any]] = field(default_factory=dict)


def sweep(
    design: str | Path | Design[Any],
    recordings: Sequence[Source] | Source = (),
    vary: Varied = (),
    output: str | Path | None = None,
    options: Options = Options(),
    overrides: Overrides = (),
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    area: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    on_point: Callable[[int, int], None] = lambda done, total: None,
) -> Sweep:
    """Run each recording, or the example, with each combination of the values in `vary`.

    With `output`, every point is saved there as it ends, and a later call runs only what is lacking.
    `jobs` processes share the work, by default one per core, or else the Dask scheduler at `cluster`.
    """
    design = load(design, overrides)
    if "fit_s" not in design.entry.options:
        raise InputError(f"sweep compares velocities or frequencies, and {design.entry.name} gives none")
    if options.waves:
        raise InputError("a sweep keeps no waveforms: run the point that matters with sim --waves")
    pool = Pool.of(output, jobs, cluster)
    varied, sources = parse_varied(vary, design), _sources(recordings, rate_hz, unit, options, output)
    if (count := len(sources) * math.prod(map(len, varied.values()))) > MAX_POINTS:
        raise InputError(f"the sweep has {count:,} points, and at most {MAX_POINTS:,} are run: split it")
    combinations = [dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())]
    runs = [applied(design, options, values) for values in combinations]
    for _, own in runs:
        check_options(design.entry, own)
    stamps = {name: stamp_of(source) for name, source in sources.items()}
    points = [
        Point(design.entry.name, settings, own, source, stamps[name], rate_hz, unit)
        for name, source in sources.items()
        for settings, own in runs
    ]

    found = pool.finish(points, on_point, "Sweep")
    if area:
        ran = [figures for figures in found if "settings" in figures]
        areas = pool.finish(
            [Area(design.entry.name, figures["settings"]) for figures in ran], on_point, "Area"
        )
        for figures, counts in zip(ran, areas, strict=True):
            figures |= counts

    rows: dict[str, list[Any]] = {"recording": [name for name in sources for _ in runs]}
    rows |= {name: [_cell(values[name]) for values in combinations] * len(sources) for name in varied}
    own_figures, signal = (
        (FIGURES, "array") if measures_velocity(design.entry) else (_SPECTRAL_FIGURES, "channel")
    )
    fits = [(place, fit) for place, each in enumerate(found) for fit in each.get("contractions", ())]
    contractions = {name: [column[place] for place, _ in fits] for name, column in rows.items()}
    contractions |= {name: [fit.get(name) for _, fit in fits] for name in (signal, *FIT_COLUMNS)}
    rows |= {
        name: [each.get(name) for each in found] for name in (*own_figures, *AREA * area, "warnings", "error")
    }
    failed = [(name, error) for name, error in zip(rows["recording"], rows["error"], strict=True) if error]
    if all(count is None for count in rows["estimates"]):
        raise InputError(f"no point of the sweep ran: {failed[0][1]}")
    origin = ENGINES[options.engine or "native"]
    lines = [f"from {origin}; the errors are against floating-point software"]
    lines += [f"{len(failed)} of {count} points failed:"] * bool(failed)
    lines += [f"  {name}: {error}" for name, error in list(dict.fromkeys(failed))[:10]]
    what = next(iter(sources)) if len(sources) == 1 else f"{len(sources)} recordings"
    result = Sweep(
        f"{design.name} on {what}: {count} points", tuple(lines), rows, tuple(varied), contractions
    )
    if output is not None:
        summary = {"format": FORMAT, "core": design.entry.name, "origin": origin, "settings": design.settings}
        summary |= {"vary": varied, "recordings": list(sources), "points": count, "failed": len(failed)}
        _write(Path(output), result, summary)
    return result._showing(lambda: sweep_plots.plots(rows, tuple(varied), origin)[:1])


def _sources(
    recordings: Any, rate_hz: float | None, unit: str | None, options: Options, output: str | Path | None
) -> dict[str, Path | Recording | None]:
    """By the name that each has in the table. A folder stands for the recordings in it."""
    single = recordings is None or isinstance(recordings, str | Path | Recording | np.ndarray)
    sources: dict[str, Path | Recording | None] = {}
    for number, each in enumerate([recordings] if single else list(recordings) or [None], 1):
        if each is None:
            open_recording(None, rate_hz, unit, **options.reading)
            sources["the example"] = None
        elif isinstance(each, str | Path):
            sources |= {str(path): path.absolute() for path in _files(Path(each))}
        else:
            held = (
                each
                if isinstance(each, Recording)
                else from_array(each, rate_hz, unit, name=f"array {number}")
            )
            sources[f"{held.name} ({number})" if held.name in sources else held.name] = held
    refuse_overwriting(sources.values(), output, (*OUTPUTS, "contractions.csv"))
    return sources


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = sorted(path.glob("**/*_emg.[eb]df")) or sorted(
        each for each in path.glob("[!.]*") if each.suffix.lower() in FORMATS.keys() - {".dat"}
    )
    if not found:
        raise InputError(f"the folder {path} holds no recording")
    return found


def _cell(value: Any) -> Any:
    return (
        value if isinstance(value, int | float) else spell(tuple(value) if isinstance(value, list) else value)
    )


def _write(folder: Path, result: Sweep, summary: Mapping[str, Any]) -> None:
    shown = {name: column[:_REPORTED_ROWS] for name, column in result.rows.items() if any(column)}
    headings = {sweep_plots.HEADINGS.get(name, name): column for name, column in shown.items()}
    table = Table("Points", f"The first {_REPORTED_ROWS} at most. All are in results.csv.", headings)
    with staging(folder) as scratch:
        results.write_csv(scratch / "results.csv", results.without_formulas(result.rows))
        results.write_csv(scratch / "contractions.csv", results.without_formulas(result.contractions))
        results.write_json(scratch / "summary.json", summary)
        plots = sweep_plots.plots(result.rows, result.varied, summary["origin"])
        write_report(scratch / "report.html", result.title, result.lines, (), [*plots, table])
