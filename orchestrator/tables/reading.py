"""A file to a Table: the one reader behind `analyze`, `tell` and `column` outputs."""

import io
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from orchestrator.core.errors import ConfigError
from orchestrator.core.text import decode
from orchestrator.tables.body import Body
from orchestrator.tables.cells import GLUE, Notation, find_notation
from orchestrator.tables.dialects import is_dialect, plain_lines
from orchestrator.tables.layout import find_layout
from orchestrator.tables.options import Spelling, as_flag, named_delimiter
from orchestrator.tables.records import Record, find_delimiter, split_records
from orchestrator.tables.table import Table

MAX_BYTES = 2**30
MAX_COLUMNS = 16_384
HEAD_LINES = 400  # lines that show the layout
_LONGEST_LINE = 2**20
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_DECIMAL_COMMA = re.compile(r"\s*(-?\d+(,\d+)?([eE][-+]?\d+)?\s*)?")
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(
    path: Path,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_line: int | None = None,
) -> Table:
    """Read a table. What is not given is worked out from the file; `header_line=0` means none."""
    try:
        with open(path, "rb") as file:
            size = Path(path).stat().st_size
            _check_size(size, str(path))
            data = file.read(size or MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}.") from None
    return parse_table(
        data,
        str(path),
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_line=header_line,
    )


def parse_table(
    data: bytes,
    name: str,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    header_line: int | None = None,
    spell: Spelling = as_flag,
) -> Table:
    """Like `read_table`, for a file's content. Messages call the file `name`."""
    _check_size(len(data), name)
    if decimal not in (None, ".", ","):
        raise ConfigError(f"--decimal is '.' or ',', not {decimal!r}.")
    if header_line is not None and header_line < 0:
        raise ConfigError("--header-line counts from 1, and 0 means that there is no header.")
    warnings: list[str] = []
    if data.startswith(WORKBOOK_MARKS):
        from orchestrator.tables.workbooks import sheet_records

        records, delimiter = sheet_records(data, name, sheet, decimal), None
    else:
        data, warnings = _as_utf8(data, name, encoding)
        records, delimiter = _text_records(data, name, delimiter, decimal, header_line or 0)
    table = build_table(records, name, delimiter, decimal, header_line, spell)
    table.warnings[:0] = warnings
    return table


def build_table(
    records: Iterator[Record],
    name: str,
    delimiter: str | None,
    decimal: str | None,
    header_line: int | None,
    spell: Spelling,
    first_row: int = 0,
) -> Table:
    head = list(islice(records, HEAD_LINES + (header_line or 0)))
    if any(len(cells) > MAX_COLUMNS for _, cells in head):
        raise ConfigError(f"{name} has more than {MAX_COLUMNS:,} columns, which is the limit.")
    layout = find_layout(head, delimiter, header_line, name, spell, first_row)
    body = Body(chain(head, records), layout, delimiter, name, spell)
    # Spreadsheets leave margins, and some programs end each line with the delimiter.
    kept = [
        (header, column)
        for header, column in zip(layout.header, body.columns, strict=True)
        if header or any(block.strip(GLUE + " ") for block in column)
    ]
    columns = [column for _, column in kept]
    return Table(
        name,
        [" ".join(header.split()) or f"column {n}" for n, (header, _) in enumerate(kept, 1)],
        layout.header_line,
        Notation(decimal, grouped=True) if decimal else find_notation(columns, delimiter == ";"),
        columns,
        body.lines,
        body.warnings,
        layout.why_no_header,
        body.skipped,
        spell,
    )


def _check_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise ConfigError(
            f"{name} is larger than the limit of {MAX_BYTES >> 30} GiB. Keep fewer rows or "
            "columns, or pass arrays to orchestrator.analyze in Python."
        )


def _as_utf8(data: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    if encoding is None and data.isascii() and not any(code in data for code in b"\0\x1a\x1b"):
        return data, []
    try:
        text, guess = (data.decode(encoding), None) if encoding else decode(data)
    except LookupError:
        raise ConfigError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        raise ConfigError(f"{name} is not {encoding} text ({error}). Check --encoding.") from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 2:
        raise ConfigError(f"{name} is not text or a spreadsheet. Save it as .csv or .xlsx.")
    warning = f"{name} is not UTF-8 and was read as {guess}. If names look wrong, pass --encoding."
    return without_controls(text).encode(errors="replace"), [warning] if guess else []


def without_controls(text: str) -> str:
    """Without a terminal's colours, and the marks of a file's start and end."""
    return _COLOUR.sub("", text.lstrip("\ufeff").rstrip("\x1a").replace(GLUE, ""))


def _text_records(
    data: bytes, name: str, delimiter: str | None, decimal: str | None, header_line: int
) -> tuple[Iterator[Record], str]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    head = list(islice(lines, HEAD_LINES + header_line))
    if hint := hinted_delimiter(head):
        delimiter, head[0] = delimiter or hint, "\n"
    if any(len(line) > _LONGEST_LINE for line in head):
        raise ConfigError(f"{name} has a line longer than the limit of 1 MiB. Is it a table?")
    if not header_line and is_dialect(head):
        head = list(plain_lines([*head, *lines], name))
    if delimiter is None:
        chosen = choose_delimiter(
            head[max(header_line - 1, 0) :][:HEAD_LINES], name, decimal, as_flag
        )
    elif named := named_delimiter(delimiter):
        chosen = named
    else:
        raise ConfigError(f"--delimiter is one character, 'tab' or 'space', not {delimiter!r}.")
    return split_records(chain(head, lines), chosen, name), chosen


def hinted_delimiter(lines: Sequence[str]) -> str | None:
    """Excel's own hint, in a first line such as sep=;"""
    hint = re.fullmatch(r'"?sep=(.)"?\n', lines[0]) if lines else None
    return hint[1] if hint else None


def choose_delimiter(head: Sequence[str], name: str, decimal: str | None, spell: Spelling) -> str:
    rows = head[1:] if head and "," not in head[0] else head
    if decimal == "," and "," in "".join(rows) and all(map(_DECIMAL_COMMA.fullmatch, rows)):
        return ";"  # one column
    if _is_one_column_or_two(head):
        raise ConfigError(
            f"{name}: {head[1].strip()} may be one number or two. Set {spell('delimiter', ';')} "
            f"for one, or {spell('delimiter', ',')} for two; or give each column a name."
        )
    return find_delimiter(head)


def _is_one_column_or_two(head: Sequence[str]) -> bool:
    """A single name or a title, above rows such as 1,5."""
    if len(head) < 2 or not re.fullmatch(r"[^\W\d][^,]*", head[0]):
        return False
    return "," in head[1] and all(map(_DECIMAL_COMMA.fullmatch, head[1:]))
