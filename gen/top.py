"""A core as a Verilog user sees it: flat, named ports, with its register file and register port."""

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl._ir import PortDirection
from amaranth.lib import wiring

from myogate.hdl.core import Core
from myogate.hdl.link.registers import RegisterFile
from myogate.hdl.link.spi_target import SpiTarget
from myogate.spec.interface import REGISTER_PORTS


def to_rtlil(core: Core, module: str) -> str:
    """The top level, whose ports are `clk`, `rst` and `core.interface.ports()`."""
    m = Module()
    m.domains.sync = sync = ClockDomain()
    m.submodules.core = core
    inner = _own_ports(core) | _register_port(m, core)

    ports = {"clk": (sync.clk, PortDirection.Input), "rst": (sync.rst, PortDirection.Input)}
    for port in core.interface.ports():
        outer = Signal(port.bits, name=port.name)
        if port.direction == "in":
            m.d.comb += inner[port.name].eq(outer)
            ports[port.name] = outer, PortDirection.Input
        else:
            m.d.comb += outer.eq(inner[port.name])
            ports[port.name] = outer, PortDirection.Output
    return rtlil.convert(m, name=module, ports=ports, emit_src=False)


def _own_ports(core: Core) -> dict[str, Value]:
    ports = {pin.name: getattr(core, pin.name) for pin in core.interface.pins}
    for description in core.interface.streams:
        stream = getattr(core, description.name)
        members = {"valid": stream.valid, "ready": stream.ready}
        members |= {field.name: stream.payload[field.name] for field in description.fields}
        ports |= {description.port(name): value for name, value in members.items()}
    return ports


def _register_port(m: Module, core: Core) -> dict[str, Value]:
    if not core.interface.has_register_pins:
        return {}
    m.submodules.registers = registers = RegisterFile(core)
    kind = core.interface.register_port
    owner = registers.bus
    if kind == "spi":
        m.submodules.spi = owner = SpiTarget()
        wiring.connect(m, owner.bus, registers.bus)
    return {pin.name: getattr(owner, pin.name.removeprefix(f"{kind}_")) for pin in REGISTER_PORTS[kind]}
