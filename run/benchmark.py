"""`myogate bench`: the engines' speed and memory as ratios within one run, and each core's area."""

import inspect
import json
import multiprocessing
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from myogate.gen import cache
from myogate.run import catalogue
from myogate.run.delivery.datasheet import Rows
from myogate.run.design import load
from myogate.run.measure import _inputs
from myogate.run.measure.benchmark_area import area
from myogate.run.measure.benchmark_openhdemg import openhdemg
from myogate.run.measure.benchmark_recordings import long_runs, recordings
from myogate.run.measure.benchmark_silicon import silicon, switching
from myogate.run.measure.benchmark_units import motor_units
from myogate.run.measure.host_benchmark import delay, host
from myogate.run.sim import prepare
from myogate.run.study.entry import Run
from myogate.run.study.job import Job, Options
from myogate.spec.errors import InputError
from myogate.tb import harness
from myogate.tb.steps import Send, Step

LONGER = 10


def _example_run(core: str, engine: str) -> Run[Any]:
    """The first run that `sim` would make of the example on that engine."""
    job = prepare(load(core), None, Options(engine=engine))
    run = (job.design.entry.prepare or _no_steps)(job)[0]
    return replace(run, steps=list(run.steps), job=job)


def _no_steps(job: Job[Any]) -> list[Run[Any]]:
    raise InputError(f"{job.design.entry.name} needs an entry with `prepare` to be timed")


def _seconds(run: Run[Any], engine: str) -> float:
    bench = run.job.design.entry.bench(run.config)
    if engine != "model":
        harness.run(bench, [], engine)  # The build is not timed.
    start = _processor_s()
    harness.run(bench, run.steps, engine)
    return _processor_s() - start


def _processor_s() -> float:
    """With that of the simulators that have ended. Unlike the clock, it hardly depends on other work."""
    import resource  # Only POSIX has it, and `myogate --help` imports this module.

    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def speed(cores: Sequence[str]) -> Rows:
    """Processor time: the excerpt against cocotb on Verilator, and the whole example on `native`."""
    engines = ("icarus", "native", "model")
    rows: Rows = [("Core", *(f"{engine} / verilator" for engine in engines), "native / real time")]
    for core in cores:
        excerpt, whole = _example_run(core, "verilator"), _example_run(core, "native")
        cocotb_s = _seconds(excerpt, "verilator")
        ratios = [cocotb_s / _seconds(excerpt, engine) for engine in engines]
        ratios.append((whole.job.span_s[1] - whole.job.span_s[0]) / _seconds(whole, "native"))
        rows.append((core, *(f"{ratio:.2g}" if ratio < 10 else f"{ratio:,.0f}" for ratio in ratios)))
    return rows


def memory(cores: Sequence[str]) -> Rows:
    """Peak memory of a process that feeds `native` the excerpt over and over, and keeps no results."""
    rows: Rows = [("Core", "Short (MB)", f"{LONGER} times as long (MB)", "Ratio")]
    for core in cores:
        run = _example_run(core, "verilator")
        harness.run(catalogue.entry(core).bench(run.config), [], "native")
        peaks = []
        for repeats in (2, 2 * LONGER):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                peaks.append(
                    pool.submit(_peak_megabytes, core, run.config, list(run.steps), repeats).result()
                )
        rows.append((core, f"{peaks[0]:.0f}", f"{peaks[1]:.0f}", f"{peaks[1] / peaks[0]:.2f}"))
    return rows


def _peak_megabytes(core: str, config: Any, steps: list[Step], repeats: int) -> float:
    bench = catalogue.entry(core).bench(config)
    again = [step for step in steps if isinstance(step, Send)] * (repeats - 1)
    harness.run(bench, steps + again, "native", keep={stream.name: 0 for stream in bench.interface.streams})
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


PARTS: dict[str, Callable[[Sequence[str]], Rows]] = {
    part.__name__: part
    for parts in (
        (area, silicon, switching, speed, openhdemg, motor_units),
        (memory, recordings, long_runs, host, delay),
    )
    for part in parts
}


def benchmark(
    cores: Sequence[str] = (), parts: Sequence[str] = (), *, resume: bool = False
) -> Iterator[tuple[str, Rows]]:
    """Each part's method and table, as it is finished.

    Each table is kept in the cache. With `resume`, one that was made from the very same inputs stands.
    """
    cores = [catalogue.entry(core).name for core in cores] or [entry.name for entry in catalogue.cores()]
    for name in parts or PARTS:
        # Only area can be measured without a recording.
        chosen = [core for core in cores if name == "area" or catalogue.entry(core).example]
        key = f"bench/{cache.digest(_inputs.of_myogate(), name, *chosen)}"
        method = f"{name}: {inspect.getdoc(PARTS[name])}"
        if resume and cache.is_filled(key):
            method += "\nIts inputs are unchanged, so these figures are those of an earlier run."
        folder = cache.folder(key, partial(_measure, name, chosen), lambda _: resume)
        yield method, [tuple(row) for row in json.loads((folder / "rows.json").read_text())]


def _measure(part: str, cores: Sequence[str], folder: Path) -> None:
    (folder / "rows.json").write_text(json.dumps(PARTS[part](cores)))
