"""The driver, the virtual board and the build ask a design, source or family what it describes."""

import ast

import pytest

from myogate.gen.families import FAMILIES
from myogate.run import catalogue
from myogate.spec import sources

NAMES = {*FAMILIES, *catalogue.NAMES, *sources.BUILT_IN, "ltc2308", "comparators"}
REGISTERS = {"error_chip", "rate_khz", "gain", "list_entry", "flush"}
"""Registers and pins that only some sources have."""
NO_GUESS = {("serial_port.py", "getattr(error, 'errno', None)")}
FILES = (
    "gen/**/*.py",
    "host/device/*.py",
    "run/delivery/*.py",
    "tb/virtual.py",
    *(f"run/{name}.py" for name in ("build", "device", "flash", "selftest", "virtual")),
)


def guesses(source):
    """Where code tells things apart by an attribute, a class or a name."""
    return [ast.unparse(node) for node in ast.walk(ast.parse(source)) if by_call(node) or by_name(node)]


def by_call(node):
    if not isinstance(node, ast.Call):
        return False
    called, given = ast.unparse(node.func), [*map(ast.unparse, node.args)]
    if isinstance(node.func, ast.Name) and "EmgInstrument" in "".join(given):
        return True
    if called in ("isinstance", "issubclass"):
        return any(word in given[1] for word in ("Config", "Entry", "Pll"))
    by_default = called == "getattr" and len(given) == 3
    to_any = called.endswith("cast") and given[:1] == ["Any"]
    return called in ("hasattr", "cast") or to_any or by_default


def by_name(node):
    if not isinstance(node, ast.Compare | ast.MatchValue):
        return False
    sides = list(ast.iter_child_nodes(node))
    listed = [item for side in sides for item in getattr(side, "elts", [side])]
    by_family = any(getattr(side, "attr", "") == "family" for side in listed)
    return by_family or bool(constants(listed) & NAMES or constants(sides) & REGISTERS)


def constants(nodes):
    return {node.value for node in nodes if isinstance(node, ast.Constant)}


@pytest.mark.parametrize("files", FILES)
def test_nothing_branches_on_a_family_an_instrument_or_a_source(root, files):
    paths = list(root.glob(files))
    found = {(path.name, guess) for path in paths for guess in guesses(path.read_text())}
    assert paths and found - NO_GUESS == set()


@pytest.mark.parametrize(
    "line",
    [
        "board.family == other",
        "name in ('ice40', 'x')",
        "entry.name != 'tracker'",
        "'rate_khz' in registers",
        "hasattr(config, 'array')",
        "getattr(self.config, 'rams', 0)",
        "cast(Any, config)",
        "isinstance(config, InstrumentConfig)",
        "issubclass(kind, RecorderConfig)",
        "isinstance(model, EmgInstrumentModel)",
    ],
)
def test_such_a_branch_is_noticed(line):
    assert guesses(line) == [line]
