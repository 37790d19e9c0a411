"""A core's description as tables, for `myogate list` and for the manual."""

import dataclasses
from collections.abc import Callable
from typing import Any

from myogate.run.design import Design
from myogate.spec.config import Settings, spell

Rows = list[tuple[str, ...]]
"""A table's heading, then its rows."""


def settings(design: Design[Any]) -> Rows:
    return settings_of(design.config())


def settings_of(config: Settings) -> Rows:
    rows: Rows = [("Setting", "Value", "Range", "Meaning")]
    for field in dataclasses.fields(config):
        low, high, choices = (field.metadata[key] for key in ("low", "high", "choices"))
        if choices:
            allowed = ", ".join(map(spell, choices))
        elif high is not None:
            allowed = f"{spell(low)} to {spell(high)}" if low is not None else f"up to {spell(high)}"
        else:
            allowed = "" if low is None else f"from {spell(low)}"
        rows.append((field.name, spell(getattr(config, field.name)), allowed, field.metadata["doc"]))
    return rows


def ports(design: Design[Any]) -> Rows:
    return [
        ("Port", "Direction", "Bits", "Meaning"),
        ("clk", "in", "1", "Clock."),
        ("rst", "in", "1", "Synchronous reset, active high."),
        *(
            (port.name, port.direction, _bits(port.bits, port.signed), port.doc)
            for port in design.config().interface().ports()
        ),
    ]


def registers(design: Design[Any]) -> Rows:
    rows: Rows = [("Register", "Address", "Access", "Bits", "Reset", "Meaning")]
    for register in sorted(design.config().interface().registers, key=lambda register: register.address):
        field = register.field
        doc = f"{field.doc} ({field.unit})" if field.unit else field.doc
        if register.mirror and register.mirror.field:
            doc = f"Of the last `{register.mirror.stream}`: {doc}"
        reset = str(register.reset) if register.access == "rw" else ""
        bits = _bits(field.bits, field.signed)
        rows.append((field.name, f"0x{register.address:02X}", register.access, bits, reset, doc))
    return rows


def timing(design: Design[Any]) -> Rows:
    interface = design.config().interface()
    return [
        ("Timing", "Clocks"),
        ("Per sample, at most", f"{interface.clocks_per_sample:,}"),
        *(
            (f"From `{late.source}` to `{late.sink}`, at most", f"{late.clocks:,}")
            for late in interface.latencies
        ),
    ]


def presets(design: Design[Any]) -> Rows:
    return [
        ("Preset", "Settings"),
        *(
            (name, ", ".join(f"{key}={spell(value)}" for key, value in values.items()))
            for name, values in design.entry.presets.items()
        ),
    ]


TABLES: dict[str, Callable[[Design[Any]], Rows]] = {
    table.__name__: table for table in (settings, presets, ports, registers, timing)
}


def _bits(bits: int, signed: bool) -> str:
    return f"{bits}, signed" if signed else str(bits)
