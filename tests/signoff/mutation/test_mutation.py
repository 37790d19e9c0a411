"""Each suite against seeded mutations of its Verilog. The method is in docs/mutation.md."""

import os

import pytest
from marks import slow_but
from mutated import COUNT, NAMES, SEED, drawn
from thorough import suite

from myogate.spec.errors import CheckFailed
from myogate.tb.mutation.equivalence import Prover
from myogate.tb.mutation.score import sort
from myogate.tb.suite import Suite

TARGET = 95
FLOOR = 85
"""A score of 95 % from a hundred draws has a standard error of 2.3 points. Four of those is no bad luck."""
QUICK = "filter"


@pytest.mark.parametrize("seed", [int(os.environ.get("MYOGATE_MUTATION_SEED", SEED))])
@pytest.mark.parametrize("name", slow_but([QUICK], NAMES))
def test_the_suite_catches_mutations(name, seed, evidence):
    found = sort(*drawn(name, seed))
    percent = found.percent_on_proofs_alone
    counts = (
        f"{len(found.caught)} caught, {len(found.equivalent)} proved harmless, {len(found.missed)} missed"
    )
    evidence(name, f"{TARGET} % of {COUNT}, less the harmless", f"{percent:.1f} %: {counts}")
    for mutation in found.missed:
        evidence(f"{name}, missed", "", f"{mutation}, line {mutation.line}")
    assert percent >= FLOOR
    if percent < TARGET:
        pytest.xfail(f"{percent:.1f} % is under the target")


@pytest.mark.parametrize("name", [QUICK])
def test_a_weak_suite_lets_mutants_through_and_none_that_the_full_one_catches_is_proved(name):
    """The prover is what keeps the score from being a free gift, so it is shown the subtlest faults."""
    (mutants, _), full = drawn(name), suite(name)
    weak = Suite(full.bench, full.cases[:1])

    def passes(cases, mutation):
        try:
            cases.run(mutants.bench(mutation.number))
        except CheckFailed:
            return False
        return True

    subtle = (each for each in mutants.mutations if passes(weak, each) and not passes(full, each))
    prover = Prover(mutants)
    assert [prover.is_equivalent(next(subtle).number) for _ in range(4)] == [False] * 4
