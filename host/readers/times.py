"""What a column of times or of sample numbers says: the rate, and where samples are missing."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from myogate.host.readers.contents import Contents
from myogate.host.samples import Pieces, Values
from myogate.spec.errors import InputError

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "usec", "micros", "microseconds"), 1e-6),
    "ns": 1e-9,
    "min": 60.0,
}
MOST_MISSING = 10
"""A file is refused if its gaps are this many times as long as its samples."""

_TIME = re.compile(
    r"(?:(?:elapsed|rel|relative|sample|unix|lsl|date) ?)?"
    r"(?:t|times?|time ?stamps?|zeit|temps|tempo|tiempo|tijd|elapsed|(seconds|secs?|ms|millis|micros))"
    r"(?: in)?(?: ?[\[(/] ?([^\])]*?) ?[\])]?| (\w+))?"
)


@dataclass(frozen=True, eq=False)
class Timing:
    """`places` holds each row's sample number, or is None where no sample is missing."""

    rate_hz: float | None = None
    places: NDArray[np.int64] | None = None
    warnings: tuple[str, ...] = ()


def time_unit(heading: str) -> str | None:
    """The unit in a heading that means time, which may be empty. None for any other heading."""
    heading = " ".join(heading[:100].casefold().replace("_", " ").split())
    if found := re.fullmatch(r"x ?\[(m?s)\]|time(m?s)", heading) or _TIME.fullmatch(heading):
        unit = next(filter(None, reversed(found.groups())), "")
        # `T [uV]` and `t 1` are channels.
        return unit if unit in SECONDS or not unit or not re.match(r"t\b", heading) else None
    return None


def is_ramp(values: Values) -> bool:
    """Whether a column without a heading rises as steadily as only time does."""
    if len(values) < 20 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    rises = steps[steps > 0]
    if (steps < 0).any() or len(rises) < len(steps) / 10:
        return False
    return bool(np.mean(np.abs(rises / np.median(rises) - 1) < 0.6) > 0.9)


