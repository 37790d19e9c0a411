"""What `decompose` and the study of `units` share: the core's settings, and the units' part of a report."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from myogate.host.analysis import activity
from myogate.host.analysis.activity import Span
from myogate.host.grid import Grid, Layout
from myogate.host.recording import Recording, spell_channels
from myogate.host.reports import unit_plots
from myogate.host.reports.findings import Plot, Table
from myogate.host.units import velocity
from myogate.host.units.calibration import Stretch
from myogate.host.units.decoder import Decoder
from myogate.host.units.trains import Rhythm
from myogate.host.units.velocity import Potentials
from myogate.host.units.windows import Values
from myogate.run.study import auxiliary
from myogate.run.study.job import DEFAULT_BAND_HZ, Options
from myogate.run.study.survey import grids_of
from myogate.spec.front_end import DECIMATIONS
from myogate.spec.units import MAX_UNITS, UnitsConfig

EXAMPLE_FIRINGS = "65-69"
"""The example's channels with the firings that its maker's software found."""
LONGEST_S = 120.0
"""Of a calibration, and of the part that potentials are averaged over. Longer adds time and no accuracy."""
_USUAL_HZ = 2048
_FASTEST_HZ = 3000
"""After decimation. Above it, the taps could not lie a millisecond apart, so software resamples first."""


def config_for(
    recording: Recording, settings: Mapping[str, Any], band: Sequence[float] | None = None
) -> UnitsConfig:
    """The core that a decoder is made for: by default, one that decimates the recording to about 2 kHz."""
    own_hz = recording.rate_hz if recording.rate_hz <= _FASTEST_HZ * max(DECIMATIONS) else _USUAL_HZ
    rate_hz = UnitsConfig.convert("sample_rate_hz", settings.get("sample_rate_hz", own_hz))
    decimation = min(DECIMATIONS, key=lambda count: abs(math.log(rate_hz / count / _USUAL_HZ)))
    decimation = UnitsConfig.convert("decimation", settings.get("decimation", decimation))
    band_hz = DEFAULT_BAND_HZ[0], min(DEFAULT_BAND_HZ[1], math.floor(0.45 * rate_hz / decimation))
    defaults = {"sample_rate_hz": rate_hz, "decimation": decimation, "band_hz": band_hz, "units": MAX_UNITS}
    chosen = {**defaults, **settings, **({} if band is None else {"band_hz": tuple(band)})}
    return UnitsConfig.from_settings(chosen | {"clock_hz": UnitsConfig.AMPLE_CLOCK_HZ})


def busiest(span_s: Span, times_s: Values, weights: Values | None = None) -> Span:
    """The `LONGEST_S` of a longer span that hold most of these times, or most of their weight."""
    if span_s[1] - span_s[0] <= LONGEST_S:
        return span_s
    counts = np.histogram(times_s, np.arange(span_s[0], span_s[1] + 1e-9), weights=weights)[0]
    start_s = span_s[0] + int(np.convolve(counts, np.ones(round(LONGEST_S)), "valid").argmax())
    return start_s, start_s + LONGEST_S


def loudest(recording: Recording, columns: Sequence[int], span_s: Span) -> Span:
    """The `LONGEST_S` in which the muscle is active for longest, whatever its artefacts."""
    if span_s[1] - span_s[0] <= LONGEST_S:
        return span_s
    level = activity.emg_level(recording, columns[:: max(1, len(columns) // 8)], span_s, None)
    values = np.nan_to_num(level.values)
    return busiest(span_s, level.times_s, np.minimum(values, np.quantile(values, 0.95)))


def grids_for(recording: Recording, options: Options, listed: Sequence[int]) -> tuple[Grid, ...]:
    """Without a grid, `--ied` makes one row of the listed channels."""
    gridless = options.grid.lower() == "none" if options.grid else not recording.grids
    if options.ied_mm and gridless:
        return (Layout(len(listed), 1, options.ied_mm).grid("the row", listed),)
    return tuple(
        grid for grid in grids_of(recording, options.grid, options.ied_mm) if {*grid.channels} & {*listed}
    )


@dataclass(frozen=True, eq=False)
class Review:
    """`units` is a table with a row for each, and `sections` are for the report."""

    units: dict[str, list[Any]]
    lines: list[str]
    sections: list[Plot | Table]

    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.units, row, strict=True)) for row in zip(*self.units.values(), strict=True)]


def review(
    recording: Recording,
    columns: Sequence[int],
    span_s: Span,
    options: Options,
    config: UnitsConfig,
    decoder: Decoder,
    firings: Mapping[int, Values],
    origin: str,
    lost: Mapping[int, Sequence[Span]] = {},
) -> Review:
    """Of `firings`, which came from `origin`. `columns` are the decoder's channels in use."""
    grids = grids_for(recording, options, columns)
    stretch = Stretch.of(recording, columns, busiest(span_s, np.concatenate(list(firings.values()))), config)
    peaks = [stretch.frames(firings[u.unit] + (u.delay - u.latency) / config.rate_hz) for u in decoder.units]
    found = Potentials(stretch.values, columns, peaks, config.rate_hz)
    velocities = {unit.unit: found.velocity(n, grids) for n, unit in enumerate(decoder.units)}
    rhythms = [
        Rhythm.of(np.rint(each * config.rate_hz).astype(int), config.rate_hz) for each in firings.values()
    ]
    units: dict[str, list[Any]] = {
        "unit": list(firings),
        **{name: [getattr(each, name) for each in rhythms] for name in ("firings", "rate_hz", "variation")},
        **{name: [getattr(each, name) for each in decoder.units] for name in ("sil", "pnr_db", "agreement")},
        "latency_ms": [1000 * unit.latency / config.rate_hz for unit in decoder.units],
        "cv_m_s": [each.cv_m_s for each in velocities.values()],
        "cv_error_m_s": [each.error_m_s for each in velocities.values()],
        "cv_channels": [spell_channels(each.channels) for each in velocities.values()],
        "cv_reason": [each.reason for each in velocities.values()],
    }
    if lost:
        shares = (
            sum(end - start for start, end in spans) / (span_s[1] - span_s[0]) for spans in lost.values()
        )
        units["lost_share"] = list(shares)

    force = None
    if (column := auxiliary.column_of(recording, options.aux)) is not None:
        shown = auxiliary.of(recording, column, span_s, None, None)
        force = textwrap.fill(shown.name, 16), shown.course
    down = unit_plots.panel_rows(len(firings))
    grid = grids[0] if grids else Layout(len(columns), 1, 1).grid("", columns)
    sections: list[Plot | Table] = [
        Plot(
            "Firings",
            f"From {origin}." + " Grey: the unit was lost." * bool(lost),
            partial(unit_plots.raster, span_s=span_s, firings=firings, lost=lost, force=force),
            2 + 1.2 * bool(force) + 0.16 * len(firings),
        ),
        Table("Units", _TABLE, units),
        Plot(
            "Discharge rates",
            "A dot for each interval, and the median of seven. They are software, from those firings.",
            partial(unit_plots.rates, span_s=span_s, firings=firings),
            0.6 + 1.4 * down,
        ),
        Plot(
            "Potentials",
            "Software: each unit's mean single differentials down the columns, over "
            f"{2000 * velocity.REACH_S:g} ms, less the other units. The row of its velocity is in colour.",
            partial(
                unit_plots.potentials,
                found=found,
                grid=grid,
                velocities=velocities,
                unit=decoder.form.step_unit,
            ),
            2.8 * down,
        ),
    ]
    done = Review(units, [], sections)
    advice = ["for each unit's velocity, give --grid ROWSxCOLUMNS and --ied"] * (not grids)
    return replace(done, lines=[*map(_line, done.rows()), *advice])


_TABLE = (
    "The variation is that of the intervals. SIL, the pulse-to-noise ratio and the agreement are software's, "
    "on firings of the calibration that were left out of the fit. The latency is from the potential's peak "
    "to the frame that completes the event. The velocity is software, with its standard error and its row."
)


def _line(unit: Mapping[str, Any]) -> str:
    text = f"unit {unit['unit']}: {unit['firings']:,} firings"
    if math.isfinite(unit["rate_hz"]):
        text += f", {unit['rate_hz']:.1f} a second, varying by {unit['variation']:.0%}"
    if "lost_share" in unit:
        text += f"; lost {unit['lost_share']:.0%} of the time"
    else:
        text += f"; SIL {unit['sil']:.2f}, PNR {unit['pnr_db']:.0f} dB, agreement {unit['agreement']:.0%}"
    if unit["cv_reason"]:
        return text + f"; no velocity ({unit['cv_reason']})" * (unit["cv_reason"] != velocity.NO_GRID)
    return f"{text}; {unit['cv_m_s']:.2f} m/s on {unit['cv_channels']}"
