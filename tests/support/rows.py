"""Rows of electrodes as frames for `filter` and `array`, and the model's answers for them."""

import numpy as np

from myogate.host import frontend
from myogate.model import emg, reference
from myogate.model.array import ArrayModel
from myogate.spec.array import ArrayConfig
from myogate.spec.front_end import ADS1298_UV_PER_COUNT
from myogate.spec.reasons import Reason
from myogate.tb.steps import Send

FULL_SCALE = 2**23 - 1
ROW = [33, 32, 31, 30, 29, 28, 27]
"""The example's channels 34 to 28, as columns."""


def counts(microvolts):
    return np.clip(np.rint(microvolts / ADS1298_UV_PER_COUNT), -FULL_SCALE - 1, FULL_SCALE).astype(np.int64)


def fields(frames):
    return {"sample": frames.ravel(), "first": (np.arange(frames.size) % frames.shape[1] == 0).astype(int)}


def send(frames, wait=True):
    return Send("samples", fields(frames), wait)


def made_up(**settings):
    return emg.generate(emg.EmgSettings(**settings))


def estimates(microvolts, rate_hz=2048, **settings):
    """One array through the integer model."""
    config = ArrayConfig(clock_hz=480e6, sample_rate_hz=rate_hz, electrodes=microvolts.shape[1], **settings)
    return ArrayModel(config).feed("samples", fields(counts(microvolts)))["estimate"]


def reasons(found):
    return {Reason(code) for code in found["reason"]}


def mard_percent(microvolts, found, rate_hz=2048, ied_mm=8):
    """The valid estimates against maximum likelihood, filtered and computed in floating point."""
    signals = frontend.differences(frontend.band_pass(microvolts, (20, 400), rate_hz), "double")
    valid = found["ok"] == 1
    spans = zip(found["first_sample"][valid], found["length"][valid], strict=True)
    expected = [reference.likelihood_velocity(signals[at : at + n], ied_mm, rate_hz) for at, n in spans]
    return reference.mard_percent(found["cv_mm_s"][valid] / 1000, np.array(expected))
