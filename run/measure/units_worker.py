"""Runs in the peers' own environment: `python -I units_worker.py TASK ARGUMENTS`, and prints JSON last.

`openhdemg` and `muniverse` decompose SIGNALS.npy at RATE_HZ with their own defaults. `reopen` reads FILE with
openhdemg, and saves it again into FOLDER in both of its formats.
"""

import importlib
import importlib.util
import json
import sys
import time
import types
from typing import Any
from unittest.mock import MagicMock

import numpy as np

LEAST_SIL = 0.9


def _bare(name: str) -> Any:
    """A module without what its packages import: windows, plots and PyTorch, none of which is used here."""
    sys.modules["openhdemg.ui.widgets"] = MagicMock()
    parts = name.split(".")
    for package in (".".join(parts[:length]) for length in range(1, len(parts))):
        if package not in sys.modules and package != "openhdemg":
            found = importlib.util.find_spec(package)
            assert found is not None and found.submodule_search_locations is not None
            sys.modules[package] = module = types.ModuleType(package)
            module.__path__ = list(found.submodule_search_locations)
    return importlib.import_module(name)


def openhdemg(path: str, rate_hz: str) -> dict[str, Any]:
    decomposer = _bare("openhdemg.library.decomposition").EMGDecomposer()
    signals = importlib.import_module("pandas").DataFrame(np.load(path))
    given = {"SOURCE": "CUSTOMCSV", "FILENAME": "", "RAW_SIGNAL": signals, "FSAMP": float(rate_hz)}
    start = time.process_time()
    found = decomposer.run_decomposition(given)
    return {"seconds": time.process_time() - start, "trains": [each.tolist() for each in found["MUPULSES"]]}


def muniverse(path: str, rate_hz: str) -> dict[str, Any]:
    search = _bare("muniverse.algorithms.cbss").FastIcaCBSS(verbose=False)
    signals = _bare("muniverse.algorithms.core").bandpass_signals(np.load(path).T, float(rate_hz))
    start = time.process_time()
    spikes, _, scores = search.fit_predict(signals, float(rate_hz))
    seconds, best_first = time.process_time() - start, np.argsort(-np.nan_to_num(scores["sil"]))
    good = [unit for unit in best_first if scores["sil"][unit] >= LEAST_SIL]
    return {"seconds": seconds, "trains": [spikes[spikes["unit_id"] == n]["sample"].tolist() for n in good]}


def reopen(path: str, folder: str) -> dict[str, Any]:
    files, measures = _bare("openhdemg.library.openfiles"), _bare("openhdemg.library.mathtools")
    opened = files.emg_from_json(path)
    files.save_json_emgfile(opened, f"{folder}/again.json", 1)
    files.save_openhdemg_module(opened, folder, "plain")
    files.save_openhdemg_module(opened, folder, "packed", compresslevel=1)
    trains = opened["MUPULSES"]
    return {
        "trains": [train.tolist() for train in trains],
        "shapes": {name: table.shape for name, table in opened.items() if hasattr(table, "shape")},
        "sil": [measures.compute_sil(opened["IPTS"][n], train) for n, train in enumerate(trains)],
    }


if __name__ == "__main__":
    tasks: dict[str, Any] = {task.__name__: task for task in (openhdemg, muniverse, reopen)}
    answer = tasks[sys.argv[1]](*sys.argv[2:])
    print(f"\n{json.dumps(answer)}")
