"""The base of every core: an Amaranth component whose signature comes from its `Interface`."""

from collections.abc import Iterable

from amaranth import Shape
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from myogate.spec.interface import Field, Interface, Pin, Register, Stream
from myogate.spec.tables import Table


def shape(number: Field | Pin) -> Shape:
    return Shape(number.bits, number.signed)


def layout(fields: Iterable[Field]) -> data.StructLayout:
    return data.StructLayout({field.name: shape(field) for field in fields})


def stream_signature(description: Stream) -> stream.Signature:
    """The source's side of a stream."""
    return stream.Signature(layout(description.fields), always_ready=not description.ready)


def table_signature(table: Table) -> wiring.Signature:
    """The core's side of a table."""
    members = {"address": Out(range(max(2, table.words))), "word": In(shape(table.field))}
    return wiring.Signature(
        members | {"whole": In(table.parts)} | ({"busy": In(1)} if table.single_port else {})
    )


def register_members(registers: Iterable[Register]) -> dict[str, wiring.Member]:
    """`regs` and `wrote` as a core sees them. Mirrors are the register file's own, and do not appear."""
    values, strobes = {}, {}
    for register in (register for register in registers if register.table is None):
        if register.mirror is None:
            flow = Out if register.access == "ro" else In
            values[register.name] = flow(shape(register.field), init=register.reset)
        if register.access != "ro":
            strobes[register.name] = In(1)
    return {"regs": Out(wiring.Signature(values)), "wrote": Out(wiring.Signature(strobes))}


class Core(wiring.Component):
    """A core, or a chip model, without its register file.

    Each stream and each pin is a member of the same name. `regs.<name>` is a register's value: an
    input for `rw` and `wo`, an output for `ro`. `wrote.<name>` is 1 for the first clock in which
    `regs.<name>` holds a newly written value.

    A table is a member too. Its `word` follows its `address` by one clock, and may be used only if its
    part's bit of `whole` is 1 in the clock in which it comes. A single-port table ignores the `address` of
    a clock in which it is `busy`.
    """

    # A bench that runs on the model makes its cores and never elaborates them.
    _MustUse__silence = True

    def __init__(self, interface: Interface) -> None:
        self.interface = interface
        members = register_members(interface.registers)
        for description in interface.streams:
            flow = In if description.direction == "in" else Out
            members[description.name] = flow(stream_signature(description))
        for pin in interface.pins:
            members[pin.name] = (In if pin.direction == "in" else Out)(shape(pin), init=pin.idle)
        for table in interface.tables:
            members[table.name] = Out(table_signature(table))
        super().__init__(members)
