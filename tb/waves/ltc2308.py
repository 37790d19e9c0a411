"""What the LTC2308's data sheet asks of its controller."""

from dataclasses import dataclass

import numpy as np

from myogate.spec.config import setting
from myogate.tb.waves import spi
from myogate.tb.waves.judge import Judge, Parameters
from myogate.tb.waves.results import Result, span
from myogate.tb.waves.signals import Signals
from myogate.tb.waves.wire import Wire, following, preceding

ROLES = {
    "adc_convst": ("convst", "adc_cs_n"),
    "adc_sck": ("adc_sclk", "sck", "sclk"),
    "adc_sdi": ("adc_din", "sdi", "mosi"),
    "adc_sdo": ("adc_dout", "sdo", "miso"),
}
NEEDS = ("adc_convst", "adc_sck")

SCK_PERIOD_NS = 25
SCK_WIDTH_NS = 10
SDI_HOLD_NS = 2.5
CONVST_HIGH_NS = 20
CONVST_SHORT_NS = 40
CONVST_LOW_NS = 410
CONVST_HOLD_NS = 20
CONVERSION_NS = 1600
ACQUISITION_NS = 240
CYCLE_NS = 2000
WORD_BITS = 6
FRAME_BITS = (12, 16)
"""The result has 12 bits. A controller that works in bytes gives 16 clocks, which does no harm."""


@dataclass(frozen=True, kw_only=True)
class Ltc2308(Parameters):
    best_accuracy: bool = setting(True, "Demand that CONVST does not fall in the middle of a conversion.")


def recognised(signals: Signals) -> bool:
    return signals.has("adc_convst", "convst") and signals.has("adc_sck", *ROLES["adc_sck"])


def check(signals: Signals, judge: Judge, parameters: Ltc2308) -> list[Result]:
    convst, sck, sdi = (signals.pin(role, *ROLES[role]) for role in ("adc_convst", "adc_sck", "adc_sdi"))
    assert convst is not None and sck is not None
    starts, pin = convst.rises, convst.name
    nexts, drops = following(starts, starts, strictly=True), following(convst.falls, starts)
    first = np.searchsorted(sck.rises, starts)
    clocks = np.searchsorted(sck.rises, nexts) - first
    counting = judge.doubting(sck, convst)

    def rise(number: int) -> np.ndarray:
        """When each frame's SCK rises for the `number`th time, from 1."""
        return np.append(sck.rises, np.inf)[np.where(clocks >= number, first + number - 1, -1)]

    latches = np.sort(np.concatenate([rise(number + 1) for number in range(WORD_BITS)]))
    latches = latches[np.isfinite(latches)]
    read = np.where(clocks > 0, nexts, np.inf)
    last_fall = following(sck.falls, preceding(sck.rises, nexts, strictly=True))
    results = [
        spi.mode_rule(counting, 0, sck, np.concatenate([starts, convst.falls]), sdi, latches),
        *spi.clock_rules(judge, "sck", sck, sck.rises, sck.falls, SCK_PERIOD_NS, SCK_WIDTH_NS),
        judge.interval("convst-high", pin, starts, drops, "CONVST high time", CONVST_HIGH_NS),
        judge.interval("convst-low", pin, drops, read, "CONVST low time around a read", CONVST_LOW_NS),
        judge.interval(
            "convst-hold", pin, last_fall, read, "time from the last SCK to CONVST", CONVST_HOLD_NS
        ),
        judge.interval("cycle", pin, starts, nexts, "time between conversions", CYCLE_NS),
        judge.interval("conversion", sck.name, starts, rise(1), "wait from CONVST to SCK", CONVERSION_NS),
        counting.interval("acquisition", pin, rise(7), nexts, "time from SCK 7 to CONVST", ACQUISITION_NS),
        judge.cases(
            "read-while-low",
            sck.name,
            sck.rises,
            sck.rises,
            (convst.before(sck.rises) == 1) & (convst.after(sck.rises) == 1),
            lambda _: "SCK rises while CONVST is high, when SDO floats",
            lacking="SCK pulse",
        ),
        counting.cases(
            "frame-length",
            sck.name,
            starts,
            # The last frame of a file has no CONVST after it, but counts once it has all its clocks.
            np.where(np.isfinite(nexts) | (clocks < FRAME_BITS[0]), read, rise(FRAME_BITS[0])),
            ~np.isin(clocks, FRAME_BITS) & (np.isfinite(nexts) | (clocks > FRAME_BITS[1])),
            lambda index: f"the frame has {clocks[index]} clocks, and must have 12 (or 16, as two bytes)",
            lacking="whole frame",
        ),
    ]
    if sdi is None:
        results.append(judge.skip("sdi-hold", "no signal adc_sdi"))
    else:
        held = following(sdi.changes, latches)
        results.append(counting.interval("sdi-hold", sdi.name, latches, held, "SDI hold time", SDI_HOLD_NS))
    if parameters.best_accuracy:
        results.append(_quiet_conversion(judge, convst))
    return results


def _quiet_conversion(judge: Judge, convst: Wire) -> Result:
    starts = convst.rises
    drops = following(convst.falls, starts)
    lengths = drops - starts
    late, maybe_late = judge.below(-lengths, -CONVST_SHORT_NS)
    early, maybe_early = judge.below(lengths, CONVERSION_NS)
    return judge.cases(
        "quiet-conversion",
        convst.name,
        starts,
        drops,
        late & early,
        lambda index: (
            f"CONVST falls {span(lengths[index])} into the conversion; for best accuracy it must fall "
            f"within {span(CONVST_SHORT_NS)} or after {span(CONVERSION_NS)}"
        ),
        lacking="CONVST pulse",
        unsure=maybe_late & maybe_early,
    )
