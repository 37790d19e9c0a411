"""The settings that a board gives an instrument, for a build and for the virtual board alike."""

from dataclasses import replace
from typing import Any

from myogate.gen.boards import Board, Connection
from myogate.run.study.entry import Design
from myogate.spec.errors import InputError
from myogate.spec.instrument import FIFO_SIZES, QUEUE, InstrumentConfig
from myogate.spec.memory import Memory, blocks

_DRAIN_S = 1.0
"""A full queue leaves within this time, for which the driver waits for a reply behind it."""


def on_board(design: Design[Any], board: Board) -> Design[Any]:
    """The family's defaults, under the board's, under the user's. The queue takes the RAM that is left."""
    kind = design.entry.config
    defaults = {"credit": not board.pins.get("uart_cts_n", Connection()).pads, **board.fpga.settings(board)}
    defaults = {name: value for name, value in defaults.items() if name in kind.__dataclass_fields__}
    defaults |= board.settings.get(design.entry.name, {})
    design = _under(design, kind.applicable(defaults, design.settings))
    if "fifo_bytes" in design.settings or "fifo_bytes" not in kind.__dataclass_fields__:
        return design
    return _with_longest_queue(design, board)


def as_built(design: Design[Any], board: Board) -> Design[Any]:
    """For the virtual board, which would otherwise choose a quicker clock, and the recording's rate."""
    design = on_board(design, board)
    config = design.config()
    kept = {"clock_hz": config.clock_hz, "baud": config.uart_baud}
    if config.takes_electrodes(design.settings):
        kept |= {"sample_rate_hz": config.sample_rate_hz}
    return _under(design, kept)


def _with_longest_queue(design: Design[Any], board: Board) -> Design[Any]:
    """Where no size suits, the design keeps its own, and the build says what does not fit."""
    config = design.config()
    least, most = min(config.queue_bytes, FIFO_SIZES[1]), _DRAIN_S * config.link_bytes_per_s
    sizes = [size for size in FIFO_SIZES if least <= size <= most and _fits(config, size, board)]
    for size in reversed(sizes):
        named = design if size == config.queue_bytes else _under(design, {"fifo_bytes": size})
        try:
            # Naming the size lengthens the identity, which may then need a block.
            if _fits(named.config(), size, board):
                return named
        except InputError:
            break
    return design


def _under(design: Design[Any], defaults: dict[str, Any]) -> Design[Any]:
    unset = {name: value for name, value in defaults.items() if name not in design.settings}
    return replace(design, own={**unset, **design.own})


def _fits(config: InstrumentConfig, queue_bytes: int, board: Board) -> bool:
    memories = [each for each in config.memories() if each.use != QUEUE]
    memories += [] if config.spram else [Memory(queue_bytes, 8)]
    usage = board.fpga.rams(board, memories)
    allowed = config.settings().get("ram_blocks") or board.fpga.settings(board).get("ram_blocks")
    return usage.used <= (usage.available or 0) and blocks(memories) <= (allowed or blocks(memories))
