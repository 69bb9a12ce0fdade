"""A row of a report by its first cell, however irregular the lines around it are."""

import re
import unicodedata

import numpy as np

from orchestrator.core.errors import ConfigError
from orchestrator.core.text import parse_number
from orchestrator.tables.cells import Notation, find_notation, is_missing, tidy
from orchestrator.tables.finding import GLUED_MINUS, Line, own_delimiter
from orchestrator.tables.mending import with_blanks_marked, with_names_quoted
from orchestrator.tables.options import WHITESPACE, as_key
from orchestrator.tables.printed import Printout
from orchestrator.tables.records import split_line
from orchestrator.tables.table import why_no_number


def rows_named(printout: Printout, name: str) -> list[int]:
    """The lines whose first cell is this text; or else that with a colon, or the same number."""
    rows = _rows_starting(printout, name) or _rows_starting(printout, f"{name}:")
    if rows or (value := parse_number(name)) is None:
        return rows
    firsts = (_cells(printout, at, name)[0] for at in range(len(printout.lines)))
    return [at for at, first in enumerate(firsts) if parse_number(first) == value]


def _rows_starting(printout: Printout, name: str) -> list[int]:
    words = tidy(name).split()
    return [
        at
        for at, text in enumerate(printout.lines)
        if "".join(words[:1]) in unicodedata.normalize("NFC", text)
        and _cells(printout, at, name)[0].split() == words
    ]


def check_is_absent(printout: Printout, name: str) -> None:
    """A name that runs into its value, as in lift=3.5, is no cell, and must not get a default."""
    if parse_number(name) is not None:  # it may well begin a range or a time of day
        return
    start = rf'[\s|,;]*"?{re.escape(name)}"?'
    joined = re.compile(rf"{start}(?:[=:]\s*[-+.]?\d|\.\.|\*\*|-\d*\.\d)|[,;]{start}[,;]")
    for at, text in enumerate(printout.lines):
        if joined.match(text):
            raise ConfigError(
                f"{printout.place(at)} starts with '{name}', but not as its first cell. Set "
                "'delimiter', or read the number with 'regex'."
            )


def cell_in_row(printout: Printout, at: int, name: str, column: int | str) -> float:
    """NaN if the cell is empty."""
    cells, delimiter = _cells(printout, at, name), _delimiter(printout, at, name)
    if not printout.lines[at].endswith("\n"):
        printout.check_last_row(printout.stretch_with(at), delimiter)
    if isinstance(column, str) and delimiter == WHITESPACE and " " in cells[0]:
        column = _number_of(column, printout, at, len(cells)) or column
    if isinstance(column, str) or any(map(GLUED_MINUS.search, cells[1:column])):
        return _by_its_table(printout, at, column)
    if delimiter == WHITESPACE and " " not in cells[0]:
        cells = _with_blank_fields(printout, at) or cells
    if column > len(cells):
        raise ConfigError(
            f"{printout.place(at)}: row '{name}' has no cell {column}. It has {len(cells)}, "
            "counted from 1 with its name."
        )
    cell = cells[column - 1]
    if printout.decimal:
        notation = Notation(printout.decimal, grouped=True)
    else:
        notation = find_notation([[each] for each in cells], delimiter == ";")
    value = np.nan if is_missing(cell) else notation.read(cell)
    if value is None:
        problem = why_no_number(cell, as_key) or "is not a number. The row's name is cell 1."
        raise ConfigError(f"{printout.place(at)}, cell {column}: {cell[:60]!r} {problem}")
    return value


def _delimiter(printout: Printout, at: int, name: str) -> str:
    """What ends the name parts the cells, where the rest of the line would suggest another mark."""
    text = printout.lines[at]
    if printout.delimiter:
        return printout.delimiter
    start = rf'[\s|]*"?{re.escape(name)}"?:?'
    if re.match(rf"{start} +[-+]?\d+,\d+(?:\s|$)", text):  # as in "J2 2,5"
        return WHITESPACE
    own = own_delimiter(text)
    ending = re.match(rf"{start}(?: *([,;|\t])|  | [-+]?\d*\.\d)", text)
    if ending and parse_number(name) is None and (own != WHITESPACE or ending[1] != "\t"):
        return ending[1] or WHITESPACE
    return own


def _number_of(column: str, printout: Printout, at: int, width: int) -> int | None:
    """For a row whose name has several words, which the table's reader would take for cells."""
    header = printout.line_above(printout.stretch_with(at))
    names = split_line(with_names_quoted(header, width), WHITESPACE)
    is_clear = len(names) == width and names.count(column) == 1
    return names.index(column) + 1 if is_clear else None


def _with_blank_fields(printout: Printout, at: int) -> list[str]:
    """The row's cells, if it stands in aligned columns under a header and leaves some blank."""
    for stretch in printout.stretches:
        if at in stretch.rows:
            rows = with_blanks_marked([printout.lines[row] for row in stretch.rows])
            cells = rows[stretch.rows.index(at)].split()
            is_mended = len(cells) > len(printout.lines[at].split())
            if is_mended and len(cells) == len(printout.line_above(stretch).split()):
                return cells
    return []


def _cells(printout: Printout, at: int, name: str) -> list[str]:
    """The name is one cell, even if it is several words."""
    delimiter, text = _delimiter(printout, at, name), printout.lines[at]
    if delimiter == "|" or (delimiter == "\t" and Line.of(text).numbers):  # a frame, or an indent
        text = text.lstrip().removeprefix("|")
    cells = [tidy(cell) for cell in split_line(text, delimiter)] or [""]
    words = tidy(name).split()
    first = " ".join(cells[: len(words)])
    if delimiter == WHITESPACE and " ".join(words) in (first, first.removesuffix(":")):
        return [first, *cells[len(words) :]]
    return cells


def _by_its_table(printout: Printout, at: int, column: int | str) -> float:
    """A column's name, or numbers that touch, can only be understood with the whole table."""
    table = printout.table(printout.stretch_with(at))
    lines = [table.line(row) - printout.first_line for row in range(len(table))]
    if at not in lines:
        raise ConfigError(f"{printout.place(at)} is no row of a table: give the column's number.")
    return table.number_at(lines.index(at), table.find(column))
