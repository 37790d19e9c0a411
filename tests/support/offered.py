"""What the installed myogate offers, as plain data: names, signatures, flags, ports and registers."""

import argparse
import ast
import dataclasses
import enum
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

from amaranth import Elaboratable

import myogate
from myogate.cli.main import COMMANDS
from myogate.run import catalogue
from myogate.spec.buses import BUSES, outline
from myogate.spec.config import spell

PROMISED_LAYERS = ("spec", "hdl", "model")
LAYERS = (*PROMISED_LAYERS, "gen", "host", "tb", "run", "cli")


def modules():
    layers = [importlib.import_module(f"myogate.{layer}") for layer in LAYERS]
    found = [each.name for x in layers for each in pkgutil.walk_packages(x.__path__, f"{x.__name__}.")]
    return sorted([*(x.__name__ for x in layers), *(name for name in found if not name.endswith("__main__"))])


def defined_in(module):
    """The public names that a module makes itself."""
    for node in ast.parse(Path(importlib.import_module(module).__file__).read_text()).body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names = [node.name] if hasattr(node, "name") else []
        names += [n.id for t in targets if t is not node for n in ast.walk(t) if isinstance(n, ast.Name)]
        yield from (name for name in names if not name.startswith("_"))


def used_by(pages):
    """The dotted names that some pages or programs import or mention."""
    for text in (page.read_text() for page in pages):
        for module, names in re.findall(r"from (myogate[\w.]*) import ([\w, ]+)", text):
            yield from (f"{module}.{name.strip()}" for name in names.split(","))
        yield from re.findall(r"(?<![\w-])myogate(?:\.\w+)+", text)


def parameters(function):
    """`name` or `name=default`, with `*` before those that are only taken by name."""
    if inspect.isclass(function) and issubclass(function, Elaboratable):
        # Python 3.11.2 would take Amaranth's `__new__` for an `__init__` that is inherited.
        return parameters(function.__init__)[1:]
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + _default(each.default)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    plain = isinstance(value, bool | int | float | str | tuple | None) and " at 0x" not in repr(value)
    return f"={spell(value)}" if plain else "=..."


def members(thing):
    """How a function or class is called, under "", and a class's public attributes and their parameters."""
    if not inspect.isclass(thing):
        return {"": parameters(thing)} if callable(thing) else {}
    if issubclass(thing, enum.Enum):
        return {each.name: [f"value={each.value}"] for each in thing}
    own = (vars(base) for base in thing.__mro__ if base.__module__.startswith("myogate."))
    names = {name for each in own for name in each if not name.startswith("_")}
    names -= {field.name for field in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
    found = {name: getattr(thing, name) for name in sorted(names)}
    return {"": parameters(thing)} | {
        name: parameters(value) if inspect.isroutine(value) and callable(value) else None
        for name, value in found.items()
    }


def flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"myogate.cli.{command.replace('-', '_')}").add_arguments(parser)
    return [flag for action in parser._actions for flag in action.option_strings or [action.dest]]


def hardware(core, preset):
    """A line for each port, lane of a bus, register and record, which a later release must keep."""
    config = myogate.load(core, {"preset": preset} if preset else {}).config()
    interface, instrument = config.interface(), catalogue.entry(core).is_instrument
    for bus in [None] if instrument or preset else [None, *BUSES]:
        ports = outline(interface, bus)
        yield from (f"{bus or 'port'} {p.name} {p.direction} {p.bits}" for p in ports.ports())
        lanes = (lane for stream in ports.streams for lane in stream.lanes if bus)
        yield from (f"{bus} lane {lane.port} {lane.field.name} {lane.low}" for lane in lanes)
    for each in interface.registers:
        # `send` has a bit for each kind of record, so it grows with them. Its bits are listed below.
        shape = "" if each.name == "send" else f" {each.field.limits} {each.reset}"
        yield f"register {each.name} {each.address:#x} {each.access}{shape}"
    if instrument:
        reset = interface.register("send").reset
        yield from (f"send {name} {bit} {bool(bit & reset)}" for name, bit in config.send_bits().items())
        for source in config.sources():
            fields = " ".join(f"{field.name}:{field.limits}" for field in source.stream.fields)
            yield f"record {source.name} {source.kind} {fields}"
        yield f"queue {config.queue_bytes}"


def everything(checkout):
    names = {module: list(defined_in(module)) for module in modules()}
    promised = [f"myogate.{name}" for name in myogate.__all__]
    for module in (module for module in names if module.split(".")[1] in PROMISED_LAYERS):
        dotted = (f"{module}.{name}" for name in names[module])
        promised += [name for name in dotted if inspect.isclass(pkgutil.resolve_name(name))]
    pages = [checkout / "README.md", *checkout.glob("docs/**/*.md"), *checkout.glob("examples/*.*")]
    promised += sorted(set(used_by(pages)) - set(promised))
    return {
        "names": names,
        "members": {name: members(pkgutil.resolve_name(name)) for name in promised},
        "flags": {command: flags(command) for command in COMMANDS},
        "hardware": {
            f"{entry.name} {preset}".strip(): list(hardware(entry.name, preset))
            for entry in catalogue.entries()
            for preset in ("", *entry.presets)
        },
    }
