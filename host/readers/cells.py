"""How a text file spells its table: the separator, the decimal mark, and what a cell may hold."""

import csv
import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from myogate.spec.errors import InputError

MISSING = {"", "na", "n/a", "nan", "null", "none", "nil", "-", "--", ".", "?", "\N{EM DASH}", "\N{EN DASH}"}
MISSING |= {"#n/a", "#nv", "#na", "#value!", "#div/0!", "#num!", "#ref!", "<na>", "\\n", "missing"}

_SPACES = "\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_BLANK = f" \t{_SPACES}\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"
_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c", "---.,")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_CLOCK = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d{1,3}):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?:Z|[-+]\d\d:?\d\d)?"
)


@dataclass(frozen=True)
class Dialect:
    """A `separator` of " " is any run of blanks. With `grouped`, the other mark sets off thousands."""

    separator: str
    decimal: str = "."
    grouped: bool = False

    def split(self, line: str) -> list[str]:
        if '"' in line and line.count('"') % 2 == 0:
            try:
                text = line.strip() if self.separator == " " else line
                cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
                return [cell.strip(_BLANK) for cell in cells]
            except csv.Error:
                pass
        if self.separator == " ":
            return re.findall(r"[^ \t]+", line)
        return [cell.strip(_BLANK) for cell in line.split(self.separator)]

    def number(self, cell: str) -> float | None:
        """A cell's value: NaN if it is missing, and None if it is text."""
        if cell.lower() in MISSING:
            return math.nan
        if len(cell) > 400 or "_" in cell:
            return None
        cell = cell.translate(_SIGNS).strip("'=\"")
        if found := re.fullmatch(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-", cell):
            cell = f"-{found[1] or found[2]}"  # As accountants' number formats have it.
        cell = re.sub(rf"(?<=\d)[ '\N{{RIGHT SINGLE QUOTATION MARK}}{_SPACES}](?=\d{{3}}(\D|$))", "", cell)
        other = "," if self.decimal == "." else "."
        whole, mark, fraction = cell.partition(self.decimal)
        if (mark or self.grouped or other == ",") and _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        try:
            return float(f"{whole}.{fraction}" if mark else whole)
        except ValueError:
            return None


def clock_seconds(cell: str) -> float | None:
    """A time of day such as `12:00:53.329`, perhaps after an ISO date, in seconds."""
    found = _CLOCK.fullmatch(cell)
    if not found:
        return None
    try:
        # Days from a recent date, so that a float still holds microseconds.
        days = (datetime.date.fromisoformat(found[1]) - datetime.date(2020, 1, 1)).days if found[1] else 0
    except ValueError:
        return None
    return ((days * 24 + int(found[2] or 0)) * 60 + int(found[3])) * 60 + float(found[4].replace(",", "."))


def sample(lines: Sequence[str], count: int = 200) -> list[str]:
    """Lines from all over the file but its top, where the titles are."""
    filled = [line for line in lines if line.strip() and line.lstrip()[0] not in "#%"]
    longest = max(map(len, filled), default=0)
    if longest > 20 * len(filled):
        # A channel per row: titles may outnumber the channels.
        filled = [line for line in filled if len(line) > longest / 10]
    filled = filled[len(filled) // 3 :]
    return filled[:: -(-len(filled) // count) or 1]


def detect(name: str, lines: Sequence[str]) -> Dialect:
    """The dialect in which most cells are numbers. A comma loses a tie, as it may be a decimal mark."""
    rows = [line[:4000] for line in sample(lines)]
    best, best_share = Dialect("\t"), 0.0
    for separator in "\t;|, ":
        split = [Dialect(separator).split(line) for line in rows]
        if 2 * sum(len(cells) > 1 for cells in split) <= len(split):
            continue
        cells = [cell for row in split[:: len(split) // 20 + 1] for cell in row if cell]
        either = Dialect(separator), Dialect(separator, ",")
        share = sum(any(d.number(cell) is not None for d in either) for cell in cells) / (len(cells) or 1)
        # Blanks also pad cells and fill text, so they must do clearly better.
        if share > best_share + (0.2 if best_share else 0) and not _padding(separator, cells):
            best, best_share = Dialect(separator), share
    if best.separator == "," and _one_column(lines, rows):
        best = Dialect("\t")
    return _marks(name, best, [cell for line in rows for cell in best.split(line)])


def _padding(separator: str, cells: Sequence[str]) -> bool:
    return separator == " " and 3 * sum(cell[-1] in ",;|" for cell in cells) > len(cells)


def _one_column(lines: Sequence[str], rows: Sequence[str]) -> bool:
    """Whether `12,05` is one number with a decimal comma, and not two whole ones."""
    if not all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", row) for row in rows):
        return False
    headings = [line for line in lines[:50] if re.search(r"[^\W\d_eE]", line)]
    return any(re.search(r",0\d", row) for row in rows) or bool(headings and "," not in headings[-1])


def _marks(name: str, dialect: Dialect, cells: Sequence[str]) -> Dialect:
    """Which of the point and the comma is the decimal mark."""
    cells = [re.sub(f"[ '{_SPACES}]", "", cell).translate(_SIGNS) for cell in cells]
    cells = [cell for cell in cells if re.fullmatch(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?", cell)]
    for decimal, other in (".,", ",."):
        for whole, mark, fraction in (cell.partition(decimal) for cell in cells):
            if (
                _GROUPED[other].fullmatch(whole)
                and other not in fraction
                and (mark or whole.count(other) > 1)
            ):
                return Dialect(dialect.separator, decimal, grouped=True)
    marked = {mark: [cell for cell in cells if cell.count(mark) == 1] for mark in ",."}
    if any(not _GROUPED[","].fullmatch(cell) for cell in marked[","]):
        return Dialect(dialect.separator, ",")
    # Each of these may be a thousand and more, or have three decimals. Small whole numbers suggest the first.
    mark = "," if marked[","] else "."
    small = sum(bool(re.fullmatch(r"[-+]?\d{3}", cell)) for cell in cells)
    doubtful = marked[mark] and all(_GROUPED[mark].fullmatch(cell) for cell in marked[mark])
    if doubtful and small and (mark == "," or dialect.separator == ";"):
        raise InputError(
            f"{name}: {marked[mark][0]} may be a decimal fraction or a number of thousands: "
            "save the file without thousands separators"
        )
    return Dialect(dialect.separator, mark)
