"""A table's RAM, and the logic that loads it. `myogate.spec.tables` has the protocol."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from myogate.hdl.core import table_signature
from myogate.hdl.dsp.ram import block_ram, single_port_ram
from myogate.spec.interface import DATA_BITS
from myogate.spec.tables import LOAD_SHIFT, PART_SHIFT, TAKEN_SHIFT, Table

_POLYNOMIAL = 0xEDB88320
"""Of zlib's CRC-32, with the lowest bit first."""


class TableStore(wiring.Component):
    """`block`, `data` and `check` are 1 for a clock to write `value` to that register.

    It takes a write in every clock. `status` shows a block as taken two clocks after its `check`, and
    `port.whole` shows its part a clock after that. Reset leaves no part whole, whatever the RAM holds.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        strobes = dict.fromkeys(("block", "data", "check"), In(1))
        super().__init__(
            {**strobes, "value": In(DATA_BITS), "status": Out(DATA_BITS), "port": In(table_signature(table))}
        )

    def elaborate(self, platform: object) -> Module:
        m, table = Module(), self._table
        load = Signal(TAKEN_SHIFT - LOAD_SHIFT)
        part = Signal(range(max(2, table.parts)))
        number = Signal(range(max(2, table.part_blocks)))
        rows = Signal(range(table.block_rows + 1))
        begun = Signal()
        sound = Signal()
        taken = Signal()
        brought = [Signal(table.part_blocks, name=f"brought{each}") for each in range(table.parts)]
        m.d.comb += self.status.eq(number | part << PART_SHIFT | load << LOAD_SHIFT | taken << TAKEN_SHIFT)

        last_rows = table.part_rows - (table.part_blocks - 1) * table.block_rows
        filled = Signal()
        storing = self.data & begun & ~filled
        with m.If(storing):
            ending = rows == Mux(number == table.part_blocks - 1, last_rows - 1, table.block_rows - 1)
            m.d.sync += [rows.eq(rows + 1), filled.eq(ending)]
        m.d.sync += sound.eq(self.check & begun & filled & self._matches(m))
        with m.If(self.check):
            m.d.sync += begun.eq(0)
        with m.If(sound):
            m.d.sync += taken.eq(1)

        for each, blocks in enumerate(brought):
            for place, flag in enumerate(blocks):
                with m.If(sound & (part == each) & (number == place)):
                    m.d.sync += flag.eq(1)
            with m.If(blocks.all() | begun & (part == each)):
                m.d.sync += self.port.whole[each].eq(blocks.all())

        with m.If(self.block):
            new_number, new_part = self.value[:PART_SHIFT], self.value[PART_SHIFT:LOAD_SHIFT]
            new_load = self.value[LOAD_SHIFT:TAKEN_SHIFT]
            exists = _below(new_part, table.parts) & _below(new_number, table.part_blocks)
            m.d.sync += [begun.eq(exists), taken.eq(0), rows.eq(0), filled.eq(0)]
            with m.If(exists):
                m.d.sync += [load.eq(new_load), part.eq(new_part), number.eq(new_number)]
                with m.If(new_load != load):
                    m.d.sync += Cat(brought).eq(0)

        # A repeat is checked like any block but not stored, so a damaged one spoils nothing.
        repeat = Cat(brought).word_select(part, table.part_blocks).bit_select(number, 1)
        self._keep(m, part * table.part_rows + number * table.block_rows + rows, storing & ~repeat)
        return m

    def _matches(self, m: Module) -> Value:
        """Whether `value` is the CRC of the block so far."""
        remainder = Signal(DATA_BITS, reset_less=True)
        mixed = Signal(DATA_BITS)
        m.d.comb += mixed.eq(Mux(self.block, ~self.value, remainder ^ self.value))
        # Amaranth's CRC has one tree for the remainder and one for the data. At the same width one will do.
        terms = [1 << bit for bit in range(DATA_BITS)]
        for _ in range(DATA_BITS):
            terms = [term >> 1 ^ _POLYNOMIAL * (term & 1) for term in terms]
        with m.If(self.block | self.data):
            masks = (sum((term >> bit & 1) << n for n, term in enumerate(terms)) for bit in range(DATA_BITS))
            m.d.sync += remainder.eq(Cat((mixed & mask).xor() for mask in masks))
        return mixed.all()

    def _keep(self, m: Module, row: Value, writing: Value) -> None:
        table, bits = self._table, self._table.field.bits
        words = Cat(self.value.word_select(n, 8 * table.word_bytes)[:bits] for n in range(table.row_words))
        lane_bits = exact_log2(table.row_words)
        store = self._single_port if table.single_port else self._two_ports
        read = store(m, row, words, writing, self.port.address[lane_bits:])
        m.d.comb += self.port.word.eq(read)
        if lane_bits:
            lane = Signal(lane_bits, reset_less=True)
            m.d.sync += lane.eq(self.port.address)
            m.d.comb += self.port.word.eq(read.word_select(lane, bits))

    def _single_port(self, m: Module, row: Value, words: Value, writing: Value, wanted: Value) -> Value:
        m.submodules.ram = ram = single_port_ram(len(words), max(2, self._table.memory[0]))
        write, read = ram.write_port(), ram.read_port()
        shared = Signal.like(write.addr)
        m.d.comb += [shared.eq(Mux(writing, row, wanted)), write.addr.eq(shared), read.addr.eq(shared)]
        m.d.comb += [write.data.eq(words), write.en.eq(writing), read.en.eq(~writing)]
        m.d.comb += self.port.busy.eq(writing)
        return read.data

    def _two_ports(self, m: Module, row: Value, words: Value, writing: Value, wanted: Value) -> Value:
        memories, found = self._table.memories, []
        split = (memories[0].depth - 1).bit_length()
        for upper, memory in enumerate(memories):
            m.submodules["upper_ram" if upper else "ram"] = ram = block_ram(len(words), max(2, memory.depth))
            write, read = ram.write_port(), ram.read_port()
            here = row[split] == upper if memories[1:] else 1
            m.d.comb += [write.addr.eq(row), write.data.eq(words), write.en.eq(writing & here)]
            m.d.comb += read.addr.eq(wanted)
            found.append(read.data)
        if not found[1:]:
            return found[0]
        upper_read = Signal(reset_less=True)
        m.d.sync += upper_read.eq(wanted[split])
        return Mux(upper_read, found[1], found[0])


def _below(value: Value, limit: int) -> Value:
    """`value < limit`, without a carry chain through its high bits."""
    bits = (limit - 1).bit_length()
    return ~value[bits:].any() & (1 if limit == 1 << bits else value[:bits] < limit)
