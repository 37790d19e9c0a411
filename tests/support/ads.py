"""Benches and stimuli that the tests of ads-chain share, so that few Verilator builds are needed."""

import functools

import numpy as np

from myogate.model.ads_chain import LEVELS_PER_COUNT
from myogate.run.cores.ads_chain import ENTRY
from myogate.spec.ads_chain import AdsChainConfig
from myogate.tb.steps import Send

FOUR_CHIPS = {"chips": 4, "sample_rate_hz": 4000, "lead_off": True}
EXTREMES = [0x7FFFFF, -0x800000, -1, 0, 1, 0x555555, -0x555556, -0x400000]


@functools.cache
def rig(**settings):
    """A configuration with short waits, at gain 1 and the slowest clock unless given, and its bench."""
    settings = {"gain": 1, "power_up_s": 0, "reference_s": 0, **settings}
    config = AdsChainConfig(**settings)
    if "clock_hz" not in settings:
        config = config.for_bench()
    return config, ENTRY.bench(config)


def four_chips():
    """Myolink's module, on a clock that reads it at up to 4 kHz."""
    return rig(**FOUR_CHIPS)


def random_codes(config, frames, seed=0):
    """Full-scale noise, with the extreme codes at the start and end of a chain's frame."""
    codes = np.random.default_rng(seed).integers(-(2**23), 2**23, (frames, config.channels))
    codes[0, :8] = codes[-1, -8:] = EXTREMES
    return codes


def play(codes, wait=True, **fields):
    """Voltages that give `codes` at gain 1."""
    return Send("electrodes", {"level": np.ravel(codes) * LEVELS_PER_COUNT, **fields}, wait)


def frames(trace, config, field="sample"):
    return trace["samples"][field].reshape(-1, config.channels)
