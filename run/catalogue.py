"""The cores and instruments: our own, and those of other packages. Each is imported when it is asked for."""

import importlib
import logging
from typing import Any

from myogate.run.study.entry import Entry
from myogate.spec import outside
from myogate.spec.errors import InputError, unknown

NAMES = (
    "bitstream",
    "single-step",
    "delay-lock",
    "ads-chain",
    "array",
    "filter",
    "spectrum",
    "units",
    "delta-sigma",
    "stimulator",
    "blanker",
    "strength-duration",
    "recorder",
    "tracker",
    "gait",
    "evoked",
)
"""Our own. Each has a module with an `ENTRY`."""


def names() -> tuple[str, ...]:
    """Another package cannot take one of our names."""
    return tuple(dict.fromkeys((*NAMES, *outside.offered(outside.CORES))))


def entry(name: str) -> Entry[Any]:
    if name in NAMES:
        return importlib.import_module(f"myogate.run.cores.{name.replace('-', '_')}").ENTRY
    if name not in names():
        raise unknown("core", name, names())
    found = outside.loaded(outside.CORES, name)
    if not isinstance(found, Entry) or found.name != name:
        raise InputError(f"the entry point {name} of {outside.CORES} must give an Entry of that name")
    return found


def entries() -> list[Entry[Any]]:
    """A broken package is named and passed over, so that it stops no work on the others."""
    found = [entry(name) for name in NAMES]
    for name in names()[len(NAMES) :]:
        try:
            found.append(entry(name))
        except InputError as error:
            logging.getLogger(__name__).warning("%s", error)
    return found


def cores() -> list[Entry[Any]]:
    """The entries that are not instruments. Commands that take everything take these, to stay quick."""
    return [each for each in entries() if not each.is_instrument]
