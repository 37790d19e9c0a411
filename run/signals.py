"""`myogate test-signal`: an EMG with a known answer, as a recording or as a file."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myogate.host.files import staging
from myogate.host.grid import Layout
from myogate.host.recording import Recording
from myogate.host.reports.results import write_csv
from myogate.model.emg import EmgSettings, generate, motor_units
from myogate.run.design import Overrides, parse_overrides
from myogate.spec.config import spell
from myogate.spec.errors import InputError


def default_settings() -> list[str]:
    """As `--set` takes them."""
    return [f"{name}={spell(value)}" for name, value in EmgSettings().settings().items()]


def synthetic_recording(settings: EmgSettings) -> Recording:
    """The electrodes, then the known velocity and where the muscle is active (1 or 0)."""
    samples = generate(settings)
    times_s = np.arange(len(samples)) / settings.sample_rate_hz
    layout = Layout(settings.electrodes, settings.columns, settings.ied_mm)
    return Recording(
        name="a test signal",
        samples=np.column_stack([samples, settings.velocity(times_s), settings.active(times_s)]),
        rate_hz=settings.sample_rate_hz,
        labels=(*(f"EMG{number}" for number in range(1, samples.shape[1] + 1)), "true_cv", "active"),
        units=(*["uV"] * samples.shape[1], "m/s", "flag"),
        grids=(layout.grid("grid", range(samples.shape[1])),) if settings.columns > 1 else (),
    )


def known_firings(settings: EmgSettings) -> dict[str, NDArray[Any]]:
    """A row for each: its `unit` from 1, `t_s` at the innervation zone, and `cv_m_s`."""
    units = motor_units(settings)
    times_s = np.concatenate([unit.firings_s for unit in units])
    numbers = np.repeat(np.arange(len(units)), [len(unit.firings_s) for unit in units])
    speeds = settings.velocity(times_s) + np.array([unit.offset_m_s for unit in units])[numbers]
    return {"unit": numbers + 1, "t_s": times_s.round(6), "cv_m_s": speeds.round(4)}


def firings_path(path: str | Path) -> Path:
    """Where a grid's known firings are written."""
    return Path(path).with_suffix(".firings.csv")


def write_test_signal(path: str | Path, overrides: Overrides = ()) -> EmgSettings:
    """Write a CSV file that says its own rate and units, and for a grid another with its firings.

    An existing file is never replaced.
    """
    path, settings = Path(path), EmgSettings.from_settings(parse_overrides(overrides))
    if path.suffix.lower() != ".csv":
        raise InputError(f"a test signal is written as CSV: name a file that ends in .csv, not {path.name}")
    is_grid = settings.columns > 1
    for taken in filter(Path.exists, (path, firings_path(path))[: 1 + is_grid]):
        raise InputError(f"{taken} exists, and a recording is never overwritten: choose another -o")
    recording = synthetic_recording(settings)
    columns = {"time [s]": np.arange(len(recording.samples)) / recording.rate_hz}
    for label, unit, values in zip(recording.labels, recording.units, recording.samples.T, strict=True):
        columns[f"{label} [{unit}]"] = values.round(4)
    with staging(path.parent) as scratch:
        write_csv(scratch / path.name, columns)
        if is_grid:
            write_csv(scratch / firings_path(path).name, known_firings(settings))
    return settings
