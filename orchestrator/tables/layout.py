"""Where the header and the data start, below any title, comments and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from orchestrator.core.errors import ConfigError
from orchestrator.tables.cells import is_missing, looks_numeric, tidy
from orchestrator.tables.options import WHITESPACE, Spelling
from orchestrator.tables.records import Record

_RULE = re.compile(r"[-=_+:|\s]*[-=_]{3}[-=_+:|\s]*|```\w*")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]?|°.?|deg|rad|min|rpm|bar|psi|dB|[Oo]hm|mol"
    r"|[nµμumckMG]?(?:[mgsNVAWJKh]|Pa|Hz)(?:\^?[23²³])?(?:[/·*].+)?"
)
_HEADER_LINES = 4  # with its units and a rule below them
_SAMPLE = 16  # rows, spread over the head of the file, that are enough to show its shape


@dataclass(frozen=True)
class Layout:
    header: list[str]  # one cell a column, empty where it has no name
    header_line: int | None
    first_line: int  # of the data
    numeric: frozenset[int]  # the columns that hold numbers
    why_no_header: str = ""  # a sentence about the line above the data


def is_decoration(cells: Sequence[str]) -> bool:
    """An empty row, a ruled line or a code fence."""
    text = "".join(cells).strip()
    return not text or (len(text) < 5000 and _RULE.fullmatch(text) is not None)


def is_comment(cells: Sequence[str]) -> bool:
    first = cells[0].strip()
    return first.startswith(("#", "%", "!", "//")) and not is_missing(first)


def filled_width(cells: Sequence[str]) -> int:
    return next((place for place in range(len(cells), 0, -1) if cells[place - 1].strip()), 0)


def find_layout(
    head: Sequence[Record],
    delimiter: str | None,
    header_line: int | None,
    source: str,
    spell: Spelling,
    first_row: int = 0,
) -> Layout:
    """The layout that the first rows show. `delimiter` is None for a spreadsheet.

    `first_row` is the line on which the data starts, if the caller has found that already.
    """
    rows = [(line, [tidy(cell) for cell in cells]) for line, cells in head]
    rows = [row for row in rows if not is_decoration(row[1])]
    if not rows:
        raise ConfigError(f"{source} is empty.")
    below = [row for row in rows if row[0] > (header_line or 0)]
    below = [row for row in below if row[0] >= first_row] or below
    plain = [row for row in below if not is_comment(row[1])] or below
    width, numeric = _shape([cells for _, cells in plain], delimiter)

    if header_line is not None:
        cells = dict(rows).get(header_line)
        if cells is None and header_line:
            raise ConfigError(
                f"{source}, line {header_line} has no names. Check {spell('header_line')}."
            )
        names = (_as_header(cells, width, delimiter) or cells) if cells else [""] * width
        has_units = header_line and _are_units(dict(rows).get(header_line + 1, []))
        first_line = header_line + 2 if has_units else header_line + 1
        return Layout(names, header_line or None, first_line, numeric)

    data = next((line for line, cells in plain if _is_data(cells, width, numeric, delimiter)), 0)
    if first_row and numeric:
        data = data or first_row
    if not numeric or not data:  # nothing tells names from data, so the first full row has them
        line, cells = next(row for row in plain if filled_width(row[1]) >= width)
        if any(map(looks_numeric, cells)) and not _count_words(cells, numeric):
            return Layout([""] * len(cells), None, line, numeric)
        return Layout(_as_header(cells, width, delimiter) or cells, line, line + 1, numeric)

    layout = _above_data(dict(rows), data, width, numeric, delimiter)
    if delimiter == WHITESPACE and 0 in numeric and _header_runs_on(layout, rows, first_row):
        return replace(layout, first_line=first_row)
    return layout


def _header_runs_on(layout: Layout, rows: Sequence[Record], first_row: int) -> bool:
    """Whether only a few more lines of names or units lie between the header and the data."""
    between = [cells for line, cells in rows if layout.first_line <= line < first_row]
    is_close = layout.header_line is not None and first_row - layout.header_line <= _HEADER_LINES
    are_words = (
        not is_missing(cells[0]) and not any(map(looks_numeric, cells)) for cells in between
    )
    return bool(between) and is_close and all(are_words)


def _above_data(
    rows: dict[int, list[str]],
    data: int,
    width: int,
    numeric: frozenset[int],
    delimiter: str | None,
) -> Layout:
    """Look upward from the first clean row of data, on line `data`, for the header."""
    above = [(line, cells) for line, cells in reversed(rows.items()) if line < data]
    headers = {
        line: names
        for line, cells in above
        if (names := _as_header(cells, width, delimiter))
        and 2 * _count_words(names, numeric) >= len(numeric)
    }
    # The nearest line of words wins; failing that, one with years or the like among its names.
    worded = [line for line, names in headers.items() if not any(map(looks_numeric, names))]
    worded.sort(key=lambda line: _has_repeats(headers[line]))
    worded.sort(key=lambda line: delimiter != WHITESPACE and is_comment(rows[line]))
    mixed = [line for line, names in headers.items() if not looks_numeric(names[min(numeric)])]
    if not (worded or mixed):
        fitting = [line for line, cells in above if _may_be_data(cells, width, numeric)]
        first = min(fitting, default=data)
        reason = _why_no_header([row for row in above if row[0] < first], width)
        return Layout([""] * len(rows[data]), None, first, numeric, reason)

    line = (worded or mixed)[0]
    if line - 1 in worded and _are_units(headers[line]):
        line -= 1
    has_units = line + 1 < data and _are_units(rows.get(line + 1, []))
    names = headers[line]
    if len(names) != len(rows[data]):  # a delimiter at the end of the header alone
        names = names[: max(width, filled_width(names))]
    return Layout(names, line, line + 2 if has_units else line + 1, numeric)


def _has_repeats(names: Sequence[str]) -> bool:
    return len(set(filter(None, names))) < sum(map(bool, names))


def _why_no_header(above: Sequence[Record], width: int) -> str:
    if not above or is_comment(above[0][1]) or filled_width(above[0][1]) in (1, width):
        return ""
    return (
        f"Line {above[0][0]} has {filled_width(above[0][1])} cells and the rows below it have "
        f"{width}: a name or a decimal comma may hold the delimiter, and then needs quotes. "
    )


def _shape(rows: Sequence[list[str]], delimiter: str | None) -> tuple[int, frozenset[int]]:
    """The usual width of a row of data, and the columns that mostly hold numbers."""
    sample = rows[:: -max(1, len(rows) // _SAMPLE)]
    flags = [[looks_numeric(cell) for cell in cells] for cells in sample]
    weights: Counter[int] = Counter()
    for cells, numbers in zip(sample, flags, strict=True):
        weights[filled_width(cells)] += 1 + 100 * sum(numbers)  # words only break a tie
    if not weights:
        return 0, frozenset()
    width = max(weights, key=lambda width: (weights[width], width))
    body = [
        numbers
        for cells, numbers in zip(sample, flags, strict=True)
        if filled_width(cells) == width and any(numbers)
    ]
    counts = Counter(place for numbers in body for place in range(width) if numbers[place])
    return width, frozenset(place for place, count in counts.items() if 2 * count >= len(body))


def _count_words(cells: Sequence[str], numeric: frozenset[int]) -> int:
    """How many cells hold words where numbers belong."""
    return sum(
        place in numeric and not is_missing(cell) and not looks_numeric(cell)
        for place, cell in enumerate(cells)
    )


def _may_be_data(cells: Sequence[str], width: int, numeric: frozenset[int]) -> bool:
    first = min(numeric)
    fits = len(cells) == width and not is_comment(cells)
    return fits and (looks_numeric(cells[first]) or all(map(is_missing, cells[first:])))


def _is_data(
    cells: Sequence[str], width: int, numeric: frozenset[int], delimiter: str | None
) -> bool:
    if len(cells) < width or (delimiter == WHITESPACE and len(cells) > width):
        return False
    numbers = sum(looks_numeric(cells[place]) for place in numeric)
    return 2 * numbers > len(numeric) and not _count_words(cells, numeric)


def _as_header(cells: list[str], width: int, delimiter: str | None) -> list[str] | None:
    """The row's cells as names for `width` columns, if there are the right number."""
    marks = r"^(?:[#%!]+|//)\s*" if delimiter == WHITESPACE else r"^#+\s*(?=.)"
    commented = is_comment(cells)
    cells = [re.sub(marks, "", cells[0]), *cells[1:]]
    if delimiter == WHITESPACE:
        cells = cells if cells[0] else cells[1:]
        with_units = re.findall(r"\S+(?: [\[(][^\])]*[\])](?!\S))?", " ".join(cells))
        return next((names for names in (cells, with_units) if len(names) == width), None)
    if len(cells) == 1 < width and commented:  # numpy.savetxt leaves a header as it was given
        cells = cells[0].split()
        return cells if len(cells) == width else None
    named = sum(not is_missing(cell) or cell.isalpha() for cell in cells)
    enough = named >= min(width - (not cells[0]), 2) and 2 * named >= min(width, 6)
    return cells if enough and len(cells) >= width else None


def _are_units(cells: Sequence[str]) -> bool:
    units = sum(_UNIT.fullmatch(cell) is not None for cell in cells)
    return units >= 0.75 * len(cells) and any(cell.strip("-1") for cell in cells)
