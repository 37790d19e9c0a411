"""What a netlist runs: the first run that `sim` would make, on the hardware that would be built."""

import dataclasses
from typing import Any

from myogate.run.design import Design, load
from myogate.run.sim import Source, prepare
from myogate.run.study._stand_in import stand_in
from myogate.run.study.entry import Run
from myogate.run.study.job import Options
from myogate.spec.errors import InputError

_SLOW_CLOCK_HZ = 100e3
"""At most this fast, a netlist runs ten seconds of the example in about as long as its excerpt at 1 MHz."""


def stimulus(
    design: Design[Any],
    recording: Source = None,
    options: Options = Options(),
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Run[Any]:
    """With its `job`, and its steps as a list. A design that the example does not suit gets a test signal."""
    entry = design.entry
    if entry.prepare is None:
        raise InputError(f"{entry.name} needs an entry with `prepare`, to give its netlist something to run")
    design = _with_its_own_waits(design)

    def first(recording: Source, options: Options) -> Run[Any]:
        assert entry.prepare is not None
        job = prepare(design, recording, options, rate_hz, unit)
        run = entry.prepare(job)[0]
        return dataclasses.replace(run, steps=list(run.steps), job=run.job or job)

    if recording is not None or entry.example is None:
        return first(recording, options)
    try:
        if options.start_s is not None or options.duration_s is not None:
            return first(None, options)
        slow = _fastest(design).for_bench().clock_hz <= _SLOW_CLOCK_HZ
        slow &= entry.config.convert("clock_hz", design.settings.get("clock_hz", 1)) <= _SLOW_CLOCK_HZ
        start_s, duration_s = (slow and entry.example.tour_s) or entry.example.excerpt_s
        epoch_s = entry.config.convert("epoch_s", own) if (own := design.settings.get("epoch_s")) else 0
        duration_s = max(duration_s, 2.1 * (options.epoch_s or epoch_s))
        return first(None, dataclasses.replace(options, start_s=start_s, duration_s=duration_s))
    except InputError as error:
        if made := stand_in(design, options, str(error)):
            try:
                return first(*made)
            except InputError:
                pass  # The example was not at fault.
        raise error from None


def _fastest(design: Design[Any]) -> Any:
    kind = design.entry.config
    return kind.from_settings({"clock_hz": kind.AMPLE_CLOCK_HZ, **design.settings})


def _with_its_own_waits(design: Design[Any]) -> Design[Any]:
    """A bench may choose the clock, but not shorten the waits: their counters are a part of the area."""
    config = _fastest(design)
    waits = config.bench_settings().keys() - {"clock_hz"} - design.settings.keys()
    return load(design, {name: getattr(config, name) for name in waits})
