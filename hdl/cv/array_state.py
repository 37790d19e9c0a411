"""What the two halves of the program of `array` share: its records, and the walk along a row."""

from collections.abc import Iterator
from contextlib import contextmanager

from myogate.hdl.machine.assembler import Assembler
from myogate.hdl.machine.expressions import Word
from myogate.hdl.machine.instructions import Mode
from myogate.spec.array import ArrayConfig

EPOCH_FIELDS = ("frames", "first_sample", "shift", "half", "step", "mains_score", "restarted")
BURST_FIELDS = ("envelope", "peak", "hold")
"""An array's record. `shift` scales its signals to 8 bits, with `half` for rounding. `step` is the smallest
gap seen between two values of its input."""

ELECTRODE_FIELDS = ("highest", "lowest", "peak", "unlike", "signs")
"""An electrode's record. `highest` is its highest input, above bits that count the samples equal to it, and
`lowest` is the same for the negated input. `unlike` counts the frames in which its filtered sign differed
from the electrode's before it. `signs` are the last 32 of the signal that ends at this electrode."""


class State:
    """An array's record is followed by those of its electrodes. `row` and `electrode` are the current ones."""

    def __init__(self, config: ArrayConfig) -> None:
        self.config = config
        fields = EPOCH_FIELDS + (BURST_FIELDS if config.epochs == "burst" else ())
        self.electrodes_offset = len(fields)
        self.row_words = len(fields) + config.electrodes * len(ELECTRODE_FIELDS)
        self.words = config.arrays * self.row_words
        self.p = Assembler(reserved=self.words)
        self.row = self.p.record(Mode.OUTER, fields)
        self.electrode = self.p.record(Mode.INNER, ELECTRODE_FIELDS)
        self.first_electrode, self.end_of_row = (Word(Mode.DIRECT, self.p.table([0])) for _ in range(2))

    @contextmanager
    def each_array(self) -> Iterator[None]:
        p = self.p
        with p.variables() as v:
            v.array = 0
            with p.For(0, self.words, self.row_words, Mode.OUTER) as address:
                p.assign(self.first_electrode, address + self.electrodes_offset)
                p.assign(self.end_of_row, address + self.row_words)
                p.ports.array = v.array
                v.array += 1
                yield

    @contextmanager
    def each_electrode(self) -> Iterator[Word]:
        """Yields the address of the electrode's record."""
        with self.p.For(self.first_electrode, self.end_of_row, len(ELECTRODE_FIELDS), Mode.INNER) as address:
            yield address
