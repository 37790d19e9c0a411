"""Python statements to machine instructions, in the manner of Amaranth's `Module`.

p = Assembler()
with p.variables() as v:
    v.total = 0
    with p.While(v.total < 100):
        v.total += p.ports.sample
    p.ports.result = v.total * 0.25
"""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from myogate.hdl.machine.expressions import (
    Binary,
    Call,
    Condition,
    Constant,
    Expression,
    Input,
    Magnitude,
    Operand,
    Word,
    cast,
    makes_call,
)
from myogate.hdl.machine.instructions import HIGH_SHIFT, NUMBER_BITS, OPERAND_BITS, Mode, Op, Program


class Label:
    """A place in the program. Jumps may name it before `Assembler.mark` does."""

    address: int


class Names:
    """Reading an attribute gives an expression, and assigning to it emits instructions."""

    def __init__(self, get: Callable[[str], Expression], put: Callable[[str, Operand], None]) -> None:
        vars(self).update(_get=get, _put=put)

    def __getattr__(self, name: str) -> Any:
        return self._get(name)

    def __setattr__(self, name: str, value: Operand) -> None:
        self._put(name, value)


class Assembler:
    """Collects a program. `reserved` words at the bottom of the data RAM are left for records."""

    def __init__(self, reserved: int = 0) -> None:
        self._code: list[tuple[Op, int | Label]] = []
        self._data = [0] * reserved
        self._free: list[int] = []
        self._constants: dict[int, Word] = {}
        self._routines: dict[str, tuple[Label, list[Word]]] = {}
        self._inputs: list[str] = []
        self._outputs: list[str] = []
        self._held: set[Expression] = set()
        """What the accumulator is known to equal."""
        self._last_if: Label | None = None
        self.ports = Names(lambda name: Input(_number(self._inputs, name)), self._write)

    def link(self) -> Program:
        if len(self._code) > 1 << NUMBER_BITS - 1:
            raise ValueError("the program is too large for the machine")
        words = (
            op << NUMBER_BITS | (number.address if isinstance(number, Label) else number) % (1 << NUMBER_BITS)
            for op, number in self._code
        )
        return Program(tuple(words), tuple(self._data), tuple(self._inputs), tuple(self._outputs))

    # Data

    @contextmanager
    def variables(self) -> Iterator[Names]:
        """Variables that exist from their first assignment to the end of the block."""
        words: dict[str, Word] = {}

        def put(name: str, value: Operand) -> None:
            self._load(cast(value))
            if name not in words:
                words[name] = self._allocate()
            self._store(words[name])

        yield Names(words.__getitem__, put)
        self._free += [word.address for word in words.values()]

    def record(self, pointer: Mode, fields: Sequence[str]) -> Names:
        """Words that lie in this order from wherever a pointer points."""
        words = {name: Word(pointer, offset) for offset, name in enumerate(fields)}
        return Names(words.__getitem__, lambda name, value: self.assign(words[name], value))

    def table(self, values: Sequence[int]) -> int:
        """Put constants in the data RAM, and return the address of the first."""
        self._data += values
        return len(self._data) - len(values)

    def point(self, pointer: Mode, address: Operand) -> None:
        self._load(cast(address))
        self._code.append((Op.POINT, pointer << OPERAND_BITS))
        self._held = {held for held in self._held if not (isinstance(held, Word) and held.mode is pointer)}

    def assign(self, word: Word, value: Operand) -> None:
        self._load(cast(value))
        self._store(word)

    def signal(self, port: str) -> None:
        """Write to a port that ignores the value."""
        self._code.append((Op.WRITE, _number(self._outputs, port)))

    # Control

    def mark(self, label: Label) -> Label:
        label.address = len(self._code)
        self._held = set()
        return label

    def jump(self, label: Label, when: Condition | None = None) -> None:
        op = Op.JUMP
        if when is not None:
            self._load(when.difference)
            op = Op.JUMP_IF_NEGATIVE if when.negative else Op.JUMP_UNLESS_NEGATIVE
        self._code.append((op, label))

    @contextmanager
    def If(self, condition: Condition) -> Iterator[None]:
        end = Label()
        self.jump(end, when=~condition)
        yield
        self._last_if = self.mark(end)

    @contextmanager
    def Else(self) -> Iterator[None]:
        if self._last_if is None or self._last_if.address != len(self._code):
            raise SyntaxError("Else must follow an If")
        end = Label()
        self.jump(end)
        self.mark(self._last_if)
        yield
        self.mark(end)

    @contextmanager
    def While(self, condition: Condition) -> Iterator[None]:
        start = self.mark(Label())
        with self.If(condition):
            yield
            self.jump(start)

    @contextmanager
    def For(self, first: Operand, end: Operand, step: int = 1, pointer: Mode | None = None) -> Iterator[Word]:
        """Count from `first`, which is always taken, up to but without `end`. A pointer can follow the count."""
        with self.variables() as v:
            v.count = first
            start = Label()
            if pointer is not None:
                self.point(pointer, v.count)
            self.mark(start)
            yield v.count
            v.count += step
            if pointer is not None:
                self.point(pointer, v.count)
            self.jump(start, when=v.count < end)

    def routine(self, body: Callable[..., Operand | None], name: str = "") -> Callable[..., Expression]:
        """Emit `body(v, *parameters)` once, and return what calls it. Only its callers may come later.

        `v` holds the routine's own variables, its parameters among them. It cannot call itself.
        """
        name = name or body.__name__
        entry, after, in_use = Label(), Label(), set(self._free)
        self._free = []
        self.jump(after)
        link, *parameters = (self._allocate() for _ in inspect.signature(body).parameters)
        self._routines[name] = self.mark(entry), parameters
        self._store(link)
        with self.variables() as v:
            if (result := body(v, *parameters)) is not None:
                self._load(cast(result))
        self._instruction(Op.RETURN, link)
        self.mark(after)
        self._free = sorted(in_use)
        return lambda *arguments: Call(name, tuple(map(cast, arguments)))

    def run(self, call: Expression) -> None:
        """Call a routine for its effects."""
        self._load(call)

    # Instructions

    def _load(self, expression: Expression) -> None:
        match expression:
            case _ if expression in self._held:
                return
            case Constant(value) if not _fits(value, OPERAND_BITS) and _loads_high(value):
                self._code.append((Op.LOAD_HIGH, value >> HIGH_SHIFT))
            case Constant() | Word():
                self._instruction(Op.LOAD, expression)
            case Input(port):
                self._code.append((Op.READ, port))
            case Binary(Op.ADD | Op.SUBTRACT, first, Constant(0)):
                return self._load(first)
            case Binary(op, first, second):
                self._binary(op, first, second)
            case Magnitude(of):
                with self.If(of < 0), self.variables() as v:
                    if not isinstance(of, Word):
                        self._held = {of}
                        v.negative = of
                    self._load(-(of if isinstance(of, Word) else v.negative))
            case Call(name, arguments):
                self._call(name, arguments)
        self._held = {expression} if isinstance(expression, Constant | Word) else set()

    def _binary(self, op: Op, first: Expression, second: Expression) -> None:
        simple = Constant | Word
        if (
            op is Op.ADD
            and isinstance(first, simple)
            and (second in self._held or not isinstance(second, simple))
        ):
            first, second = second, first
        with self.variables() as v:
            if not isinstance(second, simple):
                v.spilled = second
                second = v.spilled
            self._load(first)
            self._instruction(op, second)

    def _call(self, name: str, arguments: tuple[Expression, ...]) -> None:
        entry, parameters = self._routines[name]
        if sum(map(makes_call, arguments)) > 1:
            raise SyntaxError(f"only one argument of {name} may call a routine: assign the other first")
        pairs = zip(parameters, arguments, strict=True)
        for parameter, argument in sorted(pairs, key=lambda pair: not makes_call(pair[1])):
            self.assign(parameter, argument)
        back = Label()
        self._code += [(Op.LOAD_HIGH, back), (Op.JUMP, entry)]
        self.mark(back)

    def _write(self, port: str, value: Operand) -> None:
        self._load(cast(value))
        self.signal(port)

    def _store(self, word: Word) -> None:
        self._instruction(Op.STORE, word)
        self._held.add(word)

    def _instruction(self, op: Op, operand: Expression) -> None:
        if isinstance(operand, Constant) and _fits(operand.value, OPERAND_BITS):
            self._code.append((op, Mode.CONSTANT << OPERAND_BITS | operand.value % (1 << OPERAND_BITS)))
            return
        if isinstance(operand, Constant):
            if operand.value not in self._constants:
                self._constants[operand.value] = Word(Mode.DIRECT, self.table([operand.value]))
            operand = self._constants[operand.value]
        assert isinstance(operand, Word)
        if operand.address >= 1 << OPERAND_BITS:
            raise ValueError("the program has too many variables for the machine")
        self._code.append((op, operand.mode << OPERAND_BITS | operand.address))

    def _allocate(self) -> Word:
        return Word(Mode.DIRECT, self._free.pop() if self._free else self.table([0]))


def _number(names: list[str], name: str) -> int:
    if name not in names:
        names.append(name)
    return names.index(name)


def _fits(value: int, bits: int) -> bool:
    return -(1 << bits - 1) <= value < 1 << bits - 1


def _loads_high(value: int) -> bool:
    return value % (1 << HIGH_SHIFT) == 0 and _fits(value >> HIGH_SHIFT, NUMBER_BITS)
