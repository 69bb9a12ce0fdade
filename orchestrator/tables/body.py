"""The rows below the header, checked and packed into columns."""

from array import array
from collections.abc import Iterable, Iterator
from itertools import islice

from orchestrator.core.errors import ConfigError, listing
from orchestrator.tables.cells import CELLS_IN_BLOCK, GLUE, is_missing, looks_numeric, tidy
from orchestrator.tables.layout import Layout, filled_width, is_comment, is_decoration
from orchestrator.tables.options import WHITESPACE, Spelling
from orchestrator.tables.records import Record


def _line_numbers(lines: list[int]) -> str:
    return f"line {lines[0]}" if len(lines) == 1 else f"lines {listing(map(str, lines))}"


class Body:
    def __init__(
        self,
        records: Iterable[Record],
        layout: Layout,
        delimiter: str | None,
        source: str,
        spell: Spelling,
    ) -> None:
        self._spell = spell
        self._layout, self._delimiter, self._source = layout, delimiter, source
        self.skipped: list[int] = []
        self._padded: list[int] = []
        self.lines = array("q")
        self.columns: list[list[str]] = [[] for _ in layout.header]
        rows = self._rows(records)
        while block := list(islice(rows, CELLS_IN_BLOCK)):
            for column, cells in zip(self.columns, zip(*block, strict=True), strict=True):
                column.append(GLUE.join(cells))

    @property
    def warnings(self) -> list[str]:
        return [
            f"{self._source}, {_line_numbers(lines)}: {what}."
            for lines, what in (
                (self.skipped, "left out, as text that is no row of the table"),
                (self._padded, "fewer cells than the header, so the last ones count as empty"),
            )
            if lines
        ]

    def _rows(self, records: Iterable[Record]) -> Iterator[list[str]]:
        width = len(self._layout.header)
        for line, cells in records:
            if line < self._layout.first_line:
                continue
            if len(cells) != width or not cells[0].lstrip(" -")[:1].isdigit():
                if self._is_no_row(line, cells):
                    continue
                cells = self._fitted(line, cells)
            self.lines.append(line)
            yield cells

    def _is_no_row(self, line: int, cells: list[str]) -> bool:
        """Whether this is a comment, a remark, a ruled line or the header over again."""
        header, numeric = self._layout.header, self._layout.numeric
        if is_decoration(cells):
            return True
        first = tidy(cells[0]).lstrip("\ufeff")
        if is_comment(cells):
            # A label such as #3 starts a row like any other.
            return 0 in numeric or len(cells) != len(header) or first[1:2] in ("", " ")
        if first == header[0] and [tidy(cell) for cell in cells[1 : len(header)]] == header[1:]:
            return True
        if is_missing(first) or looks_numeric(first):
            return False
        if self._delimiter == WHITESPACE:
            remark = len(cells) != len(header) and 0 in numeric
            remark = remark and sum(map(looks_numeric, cells)) < max(2, len(cells) / 2)
        else:
            remark = filled_width(cells) == 1 < len(header) and (0 in numeric or len(cells) == 1)
        if remark:
            self.skipped.append(line)
        return remark

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        width = len(self._layout.header)
        if len(cells) == width:
            return cells
        if filled_width(cells) > width or self._delimiter == WHITESPACE:
            cause = {
                ",": "A comma inside a cell, decimal or not, needs quotes around the cell.",
                WHITESPACE: "Between spaces, an empty cell needs NA and text needs quotes.",
            }.get(self._delimiter or "", "Give each column a name, or remove the extra cells.")
            raise ConfigError(
                f"{self._source}, line {line}: {filled_width(cells)} cells where the table has "
                f"{width} columns. {cause} If the table is laid out otherwise, "
                f"set {self._spell('delimiter')} or {self._spell('header_line')}."
            )
        if len(cells) < (filled_width(self._layout.header) or width):
            self._padded.append(line)
        return (cells + [""] * width)[:width]
