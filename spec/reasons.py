"""Why an estimate is not a velocity. The codes appear on ports and in registers, so they never change."""

from enum import IntEnum

REASON_BITS = 5


class Reason(IntEnum):
    """A reason code. Its `label` is what results.csv holds."""

    meaning: str

    def __new__(cls, code: int, meaning: str = "") -> "Reason":
        member = int.__new__(cls, code)
        member._value_ = code
        member.meaning = meaning
        return member

    OK = 0, "The estimate is a velocity."
    SILENT = 1, "A signal shows no activity."
    WEAK_CORRELATION = 2, "The signals are too unlike each other at the best delay."
    MAINS = 3, "A signal repeats itself after 100 ms, as mains hum does, or its spectrum is mostly hum."
    LAG_AT_EDGE = 4, "The best delay is the first or last one tried, so the peak may lie outside."
    OUT_OF_RANGE = 5, "The velocity is outside the range that the core is set to accept."
    NO_DELAY = 6, "The signals agree best with no delay: nothing travels between them."
    REVERSED = 7, "The signals travel against the order of the channels."
    BRIDGED = 8, "The two electrodes at an end carry nearly the same signal, as under a bridge of sweat."
    DEAD_ELECTRODE = 9, "One electrode is far weaker than the others, or unrelated to its neighbour."
    CLIPPED = 10, "An electrode's signal is cut off flat at its highest or lowest value."
    UNBALANCED = 11, "A signal is much stronger than its neighbour, as at a poor contact."
    BROKEN_ROW = 12, "One pair of neighbours does not follow the rest, as across an innervation zone."
    INCONSISTENT = 13, "Near and distant pairs of signals disagree about the velocity."
    RESTARTED = 14, "The filter restarted within the epoch: a list or the rate changed, or a frame was short."
    PAIRS_DISAGREE = (
        15,
        "The pairs of neighbours differ in delay, as near a tendon or a swapped wire.",
    )
    SAMPLES_LOST = 16, "Samples were lost before or inside the window."
    SETTLING = (
        24,
        "A loop has not yet found its delay or its median, or the median is at an end of its range.",
    )
    MISSING_SAMPLES = 31, "The recording lacks samples in or just before the epoch. Set by software."

    @property
    def label(self) -> str:
        return "" if self is Reason.OK else self.name.lower().replace("_", "-")
