"""cocotb tests of `units`: a filter and a peak picker for each motor unit."""

from typing import Any

import cocotb
import numpy as np
from scipy import signal

from myogate.model.units import UnitsModel
from myogate.spec.bandpass import scipy_sections
from myogate.spec.tables import block_name
from myogate.spec.units import DROPPED_BITS, Limits, UnitsConfig, table_part
from myogate.tb.benches import emg
from myogate.tb.benches.rig import settings
from myogate.tb.benches.testbench import Testbench
from myogate.tb.steps import Load

CONFIG = settings(UnitsConfig)
PEAK = CONFIG.span + 3
"""The frame, after decimation, that ends the potential which the filter is matched to."""
SHIFT, DELAY = 4, 7


def recorded_frames() -> Any:
    """Another electrode of the grid on each channel. Shifted, they fill half of the history's 12 bits."""
    count = (PEAK + 3) * CONFIG.decimation
    return emg.codes(
        emg.recorded(range(1, CONFIG.frame_channels + 1), count, CONFIG.sample_rate_hz), 11 + SHIFT
    )


def matched_unit(frames: Any) -> Any:
    """A part of the table whose filter finds the window that ends at `PEAK`, and none of those near it.

    It is fitted in floating point, as `myogate decompose` fits one to a unit's mean potential.
    """
    means = frames[:, CONFIG.reset_list].reshape(-1, CONFIG.decimation, CONFIG.places).mean(axis=1)
    sections = scipy_sections(CONFIG.rate_hz, CONFIG.band_hz, CONFIG.notch_hz, CONFIG.notch_width_hz)
    filtered = signal.sosfilt(sections, means - means[0] * bool(CONFIG.band_hz), axis=0) / 2**SHIFT
    ends = np.arange(CONFIG.span, len(filtered))
    windows = np.array([filtered[end - CONFIG.span : end + 1 : CONFIG.tap_frames].ravel() for end in ends])
    weights = np.linalg.pinv(windows, 0.01) @ (ends == PEAK)
    weights = np.rint(weights * 127 / np.abs(weights).max())
    outputs = windows @ weights / 2**DROPPED_BITS
    threshold = round((outputs[ends == PEAK][0] + outputs[ends < PEAK].clip(0).max()) / 2)
    return table_part(weights, Limits(threshold=min(threshold, 30_000), ceiling=30_000, delay=DELAY))


async def start(dut: Any, *units: int) -> tuple[Testbench, Any]:
    """Reset the core, with gaps in its input and stalls on its output, and load the filter for `units`."""
    tb, frames = await Testbench(dut, CONFIG, UnitsModel, gaps=0.2, stalls=0.3).start(), recorded_frames()
    await tb.write("sample_shift", SHIFT)
    for unit in units:
        await tb.perform(Load("weights", matched_unit(frames), unit))
    return tb, frames


@cocotb.test()
async def a_potential_fires_its_unit_once(dut: Any) -> None:
    """The event comes with the frame after the peak. So soon after reset, it is marked `lost`."""
    tb, frames = await start(dut, CONFIG.units - 1)
    await tb.send_frames("samples", frames)
    events = (await tb.check())["events"]

    sample = (CONFIG.first_sample + (PEAK + 2) * CONFIG.decimation - 1) % 2**32
    found = {name: values.tolist() for name, values in events.items()}
    assert found == {
        "unit": [CONFIG.units - 1],
        "fired": [1],
        "lost": [1],
        "sample": [sample],
        "delay": [DELAY],
    }


@cocotb.test(skip=CONFIG.units < 2)
async def a_unit_that_is_being_replaced_is_silent_and_the_others_run(dut: Any) -> None:
    """Units 0 and 1 have the same filter. A new load of unit 0 begins, and is never finished."""
    tb, frames = await start(dut, 0, 1)
    await tb.write("weights_block", block_name(load=2, part=0, number=0))
    await tb.send_frames("samples", frames)

    assert (await tb.check())["events"]["unit"].tolist() == [1]
    assert await tb.read("weights_whole") == 0b10
