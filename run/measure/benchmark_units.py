"""Blind decomposition beside openhdemg's and muniverse's, which run in an environment of their own."""

import json
import logging
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from myogate.gen.tools import call
from myogate.host.units import trains
from myogate.host.units.calibration import calibrate
from myogate.host.units.firings import read_firings
from myogate.host.units.trains import Rhythm, Train
from myogate.run.delivery.datasheet import Rows
from myogate.run.measure.benchmark_openhdemg import peers_python
from myogate.run.study import _motor_units, example
from myogate.spec.scratch import scratch_folder

log = logging.getLogger(__name__)

SECONDS = 16
SEEDS = (0, 1, 2)
FOUND = 0.7
"""The agreement at which one of the maker's units counts as found."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def motor_units(cores: Sequence[str]) -> Rows:
    """The example's first 16 s, blindly. Agreements are in %. Processor time is on one thread."""
    recording = example.example_recording()
    rate_hz, end = recording.rate_hz, round(SECONDS * recording.rate_hz)
    given = read_firings(_motor_units.EXAMPLE_FIRINGS, recording).values()
    makers = [np.rint(times_s[times_s < SECONDS] * rate_hz).astype(int) for times_s in given]
    runs = {}
    with scratch_folder() as folder:
        np.save(path := folder / "signals.npy", recording.microvolts(recording.emg, 0, end))
        for peer in ("openhdemg", "muniverse"):
            log.info("Decomposing with %s, which takes minutes", peer)
            runs[peer] = ask_peers(peer, path, str(rate_hz))
    quickest_s = min(run["seconds"] for run in runs.values())
    runs |= {f"myogate, seed {seed}": _answer(sys.executable, "-m", __name__, str(seed)) for seed in SEEDS}

    rows: Rows = [
        ("Method", "Plausible units", "Of the maker's", "Agreement with each", "Time over the faster peer's")
    ]
    for name, run in runs.items():
        units = _plausible([np.array(train, int) for train in run["trains"]], rate_hz)
        best = [
            max((trains.agreement(maker, unit, rate_hz) for unit in units), default=0) for maker in makers
        ]
        each, found = ", ".join(f"{100 * share:.1f}" for share in best), sum(share >= FOUND for share in best)
        rows.append((name, str(len(units)), str(found), each, f"{run['seconds'] / quickest_s:.2f}"))
    return rows


def ask_peers(*arguments: str | Path) -> dict[str, Any]:
    """A task of `units_worker.py`."""
    return _answer(peers_python(), "-I", Path(__file__).with_name("units_worker.py"), *arguments)


def _answer(*command: str | Path) -> dict[str, Any]:
    printed = call(command, env=os.environ | _ONE_THREAD)
    return json.loads(next(line for line in printed.splitlines()[::-1] if line.startswith("{")))


def _plausible(found: Sequence[Train], rate_hz: float) -> list[Train]:
    """By the same rules for all: a unit's rhythm, and no duplicate."""
    kept: list[Train] = []
    for train in found:
        if not Rhythm.of(train, rate_hz).fault and not any(
            trains.same_unit(train, each, rate_hz) for each in kept
        ):
            kept.append(train)
    return kept


def _ours(seed: int) -> dict[str, Any]:
    """With the band-pass, and with fitting and rounding the decoder."""
    recording = example.example_recording()
    config, start = _motor_units.config_for(recording, {}), time.process_time()
    found = calibrate(recording, recording.emg, (0, SECONDS), config, seed=seed).firings.values()
    frames = [np.rint(times_s * recording.rate_hz).tolist() for times_s in found]
    return {"seconds": time.process_time() - start, "trains": frames}


if __name__ == "__main__":
    print(json.dumps(_ours(int(sys.argv[1]))))
