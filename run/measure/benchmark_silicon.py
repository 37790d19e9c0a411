"""Area and power in standard cells, and how much the velocity cores switch on an FPGA."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from myogate.gen import families
from myogate.gen.silicon import liberty
from myogate.gen.silicon.gates import for_fpga
from myogate.gen.silicon.timing import opensta
from myogate.gen.verilog import emit
from myogate.hdl.cv.plain_counters import LAGS, PlainCounters
from myogate.model.plain_counters import PlainCountersModel
from myogate.run import catalogue
from myogate.run.asic import asic
from myogate.run.delivery.datasheet import Rows
from myogate.run.design import load
from myogate.run.silicon.measurement import Measurement, measure, real_seconds
from myogate.run.silicon.stimulus import stimulus
from myogate.run.sim import measures_velocity
from myogate.run.study import example
from myogate.run.study.job import Options
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.errors import ToolError
from myogate.tb import cells
from myogate.tb import switching as counting
from myogate.tb.bench import Bench
from myogate.tb.chips.rc_comparators import RcComparators

log = logging.getLogger(__name__)

_CORE = "delay-lock"
_PAPERS_HZ = 6250
"""The rate at which the paper recorded people."""
_SETTINGS = {"bitstream": {"sample_rate_hz": _PAPERS_HZ}}
"""It would take a recording at its own rate, at which its steps are too coarse."""
_PUBLISHED = (
    *("  as published (Koutsos 2016: another library, placed and measured)", "10,000"),
    *("", "0.554", "1", "", ""),
)


def plain_form(library: liberty.Library, rate_hz: int = _PAPERS_HZ) -> Measurement:
    """On the EMG and at the thresholds that the preset `asic` gets."""
    run = stimulus(load(_CORE, {"preset": "asic", "sample_rate_hz": rate_hz, "clock_hz": rate_hz}))
    window, threshold = run.config.epoch_samples, run.config.threshold
    core = PlainCounters(rate_hz, window)
    chips = (RcComparators(run.config),)
    bench = Bench(core, lambda: PlainCountersModel(core.interface, LAGS, window, threshold), chips)
    return measure(bench, "plain-counters", list(run.steps), library)


def silicon(cores: Sequence[str]) -> Rows:
    """In Debian's OSU 0.35 um cells at 3.3 V, as `myogate asic` estimates them, on 10 s of the example's
    contraction. The plain form is the paper's 40 counters and its tree of comparisons, in the same cells."""
    rows: Rows = [("Design", "Clock (Hz)", "Flip-flops", "mm2", "uW", "of it the clock", "uW / plain form's")]
    if _CORE not in cores:
        return rows
    try:
        library, _ = liberty.read(), opensta()
    except ToolError as error:
        log.warning("%s", error)
        return rows
    plain = plain_form(library).figures

    def row(title: str, found: Mapping[str, Any]) -> tuple[str, ...]:
        powers = found["power_uw"], found["power_parts_uw"]["clock"], found["power_uw"] / plain["power_uw"]
        sizes = f"{found['clock_hz']:,.0f}", f"{found['flip_flops']:,}", f"{found['area_um2'] / 1e6:.4f}"
        return title, *sizes, *(f"{each:.2f}" for each in powers)

    for preset in catalogue.entry(_CORE).presets:
        rows.append(row(f"{_CORE}, preset {preset}", asic(_CORE, overrides={"preset": preset}).report))
    slowed = plain_form(library, round(DelayLockConfig.sample_rate_hz)).figures
    return [*rows, row("The plain form", plain), row("  at the loop's rate", slowed), _PUBLISHED]


def switching(cores: Sequence[str]) -> Rows:
    """Each velocity core's iCE40 netlist at its slowest legal clock, on 2 s of one row of the example.
    Net changes leave out the clock, glitches and the inside of RAMs. They are no figure in watts."""
    rows: Rows = [("Core", "Slowest clock (Hz)", "Flip-flops", "Flip-flops x clock", "Net changes per s")]
    options = Options(channels="34-29", ied_mm=example.IED_MM, start_s=10, duration_s=2)
    for core in (core for core in cores if measures_velocity(catalogue.entry(core))):
        # As a recording of the user's, the example gets no calibration at rest.
        run = stimulus(load(core, _SETTINGS.get(core, {})), example.example_recording(), options)
        bench, steps, clock_hz = catalogue.entry(core).bench(run.config), list(run.steps), run.config.clock_hz
        log.info("Synthesising and running %s", core)
        gates = for_fpga(emit(bench.core, "core"), "core", families.named("ice40"))
        counted = counting.switching(bench, gates, cells.library("ice40"), steps)
        seconds = real_seconds(steps, run.config.input_feed(), counted.clocks, clock_hz)
        flip_flops = sum(each.cell.startswith("SB_DFF") for each in gates.instances)
        numbers = clock_hz, flip_flops, flip_flops * clock_hz, sum(counted.changes.values()) / seconds
        rows.append((core, *(f"{each:,.0f}" for each in numbers)))
    return rows
