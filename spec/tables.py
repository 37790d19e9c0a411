"""A table: words that a core reads from RAM, and that are loaded in checked blocks through five registers.

A block is written to `block`, then `data` a row at a time, then `check`. Blocks may come in any order, and
any number of times: one that this load has brought already changes nothing. A part stops being whole when
the first of its blocks begins, and is whole again when one load has brought them all.
"""

import dataclasses
from dataclasses import dataclass

from myogate.spec.errors import InputError
from myogate.spec.interface import ADDRESS_BITS, DATA_BITS, Field, Interface, Register
from myogate.spec.memory import Memory

ROW_BYTES = DATA_BITS // 8
"""A row is one write to `data`, and one word of the RAM."""
BLOCK_ROWS = 32
"""The most in a block. Three such packets fit the link's queue of commands."""
MAX_BLOCKS = 1024
"""Each costs a flip-flop."""
_SHALLOW_ROWS = 256

# The fields of `block` and `status`, above the block's number within its part.
PART_SHIFT, LOAD_SHIFT, TAKEN_SHIFT = 16, 24, 31
LOADS = 1 << TAKEN_SHIFT - LOAD_SHIFT

_REGISTERS = (
    (
        "block",
        "wo",
        TAKEN_SHIFT,
        "Begins a block of `{}`: the load from bit 24, the part from 16, the block.",
    ),
    ("data", "wo", DATA_BITS, "The block's next four bytes, the first one lowest."),
    ("check", "wo", DATA_BITS, "Ends the block: the CRC-32 of what `{0}_block` and `{0}_data` were given."),
    ("status", "ro", DATA_BITS, "The last `{}_block`, with bit 31 set once that block is taken."),
    ("whole", "ro", None, "A bit for each part of `{}` that is loaded and checked."),
)


def block_name(load: int, part: int, number: int) -> int:
    """What is written to `block`. The numbers of loads wrap."""
    return load % LOADS << LOAD_SHIFT | part << PART_SHIFT | number


@dataclass(frozen=True)
class Table:
    """`words` numbers like `field`, whose name is the table's. Its registers lie from `address` up.

    It has `parts` of equal size, each of which can be replaced while the others stay whole. In a
    `single_port` RAM, such as a UP5K's SPRAM, it cannot be read in a clock in which a row is stored.
    """

    address: int
    field: Field
    words: int
    parts: int = 1
    single_port: bool = False

    def __post_init__(self) -> None:
        last_address = (1 << ADDRESS_BITS) - len(_REGISTERS)
        for what, value, low, high in (
            ("address", self.address, 0, last_address),
            ("bits", self.field.bits, 1, DATA_BITS),
            ("parts", self.parts, 1, DATA_BITS),
        ):
            if not low <= value <= high:
                raise InputError(f"the {what} of table {self.name} must be {low} to {high}, not {value}")
        step = self.parts * self.row_words if self.parts > 1 else 1
        if self.words < 1 or self.words % step:
            raise InputError(
                f"table {self.name} cannot have {self.words:,} words: each part takes whole rows of "
                f"{self.row_words}, so use {max(1, -(-self.words // step)) * step:,}"
            )
        if self.parts * self.part_blocks > MAX_BLOCKS:
            most = MAX_BLOCKS // self.parts * self.parts * BLOCK_ROWS * self.row_words
            raise InputError(f"table {self.name} has {self.words:,} words, and can have at most {most:,}")

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def word_bytes(self) -> int:
        """What a word takes on its way in: 1, 2 or 4. The RAM keeps only its bits."""
        return next(size for size in (1, 2, 4) if self.field.bits <= 8 * size)

    @property
    def row_words(self) -> int:
        return ROW_BYTES // self.word_bytes

    @property
    def part_words(self) -> int:
        return self.words // self.parts

    @property
    def part_rows(self) -> int:
        return -(-self.part_words // self.row_words)

    @property
    def part_blocks(self) -> int:
        return -(-self.part_rows // BLOCK_ROWS)

    @property
    def block_rows(self) -> int:
        """Blocks are as even as they can be. A part's last one may need fewer, and ignores the rest."""
        return -(-self.part_rows // self.part_blocks)

    @property
    def memory(self) -> tuple[int, int]:
        """The depth and width of its RAM."""
        return self.parts * self.part_rows, self.row_words * self.field.bits

    @property
    def memories(self) -> tuple[Memory, ...]:
        """Its RAM blocks, of which single-port RAM takes none.

        A few rows past a power of two lie in a RAM of their own. In one with the rest, they would make
        synthesis choose shallow blocks, with a wide multiplexer behind them.
        """
        depth, bits = self.memory
        most = 1 << depth.bit_length() - 1
        depths = (most, depth - most) if 0 < depth - most <= _SHALLOW_ROWS < most else (depth,)
        return () if self.single_port else tuple(Memory(rows, bits) for rows in depths)

    def registers(self) -> tuple[Register, ...]:
        """`block`, `data`, `check`, `status` and `whole`, in this order and each after the table's name."""
        return tuple(
            Register(
                self.address + offset,
                "wo" if access == "wo" else "ro",
                Field(f"{self.name}_{role}", bits or self.parts, doc.format(self.name)),
                table=self.name,
            )
            for offset, (role, access, bits, doc) in enumerate(_REGISTERS)
        )


def adopted_tables(interface: Interface, base: int, prefix: str = "") -> tuple[Table, ...]:
    """A core's tables for an instrument, as `adopted` gives its registers."""
    return tuple(
        dataclasses.replace(
            table,
            address=base + table.address,
            field=dataclasses.replace(table.field, name=prefix + table.name),
        )
        for table in interface.tables
    )


def packet_rows(interface: Interface) -> int:
    """The rows in every `BLOCK` packet of an instrument, or 0 if it has no table."""
    return max((table.block_rows for table in interface.tables), default=0)
