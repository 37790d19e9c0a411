"""`myogate decompose`: a decoder for the core `units`, made in software."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from myogate.host.files import refuse_overwriting, staging
from myogate.host.recording import Recording, spell_channels
from myogate.host.reports import results
from myogate.host.reports.report import Shown, write_report
from myogate.host.units.calibration import Calibration, calibrate
from myogate.host.units.decoder import FILE_NAME, Decoder
from myogate.host.units.firings import read_firings
from myogate.run import sim
from myogate.run.design import Overrides, load
from myogate.run.study import _motor_units, auxiliary, example
from myogate.run.study.job import Options
from myogate.spec.errors import InputError
from myogate.spec.front_end import MAX_CHANNELS

FORMAT = 1
ORIGIN = "software, not the Verilog"
_OUTPUTS = (FILE_NAME, "firings.csv", "summary.json", "report.html")


@dataclass(frozen=True)
class Decomposition(Shown):
    """`rows` is firings.csv by column: the firings that the `decoder` was fitted to."""

    title: str
    lines: tuple[str, ...]
    decoder: Decoder
    rows: dict[str, Any]
    summary: dict[str, Any]


def decompose(
    recording: sim.Source = None,
    output: str | Path | None = None,
    options: Options = Options(),
    overrides: Overrides = (),
    *,
    firings: str | Path | None = None,
    seed: int = 0,
    rate_hz: float | None = None,
    unit: str | None = None,
) -> Decomposition:
    """Find motor units in a recording, or take their `firings`, and fit the core's filters to them.

    `firings` is a CSV file, a file or module of openhdemg's, or channels of the recording. `overrides` are
    settings of `units`. The same `seed` gives the same units.
    """
    design = load("units", overrides)
    _check(design.entry, options, seed, output, (recording, firings))
    source = sim.open_recording(recording, rate_hz, unit, **options.reading)
    if recording is None and options.aux is None:
        options = dataclasses.replace(options, aux=example.FORCE_CHANNEL)
    config = _motor_units.config_for(source, design.settings, options.band)
    given = None if firings is None else read_firings(firings, source)
    columns = _columns(source, options, firings)
    _motor_units.grids_for(source, options, columns)  # A wrong --grid is refused before the long work.
    asked_s = sim.span_of(source, options.start_s, options.duration_s)
    if given is None:
        span_s = _motor_units.loudest(source, columns, asked_s)
    else:
        span_s = _motor_units.busiest(asked_s, np.concatenate(list(given.values())))

    found = calibrate(source, columns, span_s, config, given, seed)
    used = [columns[place] for place in found.decoder.form.used]
    review = _motor_units.review(source, used, span_s, options, config, found.decoder, found.firings, ORIGIN)
    name = "the example" if recording is None else source.name
    title = f"A decoder from {name}, {span_s[0]:g} to {span_s[1]:.5g} s"
    warnings = [*source.warnings, *found.warnings]
    if span_s != asked_s:
        warnings.append(
            f"it took the busiest {_motor_units.LONGEST_S:g} s: choose others with --start and --duration"
        )
    how = "found blindly" if firings is None else f"from the firings of {firings}"
    lines = (
        f"from {ORIGIN}",
        f"{len(found.firings)} motor unit{'s' * (len(found.firings) > 1)} on {len(used)} channels, {how}",
        *review.lines,
        *_losses(found),
        *(f"warning: {warning}" for warning in warnings),
    )
    summary = {
        "format": FORMAT,
        "origin": ORIGIN,
        "recording": {"name": source.name, "credit": source.credit, "rate_hz": source.rate_hz}
        | {"channels": found.decoder.form.channels, "t_start_s": span_s[0], "t_end_s": span_s[1]},
        "options": dataclasses.asdict(options) | {"firings": firings and str(firings), "seed": seed},
        "settings": config.settings(),
        "versions": sim.versions("model"),
        "warnings": warnings,
        "channels_left_out": found.left_out,
        "units_dropped": found.dropped,
        "units": review.rows(),
    }
    numbers = np.repeat(list(found.firings), [len(each) for each in found.firings.values()])
    rows = {"unit": numbers, "t_s": np.concatenate(list(found.firings.values()))}
    done = Decomposition(title, lines, found.decoder, rows, results.plain(summary))
    if output is not None:
        with staging(Path(output)) as scratch:
            (scratch / FILE_NAME).write_text(found.decoder.text(), encoding="utf-8")
            results.write_csv(scratch / "firings.csv", rows)
            results.write_json(scratch / "summary.json", done.summary)
            notes = [f"Recording: {source.credit or source.name}. {source.rate_hz:g} Hz."]
            write_report(scratch / "report.html", title, lines, notes, review.sections, simulated=False)
    return done._showing(review.sections[:1].copy)


def _check(
    entry: Any, options: Options, seed: int, output: str | Path | None, inputs: Sequence[object]
) -> None:
    for flag, value in (
        ("--engine", options.engine),
        ("--waves", options.waves),
        ("--decoder", options.decoder),
    ):
        if value:
            raise InputError(
                f"{flag} does not apply to decompose, which is software: it is for myogate sim units"
            )
    sim.check_options(entry, options)
    if not 0 <= seed < 2**32:
        raise InputError(f"--seed must be 0 to {2**32 - 1}, not {seed}")
    refuse_overwriting(inputs, output, _OUTPUTS)


def _columns(source: Recording, options: Options, firings: str | Path | None) -> list[int]:
    """By default those of the one grid, or else all the EMG."""
    others = {auxiliary.column_of(source, options.aux)}
    if isinstance(firings, str) and not Path(firings).exists():
        others |= set(source.select(firings))
    if [text.lower() for text in options.channels] not in ([], ["auto"]):
        columns = [column for text in options.channels for column in source.select(text)]
    elif len(grids := _motor_units.grids_for(source, options, source.emg)) > 1:
        lists = " or ".join(spell_channels(sorted(grid.channels)) for grid in grids)
        raise InputError(f"{source.name} has {len(grids)} grids: choose with --channels, as {lists}")
    else:
        columns = [
            column for column in (sorted(grids[0].channels) if grids else source.emg) if column not in others
        ]
    if len(set(columns)) < len(columns):
        raise InputError("--channels lists a channel twice")
    if not 0 < len(columns) <= MAX_CHANNELS:
        raise InputError(
            f"a decoder takes 1 to {MAX_CHANNELS} channels, not {len(columns)}: choose with --channels"
        )
    return columns


def _losses(found: Calibration) -> list[str]:
    lines = [f"unit {number} is dropped: it {why}" for number, why in found.dropped.items()]
    for why in dict.fromkeys(found.left_out.values()):
        channels = [number - 1 for number, own in found.left_out.items() if own == why]
        lines.append(f"left out ({why}): channel{'s' * (len(channels) > 1)} {spell_channels(channels)}")
    return lines
