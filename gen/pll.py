"""PLL settings that give a clock exactly. Rates and velocities follow from it, so near is not enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from myogate.gen.boards import Board
from myogate.spec.config import exact, spell
from myogate.spec.errors import InputError

MHZ = 10**6


@dataclass(frozen=True)
class Pll:
    """The reference is divided, multiplied up to the oscillator, and divided again."""

    reference_hz: Fraction
    pre_divider: int
    multiplier: int
    post_divider: int

    @property
    def detector_hz(self) -> Fraction:
        return self.reference_hz / self.pre_divider

    @property
    def output_hz(self) -> Fraction:
        return self.detector_hz * self.multiplier / self.post_divider

    def ice40_parameters(self) -> dict[str, int]:
        return {
            "DIVR": self.pre_divider - 1,
            "DIVF": self.multiplier - 1,
            "DIVQ": self.post_divider.bit_length() - 1,
            "FILTER_RANGE": 1 + sum(self.detector_hz >= mhz * MHZ for mhz in (17, 26, 44, 66, 101)),
        }


def choose(board: Board, clock_hz: float) -> Pll | None:
    """None if the board's oscillator runs at `clock_hz` already."""
    if clock_hz == board.clock_hz:
        return None
    wanted = exact(clock_hz)
    reached = {exact(board.clock_hz)}
    for pll in (_ice40 if board.family == "ice40" else _cyclone)(exact(board.clock_hz)):
        if pll.output_hz == wanted:
            return pll
        reached.add(pll.output_hz)
    whole = sorted((hz for hz in reached if hz % 1000 == 0), key=lambda hz: (abs(hz - wanted), hz))
    remedy = " or ".join(spell(float(hz)) for hz in sorted(whole[:2]))
    raise InputError(
        f"the PLL of {board.name} cannot make exactly {clock_hz / MHZ:.9g} MHz from "
        f"{board.clock_hz / MHZ:g} MHz: set clock_hz to {remedy or spell(board.clock_hz)}"
    )


def _ice40(reference_hz: Fraction) -> Iterator[Pll]:
    if not 10 * MHZ <= reference_hz <= 133 * MHZ:
        return
    for pre in range(1, min(16, reference_hz // (10 * MHZ)) + 1):
        for multiplier in range(1, 129):
            oscillator_hz = reference_hz * multiplier / pre
            for post in (2, 4, 8, 16, 32, 64):
                if 533 * MHZ <= oscillator_hz <= 1066 * MHZ and 16 * MHZ <= oscillator_hz / post <= 275 * MHZ:
                    yield Pll(reference_hz, pre, multiplier, post)


def _cyclone(reference_hz: Fraction) -> Iterator[Pll]:
    """Within the limits of the slowest speed grade. Quartus picks its own dividers for the same rate."""
    for pre in range(1, min(5, reference_hz // (5 * MHZ)) + 1):
        for multiplier in range(1, 513):
            if 600 * MHZ <= reference_hz * multiplier / pre <= 1300 * MHZ:
                for post in range(3, 513):
                    yield Pll(reference_hz, pre, multiplier, post)
