"""What a run found, in the form that the terminal, results.csv, summary.json and the report all use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Mapping[str, Sequence[Any] | NDArray[Any]]
"""A table by column. None and NaN are empty cells."""


@dataclass(frozen=True)
class Plot:
    """A picture of the report. The caption says where its numbers came from."""

    title: str
    caption: str
    draw: Callable[["Figure"], None]
    height_in: float = 3.0


@dataclass(frozen=True)
class Table:
    """A small table of the report."""

    title: str
    caption: str
    columns: Columns


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`rows` is results.csv, `figures` the headline numbers of summary.json, and `lines` what is printed.

    `notes` tell the report's reader what was done in software, and by which rules. `advice` is printed last.
    `brief` is the result in some fifty characters, for the table of `make sim`. The first line can stand in.
    `files` are further outputs, by name: each function writes its own to the path that it is given.
    """

    rows: Columns
    figures: Mapping[str, Any]
    lines: Sequence[str]
    notes: Sequence[str] = ()
    sections: Sequence[Plot | Table] = field(default_factory=tuple)
    warnings: Sequence[str] = ()
    advice: Sequence[str] = ()
    brief: str = ""
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)
