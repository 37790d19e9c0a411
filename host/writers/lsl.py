"""A stream of blocks as LSL outlets: signals, estimates and markers."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from lxml import etree

from myogate.host.device.blocks import Block
from myogate.host.device.driver import Device
from myogate.host.text import printable
from myogate.host.writers import events
from myogate.host.writers.files import detail_names, equipment, side_names
from myogate.host.writers.lsl_server import Server
from myogate.spec.errors import InputError
from myogate.spec.reasons import Reason
from myogate.spec.variables import ALL

_SLEW = 1e-3
"""How fast time stamps may move toward the host's clock: far more than two crystals differ."""
_REASONS = {reason.label: reason.value for reason in Reason}
_ESTIMATE_UNITS = {"t_start_s": "seconds", "t_end_s": "seconds", "cv_m_s": "m/s", "rms_uv": "microvolts"}
_ESTIMATE_UNITS |= {"arv_uv": "microvolts", "median_hz": "Hz", "mean_hz": "Hz"}
_UNIT_EVENT = {"unit": "none", "t_s": "seconds", "fired": "none", "lost": "none"}


class LslWriter:
    """The streams are `name`, `name-estimates`, `name-firings` and `name-markers`, where it has such.

    A sample's stamp is its index over the rate, from an origin that follows the earliest arrivals on the
    host's clock. So a gap shifts no stamp. An estimate is stamped with its epoch's end, and a
    firing with its own time.
    """

    def __init__(self, name: str, device: Device) -> None:
        if not name or not name.isprintable() or "'" in name:
            raise InputError(f"an LSL stream needs a printable name without an apostrophe, not {name!r}")
        self.paths: list[Path] = []
        layout, self._details = device.layout, detail_names(device)
        described = {}
        if layout.channels:
            channels = [
                {
                    "label": each.label,
                    "unit": "microvolts" if each.unit == "uV" else each.unit,
                    "type": "Misc" if each.auxiliary else "EMG",
                    "input": each.number,
                    "resolution": each.per_count,
                    **({"sampling_offset_s": each.offset_s} if each.offset_s else {}),
                }
                for each in layout.channels
            ]
            described["signals"] = _describe(device, name, "EMG", float(layout.rate_hz), "float32", channels)
            described["markers"] = _describe(
                device, f"{name}-markers", "Markers", 0, "string", [{"label": "event"}]
            )
        if self._details is not None:
            self._details += side_names(device, [ALL.name])
            labels = ("array", "t_start_s", "t_end_s", "valid", "reason", "cv_m_s", *self._details)
            channels = [{"label": label, "unit": _ESTIMATE_UNITS.get(label, "none")} for label in labels]
            described["estimates"] = _describe(device, f"{name}-estimates", "MFCV", 0, "double64", channels)
        if device.plan.decoder is not None:
            channels = [{"label": label, "unit": unit} for label, unit in _UNIT_EVENT.items()]
            described["firings"] = _describe(device, f"{name}-firings", "MotorUnits", 0, "double64", channels)
        self._server = Server(list(described.values()))
        self.outlets = dict(zip(described, self._server.outlets, strict=True))
        self._origin: float | None = None
        self._reached_s = 0.0

    def wait_for_inlet(self, timeout_s: float) -> bool:
        """Whether the first stream has an inlet by then."""
        deadline, outlet = time.monotonic() + timeout_s, next(iter(self.outlets.values()))
        while not outlet.have_consumers() and time.monotonic() < deadline:
            time.sleep(0.02)
        return outlet.have_consumers()

    def write(self, block: Block) -> None:
        rate_hz = float(block.layout.rate_hz)
        origin = self._follow(block.end_sample / rate_hz)
        if "signals" in self.outlets:
            self.outlets["signals"].push_chunk(block.values, origin + block.times_s)
            if found := list(events.events(block)):
                stamps = [origin + event.sample / rate_hz for event in found]
                self.outlets["markers"].push_chunk([[event.text] for event in found], stamps)
        if block.estimates:
            rows = [
                [e.array, e.t_start_s, e.t_end_s, e.valid, _REASONS.get(e.reason), e.cv_m_s]
                + [_number(e.details.get(name)) for name in self._details or ()]
                for e in block.estimates
            ]
            stamps = [origin + estimate.t_end_s for estimate in block.estimates]
            self.outlets["estimates"].push_chunk(np.array(rows, float), stamps)
        if block.unit_events and "firings" in self.outlets:
            table = np.array(
                [[getattr(each, name) for name in _UNIT_EVENT] for each in block.unit_events], float
            )
            self.outlets["firings"].push_chunk(table, [origin + each.t_s for each in block.unit_events])

    def close(self) -> None:
        self._server.close()

    def _follow(self, device_s: float) -> float:
        seen, step_s = time.monotonic() - device_s, device_s - self._reached_s
        if self._origin is None:
            self._origin = seen
        # A block can be late but never early, so the origin falls readily and rises reluctantly.
        self._origin += min(max(seen - self._origin, -_SLEW * step_s), _SLEW / 5 * step_s)
        self._reached_s = device_s
        return self._origin


def _number(detail: float | str | None) -> float | None:
    """A reason goes as its code."""
    return _REASONS.get(detail) if isinstance(detail, str) else detail


def _describe(
    device: Device,
    name: str,
    kind: str,
    rate_hz: float,
    number_format: str,
    channels: Sequence[Mapping[str, object]],
) -> etree._Element:
    info = etree.Element("info")
    facts = {"name": name, "type": kind, "channel_count": len(channels), "channel_format": number_format}
    _add(info, facts | {"source_id": f"myogate-{device.identity.design}-{name}", "nominal_srate": rate_hz})
    desc = etree.SubElement(info, "desc")
    listed = etree.SubElement(desc, "channels")
    for channel in channels:
        _add(etree.SubElement(listed, "channel"), channel)
    acquisition = {"manufacturer": "myogate", "model": equipment(device), "precision": device.layout.bits}
    _add(etree.SubElement(desc, "acquisition"), acquisition)
    return info


def _add(parent: etree._Element, children: Mapping[str, object]) -> None:
    for name, value in children.items():
        etree.SubElement(parent, name).text = printable(str(value))
