"""The one table, in what a program printed, that an output means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise

from orchestrator.core.errors import ConfigError, listing
from orchestrator.tables.finding import (
    GLUED_MINUS,
    Line,
    Stretch,
    continues_axis,
    find_stretches,
    starts_again,
)
from orchestrator.tables.layout import is_comment, is_decoration
from orchestrator.tables.mending import has_touching_numbers, is_cut_short
from orchestrator.tables.options import WHITESPACE, as_key
from orchestrator.tables.reading import HEAD_LINES, build_table, choose_delimiter
from orchestrator.tables.records import split_records
from orchestrator.tables.table import Table, folded, matching

_HEADING_LINES = 100  # above a table's first row, in which its header is sought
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
    # Whether the table that was read is one that version 0.1.0 took other numbers from.
    was_misread: bool = False
    _parsed: dict[int, Table] = field(default_factory=dict)

    @cached_property
    def stretches(self) -> list[Stretch]:
        skipped = ["\n"] * min(self.header_line or 0, len(self.lines))
        return find_stretches([*skipped, *self.lines[len(skipped) :]], self.delimiter)

    def table_with(self, column: int | str) -> Table:
        tables = [stretch for stretch in self.stretches if stretch.is_table]
        if self.header_line:
            tables = self.stretches[:1]
        elif not tables and len(self.stretches) == 1:
            tables = self.stretches  # one line such as "lift 1.5 kN"
        if isinstance(column, str) and not column.strip().isdecimal():
            chosen = self._named(column, tables)
        else:
            chosen = [each for each in tables if not self._is_incidental(each, tables, int(column))]
        if not chosen or self._is_preamble(chosen[-1]):
            raise ConfigError(self._why_none(column))
        if len(chosen) > 1:
            raise self._several(chosen, column)
        self._check_is_whole(chosen[0], column)
        table = self.table(chosen[0])
        is_joinable = any(t is not chosen[0] and t.width == chosen[0].width for t in tables)
        has_ranges = isinstance(column, int) and len(table.names) < chosen[0].width
        self.was_misread = has_ranges or (is_joinable and tables[-1] is not chosen[0])
        return table

    def table(self, stretch: Stretch) -> Table:
        if stretch.top not in self._parsed:
            self._parsed[stretch.top] = self._parse(stretch)
        return self._parsed[stretch.top]

    def _parse(self, stretch: Stretch) -> Table:
        first_row, end = stretch.rows[0], stretch.rows[-1] + 1
        top = max(first_row - _HEADING_LINES, self._end_of_table_above(stretch))
        top = min(top, self.header_line - 1) if self.header_line else top
        lines, rows = self.lines[top:end], [self.lines[at] for at in stretch.rows]
        header = self._line_above(stretch)
        head = [header] if header and not is_comment([header]) else []
        delimiter = self.delimiter or choose_delimiter(
            head + rows[:HEAD_LINES], self.source, as_key
        )
        if delimiter == WHITESPACE and has_touching_numbers(rows, header, self.source):
            lines = [GLUED_MINUS.sub(" ", line) for line in lines]
        self.check_last_row(stretch, delimiter)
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

    def check_last_row(self, stretch: Stretch, delimiter: str) -> None:
        if is_cut_short([self.lines[at] for at in stretch.rows[-HEAD_LINES:]], delimiter):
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

    def _end_of_table_above(self, stretch: Stretch) -> int:
        above = (s for s in self.stretches if s.is_table and s.rows[0] < stretch.rows[0])
        return max((other.rows[-1] + 1 for other in above), default=0)

    def _line_above(self, stretch: Stretch) -> str:
        if self.header_line:
            return self.lines[self.header_line - 1]
        above = (self.lines[at] for at in range(stretch.rows[0] - 1, -1, -1))
        return next((line for line in above if not is_decoration([line])), "")

    def _named(self, column: str, tables: list[Stretch]) -> list[Stretch]:
        """The tables whose header has this name, or else the only one, which will say so."""
        if len(tables) == 1 and self.header_line:
            return tables
        exact, alike = [], []
        for stretch, top in zip(tables, [0, *(each.rows[-1] + 1 for each in tables)], strict=False):
            heading = self.lines[max(top, stretch.rows[0] - _HEADING_LINES) : stretch.rows[0]]
            if folded(column) in folded("".join(heading)):
                names = self._names(stretch)
                if column in names:
                    exact.append(stretch)
                elif matching(column, names):
                    alike.append(stretch)
        if exact or alike:
            return exact or alike
        return [] if self._is_bare_header(column) else tables

    def _names(self, stretch: Stretch) -> list[str]:
        try:
            return self.table(stretch).names
        except ConfigError:  # which is raised again if this table is the one
            return Line.of(self._line_above(stretch).lstrip(" #"), stretch.first.delimiter).cells

    def _is_bare_header(self, column: str) -> bool:
        """Whether a line of words holds this name, and no row is next below it."""
        rows = {stretch.rows[0] for stretch in self.stretches if stretch.is_table}
        for at, text in enumerate(self.lines):
            if column in text and not (line := Line.of(text)).numbers and column in line.cells:
                below = (
                    n for n in range(at + 1, len(self.lines)) if not is_decoration([self.lines[n]])
                )
                return rows.isdisjoint(islice(below, 2))  # units may stand between
        return False

    def _is_incidental(self, stretch: Stretch, tables: list[Stretch], column: int) -> bool:
        """Settings, timings and counts beside a larger table are not in doubt with it."""
        if self.is_aimed and stretch is tables[0]:
            return False
        is_list = stretch.first.is_labelled and (stretch.header is None or len(stretch.rows) == 1)
        is_count = len(stretch.rows) == 1 and stretch.width < column
        # A labelled table further down may itself be the timings.
        rivals = (t for t in tables if not t.first.is_labelled or t.rows[0] < stretch.rows[0])
        return (is_list or is_count) and any(_size(other) > _size(stretch) for other in rivals)

    def _is_preamble(self, stretch: Stretch) -> bool:
        """Whether these are settings, such as "Re = 1e6", above a header with no rows."""
        below = [line for line in self.lines[stretch.rows[-1] + 1 :] if line.strip()]
        texts = [Line.of(line) for line in below[-2:] if not is_decoration([line])]
        if stretch.header is not None or not stretch.first.is_labelled or not texts:
            return False
        is_header = texts[-1].words > 1 and not texts[-1].numbers
        return is_header and (is_decoration(below[-1:]) or not stretch.is_table)

    def _check_is_whole(self, stretch: Stretch, column: int | str) -> None:
        """Rows further up or down may be the rest of this table, and must not be lost unseen."""
        kind = (stretch.width, stretch.first.is_labelled)
        alike = [s for s in self.stretches if (s.width, s.first.is_labelled) == kind]
        for upper, lower in pairwise(alike):
            if stretch is not upper and stretch is not lower:
                continue
            start = lower.rows[0]
            between = range(upper.rows[-1] + 1, start)
            texts = [at for at in between if not is_decoration([self.lines[at]])]
            may_be_rest = stretch is upper and lower.header is None
            if continues_axis(self.lines, start, upper):
                is_rest = not self._shares_axis_name(upper, lower) and (
                    stretch is upper or lower.header is None
                )
            else:
                is_rest = may_be_rest and not starts_again(self.lines, start, upper)
            if not texts and (is_rest or may_be_rest):
                raise self._several([upper, lower], column)
            if is_rest:
                raise ConfigError(
                    f"{self.place(texts[0])}: text among the table's rows. If it parts two "
                    "tables, choose one with 'after' or 'before'."
                )

    def _shares_axis_name(self, one: Stretch, other: Stretch) -> bool:
        names = [
            self._line_above(each).lstrip(" #").replace(",", " ").split() for each in (one, other)
        ]
        return names[0][:1] == names[1][:1]

    def _check_rows(self, table: Table, stretch: Stretch) -> None:
        """The parser must have taken the rows that were found, but for a count above them."""
        for at in range(max(stretch.rows[0] - 1, 0), stretch.rows[-1] + 1):
            if "***" in self.lines[at] and _STARS.fullmatch(self.lines[at]):
                raise ConfigError(
                    f"{self.place(at)} has stars, which Fortran prints for too wide a number."
                )
        if table.skipped:
            raise ConfigError(
                f"{self.source}, line {table.skipped[0]}: text among the table's rows"
            )
        if table.header_line is None and self.header_line is None and _starts_with_title(table):
            raise ConfigError(
                f"{self.source}, line {table.line(0)} may be a title or the table's first row. "
                "Set 'after' to some of its text if it is a title, or else 'header_line: 0'."
            )
        if len(table) < len(stretch.rows) - 1:
            raise ConfigError(
                f"{self.place(stretch.rows[0])}: these rows have another width than those from "
                f"line {table.line(0)}. Choose one table with 'header_line', 'after' or 'before'."
            )

    def _several(self, tables: Sequence[Stretch], column: int | str) -> ConfigError:
        names = listing((self._describe(stretch) for stretch in tables), most=4)
        by_name = "the column's name, or with " if isinstance(column, int) else ""
        lacks = isinstance(column, str) and not any(
            matching(column, self._names(t)) for t in tables
        )
        return ConfigError(
            f"{self.source} has {len(tables)} tables: {names}. "
            + (
                f"None has a column '{column}'."
                if lacks
                else f"Choose one with {by_name}'after' and 'before'."
            )
        )

    def _describe(self, stretch: Stretch) -> str:
        heading = self.lines[max(stretch.top, stretch.rows[0] - _HEADING_LINES) : stretch.rows[0]]
        named = [line for line in heading if re.match(r"# name: ", line)]  # as Octave saves
        title = (named or [line for line in heading if not is_decoration([line])] or [""])[-1]
        first, last = (self.first_line + stretch.rows[end] for end in (0, -1))
        below = f" (below '{' '.join(title.split())[:50]}')" if title else ""
        return f"lines {first} to {last}{below}"

    def _why_none(self, column: int | str) -> str:
        last = next((line for line in reversed(self.lines) if not is_decoration([line])), None)
        if last is None:
            return f"{self.source} is empty"
        if (isinstance(column, str) and self._is_bare_header(column)) or not Line.of(last).numbers:
            return f"the table has a header and no rows, in {self.source}"
        return f"{self.source} holds no table. To pick a number out of text, use 'row' or 'regex'."


def _starts_with_title(table: Table) -> bool:
    """As in "Model 3.1 (beta)", which has a word where the rows below it have a number."""
    if len(table) < 2:
        return False
    first, second = ([table.number(cell) is None for cell in table.row(row)] for row in (0, 1))
    return first[0] and sum(first) > sum(second)


def _size(stretch: Stretch) -> int:
    return len(stretch.rows) * stretch.first.numbers
