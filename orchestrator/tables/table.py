"""A table that has been read: names, and cells as text or as numbers."""

import contextlib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, suggest
from orchestrator.tables.cells import (
    CELLS_IN_BLOCK,
    GLUE,
    Notation,
    is_missing,
    looks_numeric,
    tidy,
)
from orchestrator.tables.options import Spelling, as_flag

_MANY_ROWS = 10_000  # from here on the faster parser repays its import
_NUMERALS = b"0123456789+-.eE " + GLUE.encode()


@dataclass(frozen=True, repr=False)
class Table:
    source: str  # the file, as messages name it
    names: list[str]  # a column without a header is "column 3"
    header_line: int | None
    notation: Notation
    _columns: Sequence[Sequence[str]]  # each a few blocks of cells joined by GLUE
    _lines: Sequence[int]
    warnings: list[str] = field(default_factory=list)
    _why_no_header: str = ""
    skipped: Sequence[int] = ()  # lines of text that are no row
    _spell: Spelling = as_flag

    def __len__(self) -> int:
        return len(self._lines)

    def line(self, row: int) -> int:
        """The line of the file, from 1, that holds `row`."""
        return self._lines[row]

    def find(self, column: str | int) -> int:
        """The place, from 0, of the column with this header or this number from 1."""
        if isinstance(column, str):
            found = matching(column, self.names)
            if len(found) == 1:
                return found[0]
            if found:
                raise ConfigError(
                    f"{self.source}, line {self.header_line}: columns {found[0] + 1} and "
                    f"{found[1] + 1} are both called '{column}'. Rename one, or give its number."
                )
            if not column.strip().isdecimal():
                raise ConfigError(f"{self.source} has no column '{column}'. {self._help(column)}")
        if not 1 <= int(column) <= len(self.names):
            raise ConfigError(
                f"{self.source} has no column {column}: "
                f"its columns are numbered from 1 to {len(self.names)}."
            )
        return int(column) - 1

    def texts(self, column: int) -> list[str]:
        """The cells as written, without padding."""
        return [tidy(cell) for block in self._columns[column] for cell in block.split(GLUE)]

    def row(self, row: int) -> list[str]:
        return [self._cell(row, column) for column in range(len(self.names))]

    def number(self, cell: str) -> float | None:
        """One cell as a number: NaN if it is empty or NA, and None if it is other text."""
        cell = tidy(cell)
        return np.nan if is_missing(cell) else self.notation.read(cell)

    def number_at(self, row: int, column: int) -> float:
        return self._required_number(self._cell(row, column), row, column)

    def numbers(self, column: int) -> Floats:
        """The cells as numbers, NaN where empty or NA. Other text is an error."""
        values = np.empty(len(self))
        start = 0
        for block in self._columns[column]:
            found = self._plain_numbers(block)
            if found is None:
                cells = enumerate(block.split(GLUE), start)
                found = np.array([self._required_number(cell, row, column) for row, cell in cells])
            values[start : start + len(found)] = found
            start += len(found)
        return values

    def _plain_numbers(self, block: str) -> Floats | None:
        """The quick way, for a block with nothing unusual in it."""
        if self.notation.decimal == "," and "." not in block:
            block = block.replace(",", ".")
        elif self.notation.decimal != ".":
            return None
        if len(self) > _MANY_ROWS and not block.encode().translate(None, _NUMERALS):
            from pydantic_core import from_json  # as exact as float(), and several times as fast

            with contextlib.suppress(ValueError, OverflowError):
                if numbers := from_json(f"[{block.replace(GLUE, ',')}]"):
                    return np.array(numbers, dtype=float)
        try:
            return None if "_" in block else np.array(list(map(float, block.split(GLUE))))
        except ValueError:
            return None

    def _required_number(self, cell: str, row: int, column: int) -> float:
        value = self.number(cell)
        if value is None:
            raise ConfigError(self.complaint(row, column))
        return value

    def complaint(self, row: int, column: int) -> str:
        """Why this cell is no number, and the fix."""
        cell = self._cell(row, column)
        problem = why_no_number(cell, self._spell)
        problem = problem or "is not a number. Correct it, or leave the cell empty."
        return (
            f"{self.source}, line {self.line(row)}, column '{self.names[column]}': "
            f"{cell[:60]!r} {problem}"
        )

    def _cell(self, row: int, column: int) -> str:
        block, place = divmod(row, CELLS_IN_BLOCK)
        return tidy(self._columns[column][block].split(GLUE)[place])

    def _help(self, column: str) -> str:
        if self.header_line is None:
            return (
                f"No line above the data names its {len(self.names)} columns. {self._why_no_header}"
                "Give the column's number, or settle the layout with "
                f"{self._spell('header_line')} or {self._spell('delimiter')}."
            )
        return (
            f"{suggest(column, self.names)} "
            f"(The header was taken from line {self.header_line}; "
            f"{self._spell('header_line')} sets another.)"
        )


def why_no_number(cell: str, spell: Spelling) -> str | None:
    """For a cell that comes close to one."""
    if not cell.strip("*"):
        return "is what Fortran prints for a number too wide for its format. Widen it."
    if looks_numeric(cell):
        return (
            "depends on which mark is the decimal one, and the table does not settle that. "
            f"Use one mark throughout, or set {spell('decimal', '.')} or {spell('decimal', ',')}."
        )
    return None


def matching(name: str, names: Sequence[str]) -> list[int]:
    """The places of `name`: exact, or else whatever the letter case, spacing and Unicode form."""
    for form in (str, tidy, folded):
        if found := [place for place, other in enumerate(names) if form(other) == form(name)]:
            return found
    return []


def folded(name: str) -> str:
    """Alike for a micro sign and a mu, m² and m2, and an accent that was typed apart."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().split())
