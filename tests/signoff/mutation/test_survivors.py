"""A written reason explains one survivor, by its whole name. It never counts towards a score."""

import tomllib
from pathlib import Path

import pytest
from mutated import drawn

from myogate.spec.errors import CheckFailed

REASONS = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text())


def stale(name, reasons):
    """Those that name no mutation of the draw, or one that is caught."""
    mutants, check = drawn(name)
    numbers = {str(mutation): mutation.number for mutation in mutants.mutations}

    def survives(number):
        try:
            check(number)
        except CheckFailed:
            return False
        return True

    return [each for each in reasons if each not in numbers or not survives(numbers[each])]


@pytest.mark.slow
@pytest.mark.parametrize("name", REASONS)
def test_each_reason_names_a_survivor(name):
    assert stale(name, REASONS[name]) == []


@pytest.mark.parametrize("name", ["filter"])
def test_a_wildcard_and_a_mutation_that_is_caught_are_no_reasons(name):
    some = [str(mutation) for mutation in drawn(name)[0].mutations[:5]]
    assert "*" in (found := stale(name, ["*", *some])) and set(found) & set(some)
