"""A multiplexer, written so that it takes fewer gates than synthesis would find by itself."""

import functools
import operator
from collections.abc import Mapping

from amaranth import Value


def pick(choices: Mapping[int, Value], index: Value) -> Value:
    """The choice of that `index`, which must be one of the keys.

    Each level decodes two bits once, for all its groups of four. An and-or gate is half a multiplexer's size.
    """
    for low in range(0, len(index), 2):
        decoded = [index[low : low + 2] == place for place in range(4)]
        groups: dict[int, list[tuple[Value, Value]]] = {}
        for key, choice in choices.items():
            groups.setdefault(key // 4, []).append((choice, decoded[key % 4]))
        choices = {
            key: functools.reduce(operator.or_, (x & on for x, on in group)) if group[1:] else group[0][0]
            for key, group in groups.items()
        }
    return choices[0]
