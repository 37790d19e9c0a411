"""Signals and steps for the tests of `spectrum`."""

import numpy as np

from myogate.run.cores.spectrum import ENTRY
from myogate.spec.spectrum import SpectrumConfig
from myogate.tb.steps import Send


def bench(**settings):
    config = SpectrumConfig(**{"clock_hz": 480e6, **settings})
    config = config if "clock_hz" in settings else config.for_bench()
    return config, ENTRY.bench(config)


def send(counts, stimulus=(), restart=()):
    """`counts` has a row per frame. The marks are frame numbers."""
    counts = np.rint(counts).astype(np.int64).reshape(len(counts), -1)
    frame, place = np.divmod(np.arange(counts.size), counts.shape[1])
    marks = {"stimulus": np.isin(frame, stimulus), "restart": np.isin(frame, restart)}
    return Send("samples", {"sample": counts.ravel(), "first": place == 0, **marks})


def awkward(points, bits=24):
    """Blocks that strain the scaling: each is as loud, as faint or as lopsided as can be."""
    top, rng, n = 1 << bits - 1, np.random.default_rng(5), np.arange(points)
    squares = [np.sign(np.sin(2 * np.pi * k * n / points + 0.8)) * (top - 2) for k in (1, points // 8, 13.5)]
    return [
        rng.integers(-top, top, points),
        np.full(points, 7),
        np.where(n % 2, top - 1, -top),
        np.where(n == points // 2, top - 2, 1 - top),
        (n == points // 3) * 1,
        rng.integers(-2, 3, points) + top // 2,
        *squares,
    ]
