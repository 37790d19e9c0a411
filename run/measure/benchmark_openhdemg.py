"""`array` beside openhdemg's maximum-likelihood estimator, which runs in an environment of its own."""

import json
import logging
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from myogate.gen import cache
from myogate.gen.tools import call
from myogate.host.analysis.frontend import condition
from myogate.host.readers import from_array
from myogate.host.recording import Recording
from myogate.model.emg import EmgSettings, generate
from myogate.model.reference import mard_percent
from myogate.run import catalogue
from myogate.run.delivery.datasheet import Rows
from myogate.run.study import example
from myogate.spec.array import ArrayConfig
from myogate.spec.scratch import scratch_folder
from myogate.tb import harness
from myogate.tb.exercises.common import framed

log = logging.getLogger(__name__)

Values = NDArray[np.float64]

NEEDS = ("numpy<=2.2.0", "pandas==2.2.3", "scipy<=1.14.1", "scikit-learn==1.5.2")
"""Those of openhdemg's own pins that its estimator and its decomposition import."""
PEERS = example.RELEASE, "muniverse-emg==0.1.4"
CONFIG = ArrayConfig(clock_hz=48e6, sample_rate_hz=2048, ied_mm=example.IED_MM)
EXAMPLE_ROW = "34-28"
KNOWN_M_S = (3, 4, 5, 6)
EPOCHS = 10


def openhdemg(cores: Sequence[str]) -> Rows:
    """Epochs of 1 s on 7 electrodes. Differences are mean absolute, in %. Times are over openhdemg's."""
    heading = "Signal", "Valid", "array from truth", "openhdemg from truth", "From each other"
    rows: Rows = [(*heading, "native's time", "model's time")]
    harness.run(catalogue.entry("array").bench(CONFIG), [], "native")  # The build is not timed.
    for name, microvolts, truth in _signals():
        ours, native_s = _ours(microvolts, "native")
        model_s = _ours(microvolts, "model")[1]
        theirs, their_s = _theirs(from_array(microvolts, CONFIG.sample_rate_hz, "uV"))
        errors = [f"{mard_percent(each, np.array(truth)):.2f}" if truth else "" for each in (ours, theirs)]
        valid = f"{np.isfinite(ours).sum()} of {len(ours)}"
        times = (f"{seconds / their_s:.2g}" for seconds in (native_s, model_s))
        rows.append((name, valid, *errors, f"{mard_percent(ours, theirs):.2f}", *times))
    return rows


def _signals() -> Iterator[tuple[str, Values, float | None]]:
    recording = example.example_recording()
    start, end = (round(seconds * recording.rate_hz) for seconds in example.CONTRACTION_S)
    yield "The example", recording.microvolts(recording.select(EXAMPLE_ROW), start, end), None
    for speed in KNOWN_M_S:
        settings = EmgSettings(duration_s=EPOCHS, cv_m_s=speed, cv_spread_m_s=0, seed=speed)
        yield f"Test signal, {speed} m/s", generate(settings), speed


def _ours(microvolts: Values, engine: str) -> tuple[Values, float]:
    bench = catalogue.entry("array").bench(CONFIG)
    steps = [framed(np.rint(microvolts / CONFIG.uv_per_count).astype(np.int64))]
    bench.sources  # noqa: B018  Emitting is not timed.
    start = time.process_time()
    estimate = harness.run(bench, steps, engine)["estimate"]
    return np.where(estimate["ok"], estimate["cv_mm_s"] / 1000, np.nan), time.process_time() - start


def _theirs(recording: Recording) -> tuple[Values, float]:
    """It is given the band-passed double differentials, which `array` makes for itself."""
    span_s = 0, len(recording.samples) / recording.rate_hz
    signals = condition(recording, range(CONFIG.electrodes), span_s, band_hz=CONFIG.band_hz, montage="double")
    epochs = signals.values.reshape(-1, CONFIG.epoch_frames, CONFIG.signals).transpose(0, 2, 1)
    python = peers_python()
    with scratch_folder() as folder:
        np.save(path := folder / "epochs.npy", epochs)
        worker = Path(__file__).with_name("openhdemg_worker.py")
        found = json.loads(call([python, "-I", worker, path, str(CONFIG.ied_mm), str(recording.rate_hz)]))
    return np.array(found["cv_m_s"]), found["seconds"]


def peers_python() -> Path:
    """Of the environment in the cache that has the `PEERS`."""
    return cache.folder(f"openhdemg-{cache.digest(*PEERS, *NEEDS)}", _install) / "bin" / "python"


def _install(folder: Path) -> None:
    log.info("Installing %s into an environment of its own (once)", " and ".join(PEERS))
    call([sys.executable, "-m", "venv", folder])
    install: list[str | Path] = [folder / "bin" / "python", "-m", "pip", "install", "--quiet"]
    call([*install, "--only-binary", ":all:", *NEEDS])
    call([*install, "--no-deps", "--ignore-requires-python", *PEERS])
