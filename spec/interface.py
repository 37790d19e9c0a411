"""How a core describes itself: its streams, pins, registers and tables.

The Amaranth signature, the Verilog ports, the harness and the manual's tables all come from one
`Interface`.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from myogate.spec.errors import unknown

if TYPE_CHECKING:
    from myogate.spec.tables import Table

Direction = Literal["in", "out"]

Transfers = dict[str, NDArray[np.int64]]
"""What passed over a stream: one array per field, one element per transfer."""

ADDRESS_BITS = 8
DATA_BITS = 32

SPI_READ = 0x00
SPI_WRITE = 0x80
SPI_FRAME_BITS = ADDRESS_BITS + 8 + DATA_BITS
SPI_CLOCKS_PER_BIT = 8
"""The register port's SCK is at most the core's clock divided by this."""


@dataclass(frozen=True)
class Field:
    """A number of at most 63 bits: a part of a stream's payload, or the value of a register."""

    name: str
    bits: int
    doc: str
    signed: bool = False
    unit: str = ""

    @property
    def meaning(self) -> str:
        return f"{self.doc} ({self.unit})" if self.unit else self.doc

    @property
    def limits(self) -> tuple[int, int]:
        """The lowest and highest value that fit."""
        if self.signed:
            return -(1 << self.bits - 1), (1 << self.bits - 1) - 1
        return 0, (1 << self.bits) - 1


@dataclass(frozen=True)
class Pin:
    """A port that is not part of a stream. An input with `clock_hz` is a second, unrelated clock."""

    name: str
    direction: Direction
    doc: str
    bits: int = 1
    idle: int = 0
    signed: bool = False
    clock_hz: float | None = None


@dataclass(frozen=True)
class Stream:
    """Transfers with valid and ready. Without `ready` it is a tap: the source never waits."""

    name: str
    direction: Direction
    doc: str
    fields: tuple[Field, ...]
    ready: bool = True

    def port(self, member: str) -> str:
        """The Verilog name of `valid`, `ready` or a field."""
        return f"{self.name}_{member}"

    def field(self, name: str) -> Field:
        for field in self.fields:
            if field.name == name:
                return field
        raise unknown(f"field of {self.name}", name, (field.name for field in self.fields))

    def ports(self) -> list[Pin]:
        back: Direction = "out" if self.direction == "in" else "in"
        ports = [Pin(self.port("valid"), self.direction, self.doc)]
        if self.ready:
            ports.append(Pin(self.port("ready"), back, "The transfer happens when valid and ready are 1."))
        for field in self.fields:
            name = self.port(field.name)
            ports.append(Pin(name, self.direction, field.meaning, field.bits, signed=field.signed))
        return ports


@dataclass(frozen=True)
class Mirror:
    """Makes a register hold `field` of an output stream's last transfer, or count its transfers."""

    stream: str
    field: str | None = None


@dataclass(frozen=True)
class Register:
    """One word of the register map.

    `rw` is stored in the register file. `ro` is supplied by the core, or by a `mirror`. `wo` is a
    command or a table entry: the core sees its value for the one clock of the write, and it reads as 0.

    One that was `added` to a released design is left out of an instrument's fingerprint. One with a
    `table` loads that table, and the core does not see it.
    """

    address: int
    access: Literal["rw", "ro", "wo"]
    field: Field
    reset: int = 0
    mirror: Mirror | None = None
    added: bool = False
    table: str | None = None

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def meaning(self) -> str:
        of = f"Of the last `{self.mirror.stream}`: " if self.mirror and self.mirror.field else ""
        return of + self.field.meaning


def list_codes(kind: type[IntEnum]) -> str:
    """For the description of a field that holds one of these."""
    return ", ".join(f"{member.value} `{member.name.lower()}`" for member in kind)


def mirror(stream: Stream, address: int, *fields: str) -> tuple[Register, ...]:
    """Registers from `address` up: a count of the stream's transfers, then `fields` of the last one."""
    count = Field(f"{stream.name}_count", 16, f"Transfers on `{stream.name}` since reset. It wraps.")
    return (
        Register(address, "ro", count, mirror=Mirror(stream.name)),
        *(
            Register(address + 1 + offset, "ro", stream.field(name), mirror=Mirror(stream.name, name))
            for offset, name in enumerate(fields)
        ),
    )


