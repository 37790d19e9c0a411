"""cocotb tests of `delay-lock`: a loop that follows the delay between two signals, from one bit of each."""

import math
from typing import Any

import cocotb
import numpy as np

from myogate.hdl.core import Core
from myogate.model.delay_lock import DelayLockModel
from myogate.spec._lock_constants import DELAY_ONE
from myogate.spec.delay_lock import DelayLockConfig
from myogate.spec.reasons import Reason
from myogate.tb.benches import emg
from myogate.tb.benches.rig import settings
from myogate.tb.benches.testbench import Testbench
from myogate.tb.chips.rc_comparators import RcComparators
from myogate.tb.chips.serial_receiver import SerialReceiver

CONFIG = settings(DelayLockConfig)
RATE_HZ = CONFIG.sample_rate_hz


def samples(seconds: float) -> int:
    """Of whole windows that last at least so long, with those that bring a serial estimate out."""
    return math.ceil(seconds / CONFIG.epoch_s) * CONFIG.epoch_samples + CONFIG.trailing_samples


async def measure(dut: Any, codes: Any) -> dict[str, int]:
    """Play two signals with gaps and stalls. All equals the model. Returns the last estimate."""
    chips: list[Core] = [RcComparators(CONFIG)] if CONFIG.input == "comparators" else []
    chips += [SerialReceiver(CONFIG)] if CONFIG.output == "serial" else []
    tb = await Testbench(dut, CONFIG, DelayLockModel, chips, gaps=0.2, stalls=0.3).start()
    await tb.send("samples", a=codes[:, 0], b=codes[:, 1])
    estimate = {field: int(values[-1]) for field, values in (await tb.check())["estimate"].items()}
    cocotb.log.info("%s", estimate)
    return estimate


def amplified(microvolts: Any) -> Any:
    """Codes. A fixed threshold is then half of the RMS above their mean."""
    codes = emg.codes(microvolts, CONFIG.sample_bits)
    offset = 0 if CONFIG.follows else CONFIG.threshold - round(codes.std() / 2)
    return np.clip(codes + offset, *CONFIG.sample_stream().field("a").limits)


@cocotb.test()
async def silence_is_refused(dut: Any) -> None:
    """A flat signal gives no velocity, though a threshold that follows it chatters."""
    estimate = await measure(dut, np.zeros((samples(1), 2), int))
    assert not estimate["ok"] and (estimate["reason"] == Reason.SILENT or CONFIG.epoch_s < 0.5)


@cocotb.test()
async def a_muscle_gives_its_velocity(dut: Any) -> None:
    """Two signals as recorded, 24 mm apart. Other settings may refuse them, but not misread them."""
    estimate = await measure(dut, amplified(emg.pair(samples(2), RATE_HZ)))

    lag = emg.PAIR_DELAY_S * RATE_HZ
    if all(round(share * lag * DELAY_ONE) in CONFIG.accepted for share in (0.85, 1.15)):
        assert estimate["ok"] or CONFIG.min_agreement > DelayLockConfig.min_agreement or RATE_HZ < 2000
        assert not estimate["ok"] or abs(estimate["delay"] / DELAY_ONE - lag) <= 0.5 + 0.1 * lag


@cocotb.test()
async def a_known_delay_is_found_between_samples(dut: Any) -> None:
    """One recorded signal, and the same again later, by no whole number of samples."""
    lag = CONFIG.starts[0] + 0.4
    estimate = await measure(dut, amplified(emg.travelling(emg.pair(samples(2), RATE_HZ)[:, 0], lag, 2)))

    found = estimate["delay"] / DELAY_ONE
    assert estimate["ok"] and abs(found - lag) <= max(0.3, 0.01 * lag)
    if CONFIG.velocity:
        assert abs(estimate["cv_mm_s"] - CONFIG.distance_mm * RATE_HZ / found) <= 1.1
