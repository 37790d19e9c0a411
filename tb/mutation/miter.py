"""A circuit whose one output is 1 when `a`, the core, and `b`, a mutant, can be told apart.

Both start from power-up and get the same inputs, which are free but for the handshake: an offer stands until
it is taken. Every output is compared in every clock, except a payload or a `ready` whose `valid` is 0. Both
must write the same into each RAM, which gives them the same word, any word, if they read the same address.
A register on another clock may hold anything at any time, and both must give it the same.

Unless the input `apart` is 1, they must also agree in every register but the mutation's own. That asks more
than is needed, but lets `b` use the registers of `a`, so that most of the two copies becomes one. While the
input `anywhere` is 1, the first clock puts both into the same state, any state, so that a proof cannot lose
itself in a long count. The register bus answers no address in the clock after a reset, and is not compared.
"""

from typing import Any

from myogate.tb import gates
from myogate.tb.mutation.mutants import SELECT, SELECT_BITS, Mutants

ANYWHERE, APART = "anywhere", "apart"


class Miter:
    """`logic` is the mutants' netlist without registers and RAMs, which `verilog` puts back twice."""

    def __init__(self, mutants: Mutants) -> None:
        self.logic = gates.netlist(mutants.folder / "mutants.json")
        self._inputs = {SELECT: SELECT_BITS, ANYWHERE: 1, APART: 1, "clk": 1, "rst": 1}
        self._outputs: dict[str, int] = {}
        self._wires = {"a": {SELECT: f"{SELECT_BITS}'d0"}, "b": {SELECT: SELECT}}
        self._body: list[str] = []
        self._differences: list[str] = []
        self._flip_flops("begun", 1, "1")
        self._body.append(f"wire jumping = {ANYWHERE} && !begun;")
        self._ports(mutants)
        self._registers(mutants)
        for index, ram in enumerate(gates.memories(self.logic, written=True)):
            self._ram(f"ram{index}", ram)
        cells = self.logic["cells"]
        self.logic["cells"] = {name: cell for name, cell in cells.items() if "cut" not in cell}
        self.logic["netnames"] = {}

    @property
    def verilog(self) -> str:
        ports = [f"input [{bits - 1}:0] {name}" for name, bits in self._inputs.items()]
        lines = [f"module miter({', '.join(ports)}, output differs);"]
        lines += [f"wire [{bits - 1}:0] a_{name}, b_{name};" for name, bits in self._outputs.items()]
        lines += self._body
        for side, given in self._wires.items():
            wires = given | {name: f"{side}_{name}" for name in self._outputs}
            lines.append(f"mutants {side}({', '.join(f'.{port}({wire})' for port, wire in wires.items())});")
        any_difference = "|{" + ",\n  ".join(self._differences) + "}"
        return "\n".join([*lines, f"assign differs = !jumping && {any_difference};", "endmodule", ""])

    def _ports(self, mutants: Mutants) -> None:
        interface = mutants.original.core.interface
        given = {"clk": "clk", "rst": "rst"}
        self._flip_flops("was_reset", 1, "rst")
        matters = {"bus_read_data": "!was_reset"}
        for port in interface.ports():
            (self._inputs if port.direction == "in" else self._outputs)[port.name] = port.bits
            if port.direction == "in":
                given[port.name] = port.name
        for stream in interface.streams:
            valid, ready = stream.port("valid"), stream.port("ready")
            payload = [stream.port(field.name) for field in stream.fields]
            if stream.direction == "out":
                matters |= dict.fromkeys(payload, f"a_{valid}")
            elif stream.ready:
                matters[ready] = f"given_{valid}"
                self._flip_flops(f"{ready}_owed", 1, f"given_{valid} && !a_{ready} && !rst")
                for name in (valid, *payload):
                    given[name], bits = f"given_{name}", self._inputs[name]
                    self._flip_flops(f"last_{name}", bits, given[name])
                    self._body.append(
                        f"wire [{bits - 1}:0] given_{name} = {ready}_owed ? last_{name} : {name};"
                    )
        self._differences += [f"{matters.get(name, 1)} && a_{name} != b_{name}" for name in self._outputs]
        for wires in self._wires.values():
            wires |= given

    def _registers(self, mutants: Mutants) -> None:
        initial = {
            bit: level
            for net in self.logic["netnames"].values()
            for bit, level in zip(net["bits"], reversed(net["attributes"].get("init", "")), strict=False)
            if level in "01"
        }
        for index, (cell_name, cell) in enumerate(self.logic["cells"].items()):
            if cell["type"] not in ("$dff", "$adff"):
                continue
            name, bits = f"r{index}", cell["connections"]["Q"]
            if cell["type"] == "$adff" or cell["connections"]["CLK"] != self.logic["ports"]["clk"]["bits"]:
                self._foreign(name, cell)
                continue
            self._cut(name, cell, inputs=("D",), output="Q")
            start = "".join(initial.get(bit, "0") for bit in reversed(bits))
            self._inputs[f"any_{name}"] = len(bits)
            for side in "ab":
                self._flip_flops(
                    f"{side}_{name}", len(bits), f"jumping ? any_{name} : {side}_{name}_D", start
                )
            own = [mutation.number for mutation in mutants.mutations if mutation.register == cell_name]
            shared = " && ".join([f"!{APART}", *(f"{SELECT} != {number}" for number in own)])
            self._wires["a"][f"{name}_Q"] = f"a_{name}"
            self._wires["b"][f"{name}_Q"] = f"{shared} ? a_{name} : b_{name}"
            self._differences.append(f"{shared} && a_{name}_D != b_{name}_D")

    def _foreign(self, name: str, cell: dict[str, Any]) -> None:
        inputs = tuple(port for port in cell["connections"] if port != "Q")
        self._cut(name, cell, inputs, output="Q")
        self._inputs[f"any_{name}"] = len(cell["connections"]["Q"])
        for wires in self._wires.values():
            wires[f"{name}_Q"] = f"any_{name}"
        self._differences += [f"a_{name}_{port} != b_{name}_{port}" for port in inputs]

    def _ram(self, name: str, cell: dict[str, Any]) -> None:
        address, word, reading, writing = (
            int(cell["parameters"][size], 2) for size in ("ABITS", "WIDTH", "RD_PORTS", "WR_PORTS")
        )
        self._cut(name, cell, inputs=("RD_ADDR", "WR_ADDR", "WR_DATA", "WR_EN"), output="RD_DATA")

        def same(wire: str, port: int) -> str:
            return (
                f"({_part(f'a_{name}_{wire}', port, address)} == {_part(f'b_{name}_{wire}', port, address)})"
            )

        self._inputs |= dict.fromkeys((f"{name}_word", f"{name}_other"), word * reading)
        words = [
            f"{same('RD_ADDR', port)} ? {_part(f'{name}_word', port, word)} "
            f": {_part(f'{name}_other', port, word)}"
            for port in reversed(range(reading))
        ]
        self._wires["a"][f"{name}_RD_DATA"] = f"{name}_word"
        self._wires["b"][f"{name}_RD_DATA"] = f"{{{', '.join(words)}}}"
        self._differences += [
            f"a_{name}_WR_EN != b_{name}_WR_EN",
            f"|(a_{name}_WR_EN & (a_{name}_WR_DATA ^ b_{name}_WR_DATA))",
            *(
                f"|{_part(f'a_{name}_WR_EN', port, word)} && !{same('WR_ADDR', port)}"
                for port in range(writing)
            ),
        ]

    def _cut(self, name: str, cell: dict[str, Any], inputs: tuple[str, ...], output: str) -> None:
        """Makes a cell's inputs outputs of `logic`, and its output an input."""
        cell["cut"] = True
        for port in (*inputs, output):
            direction = "input" if port == output else "output"
            self.logic["ports"][f"{name}_{port}"] = {
                "direction": direction,
                "bits": cell["connections"][port],
            }
        self._outputs |= {f"{name}_{port}": len(cell["connections"][port]) for port in inputs}

    def _flip_flops(self, name: str, bits: int, following: str, start: str = "0") -> None:
        self._body += [
            f"reg [{bits - 1}:0] {name} = {bits}'b{start};",
            f"always @(posedge clk) {name} <= {following};",
        ]


def _part(wire: str, index: int, bits: int) -> str:
    return f"{wire}[{index * bits} +: {bits}]"
