"""openhdemg's files: firings are read from its JSON files and its modules, and written as such a JSON file.

That file is gzip around one JSON object, each of whose values is a text with JSON in it. Tables are in the
form that pandas calls `split`.
"""

import gzip
import json
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from myogate.host.units.trains import Train
from myogate.host.units.windows import Values
from myogate.spec.errors import InputError

_MANIFEST = "manifest.json"
_START = "t_start_s"
"""In `EXTRAS` of a file of ours, the time in the recording of its first sample."""
_MOST_BYTES = 1 << 30
_ROWS_AT_A_TIME = 4096


def is_theirs(path: Path) -> bool:
    return (path / _MANIFEST).is_file() or (path.is_file() and path.suffix.lower() in (".json", ".gz"))


def read(path: Path) -> list[Values]:
    """Each unit's firings in seconds."""
    try:
        if path.is_dir() or path.name == _MANIFEST:
            return _module(path if path.is_dir() else path.parent)
        told = json.loads(_unpacked(path))
        extras = json.loads(told["EXTRAS"])
        start_s = float(extras["data"][0][0]) if extras["columns"] == [_START] else 0.0
        return [start_s + _seconds(each, json.loads(told["FSAMP"])) for each in json.loads(told["MUPULSES"])]
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not a decomposition as openhdemg saves one ({cause})") from None


def write(
    path: Path,
    *,
    name: str,
    signals: Values,
    rate_hz: float,
    start_s: float,
    ied_mm: float,
    reference: Values,
    firings: Sequence[Train],
    sources: Values,
    accuracies: Sequence[float],
) -> None:
    """`firings` are rows of `signals`. `reference` and `sources` have those rows too."""
    binary = np.zeros((len(signals), len(firings)), np.int8)
    for column, train in enumerate(firings):
        binary[train, column] = 1
    values = {
        "SOURCE": "CUSTOMCSV",
        "FILENAME": name,
        "MUPULSES": [train.tolist() for train in firings],
        "FSAMP": rate_hz,
        "IED": ied_mm,
        "EMG_LENGTH": len(signals),
        "NUMBER_OF_MUS": len(firings),
        "EXTRAS": {"columns": [_START], "index": [0], "data": [[start_s]]},
    }
    tables = {
        "RAW_SIGNAL": _rounded(signals),
        "REF_SIGNAL": _rounded(reference[:, None]),
        "ACCURACY": np.array(accuracies)[:, None],
        "IPTS": sources.astype(float).round(3),
        "BINARY_MUS_FIRING": binary,
    }
    with gzip.open(path, "wt", compresslevel=1, encoding="ascii") as file:
        file.write(json.dumps({key: json.dumps(value) for key, value in values.items()})[:-1])
        for key, table in tables.items():
            file.write(f', "{key}": "')
            file.writelines(piece.replace('"', '\\"') for piece in _split(table))
            file.write('"')
        file.write("}")


def _rounded(values: Values) -> Values:
    """To six digits of the largest, which keeps the text short."""
    known = np.nan_to_num(values)
    return known.round(max(0, 5 - int(np.log10(np.abs(known).max(initial=0) or 1))))


def _split(table: Values) -> Iterator[str]:
    yield f'{{"columns":{list(range(table.shape[1]))},"index":{list(range(len(table)))},"data":['
    for first in range(0, len(table), _ROWS_AT_A_TIME):
        rows = json.dumps(table[first : first + _ROWS_AT_A_TIME].tolist(), separators=(",", ":"))
        yield "," * bool(first) + rows[1:-1]
    yield "]}"


def _module(folder: Path) -> list[Values]:
    manifest = json.loads((folder / _MANIFEST).read_bytes())

    def stored(name: str) -> bytes:
        packed = manifest[name]["compression"] is not None
        path = folder / "files" / (f"{name}.bin" + ".gz" * packed)
        return _unpacked(path) if packed else path.read_bytes()

    pulses, data, extras = manifest["MUPULSES"], stored("MUPULSES"), manifest.get("EXTRAS", {})
    ours = extras.get("columns") == [_START]
    start_s = float(np.frombuffer(stored("EXTRAS"), extras["endian_dtype"])[0]) if ours else 0.0
    parts = zip(pulses["endian_dtypes"], pulses["lengths"], pulses["offsets"], strict=True)
    return [start_s + _seconds(np.frombuffer(data, *part), manifest["FSAMP"]["value"]) for part in parts]


def _unpacked(path: Path) -> bytes:
    with gzip.open(path) as file:
        data = file.read(_MOST_BYTES)
        if file.read(1):
            raise ValueError(f"it unpacks to over {_MOST_BYTES >> 30} GiB")
    return data


def _seconds(samples: Any, rate_hz: Any) -> Values:
    samples = np.asarray(samples, float).ravel()
    if not (float(rate_hz) > 0 and np.isfinite(samples).all()):
        raise ValueError("its rate or its firings are no numbers")
    return np.sort(samples) / float(rate_hz)
