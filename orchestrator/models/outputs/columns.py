"""An output in a table: a whole column, or its cell in a named row."""

import io
from typing import BinaryIO

import numpy as np

from orchestrator.config.outputs import Output
from orchestrator.core.errors import ConfigError
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.found import Absent, Found, counted, shown
from orchestrator.models.outputs.sections import Piece, file_pieces, section, whole
from orchestrator.tables import Table, parse_table
from orchestrator.tables.choosing import table_with
from orchestrator.tables.dialects import NEW_TABLE, is_dialect, plain_lines
from orchestrator.tables.finding import SUMMARY
from orchestrator.tables.mending import without_parentheses
from orchestrator.tables.options import as_key
from orchestrator.tables.printed import Printout
from orchestrator.tables.reading import WORKBOOK_MARKS, hinted_delimiter, without_controls
from orchestrator.tables.rows import cell_in_row, check_is_absent, rows_named

_HEAD_CHARACTERS = 100_000  # in which a dialect shows itself
_FRAMES = str.maketrans(  # Unicode's characters for drawing boxes
    {chr(code): "-" for code in range(0x2500, 0x2580)} | dict.fromkeys("│┃║┆", "|")
)
_LONE_MARKS = {"(", "((", "[", "[[", *"│┃║┆"}
_OVER_ALL_ROWS = ("min", "max", "absmax", "mean", "sum")  # which a row of totals would spoil


def read_column(file: BinaryIO, spec: Output, source: str) -> Found:
    assert spec.column is not None
    try:
        file.seek(0)
        if file.read(4) in WORKBOOK_MARKS:
            return _from_workbook(whole(file, source), spec, source)
        part = section(file, spec, source)
        printout = _printout(part, file, spec, source)
        if spec.row is not None:
            return _from_rows(printout, spec.row, spec)
        chosen = table_with(spec.column, printout)
        table = chosen.table
        at = table.line(0) - part.first_line
        first_row = part.text.split("\n", at + 1)[at]
        # Version 0.1.0 counted a bracket or a bar that stands alone as a cell.
        is_shifted = isinstance(spec.column, int) and not _LONE_MARKS.isdisjoint(first_row.split())
        return _from_table(
            table, spec, without_controls(first_row), chosen.was_misread or is_shifted
        )
    except ConfigError as error:
        raise RunFailed(str(error)) from None


def _lines(text: str) -> list[str]:
    plain = without_controls(text)
    return io.StringIO(plain if plain.isascii() else plain.translate(_FRAMES)).readlines()


def _printout(part: Piece, file: BinaryIO, spec: Output, source: str) -> Printout:
    lines, start = _lines(part.text), part.first_line - 1
    head = _lines(next(file_pieces(file)).text[:_HEAD_CHARACTERS]) if start else lines
    if spec.header_line is None and is_dialect(head):  # its names stand at the top of the file
        plain = plain_lines(_lines(section(file, Output(), source).text), source)
        end = start + len(lines)
        if start and NEW_TABLE in plain[start - 1]:  # `after` names the zone
            start -= 1
        lines = list(plain[start:end])
    return Printout(
        without_parentheses(lines),
        source,
        start + 1,
        spec.delimiter or hinted_delimiter(head),
        spec.decimal,
        spec.header_line,
        is_aimed=spec.after is not None,
    )


def _from_workbook(data: bytes, spec: Output, source: str) -> Found:
    assert spec.column is not None
    if spec.after is not None or spec.before is not None:
        raise RunFailed(f"{source} is a workbook, and 'after' and 'before' are for text")
    table = parse_table(
        data, source, decimal=spec.decimal, header_line=spec.header_line, spell=as_key
    )
    if spec.row is None and not len(table):
        raise RunFailed(f"the table has a header and no rows, in {source}")
    if spec.row is None:
        return _from_table(table, spec, " ".join(table.row(0)))
    rows = [at for at, name in enumerate(table.texts(0)) if name == spec.row]
    if not rows:
        raise Absent(f"{source} has no row '{spec.row}'")
    if len(rows) > 1 and not spec.reduce:
        raise RunFailed(f"{source} has {len(rows)} rows '{spec.row}': add 'reduce'")
    values = np.array([table.number_at(row, table.find(spec.column)) for row in rows])
    return Found([values], f"{source}, row {table.line(rows[0])}")


def _from_table(table: Table, spec: Output, first_row: str, corrected: bool = False) -> Found:
    assert spec.column is not None
    place = table.find(spec.column)
    rows = len(table)
    while rows > 1 and spec.reduce in _OVER_ALL_ROWS and SUMMARY.fullmatch(table.row(rows - 1)[0]):
        rows, corrected = rows - 1, True
    axis = None if spec.axis is None else table.numbers(table.find(spec.axis))[:rows]
    name = "" if table.header_line is None else f" ({table.names[place]})"
    evidence = (
        f"{table.source}, column {place + 1}{name}, {counted(rows, 'row', 'rows')} "
        f"from line {table.line(0)}: {shown(first_row)}"
    )
    return Found([table.numbers(place)[:rows]], evidence, axis, corrected)


def _from_rows(printout: Printout, name: str, spec: Output) -> Found:
    assert spec.column is not None
    rows = rows_named(printout, name)
    if not rows:
        check_is_absent(printout, name)
        below = "" if spec.after is None else f" below '{spec.after}'"
        raise Absent(f"{printout.source} has no row '{name}'{below}")
    taken = rows if spec.reduce else _only_row(printout, rows, name)
    evidence = (
        f"{printout.place(rows[0])}, {counted(len(rows), 'match', 'matches, the first')}: "
        f"{shown(printout.lines[rows[0]])}"
    )
    values = [cell_in_row(printout, at, name, spec.column) for at in taken]
    return Found([np.array(values)], evidence)


def _only_row(printout: Printout, rows: list[int], name: str) -> list[int]:
    """Below `after` it is the first table's that is meant. Otherwise there must be just one."""
    if len(rows) > 1:
        is_one_table = all(line.strip() for line in printout.lines[rows[0] : rows[1]])
        if is_one_table or not printout.is_aimed:
            first, second = (printout.first_line + at for at in rows[:2])
            raise RunFailed(
                f"{printout.source} has {len(rows)} rows '{name}', on lines {first} and {second} "
                "first. Choose one with 'after' and 'before', or take all with 'reduce'."
            )
    return rows[:1]
