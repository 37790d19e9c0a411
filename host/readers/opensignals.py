"""PLUX OpenSignals's text files, from BITalino and biosignalsplux. A line of JSON describes each device."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from myogate.host.readers import times
from myogate.host.readers._export import Export
from myogate.host.readers.contents import Contents, foreign
from myogate.host.samples import Values
from myogate.spec.errors import InputError

_SIGNATURE = re.compile(r'\s*"?# ?OpenSignals Text File Format', re.IGNORECASE)
_DESCRIPTION = re.compile(r'\s*"?# ?\{')
_NUMBERS = re.compile(r'(?!\s*"?#).*\d')
# The span of an EMG sensor's codes at the electrodes, which is the supply over the gain, from its data sheet.
_SPANS_UV = {"bitalino": 3.3e6 / 1009, "biosignalsplux": 3e6 / 1000}


def wrote(export: Export) -> bool:
    return export.find(_SIGNATURE) is not None


def contents(export: Export, stream: str | None) -> Contents:
    """Each device has a counter, digital pins and then its analogue inputs. Only those are channels."""
    name, described = export.name, export.find(_DESCRIPTION)
    export.check_one_table(stream)
    first = None if described is None else export.find(_NUMBERS, described)
    if described is None or first is None:
        raise InputError(f"{name} is not a whole OpenSignals file: it lacks its line of JSON, or its samples")
    body = export.body(first, export.lines[first:], None)
    line = export.lines[described].strip()
    line = line.replace('""', '"') if line.startswith('"') else line  # As a spreadsheet saves it.
    with foreign(name, "OpenSignals file"):
        devices = sorted(
            json.JSONDecoder().raw_decode(line, line.index("{"))[0].values(),
            key=lambda d: d.get("position", 0),
        )
        rates = {float(device["sampling rate"]) for device in devices}
        ends = np.cumsum([len(device["column"]) for device in devices]).tolist()
        if any(not 0 < len(device["label"]) <= len(device["column"]) for device in devices) or len(rates) > 1:
            raise ValueError("its devices differ in rate, or their labels do not fit their columns")
        found = [
            channel
            for device, end in zip(devices, ends, strict=True)
            for channel in _inputs(device, body.channels(range(end - len(device["label"]), end), ends[-1]))
        ]
        counted = str(devices[0]["column"][0]).lower() == "nseq"
        turn = 16 if "bitalino" in str(devices[0].get("device", "")).lower() else None
    labels, units, sensors, columns, codes = zip(*found, strict=True)
    # An input whose sensor was never chosen is RAW, and may be EMG if no other is.
    emg = "EMG" if any(sensor.startswith("EMG") for sensor in sensors) else ("RAW", "CUSTOM")
    auxiliary = frozenset(n for n, sensor in enumerate(sensors) if not sensor.startswith(emg))
    whole = Contents(np.column_stack(columns), rates.pop(), labels, units)
    whole = replace(whole, auxiliary=auxiliary if len(auxiliary) < len(labels) else frozenset())
    timing = times.from_counter(body.table.values[:, 0], turn) if counted else body.timing(None)
    what = "OpenSignals's text, without its counter and pins"
    if "uV" in units:
        whole = replace(whole, codes=times.timed(name, Contents(np.column_stack(codes)), timing).samples)
        what += ", with the EMG sensor's own scale"
    return body.described(times.timed(name, whole, timing), what)


def _inputs(
    device: Mapping[str, Any], values: Values
) -> Iterator[tuple[str, str | None, str, Values, Values]]:
    """Each analogue input's label, unit, sensor, samples, and samples as they are written."""
    count, model = len(device["label"]), str(device.get("device", "")).lower()
    span_uv = next((span for start, span in _SPANS_UV.items() if model.startswith(start)), None)
    sensors, bits = device.get("sensor") or ["RAW"] * count, device.get("resolution", [])[-count:]
    for n, label in enumerate(device["label"]):
        sensor, own = str(sensors[n]).upper(), values[:, n]
        is_emg = sensor.startswith("EMG")
        if device.get("convertedValues") or (np.abs(own - np.rint(own)) > 0).any():
            yield str(label), "mV" if is_emg else None, sensor, own, own
        elif is_emg and span_uv and len(bits) == count and 0 < bits[n] <= 32:
            yield str(label), "uV", sensor, (own / 2 ** bits[n] - 0.5) * span_uv, own
        else:
            yield str(label), "counts", sensor, own, own
