"""What a Liberty file says of its cells' area and energy. Quantities are in SI units, and areas in um2."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean

import numpy as np

from myogate.spec.errors import InputError, ToolError

OSU035 = Path("/usr/share/qflow/tech/osu035/osu035_stdcells.lib")
_HOW = f"run `sudo apt install qflow-tech-osu035` for a 0.35 um library, which is then {OSU035}"

_TOKEN = re.compile(r'/\*.*?\*/|//[^\n]*|\\\s*\n|("[^"]*"|[(){}:;\n]|[^\s(){}:;,"\\]+)', re.DOTALL)
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


@dataclass(frozen=True)
class Table:
    """Values over an input's transition time and an output's load, which stay level past the ends."""

    axes: Sequence[tuple[str, Sequence[float]]]
    values: Sequence[float]

    def at(self, slew_s: float, load_f: float) -> float:
        values = np.reshape(self.values, [len(points) for _, points in self.axes])
        for kind, points in reversed(self.axes):
            where = slew_s if kind == "slew" else load_f
            rows = values.reshape(-1, len(points))
            values = np.array([np.interp(where, points, row) for row in rows])
        return float(values.item())


@dataclass(frozen=True)
class CellPin:
    """`energies` and `slews` hold tables of rises and falls, by the input that causes them or by "".

    The capacitance is the mean of a rise's and a fall's, where the library has both.
    """

    is_output: bool
    capacitance_f: float
    energies: Mapping[str, Sequence[Table]]
    slews: Mapping[str, Sequence[Table]]


@dataclass(frozen=True)
class Cell:
    area_um2: float
    leakage_w: float
    is_flip_flop: bool
    pins: Mapping[str, CellPin]


@dataclass(frozen=True)
class Library:
    name: str
    text: str = field(repr=False)
    volts: float
    second: float
    """Its unit of time."""
    cells: Mapping[str, Cell] = field(repr=False)


@dataclass
class _Group:
    kind: str
    names: list[str]
    values: dict[str, list[str]] = field(default_factory=dict)
    groups: list["_Group"] = field(default_factory=list)

    def of(self, *kinds: str) -> Iterator["_Group"]:
        return (group for group in self.groups if group.kind in kinds)

    def word(self, name: str, default: str = "") -> str:
        return self.values.get(name, [default])[0]

    def numbers(self, name: str) -> list[float]:
        return [float(each) for each in re.findall(r"[^\s,\\]+", " ".join(self.values[name]))]


def read(path: str | Path | None = None) -> Library:
    """Without a path, Debian's OSU library."""
    path = OSU035 if path is None else Path(path)
    try:
        text = path.read_text("latin-1")
    except OSError as error:
        raise (ToolError if path == OSU035 else InputError)(
            f"cannot read the cell library {path} ({error.strerror}): give one as --liberty, or {_HOW}"
        ) from None
    try:
        library = _Reader(_parse(text)).library(text)
    except (ValueError, LookupError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path.name} is no Liberty file that can be used: {cause}") from None
    if not any(cell.is_flip_flop for cell in library.cells.values()):
        raise InputError(f"{path.name} has no flip-flop: give the library of all the standard cells")
    return library


def _parse(text: str) -> _Group:
    """A statement is `name : value`, `name (values)`, or that with a group in braces."""
    nest, words = [_Group("", [])], list[str]()
    last = words
    for token in filter(None, _TOKEN.findall(text + "\n")):
        if token == "{":
            kind, *names = _bare(words) or last or [""]
            nest[-1].values.pop(kind, None)
            nest[-1].groups.append(group := _Group(kind, names))
            nest.append(group)
            words = []
        elif token in ";\n}" and words.count("(") == words.count(")"):
            if words:
                last = _bare(words) or [""]
                nest[-1].values[last[0]], words = last[1:] or [""], []
            if token == "}" and len(nest) > 1:
                nest.pop()
        elif token not in ":\n":
            words.append(token.strip('"'))
    if not (found := next(nest[0].of("library"), None)):
        raise ValueError("it has no `library` group" + ", and looks compressed" * text.startswith("\x1f\x8b"))
    if len(nest) > 1:
        raise ValueError("it ends inside a group, as if cut short")
    return found


def _bare(words: list[str]) -> list[str]:
    return [word for word in words if word not in ("(", ")")]


def _unit(text: str, symbol: str) -> float:
    if not (found := re.fullmatch(rf"([\d.]+) *([munpf]?){symbol}", text.lower())):
        raise ValueError(f"its unit {text!r} is not known")
    return float(found[1]) * _PREFIXES[found[2]]


class _Reader:
    def __init__(self, top: _Group) -> None:
        self._top = top
        self._second = _unit(top.word("time_unit", "1ns"), "s")
        self._volt = _unit(top.word("voltage_unit", "1V"), "v")
        self._farad = _unit("".join(top.values["capacitive_load_unit"]), "f")
        self._watt = _unit(top.values["leakage_power_unit"][0], "w")
        self._templates = {each.names[0]: each for each in top.of("lu_table_template", "power_lut_template")}

    def library(self, text: str) -> Library:
        cells = {group.names[0]: self._cell(group) for group in self._top.of("cell")}
        volts = self._top.numbers("nom_voltage")[0] * self._volt
        return Library(self._top.names[0], text, volts, self._second, cells)

    def _cell(self, group: _Group) -> Cell:
        by_state = [each.numbers("value")[0] for each in group.of("leakage_power")]
        usual = fmean(by_state) if by_state else self._top.word("default_cell_leakage_power", "0")
        return Cell(
            area_um2=float(group.word("area", "0")),
            leakage_w=float(group.word("cell_leakage_power", str(usual))) * self._watt,
            is_flip_flop=any(group.of("ff")),
            pins={name: self._pin(pin) for pin in group.of("pin") for name in pin.names},
        )

    def _pin(self, group: _Group) -> CellPin:
        def tables(kind: str, unit: float, *names: str) -> dict[str, list[Table]]:
            found: dict[str, list[Table]] = {}
            for arc in group.of(kind):
                for cause in arc.word("related_pin").split() or [""]:
                    for table in arc.of(*names):
                        found.setdefault(cause, []).append(self._table(table, unit))
            return found

        usual = group.word("capacitance", "0")
        return CellPin(
            is_output=group.word("direction") == "output",
            capacitance_f=self._farad
            * fmean(float(group.word(f"{edge}_capacitance", usual)) for edge in ("rise", "fall")),
            energies=tables(
                "internal_power", self._farad * self._volt**2, "rise_power", "fall_power", "power"
            ),
            slews=tables("timing", self._second, "rise_transition", "fall_transition"),
        )

    def _table(self, group: _Group, unit: float) -> Table:
        template, axes = self._templates.get(group.names[0], group), []
        for number in (1, 2, 3):
            if variable := template.word(f"variable_{number}"):
                kind, scale = ("slew", self._second) if "transition" in variable else ("load", self._farad)
                points = (group if f"index_{number}" in group.values else template).numbers(f"index_{number}")
                axes.append((kind, [point * scale for point in points]))
        values = [value * unit for value in group.numbers("values")]
        if len(values) != np.prod([len(points) for _, points in axes]):
            raise ValueError(f"a table `{group.kind}` does not match its template {group.names[0]}")
        return Table(axes, values)
