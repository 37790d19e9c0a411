"""What the machine has no instruction for: division, square root, least and greatest."""

from collections.abc import Callable

from myogate.hdl.machine.assembler import Assembler, Names
from myogate.hdl.machine.expressions import Expression, Operand, Word
from myogate.hdl.machine.instructions import FRACTION_BITS


def define_division(p: Assembler) -> None:
    """Give `a / b` its meaning, for `|a|` and `b` below 2 ** 30. It takes about 30 clocks per bit."""

    @p.routine
    def divide(v: Names, dividend: Word, divisor: Word) -> Expression:
        v.rest = abs(dividend)
        v.quotient = v.place = 0
        with p.While(v.rest >= divisor):
            p.assign(divisor, divisor + divisor)
            v.place -= 1
        with p.For(v.place, FRACTION_BITS):
            v.quotient += v.quotient
            v.rest += v.rest
            with p.If(v.rest >= divisor):
                v.rest -= divisor
                v.quotient += 1
        with p.If(dividend < 0):
            v.quotient = -v.quotient
        return v.quotient


def define_root(p: Assembler) -> Callable[[Operand], Expression]:
    """Return `root(x)`: the whole square root of a word that is not negative, rounded down."""

    def root(v: Names, rest: Word) -> Expression:
        v.root = 0
        v.bit = 1 << 30
        with p.While(v.bit > 0):
            v.left = rest - v.root - v.bit
            v.root >>= 1
            with p.If(v.left >= 0):
                p.assign(rest, v.left)
                v.root += v.bit
            v.bit >>= 2
        return v.root

    return p.routine(root)


def at_least(p: Assembler, word: Word, bound: Operand) -> None:
    """`word = max(word, bound)`."""
    with p.If(word < bound):
        p.assign(word, bound)


def at_most(p: Assembler, word: Word, bound: Operand) -> None:
    """`word = min(word, bound)`."""
    with p.If(word > bound):
        p.assign(word, bound)
