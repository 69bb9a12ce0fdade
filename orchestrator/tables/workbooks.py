"""A spreadsheet's cells, as the text that a CSV file would hold."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import python_calamine as calamine

from orchestrator.core.errors import ConfigError, listing, suggest
from orchestrator.tables.cells import GLUE, find_notation
from orchestrator.tables.records import Record
from orchestrator.tables.table import matching

_MOST_UNPACKED = 2**29
_MOST_CELLS = 20_000_000
_THREE_DECIMALS = re.compile(r"-?\d+\.\d{3}")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')


def sheet_records(
    data: bytes, source: str, sheet: str | int | None, decimal: str | None
) -> Iterator[Record]:
    """A numeric cell has no decimal mark of its own, so it gets the one that text cells use."""
    try:
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)), source)
        rows = _choose(calamine.load_workbook(io.BytesIO(data)), source, sheet)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise ConfigError(
            f"{source} cannot be read as a spreadsheet ({error}). "
            "Save it again as .xlsx or .csv, without a password."
        ) from None
    cells = [row[(rows.start or (0, 0))[1] :] for row in rows.to_python(skip_empty_area=False)]
    texts = [value for row in cells for value in row if isinstance(value, str)]
    mark = decimal or find_notation([texts], semicolons=False).decimal
    for line, row in enumerate(cells, 1):
        yield line, [_as_text(value, mark) for value in row]


def _check_size(archive: zipfile.ZipFile, source: str) -> None:
    """A small file can unpack to a huge one, and a stray far cell makes a huge rectangle."""
    if sum(part.file_size for part in archive.infolist()) > _MOST_UNPACKED:
        raise ConfigError(
            f"{source} unpacks to more than the limit of {_MOST_UNPACKED >> 20} MiB. "
            "Save the table as .csv."
        )
    for part in archive.namelist():
        letters, rows = set(), 0
        for cell in _FILLED_CELL.finditer(archive.read(part) if "worksheets/" in part else b""):
            letters.add(cell[1])
            rows = max(rows, int(cell[2]))
        last = max(letters, key=lambda column: (len(column), column), default=b"")
        if rows * sum((code - 64) * 26**at for at, code in enumerate(last[::-1])) > _MOST_CELLS:
            raise ConfigError(
                f"{source} has a sheet that reaches {last.decode()}{rows}, past the limit of "
                f"{_MOST_CELLS:,} cells. Delete any stray cells, or save the table as .csv."
            )


def _choose(book: Any, source: str, sheet: str | int | None) -> Any:
    names = book.sheet_names
    if sheet is not None:
        found = matching(str(sheet), names)
        if not found and str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
            found = [int(sheet) - 1]
        if not found:
            raise ConfigError(f"{source} has no sheet '{sheet}'. {suggest(str(sheet), names)}")
        return book.get_sheet_by_index(found[0])
    sheets = [
        book.get_sheet_by_name(about.name)
        for about in book.sheets_metadata
        if about.visible == calamine.SheetVisibleEnum.Visible
        and about.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    filled = [found for found in sheets if found.height]
    tables = [found for found in filled if found.height > 1 and found.width > 1] or filled
    if not tables:
        raise ConfigError(f"{source} is empty.")
    if len(tables) > 1:
        raise ConfigError(
            f"{source} has a table on several sheets: {listing(found.name for found in tables)}. "
            "Choose one with --sheet."
        )
    return tables[0]


def _as_text(value: object, mark: str | None) -> str:
    if not isinstance(value, float):
        return str(value).replace(GLUE, "")
    text = repr(value).removesuffix(".0")
    if mark != "." and _THREE_DECIMALS.fullmatch(text):
        text += "0"  # or the mark could be taken for one between thousands
    return text.replace(".", mark or ".")
