"""What is `delay-lock`'s own in a Tiny Tapeout project: the page, and what the test expects."""

import dataclasses

import numpy as np

from myogate.model.delay_lock import DelayLockModel
from myogate.run.study.entry import Run, Shuttle
from myogate.spec._lock_constants import DELAY_ONE, SYNC_SAMPLES
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.reasons import Reason
from myogate.tb.steps import Send

_TESTED_S = 2

FRONT_END = """\
electrodes 1, 2, 3 ─► double differential ─► 20 to 400 Hz ─► (+) comparator ─► comparator_a
                                          mid-supply ─ C ─┬─► (-)
                                                          └─ R ──────────────── dac_a_pdm
electrodes 4, 5, 6 ─► the same again ────────────────────────────────────────► comparator_b, dac_b_pdm
"""


def shuttle(run: Run[DelayLockConfig]) -> Shuttle:
    """The vectors are the integer model's, on the run's first seconds."""
    config = run.config
    length = max(2, round(_TESTED_S / config.epoch_s)) * config.epoch_samples + config.trailing_samples
    sent = [step.fields for step in run.steps if isinstance(step, Send) and "b" in step.fields]
    samples = {
        side: np.resize(np.concatenate([x[side] for x in sent]), length + SYNC_SAMPLES) for side in "ab"
    }
    out = DelayLockModel(dataclasses.replace(config, output="stream")).feed("samples", samples)
    track, estimates = out["track"], out["estimate"]
    source = run.job.recording
    vectors = {
        "recording": source.credit or source.name,
        "sample_rate_hz": config.sample_rate_hz,
        "reset_clocks": SYNC_SAMPLES + config.filling_samples + len(config.rivals),
        "window_samples": config.epoch_samples,
        "trailing_samples": config.trailing_samples,
        "distance_mm": config.distance_mm,
        "known_lag": config.starts[0] + 1,
        "rc_s": config.rc_s,
        "frame_bytes": config.frame_bytes,
        "bits": {side: "".join(map(str, track[side][SYNC_SAMPLES:])) for side in "ab"},
        "track": {name: track[name][:length].tolist() for name in ("lag", "locked")},
        "estimates": {name: estimates[name].tolist() for name in config.frame_bytes},
    }
    return Shuttle(_page(config), "myogate.tb.benches.shuttle_delay_lock", vectors)


def _page(config: DelayLockConfig) -> str:
    fields = {
        "reason": "0 if the estimate can be trusted. "
        + ", ".join(f"{each.value} is {each.label}" for each in sorted(config.reason_codes()))
        + ".",
        "delay": f"The mean delay, in 1/{DELAY_ONE} of a sample.",
        "cv_mm_s": f"The velocity in mm/s, or 0 unless `reason` is {Reason.OK.value}.",
    }
    frame = "".join(
        f"| `{name}` | {count} | {fields[name]} |\n" for name, count in config.frame_bytes.items()
    )
    thresholds = (
        f"Each threshold is a capacitor that a pin charges, with R x C = {config.rc_s:.2g} s. "
        "The pin holds it where\nabout three bits in ten are 1, so nothing needs calibrating."
        if config.follows
        else "These settings have no `dac` pins. In place of R and C, hold each threshold at half of its "
        "signal's RMS above the mean."
    )
    return f"""## How it works

It measures how fast action potentials travel along a muscle, which falls as the muscle tires.
Comparators turn two EMG signals, {config.distance_mm:g} mm apart, into bits at {config.sample_rate_hz:g} Hz.
A delay-locked loop follows the delay between them.
Checks refuse silence, mains hum, weak agreement, and waves outside {config.min_cv_m_s:g} to \
{config.max_cv_m_s:g} m/s.

Every {config.epoch_s:g} s the pin `serial` sends these bytes, the lowest first, as a UART (8N1) at \
{config.sample_rate_hz:g} baud.

| Field | Bytes | Meaning |
|---|---|---|
{frame}
## How to test

Set the clock to {config.clock_hz:.0f} Hz, and pulse the reset. Give `comparator_a` random pulses a few \
milliseconds wide, high for a third
of the time, and `comparator_b` the same {1000 * config.starts[0] / config.sample_rate_hz:.2f} ms later. \
Within a second `locked` rises and `lag` reads about {config.starts[0]}.
`ok` rises at the end of a window. A square wave is no test: it is refused as hum.

## External hardware

Six electrodes lie in a row along the fibres, on one side of the innervation zone, the first nearest to it.
Set the amplifiers' gain so that a contraction's RMS is about an eighth of the supply, around mid-supply.

```text
{FRONT_END}```

{thresholds}

This is a research tool, not a medical device. Run whatever touches a person from a battery, and isolate it
from anything on the mains. The design has only been simulated, with ideal comparators.
"""
