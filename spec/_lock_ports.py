"""The streams, pins and registers of `delay-lock`."""

import math
from typing import TYPE_CHECKING

from myogate.spec._lock_constants import DELAY_ONE, MAX_LAG, SYNC_SAMPLES
from myogate.spec.interface import Field, Interface, Latency, Pin, Register, Stream, mirror
from myogate.spec.reasons import REASON_BITS

if TYPE_CHECKING:
    from myogate.spec.delay_lock import DelayLockConfig


def sample_stream(config: "DelayLockConfig") -> Stream:
    a = Field("a", config.sample_bits, "The upstream signal.", signed=True)
    b = Field("b", config.sample_bits, "The downstream signal.", signed=True)
    return Stream("samples", "in", "One sample of both signals.", (a, b))


def comparator_pins(config: "DelayLockConfig") -> tuple[Pin, ...]:
    doc = f"Through R to {{}}'s threshold, which has C to the signals' bias. R x C is {config.rc_s:.2g} s."
    enable = Pin("enable", "in", "0 holds the sample timer. Tie it to 1.", idle=1)
    return (
        *[enable] * (config.output == "stream"),
        Pin("comparator_a", "in", "1 while the upstream signal is above its threshold. Asynchronous."),
        Pin("comparator_b", "in", "1 while the downstream signal is above its threshold. Asynchronous."),
        *(Pin(f"dac_{side}_pdm", "out", doc.format(side.upper())) for side in "ab" if config.follows),
        Pin("sample_tick", "out", "1 for the clock in which the comparators are read."),
    )


def estimate_stream(config: "DelayLockConfig") -> Stream:
    """With a serial output, it is what a receiver makes of the pin."""
    index = Field("first_sample", 32, "Index of the window's first sample. It wraps.")
    speed = Field("cv_mm_s", 16, "The velocity, rounded down; 0 unless `ok`.", unit="mm/s")
    bits = (MAX_LAG * DELAY_ONE).bit_length()
    fields = (
        *[index] * (config.output == "stream"),
        Field("ok", 1, "1 if the estimate can be trusted."),
        Field("reason", REASON_BITS, "Why it cannot; 0 if it can."),
        *[speed] * config.velocity,
        Field("delay", bits, "The loop's mean lag, whether or not `ok`.", unit="1/256 sample"),
    )
    return Stream("estimate", "out", "One per window.", fields, ready=config.output == "stream")


def serial_interface(config: "DelayLockConfig") -> Interface:
    fields = ", ".join(f"{count} of `{name}`" for name, count in config.frame_bytes.items())
    results = (
        Pin("serial", "out", f"A UART, 8N1, at a bit per sample. Bytes per window: {fields}.", idle=1),
        Pin("ok", "out", "1 if the last window's estimate can be trusted."),
        Pin("locked", "out", "1 while `lag` can be trusted."),
        Pin("lag", "out", "The loop's delay now, in whole samples.", config.lags[-1].bit_length()),
    )
    return Interface(
        clock_hz=config.clock_hz,
        pins=(*comparator_pins(config), *results),
        register_port=config.register_port,
        clocks_per_sample=math.ceil(config.clock_hz / config.sample_rate_hz),
        settle_clocks=2,
    )


def stream_interface(config: "DelayLockConfig") -> Interface:
    estimate, from_stream = estimate_stream(config), config.input == "samples"
    now = (
        Field("a", 1, f"A was above its threshold, {SYNC_SAMPLES} samples ago."),
        Field("b", 1, "Likewise B."),
        Field("lag", MAX_LAG.bit_length(), "The loop's delay. It dithers about the truth.", unit="samples"),
        Field("locked", 1, "1 while `lag` can be trusted."),
    )
    track = Stream("track", "out", "Tap: the loop, at every sample.", now, ready=False)
    lost = Field("lost", 16, "Estimates dropped as the last was not taken. It wraps.")
    late = config.epoch_samples - 1 - config.first_sample
    latency = Latency("samples", "estimate", config.latency_clocks, "first_sample", late)
    return Interface(
        clock_hz=config.clock_hz,
        streams=(*[sample_stream(config)] * from_stream, estimate, track),
        pins=() if from_stream else comparator_pins(config),
        registers=(
            Register(0x00, "ro", now[2]),
            Register(0x01, "ro", now[3]),
            Register(0x06, "ro", lost),
            *mirror(estimate, 0x10, *(field.name for field in estimate.fields if field.name != "ok")),
        ),
        register_port=config.register_port,
        settle_clocks=config.latency_clocks,
        latencies=(latency,) if from_stream else (),
    )
