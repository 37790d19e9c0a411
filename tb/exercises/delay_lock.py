"""`delay-lock`: a travelling wave for long enough to lock on it, then a window of full-scale noise."""

import math

from numpy.random import Generator

from myogate.spec.delay_lock import DelayLockConfig
from myogate.tb.exercises.common import Codes, full_scale, read_out, travelling
from myogate.tb.steps import Probe, Send, Step


def exercise(config: DelayLockConfig, random: Generator) -> list[Step]:
    window, peak = config.epoch_samples, 2 ** (config.sample_bits - 1) - 1
    lag = config.starts[0] * random.uniform(0.9, 1.1)
    length = window * math.ceil(0.75 / config.epoch_s) + config.trailing_samples + 2
    interface = config.interface()
    pins = [Probe(pin.name) for pin in interface.pins if pin.name in ("ok", "locked", "lag", "dac_a_pdm")]
    return [
        _send(travelling(random, peak, length, 2, lag, round(config.sample_rate_hz / 200))),
        *read_out(interface),
        *pins,
        _send(full_scale(random, config.sample_bits, window, 2)),
        *read_out(interface),
        *pins,
    ]


def _send(codes: Codes) -> Send:
    return Send("samples", {"a": codes[:, 0], "b": codes[:, 1]})
