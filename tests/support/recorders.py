"""Benches and stimuli that the tests of the recorder share, so that few Verilator builds are needed."""

import functools

import numpy as np

from myogate.model.ads_chain import LEVELS_PER_COUNT
from myogate.run.cores.recorder import ENTRY
from myogate.spec.recorder import PRESETS, RecorderConfig
from myogate.tb import harness
from myogate.tb.steps import Drive, Read, Send, Settle, Wait, Write

FORCE = {"aux_channels": [7], "aux_labels": ["force"], "aux_units": ["N"], "aux_per_volt": [250]}
NO_WAITS = {"gain": 1, "power_up_s": 0, "reference_s": 0}
START = Write("send", 7)
COUNTS = [Settle(), Read("lost_frames"), Read("lost_packets"), Read("dropped")]


@functools.cache
def one_chip():
    """An array and a force channel at up to 4 kHz, with a counter that soon wraps."""
    settings = {"chips": 1, "arrays": 1, "epoch_s": 0.125, "lead_off": True, "first_frame": 2**32 - 20}
    config = RecorderConfig(
        **settings, **FORCE, **NO_WAITS, clock_hz=6.144e6, baud=1_536_000, fifo_bytes=1024
    )
    return config, ENTRY.bench(config)


@functools.cache
def full_size(preset=None, **settings):
    """Unless `settings` say otherwise, 128 channels and 4 arrays at the real clock and bit rate."""
    config = RecorderConfig(**PRESETS.get(preset, {}) | NO_WAITS | {"epoch_s": 0.125} | settings)
    return config, ENTRY.bench(config)


def convert(codes, wait=True, **fields):
    """Voltages that give `codes` at gain 1."""
    fields = {name: np.ravel(values) for name, values in fields.items()}
    return Send("electrodes", {"level": np.ravel(codes) * LEVELS_PER_COUNT, **fields}, wait)


def noise(frames, channels, seed=0):
    return np.random.default_rng(seed).integers(-(2**23) + 1, 2**23 - 1, (frames, channels))


def wave(frames, channels, delay):
    """Smooth noise that takes `delay` frames from each channel to the next of its seven."""
    source = np.convolve(
        np.random.default_rng(3).normal(0, 3000, frames + 8 * delay), np.hanning(3 * delay), "same"
    )
    starts = [(7 - channel % 7) * delay for channel in range(channels)]
    return np.column_stack([source[start : start + frames] for start in starts]).astype(np.int64)


def words(trace):
    return trace["samples"]["word"].reshape(len(trace["frames"]["frame"]), -1)


def check_pause(config, bench):
    """The budget's pause loses nothing, wherever in a frame it begins, and one a little longer is counted."""
    budget, period = config.budget(), config.interface().clocks_per_sample
    pause = round(budget.pause_s() * config.clock_hz)
    codes = (
        noise(budget.frames_held() + 12, config.channels) & ~0x808080
    )  # No byte is stuffed: longest packets.
    for moment, clocks in [*((period * n // 4, pause) for n in range(4)), (0, pause + 5 * period)]:
        steps = [Write("send", 1), convert(codes[:4]), convert(codes[4:], wait=False), Wait(moment)]
        steps += [Drive("host_pause", 1), Wait(clocks), Drive("host_pause", 0), *COUNTS]
        trace = harness.run(bench, steps, "native")
        (lost,) = trace.values("lost_frames")
        assert len(words(trace)) == len(codes) - lost and (lost > 0) == (clocks > pause)
