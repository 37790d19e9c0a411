"""A bench: one core at one configuration, its integer model, and the chips at its pins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from myogate.gen.verilog import emit
from myogate.hdl.core import Core
from myogate.model.base import Model
from myogate.spec.interface import Interface, Pin

TOP = "rig"

CLOCK_ENABLE = "clock_enable"
"""A chip with this output stops the core's clock, for a core that has no pin by which to make it wait."""


def core_clock(chips: Sequence[Core]) -> tuple[str, list[str]]:
    """The name of the wire that clocks the core, and the Verilog that makes it."""
    if not any(pin.name == CLOCK_ENABLE for chip in chips for pin in chip.interface.pins):
        return "clk", []
    return "core_clk", [
        "reg core_runs = 1;  // The core's time stands still while the bench has no sample for it.",
        f"always @* if (!clk) core_runs = {CLOCK_ENABLE} | rst;",
        "wire core_clk = clk & core_runs;",
    ]


def joined_interface(core: Interface, chips: Sequence[Core]) -> Interface:
    """A core and its chips, seen from outside."""
    parts = [core, *(chip.interface for chip in chips)]
    streams = [stream for part in parts for stream in part.streams]
    names = [stream.name for stream in streams]
    pins: dict[str, Pin] = {}
    for pin in (pin for part in parts for pin in part.pins):
        if pin.direction == "out" or pin.name not in pins:
            pins[pin.name] = pin
    return replace(
        core,
        streams=tuple(stream for stream in streams if names.count(stream.name) == 1),
        pins=tuple(pins.values()),
        settle_clocks=sum(part.settle_clocks for part in parts),
    )


@dataclass(frozen=True)
class Bench:
    """What the harness needs to run a core on any engine.

    A chip's stream or pin is wired to the core's, or another chip's, of the same name. The inputs that
    nothing drives and the output streams that nothing takes are the bench's: steps refer to those, and
    to the core's registers. Every output pin can be probed.
    """

    core: Core
    model: Callable[[], Model]
    chips: tuple[Core, ...] = ()

    @cached_property
    def interface(self) -> Interface:
        """The core and its chips seen as one."""
        return joined_interface(self.core.interface, self.chips)

    @cached_property
    def sources(self) -> dict[str, str]:
        """The Verilog to simulate, by file name. The core's is what `myogate verilog` writes."""
        parts = {"core": self.core} | {f"chip{index}": chip for index, chip in enumerate(self.chips)}
        sources = {f"{name}.v": emit(part, name) for name, part in parts.items()}
        return {f"{TOP}.v": self._top(parts)} | sources

    def _top(self, parts: dict[str, Core]) -> str:
        outside = self.interface.ports()
        ports = ["input wire clk", "input wire rst"]
        ports += [f"{port.direction}put wire [{port.bits - 1}:0] {port.name}" for port in outside]
        lines = [f"module {TOP}(", ",\n".join(f"  {port}" for port in ports), ");"]
        declared = {port.name for port in outside}
        clock, gate = core_clock(self.chips)
        lines += [f"  {line}" for line in gate]
        for name, part in parts.items():
            own = part.interface.ports()
            lines += [f"  wire [{port.bits - 1}:0] {port.name};" for port in own if port.name not in declared]
            declared |= {port.name for port in own}
            wires = ", ".join(f".{wire}({wire})" for wire in ("rst", *(port.name for port in own)))
            lines.append(f"  {name} {name}(.clk({clock if part is self.core else 'clk'}), {wires});")
        return "\n".join([*lines, "endmodule", ""])
