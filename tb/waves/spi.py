"""The rules that both converters' serial ports share."""

import numpy as np

from myogate.tb.waves.judge import Judge, merge
from myogate.tb.waves.results import Result
from myogate.tb.waves.wire import Times, Wire, following


def clock_rules(
    judge: Judge, name: str, clock: Wire, rises: Times, falls: Times, period_ns: float, width_ns: float
) -> list[Result]:
    """The period and the high and low times of a serial clock, from the edges that the chip acts on."""
    pin, edges = name.upper(), np.sort(np.concatenate([rises, falls]))
    return [
        judge.interval(f"{name}-period", clock.name, rises[:-1], rises[1:], f"{pin} period", period_ns),
        judge.interval(
            f"{name}-width", clock.name, edges[:-1], edges[1:], f"{pin} high or low time", width_ns
        ),
    ]


def mode_rule(judge: Judge, mode: int, clock: Wire, idle: Times, data: Wire | None, latches: Times) -> Result:
    """The clock is low at the `idle` times, and the data is steady at the edges that latch it."""
    high = (clock.before(idle) == 1) & (clock.after(idle) == 1)
    problem = f"the clock is high between frames; in SPI mode {mode} it idles low"
    parts = [judge.cases("spi-mode", clock.name, idle, idle, high, lambda _: problem, lacking="frame")]
    if not len(latches):
        return parts[0] if parts[0].failed else judge.skip("spi-mode", "the file has no serial clock pulse")
    if data is not None:
        moved = following(data.changes, latches) == latches
        broken = moved
        if judge.sample_ns:
            # One sample can hold both an edge and a legal change. The wrong mode puts most changes there.
            launches = clock.rises if mode else clock.falls
            launched = (following(data.changes, launches) == launches).sum()
            broken = moved & (moved.sum() > launched) & (2 * moved.sum() > len(data.changes))
        edge = "falling" if mode else "rising"
        text = f"the data changes on the {edge} clock edge, which latches it in SPI mode {mode}"
        parts.append(
            judge.cases(
                "spi-mode", data.name, latches, latches, broken, lambda _: text, lacking="bit", unsure=moved
            )
        )
    return merge(parts)
