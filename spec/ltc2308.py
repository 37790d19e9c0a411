"""The LTC2308 converter: its pins, its configuration word, and the clocks that reading it takes."""

import math
from dataclasses import dataclass, replace

from myogate.spec.config import exact
from myogate.spec.interface import Pin

INPUTS = 8
RESULT_BITS = 12
WORD_BITS = 6

CONVERSION_NS = 1600
"""The data sheet's longest conversion."""

SCK_HALF_NS = 40
"""Half a period of SCK. Twelve periods then cover the acquisition time and CONVST's low time too."""

PINS = (
    Pin("adc_convst", "out", "LTC2308 CONVST: a rising edge starts a conversion."),
    Pin("adc_sck", "out", "LTC2308 SCK."),
    Pin("adc_sdi", "out", "LTC2308 SDI: the configuration word."),
    Pin("adc_sdo", "in", "LTC2308 SDO: the result."),
    Pin("adc_enable", "in", "0 holds the sample timer. Tie it to 1 on a board.", idle=1),
)

CHIP_PINS = tuple(replace(pin, direction="in" if pin.direction == "out" else "out") for pin in PINS)


def single_ended_word(channel: int, bipolar: bool) -> int:
    """S/D, O/S, S1, S0, UNI and SLP, from the top bit down, for one input measured against COM."""
    pair, odd = divmod(channel, 2)
    return 0b100000 | odd << 4 | pair << 2 | (not bipolar) << 1


@dataclass(frozen=True)
class Schedule:
    """Which inputs are converted, and when. A frame is one sample of each of `inputs`."""

    clock_hz: float
    period_clocks: int
    inputs: tuple[int, ...]
    bipolar: bool = False

    @property
    def conversion_clocks(self) -> int:
        return math.ceil(exact(self.clock_hz) * CONVERSION_NS / 10**9)

    @property
    def half_clocks(self) -> int:
        return math.ceil(exact(self.clock_hz) * SCK_HALF_NS / 10**9)

    @property
    def conversions(self) -> int:
        """Per frame. A word selects the input of the next conversion, so the first result is of no use."""
        return len(self.inputs) + 1

    @property
    def frame_clocks(self) -> int:
        """The time to read a frame whose samples are taken at once."""
        each = self.conversion_clocks + (2 * RESULT_BITS + 1) * self.half_clocks + 1
        return self.conversions * each + 1