def from_times(times: Values, unit: str, where: Callable[[int], str]) -> Timing:
    """Times may be rounded, and may skip samples. `where` names a row for a message."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        return Timing()
    # The rows on either side tell where a row without a time belongs.
    strides, elapsed = np.diff(known), times[known] - times[known[0]]
    steps = np.diff(elapsed)
    if (steps < 0).any():
        before, row = known[np.argmax(steps < 0) :][:2]
        raise InputError(
            f"{where(row)}: the time goes back from {times[before]:.10g} to {times[row]:.10g}: "
            "sort the rows, or save each trial in a file of its own"
        )
    if not 0 < elapsed[-1] < 1e30:
        return Timing()
    step, slack = _usual_step(steps / strides, times[known])
    excess = steps - strides * step
    uneven = np.abs(excess) > slack
    early = uneven & (excess < 0)
    if (early.any() or (uneven.any() and (steps == 0).any())) and _even_but_for_digits(known, times[known]):
        return Timing(_rate(known, elapsed, np.zeros_like(known), unit))
    lost = np.where(uneven & (excess > 0), np.rint(excess / step), 0)
    if np.mean(uneven & ((excess < 0) | (np.abs(excess / step - lost) > 0.25))) > 0.02 or not step > 0:
        return Timing(warnings=(f"{where(0)}: the times are too uneven to give a rate or to show gaps",))
    if early.any() and abs(excess[uneven].sum()) <= step / 2:
        lost[:] = 0  # Late stamps, which the next ones make up for.
    elif early.any():
        before, row = known[np.argmax(early) :][:2]
        raise InputError(
            f"{where(row)}: the time goes from {times[before]:.10g} to {times[row]:.10g}, where the usual "
            f"step is {step:.4g}: remove the row that is repeated"
        )
    if lost.sum() > MOST_MISSING * len(times):
        before, row = known[np.argmax(lost) :][:2]
        raise InputError(
            f"{where(row)}: the time jumps from {times[before]:.10g} to {times[row]:.10g}, over "
            f"{MOST_MISSING} times the length of the rest: save each part in a file of its own"
        )
    skips = np.zeros(len(times), np.int64)
    skips[known[1:]] = lost
    places = np.arange(len(times)) + np.cumsum(skips)
    rate_hz = _rate(places[known], elapsed, np.cumsum(np.sign(skips))[known], unit)
    return Timing(rate_hz, places if skips.any() else None)


def from_counter(counts: Values) -> Timing:
    """Sample numbers, which may wrap around. If they do not count steadily, they say nothing."""
    steps = np.diff(counts)
    if not len(steps) or not (np.abs(counts) < 2**53).all():
        return Timing()
    step = np.median(steps)
    if step <= 0 or np.mean(steps == step) < 0.9:
        return Timing()
    period = counts.max() - counts.min() + step
    steps = np.rint(np.where(steps < 0, steps + period, steps) / step).clip(1)
    if (steps == 1).all() or steps.sum() > (MOST_MISSING + 1) * len(counts):
        return Timing()
    return Timing(places=np.cumsum([0, *steps]).astype(np.int64))


def timed(name: str, contents: Contents, timing: Timing) -> Contents:
    """The contents with their rows in true time. A rate that the file states must agree with its times."""
    rate_hz = contents.rate_hz or timing.rate_hz
    if rate_hz and timing.rate_hz and abs(rate_hz / timing.rate_hz - 1) > 0.01:
        raise InputError(f"{name} states {rate_hz:g} Hz, but its times give {timing.rate_hz:g} Hz: mend one")
    contents = replace(contents, rate_hz=rate_hz, warnings=contents.warnings + timing.warnings)
    if timing.places is None:
        return contents
    places = timing.places
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    pieces = np.column_stack([starts, places[starts], np.diff(starts, append=len(places))])
    warning = f"{name} skips {places[-1] + 1 - len(places):,} samples, which count as missing"
    return replace(contents, samples=Pieces(contents.samples, pieces), warnings=(*contents.warnings, warning))


def _usual_step(steps: Values, times: Values) -> tuple[float, float]:
    """The step between samples, and how far rounding or a clock's jitter may move one."""
    middle = float(np.median(steps))
    digit = next((10.0**-d for d in range(7) if np.allclose(times, times.round(d), rtol=0, atol=1e-9)), 0.0)
    # Rounded times step by two neighbouring multiples of the last digit. Rare long steps are gaps instead.
    rounded = np.mean(np.abs(np.abs(steps - middle) - digit) <= digit / 100) > 0.01
    digit = digit if rounded else 0.0
    step = float(steps[steps <= middle + max(middle / 2, 1.01 * digit)].mean()) or middle or 1.0
    return step, max(step / 2, 1.01 * digit)


def _even_but_for_digits(rows: NDArray[np.int64], times: Values) -> bool:
    """Whether the times lie on a line but for keeping a few significant digits, as MATLAB's csvwrite does."""
    decades = 10 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-3 * np.abs(times).max())))
    large = np.abs(times) >= decades
    for digits in range(4, 9):
        last = decades * 10.0 ** (1 - digits)
        if np.allclose((times / last)[large], np.rint(times / last)[large], rtol=0, atol=1e-4):
            line = np.polyval(np.polyfit(rows, times, 1, w=1 / last), rows)
            return bool((np.abs(times - line) <= 0.6 * last).all())
    return False


def _rate(places: NDArray[np.int64], elapsed: Values, stretch: NDArray[np.int64], unit: str) -> float | None:
    """The roundest rate that fits the times. Each stretch between gaps has an offset of its own."""
    sizes = np.bincount(stretch).clip(1)
    x, y = (values - (np.bincount(stretch, values) / sizes)[stretch] for values in (places, elapsed))
    if not x @ y > 0:
        return None
    slope = float(x @ y / (x @ x))
    if unit.casefold() in SECONDS:
        scales = [SECONDS[unit.casefold()]]
    else:
        # Without a unit, only one of s, ms and us gives a rate at which EMG is recorded. A step of 1 counts.
        scales = [scale for scale in (1, 1e-3, 1e-6) if 100 <= 1 / (slope * scale) < 100_000]
        scales = [] if abs(slope - 1) < 1e-9 else scales
    if not scales:
        return None
    rate = 1 / (slope * scales[0])
    doubt = rate * 2 * float(np.abs(y - slope * x).max()) / (slope * sizes.max())
    return next((round(rate, d) for d in range(4) if abs(round(rate, d) - rate) <= doubt), round(rate, 6))
