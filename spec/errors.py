"""The errors that reach a user as one plain message."""

import difflib
from collections.abc import Iterable


class MyogateError(Exception):
    """Base of every error that myogate raises on purpose."""

    exit_code = 2


class InputError(MyogateError, ValueError):
    """A setting, an option or a file cannot be used."""


class ToolError(MyogateError):
    """An outside tool is missing or failed."""


class CheckFailed(MyogateError):
    """A check ran, and what it checked is wrong."""

    exit_code = 1


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0)
    if not nearest:
        return InputError(f"unknown {kind} {name!r}: there are none")
    return InputError(f"unknown {kind} {name!r}: did you mean {names[nearest[0]]!r}?")
