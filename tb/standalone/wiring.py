"""A delivered core and the chips at its pins, as Verilog instances."""

from collections.abc import Iterable, Iterator

from myogate.gen.verilog import emit
from myogate.spec.buses import Outline, StreamPorts, outline, plain_stream
from myogate.spec.interface import Pin
from myogate.tb.bench import Bench, core_clock


def bench_streams(bench: Bench, bus: str | None) -> list[StreamPorts]:
    """The ports of the streams that a bench drives or reads: the core's as delivered, and the chips'."""
    own = {ports.stream.name: ports for ports in outline(bench.core.interface, bus).streams}
    return [own.get(stream.name) or plain_stream(stream) for stream in bench.interface.streams]


def bench_ports(bench: Bench, bus: str | None) -> list[Pin]:
    """What a bench drives and reads, beside `clk` and `rst`."""
    streams = (port for ports in bench_streams(bench, bus) for port in ports.ports())
    return [*streams, *bench.interface.pins, *outline(bench.core.interface, bus).register_pins]


def chip_modules(bench: Bench, module: str) -> str:
    return "".join(emit(chip, _chip(module, index)) for index, chip in enumerate(bench.chips))


def instances(bench: Bench, module: str, bus: str | None) -> list[str]:
    """The core, as `core`, and its chips. `clk`, `rst` and `bench_ports` must be declared already."""
    core = outline(bench.core.interface, bus)
    chips = [outline(chip.interface) for chip in bench.chips]
    declared = {port.name for port in bench_ports(bench, bus)}
    inner = {port.name: port for part in (core, *chips) for port in part.ports()[2:]}
    lines = [f"wire {span(port)}{name};" for name, port in inner.items() if name not in declared]

    shared = {ports.stream.name for chip in chips for ports in chip.streams}
    for ports in core.streams if bus else ():
        if ports.stream.name in shared:
            lines += _adapter(ports)
    clock, gate = core_clock(bench.chips)
    lines += [*gate, *_instance(module, "core", core, clock)]
    for index, chip in enumerate(chips):
        lines += _instance(_chip(module, index), f"chip{index}", chip)
    return lines


def span(port: Pin) -> str:
    return f"[{port.bits - 1}:0] " if port.bits > 1 else ""


def concatenation(ports: Iterable[Pin]) -> str:
    """The ports as one value, the first one lowest."""
    return "{" + ", ".join(reversed([port.name for port in ports])) + "}"


def _chip(module: str, index: int) -> str:
    # A design's name may already be as long as a module's can be.
    return f"{module[:52]}_tb_chip{index}"


def _instance(module: str, name: str, outside: Outline, clock: str = "clk") -> list[str]:
    wires = {outside.clock: clock, outside.reset: "rst" if outside.reset_level else "!rst"}
    ports = [f"  .{port.name}({wires.get(port.name, port.name)})" for port in outside.ports()]
    return [f"{module} {name} (", *(f"{port}," for port in ports[:-1]), ports[-1], ");"]


def _adapter(ports: StreamPorts) -> Iterator[str]:
    """Joins a wrapped core's stream to a chip's, which has a port for each field."""
    stream = ports.stream

    def assign(inwards: bool, wrapped: str, plain: str, signed: bool = False) -> str:
        source = f"$signed({plain})" if signed else plain
        return f"assign {wrapped} = {source};" if inwards else f"assign {plain} = {wrapped};"

    inwards, bits = stream.direction == "in", {port.name: port.bits for port in ports.payload}
    yield assign(inwards, ports.valid, stream.port("valid"))
    if ports.ready:
        yield assign(not inwards, ports.ready, stream.port("ready"))
    for lane in ports.lanes:
        part = f"{lane.port}[{lane.low}+:{lane.bits}]" if bits[lane.port] > 1 else lane.port
        yield assign(inwards, part, stream.port(lane.field.name), lane.field.signed)
