"""Line and toggle coverage of each core's Verilog by its suite. The method is in docs/mutation.md."""

from collections import Counter

import pytest
from marks import slow_but
from thorough import suite

from myogate.run.catalogue import cores
from myogate.tb.coverage import measure
from myogate.tb.suite import Suite

TARGETS = {"lines": 95, "toggles": 90}
QUICK = ("filter", "delta-sigma")
NAMES = slow_but(QUICK, (core.name for core in cores()))


@pytest.mark.parametrize("name", NAMES)
def test_the_suite_covers_the_verilog(name, evidence):
    found = measure(suite(name))
    tallies = {"lines": found.lines, "toggles": found.toggles}
    for kind, tally in tallies.items():
        counted = f"{len(tally.covered):,} of {len(tally.covered) + len(tally.missed):,}"
        measured = f"{tally.percent:.1f} % ({counted}); {tally.raw_percent:.1f} % with nothing excluded"
        evidence(f"{name}: {kind}", f"{TARGETS[kind]} %", measured)
        for reason, count in Counter(tally.excluded.values()).items():
            evidence(f"{name}: {kind} excluded", "", f"{count:,}: {reason}")
    for kind, tally in tallies.items():
        assert tally.percent >= TARGETS[kind], "never reached:\n" + "\n".join(map(str, tally.missed))


@pytest.mark.parametrize("name", QUICK[:1])
def test_an_idle_core_is_not_covered_and_nothing_that_moves_is_excluded(name):
    full = suite(name)
    idle = measure(Suite(full.bench, [case for case in full.cases if case.name == "registers"]))
    assert idle.lines.percent < TARGETS["lines"] and idle.toggles.percent < 50
    moving = Counter(point.bit for point in measure(full).toggles.covered)
    assert not [point for point in idle.toggles.excluded if moving[point.bit] == 2]
