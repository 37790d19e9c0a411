"""The power of each cell, from how often its nets change and from the library's tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from myogate.gen.silicon.liberty import Library, Table
from myogate.gen.silicon.mapping import Mapped, nets


@dataclass
class Power:
    """In watts. `clock` is all that the clock costs at a cell's pin: its charge, and the energy inside."""

    clock: float = 0.0
    internal: float = 0.0
    switching: float = 0.0
    leakage: float = 0.0

    @property
    def total(self) -> float:
        return self.clock + self.internal + self.switching + self.leakage


def power(mapped: Mapped, library: Library, changes_per_s: Mapping[int, float]) -> dict[str, Power]:
    """By instance. A rise and a fall are two changes, and the clock is among the nets.

    A net's charge is put down to the pins that load it. An output's energy is the mean of those for its
    inputs, weighted by how often each of them changes. Ports have the tables' fastest edges, and no load.
    """
    loads: dict[int, float] = defaultdict(float)
    for each in mapped.order:
        for pin, net in nets(each, library, outputs=False).items():
            loads[net] += library.cells[each.cell].pins[pin].capacitance_f

    slews: dict[int, float] = defaultdict(float)
    for each in mapped.order:
        inputs = nets(each, library, outputs=False)
        for pin, net in nets(each, library, outputs=True).items():
            arcs = library.cells[each.cell].pins[pin].slews
            found = (_mean(arcs[cause], slews[inputs[cause]], loads[net]) for cause in arcs.keys() & inputs)
            slews[net] = max(found, default=0.0)

    powers = {}
    for each in mapped.order:
        cell, inputs = library.cells[each.cell], nets(each, library, outputs=False)
        powers[each.name] = own = Power(leakage=cell.leakage_w)
        for pin, net in inputs.items():
            tables = [table for group in cell.pins[pin].energies.values() for table in group]
            inside = changes_per_s[net] * _mean(tables, slews[net], 0.0)
            charge = changes_per_s[net] * cell.pins[pin].capacitance_f * library.volts**2 / 2
            if net == mapped.gates.clock:
                own.clock += inside + charge
            else:
                own.internal += inside
                own.switching += charge
        for pin, net in nets(each, library, outputs=True).items():
            arcs = cell.pins[pin].energies
            causes = {cause: inputs.get(cause, net) for cause in arcs if cause in inputs or not cause}
            if sum(weights := [changes_per_s[source] for source in causes.values()]):
                joules = [_mean(arcs[cause], slews[source], loads[net]) for cause, source in causes.items()]
                own.internal += changes_per_s[net] * fmean(joules, weights)
    return powers


def _mean(tables: Sequence[Table], slew_s: float, load_f: float) -> float:
    return fmean(table.at(slew_s, load_f) for table in tables) if tables else 0.0
