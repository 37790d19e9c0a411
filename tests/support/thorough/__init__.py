"""Each core's evidence: a module with its name. Sign-off reads only these.

`SETTINGS` switch on as much of the core as one build can hold, at sizes that keep a run short.
`cases(config, random)` is its suite, which `make mutate` and `make coverage` judge.
`BUDGETS` has, by family, its LUTs, flip-flops and RAM blocks at the default settings.
`SHORT` has the settings that decide how long a run is: where each starts, and how far it may go for Icarus.
`BRIEF`, if there is one, keeps its exercise short behind a bus.
`COUNTERS` and, for a core with outputs, `HANDSHAKES` set up those proofs.
"""

import functools
import importlib

import numpy as np

from myogate.run.catalogue import cores, entry
from myogate.tb.suite import Suite
from thorough import midway
from thorough.common import watched


def of(name):
    return importlib.import_module(f"thorough.{name.replace('-', '_')}")


def handshakes():
    """By the proof's name, the core and its case."""
    cases = {core.name: getattr(of(core.name), "HANDSHAKES", {}) for core in cores()}
    return {name: (core, case) for core in cases for name, case in cases[core].items()}


@functools.cache
def suite(name, rounds=1):
    """A second round adds `midway`'s cases, and repeats the model's own on other data, `watched`."""
    core, module = entry(name), of(name)
    config = core.config(**module.SETTINGS)
    config = config if "clock_hz" in module.SETTINGS else config.for_bench()
    cases = list(module.cases(config, np.random.default_rng(0)))
    cases += midway.cases(cases, config) if rounds > 1 else []
    for turn in range(1, rounds):
        drawn = module.cases(config, np.random.default_rng(turn))
        cases += [watched(case, config, turn) for case in drawn if case.judge is None and case.pins is None]
    return Suite(core.bench(config), cases, core.converters(config))