@dataclass(frozen=True)
class Latency:
    """A promise: `sink` offers a transfer at most `clocks` after its cause, stalled clocks not counted.

    If `source` is an input stream, the cause is the last transfer of frame number `offset` plus the
    sink's `index_field`, where frames count from 0 at reset and have `transfers_per_frame` transfers.
    Without an `index_field` it is the latest transfer on that stream. If `source` is a pin, the cause
    is its latest falling edge.
    """

    source: str
    sink: str
    clocks: int
    index_field: str | None = None
    offset: int = 0
    transfers_per_frame: int = 1


LINK_PORT = "link"
"""An instrument's register port: packets on its link, with no pins of its own."""

REGISTER_PORTS: dict[str, tuple[Pin, ...]] = {
    "spi": (
        Pin("spi_cs_n", "in", "Register port: chip select, active low.", idle=1),
        Pin("spi_sck", "in", "Register port: SPI clock, mode 0."),
        Pin("spi_copi", "in", "Register port: data from the controller."),
        Pin("spi_cipo", "out", "Register port: data to the controller. Always driven."),
    ),
    "bus": (
        Pin("bus_address", "in", "Register port: word address.", ADDRESS_BITS),
        Pin("bus_write", "in", "Register port: 1 for one clock writes `bus_write_data`."),
        Pin("bus_write_data", "in", "Register port: the value to write.", DATA_BITS),
        Pin("bus_read_data", "out", "Register port: the value at the last clock's address.", DATA_BITS),
    ),
}


@dataclass(frozen=True, kw_only=True)
class Interface:
    """Everything that can be seen of a core, or of a chip model, from outside.

    `clocks_per_sample` is the most that one sample of every channel takes. `settle_clocks` is the
    longest that the core stays silent while it still owes output or still refuses input.
    The registers that load the `tables` are added to `registers`.
    """

    clock_hz: float
    streams: tuple[Stream, ...] = ()
    pins: tuple[Pin, ...] = ()
    registers: tuple[Register, ...] = ()
    register_port: str = "spi"
    clocks_per_sample: int = 1
    settle_clocks: int = 0
    latencies: tuple[Latency, ...] = ()
    tables: tuple["Table", ...] = ()

    def __post_init__(self) -> None:
        # A copy that `dataclasses.replace` makes has them already.
        known = {(register.name, register.address) for register in self.registers}
        loading = [r for table in self.tables for r in table.registers() if (r.name, r.address) not in known]
        object.__setattr__(self, "registers", (*self.registers, *loading))
        members = {each.name for group in (self.streams, self.pins, self.registers) for each in group}
        for kind, names in (
            ("port", [port.name for port in self.ports()]),
            ("name", [*sorted(members), *(table.name for table in self.tables)]),
            ("register", [register.name for register in self.registers]),
            ("address", [register.address for register in self.registers]),
        ):
            if len(set(names)) != len(names):
                raise ValueError(f"an interface uses one {kind} twice: {names}")

    def stream(self, name: str) -> Stream:
        for stream in self.streams:
            if stream.name == name:
                return stream
        raise unknown("stream", name, (stream.name for stream in self.streams))

    def register(self, name: str) -> Register:
        for register in self.registers:
            if register.name == name:
                return register
        raise unknown("register", name, (register.name for register in self.registers))

    def table(self, name: str) -> "Table":
        for table in self.tables:
            if table.name == name:
                return table
        raise unknown("table", name, (table.name for table in self.tables))

    def port(self, name: str) -> Pin:
        ports = {port.name: port for port in self.ports()}
        if name not in ports:
            raise unknown("port", name, ports)
        return ports[name]

    def ports(self) -> list[Pin]:
        """The Verilog port list after `clk` and `rst`, in order."""
        return [
            *(port for stream in self.streams for port in stream.ports()),
            *self.pins,
            *(REGISTER_PORTS[self.register_port] if self.has_register_pins else ()),
        ]

    @property
    def gives_reasons(self) -> bool:
        """Whether a stream or a register carries the codes of `Reason`."""
        fields = [field.name for stream in self.streams for field in stream.fields]
        return "reason" in (*fields, *(register.name for register in self.registers))

    @property
    def has_register_pins(self) -> bool:
        return bool(self.registers) and self.register_port != LINK_PORT
