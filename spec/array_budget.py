"""What `array` needs in clocks and RAM. The tests hold these bounds against the hardware."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from myogate.spec.array_layout import NEWTON_STEPS, PRODUCT_BITS, SUM_BITS, Layout
from myogate.spec.bandpass import SAMPLE_BITS
from myogate.spec.bandpass_steps import WORDS

if TYPE_CHECKING:
    from myogate.spec.array import ArrayConfig

ROW_WORDS = 10
ELECTRODE_WORDS = 5
_SHARED_WORDS = 76

_HALVINGS = SAMPLE_BITS + 5 - PRODUCT_BITS
"""The most often that an epoch's scale can be halved."""


@dataclass(frozen=True)
class Budget:
    """The most clocks that one array takes for each frame, and besides for each epoch."""

    frame: int
    epoch: int


def budget(layout: Layout, bandpass_clocks: int, epochs: str) -> Budget:
    signals = layout.signals
    program = 200 + (signals + 2) * max(200, bandpass_clocks + 10)
    frame = max(program, layout.products + signals + 40)
    ranging = (_HALVINGS + 1) * (layout.words + 80) + 30 * signals
    return Budget(frame, ranging + 10000 + 6000 * signals + NEWTON_STEPS)


def start_clocks(config: "ArrayConfig") -> int:
    """After reset, before the first frame is looked at."""
    return 100 + 16 * config.arrays * (ROW_WORDS + ELECTRODE_WORDS * config.electrodes)


def ram_blocks(config: "ArrayConfig") -> int:
    records = config.arrays * (ROW_WORDS + ELECTRODE_WORDS * config.electrodes)
    tag_bits = 3 + (config.arrays if config.epochs == "trigger" else 0)
    memories = (
        (2 * _power_of_two(max(config.frame_channels, config.places)), SAMPLE_BITS + 2),
        (config.queue_depth, SAMPLE_BITS + tag_bits),
        (WORDS * config.places, config.cascade.state_bits),
        (config.arrays * config.layout.words, PRODUCT_BITS),
        (config.arrays * config.layout.words, SUM_BITS),
        (_power_of_two(records + _SHARED_WORDS + config.signals), 32),
        (1024, 16),
    )
    return sum(
        min(math.ceil(depth / (256 << n)) * math.ceil(bits / (16 >> n)) for n in range(4))
        for depth, bits in memories
    )


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()
