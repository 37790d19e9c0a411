"""A cascade as steps of one adder. It lies here because its length decides the slowest legal clock.

A sum of products is taken from the lowest signed digit of its coefficients upward, shifting the total
right on the way. Dropping bits so gives exactly the rounded sum of the exact products.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from myogate.spec.bandpass import COEFFICIENT_BITS, Cascade, Section

WORDS = 8
"""Words of state per channel: the signal, a section's push, and two for each of three sections."""

CLEAR = 3
"""In place of a shift: start a new total."""

PIPELINE_CLOCKS = 5
"""What a sample takes beyond its steps."""

_SIGNAL, _PUSH = 0, 1
_ONE = 1 << COEFFICIENT_BITS
_STORE_TO_READ = 3

_Terms = list[tuple[int, int]]
"""Pairs of a coefficient and a word."""


class Action(IntEnum):
    NOTHING = 0
    ADD = 1
    SUBTRACT = 2
    INPUT = 3
    STORE = 4
    OUTPUT = 5


@dataclass(frozen=True)
class Step:
    """Shift the total right, then act on a word. `carry` adds 1 besides, which rounds."""

    action: Action = Action.NOTHING
    word: int = 0
    shift: int = 0
    carry: bool = False


@dataclass(frozen=True)
class Schedule:
    """After the first two steps, a sample skips to `resume` unless it is the first since a restart."""

    steps: tuple[Step, ...]
    resume: int

    @property
    def clocks(self) -> int:
        return len(self.steps) + PIPELINE_CLOCKS


@lru_cache(maxsize=64)
def schedule(cascade: Cascade) -> Schedule:
    steps = [Step(Action.INPUT, shift=CLEAR), Step(Action.STORE, _SIGNAL)]
    # At rest on the first sample: the high-pass holds it as the offset, and every other state is 0.
    states = list(range(2, 2 + 2 * len(cascade.sections)))
    if cascade.sections and cascade.sections[0].kind == "high-pass":
        steps.append(Step(Action.STORE, states.pop(0)))
    steps += [Step(shift=CLEAR), *(Step(Action.STORE, word) for word in states), Step(), Step()]
    resume = len(steps) - 2

    for index, section in enumerate(cascade.sections):
        for target, terms in _formulas(section, position=2 + 2 * index, speed=3 + 2 * index):
            _append(steps, [*_sum_of_products(terms), Step(Action.STORE, target)])
    _append(steps, [*_sum_of_products([(_ONE >> cascade.fraction_bits, _SIGNAL)]), Step(Action.OUTPUT)])
    return Schedule(tuple(steps), resume)


def _formulas(section: Section, position: int, speed: int) -> Iterator[tuple[int, _Terms]]:
    stiffness, damping, stride = section.stiffness, section.damping, section.stride
    if section.kind == "high-pass":
        yield _SIGNAL, [(_ONE, _SIGNAL), (-_ONE, position), (-damping, speed)]
        yield speed, [(_ONE, speed), (stiffness, _SIGNAL)]
    else:
        if section.kind == "low-pass":
            yield _PUSH, [(section.gain, _SIGNAL), (-stiffness, position), (-damping, speed)]
            yield _SIGNAL, [(_ONE, position), (stride // 4, _PUSH)]
        else:
            yield _PUSH, [(damping, _SIGNAL), (-damping, speed), (-stiffness, position)]
            yield _SIGNAL, [(_ONE, _SIGNAL), (-_ONE, speed), (-_ONE // 2, _PUSH)]
        yield speed, [(_ONE, speed), (_ONE, _PUSH)]
    yield position, [(_ONE, position), (stride, speed)]


def _signed_digits(coefficient: int) -> Iterator[tuple[int, int]]:
    """Places and signs, as few as can be. The whole part is repeated at the place of 1."""
    place = 0
    while place < COEFFICIENT_BITS:
        if coefficient & 1:
            sign = 2 - (coefficient & 3)
            coefficient -= sign
            yield place, sign
        coefficient, place = coefficient >> 1, place + 1
    yield from [(place, 1 if coefficient > 0 else -1)] * abs(coefficient)


def _sum_of_products(terms: _Terms) -> list[Step]:
    digits = [
        (place, Step(Action.ADD if sign > 0 else Action.SUBTRACT, word))
        for coefficient, word in terms
        for place, sign in _signed_digits(coefficient)
    ]
    half = COEFFICIENT_BITS - 1
    if any(place <= half for place, _ in digits):
        adds = [n for n, (place, step) in enumerate(digits) if place == half and step.action is Action.ADD]
        digits.append((half, replace(digits.pop(adds[0])[1] if adds else Step(), carry=True)))
    if all(place < COEFFICIENT_BITS for place, _ in digits):
        digits.append((COEFFICIENT_BITS, Step()))

    digits.sort(key=lambda digit: digit[0])
    reached, first = digits[0]
    steps = [replace(first, shift=CLEAR)]
    for place, step in digits[1:]:
        while place - reached > 2:
            steps.append(Step(shift=2))
            reached += 2
        steps.append(replace(step, shift=place - reached))
        reached = place
    return steps


def _append(steps: list[Step], more: list[Step]) -> None:
    """Wait wherever a word would be read before its new value has reached the RAM."""
    for step in more:
        if step.action in (Action.ADD, Action.SUBTRACT):
            while Step(Action.STORE, step.word) in steps[1 - _STORE_TO_READ :]:
                steps.append(Step())
        steps.append(step)
