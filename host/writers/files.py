"""A stream of blocks as files: signals in BDF+, and the estimates and other records in CSV."""

import contextlib
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from myogate.host import positions
from myogate.host.device.blocks import Block, Channel
from myogate.host.device.driver import Device
from myogate.host.grid import Grid
from myogate.host.link.estimates import detail_name
from myogate.host.reports.results import cell
from myogate.host.writers import events
from myogate.host.writers.bdf import BdfWriter
from myogate.host.writers.bdf_header import Signal
from myogate.host.writers.output import Output
from myogate.spec.errors import InputError
from myogate.spec.units import EVENTS
from myogate.spec.variables import SIDE_RECORDS

ESTIMATE_COLUMNS = ("array", "t_start_s", "t_end_s", "valid", "reason", "cv_m_s")
_NO_TABLE = ("trigger", *SIDE_RECORDS)
_COMMON_FIELDS = ("array", "leg", "first_sample", "length", "ok", "reason", "cv_mm_s")


class Writer(Protocol):
    """`paths` are the files that it has made."""

    paths: list[Path]

    def write(self, block: Block) -> None: ...
    def close(self) -> None: ...


def equipment(device: Device) -> str:
    virtual = " virtual board" * device.transport.simulated
    return f"myogate {device.identity.version} {device.identity.design}{virtual}"


def detail_names(device: Device) -> list[str] | None:
    """The keys that every estimate's `details` has, or None if the instrument gives no estimates."""
    for source in device.config.sources():
        if source.name == "estimate":
            names = [field.name for field in source.stream.fields if field.name not in _COMMON_FIELDS]
            return list(map(detail_name, names))
    return None


def side_names(device: Device, records: Sequence[str] = SIDE_RECORDS) -> list[str]:
    """The further keys of `details`, which an estimate lacks if their record was lost."""
    sides = (source.stream for source in device.config.sources() if source.name in records)
    return [detail_name(field.name) for side in sides for field in side.fields[2:]]


class SignalFile:
    """A gap is filled with zeros and annotated, so that it shifts no later sample. `grids` hold columns."""

    def __init__(self, path: Path, device: Device, start: datetime, grids: Sequence[Grid] = ()) -> None:
        self._layout = layout = device.layout
        tags = positions.tags(grids)
        signals = [_signal(each, layout.bits, tags.get(n, "")) for n, each in enumerate(layout.channels)]
        core = device.config.estimators.units
        firings_per_s = round(core.units / core.refractory_s) if core else 0
        self.bdf = BdfWriter(path, signals, layout.rate_hz, start, equipment(device), firings_per_s)
        self.paths = [path]

    def write(self, block: Block) -> None:
        if block.layout is not self._layout and block.layout != self._layout:
            raise InputError(
                "the device's rate, scale or channels have changed, and a file can hold only one"
            )
        self._layout = block.layout
        for event in events.events(block):
            if event.kind == events.GAP:
                self.bdf.skip(event.length, event.text)
            else:
                bad = "BAD_" * (event.kind != events.TRIGGER)
                self.bdf.annotate(event.sample, bad + event.text, event.length)
        for firing in block.firings:
            self.bdf.annotate(round(firing.t_s * self._layout.rate_hz), f"MU {firing.unit}")
        self.bdf.write(block.codes)

    def close(self) -> None:
        self.bdf.close()


def _signal(channel: Channel, bits: int, place: str) -> Signal:
    """A label that is too long for its own field takes the transducer's, and the place the reserved one."""
    kind = "auxiliary input" if channel.auxiliary else "EMG electrode"
    transducer, reserved = f"{kind}, {place}" if place else kind, ""
    if len(channel.label) > 16:
        transducer, reserved = channel.label, place
    prefilter = _prefilter(channel)
    return Signal(channel.label, channel.unit, channel.per_count, bits, transducer, prefilter, reserved)


def _prefilter(channel: Channel) -> str:
    high_pass = [f"HP:{channel.high_pass_hz:.3g}Hz"] if channel.high_pass_hz else []
    return " ".join(high_pass + [f"Sampled:+{channel.offset_s * 1e6:.3f}us"] * bool(channel.offset_s))


def table_path(recording: Path, name: str) -> Path:
    """`x.estimates.csv` for `x.bdf`."""
    return recording.with_suffix(f".{name}.csv")


def table_names(device: Device) -> list[str]:
    names = [source.name for source in device.config.sources() if source.name not in _NO_TABLE]
    if device.config.estimators.units:
        names = [*(name for name in names if name != EVENTS.name), "firings", "units"]
    return ["estimates" if name == "estimate" else name for name in names]


class Tables:
    """The estimates' file is made at once, and that of another kind of record with its first row."""

    def __init__(self, recording: Path, device: Device) -> None:
        self._recording, self._files = recording, dict[str, Output]()
        self.paths: list[Path] = []
        self._details = detail_names(device)
        if self._details is not None:
            self._details += side_names(device)
            try:
                self._add("estimates", [*ESTIMATE_COLUMNS, *self._details], [])
            except BaseException:
                self.close()
                for path in self.paths:
                    path.unlink()
                raise

    def write(self, block: Block) -> None:
        if block.estimates:
            rows = (
                [
                    *(getattr(each, name) for name in ESTIMATE_COLUMNS),
                    *map(each.details.get, self._details or ()),
                ]
                for each in block.estimates
            )
            self._add("estimates", (), rows)
        for name, fired in (("firings", True), ("units", False)):
            if found := [[e.unit, e.t_s, e.lost] for e in block.unit_events if e.fired == fired]:
                self._add(name, ["unit", "t_s", "lost"], found)
        for record in block.records:
            time_s = record.sample / float(block.layout.rate_hz)
            self._add(record.name, ["t_s", *record.fields], [[time_s, *record.fields.values()]])

    def close(self) -> None:
        for file in self._files.values():
            with contextlib.suppress(OSError):
                file.close()

    def _add(self, name: str, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
        if name not in self._files:
            self._files[name] = Output(table_path(self._recording, name))
            self.paths.append(self._files[name].path)
            rows = [header, *rows]
        self._files[name].put("".join(",".join(map(cell, row)) + "\n" for row in rows).encode())
