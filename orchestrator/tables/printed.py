"""What a program printed, and each stretch of rows in it as a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from orchestrator.core.errors import ConfigError
from orchestrator.tables.dialects import header_with_row_names
from orchestrator.tables.finding import GLUED_MINUS, Stretch, find_stretches
from orchestrator.tables.layout import is_comment, is_decoration
from orchestrator.tables.mending import (
    has_touching_numbers,
    is_count,
    is_cut_short,
    with_blanks_marked,
    with_names_quoted,
)
from orchestrator.tables.options import WHITESPACE, as_key
from orchestrator.tables.reading import HEAD_LINES, build_table, choose_delimiter
from orchestrator.tables.records import split_line, split_records
from orchestrator.tables.table import Table

_HEADING_LINES = 100
_STARS = re.compile(r"[ \t]*[-+]?[\d.][-+\d.eEdD \t]*\*{3}[-+\d.eEdD \t*]*\n?")


@dataclass
class Printout:
    """Some lines of a file, with their ends. The options are those of an output."""

    lines: Sequence[str]
    source: str
    first_line: int = 1  # the number of `lines[0]` in the file
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None  # counted in `lines`, from 1
    is_aimed: bool = False  # the user chose where the lines start, so the first table matters
    _parsed: dict[int, Table] = field(default_factory=dict)

    @cached_property
    def stretches(self) -> list[Stretch]:
        skipped = ["\n"] * min(self.header_line or 0, len(self.lines))
        return find_stretches([*skipped, *self.lines[len(skipped) :]], self.delimiter)

    def table(self, stretch: Stretch) -> Table:
        if stretch.rows[0] not in self._parsed:
            self._parsed[stretch.rows[0]] = self._parse(stretch)
        return self._parsed[stretch.rows[0]]

    def _parse(self, stretch: Stretch) -> Table:
        first_row, end = stretch.rows[0], stretch.rows[-1] + 1
        top = self.header_line - 1 if self.header_line else first_row - len(self.heading(stretch))
        rows = [self.lines[at] for at in stretch.rows]
        header, mended = self.line_above(stretch), {}
        if first_row > top and (named := header_with_row_names([self.lines[first_row - 1], *rows])):
            header = mended[first_row - 1] = named
        head = [header] if header and not is_comment([header]) else []
        delimiter = self.delimiter or choose_delimiter(
            head + rows[:HEAD_LINES], self.source, self.decimal, as_key
        )
        self.check_last_row(stretch, delimiter)
        if delimiter == WHITESPACE:
            mended = self._mended(stretch, rows, header) | mended
        lines = [mended.get(at, self.lines[at]) for at in range(top, end)]
        table = build_table(
            split_records(lines, delimiter, self.source, self.first_line + top),
            self.source,
            delimiter,
            self.decimal,
            self.header_line and self.first_line + self.header_line - 1,
            as_key,
            first_row=self.first_line + first_row,
        )
        self._check_rows(table, stretch)
        return table

    def _mended(self, stretch: Stretch, rows: Sequence[str], header: str) -> dict[int, str]:
        """By line: the rows and header of a table between spaces, with one word to each cell."""
        if has_touching_numbers(rows, header, self.source):
            rows = [GLUED_MINUS.sub(" ", row) for row in rows]
        else:
            rows = with_blanks_marked(rows)
        mended = dict(zip(stretch.rows, rows, strict=True))
        if stretch.header is not None:
            width = len(split_line(rows[0], WHITESPACE))
            mended[stretch.header] = with_names_quoted(self.lines[stretch.header], width)
        return mended

    def check_last_row(self, stretch: Stretch, delimiter: str) -> None:
        rows = [self.lines[at] for at in stretch.rows[-HEAD_LINES:]]
        if is_cut_short(rows, self.line_above(stretch), delimiter):
            raise ConfigError(
                f"{self.place(stretch.rows[-1])}: the last row is cut short: it has no line end, "
                "and less in it than the rows above. Was the program stopped while it wrote?"
            )

    def stretch_with(self, at: int) -> Stretch:
        for stretch in self.stretches:
            if at in stretch.rows:
                return stretch
        raise ConfigError(f"{self.place(at)} holds no row of numbers.")

    def place(self, at: int) -> str:
        return f"{self.source}, line {self.first_line + at}"

    def heading(self, stretch: Stretch) -> Sequence[str]:
        """The lines above the first row in which its header is sought."""
        return self.lines[max(stretch.top, stretch.rows[0] - _HEADING_LINES) : stretch.rows[0]]

    def line_above(self, stretch: Stretch) -> str:
        if self.header_line:
            return self.lines[self.header_line - 1]
        above = (self.lines[at] for at in range(stretch.rows[0] - 1, -1, -1))
        return next((line for line in above if not is_decoration([line])), "")

    def _check_rows(self, table: Table, stretch: Stretch) -> None:
        """The parser must have taken the rows that were found, but for a count or units above."""
        for at in range(max(stretch.rows[0] - 1, 0), stretch.rows[-1] + 1):
            if "***" in self.lines[at] and _STARS.fullmatch(self.lines[at]):
                raise ConfigError(
                    f"{self.place(at)} has stars, which Fortran prints for too wide a number."
                )
        if not len(table):
            raise ConfigError(f"the table has a header and no rows, in {self.source}")
        if table.skipped:
            raise ConfigError(
                f"{self.source}, line {table.skipped[0]}: text among the table's rows"
            )
        if table.header_line is None and self.header_line is None and _starts_with_title(table):
            raise ConfigError(
                f"{self.source}, line {table.line(0)} may be a title or the table's first row. "
                "Set 'after' to some of its text if it is a title, or else 'header_line: 0'."
            )
        may_skip_one = is_count(stretch.first.text) or table.header_line is not None
        if len(table) < len(stretch.rows) - (1 if may_skip_one else 0):
            raise ConfigError(
                f"{self.place(stretch.rows[0])}: these rows have another width than those from "
                f"line {table.line(0)}. Choose one table with 'header_line', 'after' or 'before'."
            )


def _starts_with_title(table: Table) -> bool:
    """As in "Model 3.1 (beta)", with a word where the rows have a number, or "site 2020 2021"."""
    if len(table) < 2:
        return False
    label, *names = table.row(0)
    counts = [int(name) for name in names if name.isdecimal()]
    is_counting = len(counts) == len(names) > 1 and counts == sorted(set(counts))
    has_decimals = all("." in cell for row in (1, len(table) - 1) for cell in table.row(row)[1:])
    if table.number(label) is None and is_counting and has_decimals:
        return True
    first, second = ([table.number(cell) is None for cell in table.row(row)] for row in (0, 1))
    return first[0] and sum(first) > sum(second)
