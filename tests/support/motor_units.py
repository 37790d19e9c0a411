"""Grids with known firings, and the agreement of a run's firings with them."""

import dataclasses
import functools

import numpy as np

import myogate
from myogate.host.units import trains
from myogate.host.units.calibration import calibrate
from myogate.host.units.firings import read_firings
from myogate.model.emg import EmgSettings, motor_units
from myogate.run.signals import synthetic_recording
from myogate.run.study import _motor_units
from myogate.run.study.example import example_recording

SMALL = EmgSettings(electrodes=8, columns=2, units=3, duration_s=6, zone_mm=-10, noise_uv=5, seed=1)
HALF_S = 16.25


def known(settings):
    return {number: unit.firings_s for number, unit in enumerate(motor_units(settings), 1)}


@functools.cache
def small(**changes):
    """A recording of 16 channels, its units' firings, and a decoder from those of its first 4 s."""
    settings = dataclasses.replace(SMALL, **changes)
    recording = synthetic_recording(settings)
    return recording, known(settings), fitted(recording, known(settings), (0, 4))


def fitted(recording, firings, span_s, seed=0, **settings):
    config = _motor_units.config_for(recording, settings)
    return calibrate(recording, recording.emg, span_s, config, firings, seed).decoder


def makers():
    return read_firings("65-69", example_recording())


def saved(decoder, folder):
    (path := folder / "decoder.json").write_text(decoder.text())
    return path


def run(recording, decoder, folder, span_s=(0, None), engine="model", output=None, overrides=(), **options):
    duration_s = span_s[1] and span_s[1] - span_s[0]
    options = myogate.Options(
        decoder=saved(decoder, folder), engine=engine, start_s=span_s[0], duration_s=duration_s, **options
    )
    return myogate.simulate("units", recording, output, options, overrides)


def trusted(rows, unit):
    return np.asarray(rows["t_s"])[(np.asarray(rows["unit"]) == unit) & (np.asarray(rows["lost"]) == 0)]


def agreement(first_s, second_s, span_s, shift=0, rate_hz=2048):
    """In %, within a frame. With `shift=None`, the two may mark a potential at different points."""
    first, second = (
        np.rint(t[(t >= span_s[0]) & (t < span_s[1])] * rate_hz).astype(int) for t in (first_s, second_s)
    )
    return 100 * trains.agreement(first, second, rate_hz, shift)


def changed(recording, change):
    """With `change(samples)` applied to a copy of its samples."""
    samples = np.array(recording.samples[:], float)
    change(samples)
    return dataclasses.replace(recording, samples=samples)
