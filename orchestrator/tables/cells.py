"""What one cell holds: nothing, a number under some convention, or text."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from orchestrator.core.text import parse_number

# A column is kept as a few long strings (blocks), since small ones take four times the memory.
GLUE = "\0"
CELLS_IN_BLOCK = 256  # so many rows fit the cache while they are packed
# Text that a spreadsheet would run, behind any apostrophes that already protect it.
FORMULA = re.compile(r"'*[=+\-@\t\r]")

_MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "-nan(ind)", "null", "<na>", "-", "–", "—"]
) | {"?", ".", "#n/a", "#na", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
_SPACED_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}(?:['’ \u00a0\u2009\u202f]\d{3})+(?:[.,]\d+)?")
_MARKED_THOUSANDS = {
    mark: re.compile(rf"[+\-−]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[{other}]\d+)?")
    for mark, other in (".,", ",.")
}
_DECIMAL_OR_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")


def tidy(cell: str) -> str:
    """The cell's text without padding, or the apostrophe that protected it."""
    cell = cell.strip()
    if cell.startswith("'") and FORMULA.match(cell):
        cell = cell[1:]
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers."""

    decimal: str | None = "."  # None where nothing tells what 1,234 means
    grouped: bool = False  # the other mark separates thousands

    def read(self, cell: str) -> float | None:
        other = "." if self.decimal == "," else ","
        if other in cell:
            if not (self.grouped and _MARKED_THOUSANDS[other].fullmatch(cell)):
                return None
            cell = cell.replace(other, "")
        if self.decimal is None and "." in cell:
            return None
        if self.decimal == "," and not cell.endswith(","):
            cell = cell.replace(",", ".")
        value = parse_number(cell)
        if value is None and _SPACED_THOUSANDS.fullmatch(cell):
            return parse_number(re.sub(r"['’\s]", "", cell))
        return value


_POINT, _COMMA = Notation(".", grouped=True), Notation(",", grouped=True)


def looks_numeric(cell: str) -> bool:
    """A number under either decimal mark, or the stars that Fortran prints for too wide a one."""
    if _POINT.read(cell) is not None:
        return True
    return ("," in cell and _COMMA.read(cell) is not None) or set(cell) == {"*"}


def find_notation(columns: Sequence[Sequence[str]], semicolons: bool) -> Notation:
    """The notation that the cells of these packed columns prove."""
    if not semicolons and not any("," in block for column in columns for block in column):
        return Notation()
    votes = {".": 0, ",": 0}
    grouped, doubtful = set(), False
    for blocks in zip(*columns, strict=True):
        for cell in map(str.strip, GLUE.join(blocks).split(GLUE)):
            if _DECIMAL_OR_THOUSANDS.fullmatch(cell):
                doubtful = doubtful or semicolons or "," in cell
            elif "." in cell or "," in cell:
                for mark, other, notation in ((".", ",", _POINT), (",", ".", _COMMA)):
                    if notation.read(cell) is not None:
                        votes[mark] += 1
                        if other in cell:
                            grouped.add(mark)
        if any(votes.values()):
            mark = max(votes, key=lambda mark: votes[mark])
            return Notation(mark, mark in grouped and not all(votes.values()))
    return Notation(None if doubtful else ".")
