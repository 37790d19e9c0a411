"""What mutation judges: each core's suite, and the link's and `recorder`'s own tests."""

import functools
import itertools
import runpy
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import probe
import recorders
from thorough import suite

from myogate.run.catalogue import cores
from myogate.spec.errors import CheckFailed
from myogate.tb import harness
from myogate.tb.engines.native import NativeSession
from myogate.tb.instrument import InstrumentBench
from myogate.tb.mutation.mutants import Mutants

COUNT = 100
SEED = 288214
"""Drawn once the suites were final. Whoever improves a suite against it must draw another."""


@dataclass(frozen=True)
class Subject:
    """`only` matches the paths of the cells to mutate, which leaves out what other suites are for."""

    bench: Callable[[], InstrumentBench]
    tests: str
    only: str

    @functools.cached_property
    def calls(self):
        """Each quick test of the file, with each set of its parameters."""
        found = runpy.run_path(str(Path(__file__).parents[1] / self.tests))
        return [
            functools.partial(test, **arguments)
            for name, test in found.items()
            if name.startswith("test_")
            for arguments in _arguments(test)
            if name not in OTHER_BUILDS and arguments.get("engine", "native") == "native"
        ]

    def run(self, mutants, number):
        """Raises `CheckFailed` if a test fails with the mutant in the place of its core."""

        def session(bench, *arguments):
            return NativeSession(mutants.bench(number, around=bench), *arguments)

        with mock.patch.object(harness, "NativeSession", session):
            for call in list(self.calls):
                try:
                    call()
                except Exception as error:  # A test also fails by looking for a packet that never came.
                    self.calls.remove(call)
                    self.calls.insert(0, call)  # It is likely to catch the next one too.
                    raise CheckFailed(f"{call.func.__name__}: {error!r}") from None


def _arguments(test):
    marks = getattr(test, "pytestmark", [])
    if any(mark.name == "slow" for mark in marks):
        return
    axes = []
    for names, values in (mark.args for mark in marks if mark.name == "parametrize"):
        plain = [value for value in values if not hasattr(value, "marks")]
        rows = [{names: x} if isinstance(names, str) else dict(zip(names, x, strict=True)) for x in plain]
        axes.append(rows)
    for parts in itertools.product(*axes):
        yield {name: value for part in parts for name, value in part.items()}


OTHER_BUILDS = {"test_no_output_is_x_after_reset"}
SUBJECTS = {
    "link": Subject(lambda: probe.probe("uart"), "hdl/test_link.py", r"(?!cores\.)"),
    "recorder": Subject(
        lambda: recorders.one_chip()[1], "hdl/test_recorder.py", r"cores\.(?!array\.|converters\.)"
    ),
}
NAMES = [*(core.name for core in cores()), *SUBJECTS]


def drawn(name, seed=SEED):
    """The mutants, and a function that raises `CheckFailed` if it notices the one of a given number."""
    if subject := SUBJECTS.get(name):
        mutants = Mutants(subject.bench(), COUNT, seed, subject.only)
        return mutants, functools.partial(subject.run, mutants)
    cases = suite(name, rounds=2)
    mutants = Mutants(cases.bench, COUNT, seed)
    return mutants, lambda number: cases.run(mutants.bench(number))
