"""The tables of Tecplot, Grace, MAD-X and R, rewritten line for line as a header and rows."""

import math
import re
from collections.abc import Sequence

from orchestrator.core.errors import ConfigError
from orchestrator.core.text import parse_number
from orchestrator.tables.cells import looks_numeric
from orchestrator.tables.options import WHITESPACE
from orchestrator.tables.records import split_line

_VARIABLES = re.compile(r"\s*variables\s*=", re.I)
_ZONE = re.compile(r"\s*zone(?:\s*$|[\s,]+\w+\s*=)", re.I)
_TECPLOT_RECORD = re.compile(
    r"\s*(?:(?:title|filetype)\s*=|(?:dataset|var)?auxdata\b|text\s+\w+\s*=|#)", re.I
)
_QUOTED = re.compile(r'"([^"]*)"')
_AT_LINE = re.compile(r"@(?:\s*(?:sub)?title\s| *\w+ [^,;\t]*$)", re.I)  # not "@time,value"
_GRACE_NAME = re.compile(r'@\s*(?:xaxis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_QUOTED_CELL = re.compile(r'"[^"]*"([ \t,;])')
# Such a first name is that of the count itself, so the header lacks some other name.
_COUNTER = re.compile(r"[ijkn]|no\.?|id|index|row|run|case|node|mode|step|iter\w*", re.I)
_CLOCK = re.compile(r"t|time|day", re.I)  # likewise, unless the second column rises
_ROW_NAMES = "row"
# Ends the header of each zone, so that it is not taken for a new page. It counts as a space.
NEW_TABLE = "\x1d"


def is_dialect(head: Sequence[str]) -> bool:
    has_row_names = header_with_row_names(head) is not None
    return _is_tecplot(head) or _is_tfs(head) or _has_at_lines(head) or has_row_names


def plain_lines(lines: Sequence[str], source: str) -> Sequence[str]:
    """Each line keeps its number, so that messages can name it."""
    if _is_tecplot(lines):
        return _from_tecplot(lines, source)
    if _is_tfs(lines):
        return ["\n" if line.startswith(("@", "$")) else line.removeprefix("*") for line in lines]
    if _has_at_lines(lines):
        return _from_grace(lines)
    if header := header_with_row_names(lines):
        return [header, *lines[1:]]
    return lines


def _starts_zone(line: str) -> bool:
    return _ZONE.match(line) is not None


def _header(names: Sequence[str]) -> str:
    return " ".join(f'"{name}"' for name in names) + NEW_TABLE + "\n"


def _is_tecplot(lines: Sequence[str]) -> bool:
    first = next((line for line in lines if line.strip() and not _TECPLOT_RECORD.match(line)), "")
    return _VARIABLES.match(first) is not None


def _holds_values(line: str) -> bool:
    return any(map(looks_numeric, line.replace(",", " ").split()[:1]))


def _from_tecplot(lines: Sequence[str], source: str) -> list[str]:
    """The names stand above each zone's rows, in place of the zone's own description."""
    plain = ["\n"] * len(lines)
    names: list[str] = []
    start = 0
    while start < len(lines):
        first = next(
            (at for at in range(start, len(lines)) if _holds_values(lines[at])), len(lines)
        )
        end = next((at for at in range(first, len(lines)) if _starts_zone(lines[at])), len(lines))
        description = [line for line in lines[start:first] if not _TECPLOT_RECORD.match(line)]
        zone = next((at for at, line in enumerate(description) if _starts_zone(line)), None)
        names = names or _variables("".join(description[:zone]))
        rows = [
            at
            for at in range(first, end)
            if lines[at].strip() and not _TECPLOT_RECORD.match(lines[at])
        ]
        place = f"{source}, line {first}"
        points = _points("" if zone is None else "".join(description[zone:]), place)
        if points is not None and len(rows) < points:
            raise ConfigError(f"{place}: the zone has {len(rows):,} of its {points:,} rows.")
        for at in rows[:points]:  # a mesh lists its elements below its points
            plain[at] = lines[at].replace(",", " ")
            if _holds_values(plain[at]) and len(plain[at].split()) != len(names):
                raise ConfigError(
                    f"{source}, line {at + 1}: {len(plain[at].split())} values for {len(names)} "
                    "variables. Write each point on one line, with DATAPACKING=POINT."
                )
        if points is not None and not _is_mesh(description) and len(rows) > points:
            raise ConfigError(f"{place}: the zone declares {points:,} rows and has {len(rows):,}.")
        plain[first - 1] = _header(names)
        start = end
    return plain


def _variables(text: str) -> list[str]:
    words = re.findall(r""""([^"]*)"|'([^']*)'|([^\s,]+)""", text.partition("=")[2])
    return ["".join(word) for word in words]


def _is_mesh(description: Sequence[str]) -> bool:
    return re.search(r"\b(?:n|nodes)\s*=", _QUOTED.sub("", "".join(description)), re.I) is not None


def _points(zone: str, place: str) -> int | None:
    """How many rows a zone declares."""
    keys = dict(re.findall(r"(\w+)\s*=\s*(\w+)", _QUOTED.sub("text", zone).upper()))
    if keys.get("DATAPACKING", keys.get("F", "")).endswith("BLOCK"):
        raise ConfigError(
            f"{place}: this Tecplot zone lists one variable after another. Write it with "
            "DATAPACKING=POINT."
        )
    sizes = [int(keys[k]) for k in ("I", "J", "K", "N", "NODES") if keys.get(k, "").isdecimal()]
    return math.prod(sizes) if sizes else None


def _has_at_lines(lines: Sequence[str]) -> bool:
    texts = (line for line in lines if line.strip() and not line.startswith("#"))
    first, second = next(texts, ""), next(texts, "")
    if not _AT_LINE.match(first):
        return False
    # An @ before a word may also start a column's name or a row's, as in "@time v" or "@bob 7".
    below = next((line for line in texts if not line.startswith("@")), "")
    return first[1].isspace() or (second.startswith("@") and _holds_values(below))


def _from_grace(lines: Sequence[str]) -> list[str]:
    """Lines with an @ are comments. In Grace's, the axis's label and legends name the columns."""
    plain = [re.sub("^@", "#", line) for line in lines]
    texts = (at for at, line in enumerate(plain) if line.strip() and not line.startswith("#"))
    first = next(texts, len(lines))
    names: dict[int, str] = {}
    for found in filter(None, map(_GRACE_NAME.match, lines[:first])):
        series = found[1] or found[2]
        names[0 if series is None else int(series) + 1] = found[3]
    if names and first < len(lines) and _holds_values(plain[first]):
        columns = range(len(plain[first].split()))
        plain[first - 1] = _header([names.get(at, f"column {at + 1}") for at in columns])
    return plain


def _is_tfs(lines: Sequence[str]) -> bool:
    """MAD-X writes settings after an @, the columns' names after a * and their types after a $."""
    first = next((line for line in lines if not line.startswith("@")), "")
    return first.startswith("* ") and lines[0].startswith("@ ")


def header_with_row_names(lines: Sequence[str]) -> str | None:
    """R gives its rows' names no header. Quotes, an indent or a count show that it is so."""
    if len(lines) < 2 or not lines[0].strip() or lines[0].startswith("#"):
        return None
    quoted = _QUOTED_CELL.match(lines[1]) if lines[0].startswith('"') else None
    counted = re.match(r"1([\t;]|,(?=.*\.))", lines[1])  # with no point, a comma may be decimal
    delimiter = mark[1] if (mark := quoted or counted) else WHITESPACE
    header, *rows = (split_line(line, delimiter) for line in lines[:4])
    if len(rows[0]) != len(header) + 1 or any(map(_starts_with_number, header)):
        return None
    rows = [row for row in rows if len(row) == len(rows[0])]
    is_printed = lines[0].startswith(" ") and _ends(lines[0]) == _ends(lines[1])[1:]
    if quoted or is_printed or _are_counted(header, rows):
        return _ROW_NAMES + delimiter + lines[0].lstrip()
    return None


def _starts_with_number(cell: str) -> bool:
    return looks_numeric(cell) or re.match(r"[-+]?\d*\.\d", cell) is not None


def _are_counted(header: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first column counts from 1, and the header's first name is not its own."""
    if [row[0] for row in rows] != ["1", "2", "3"] or not all(row[-1].strip() for row in rows):
        return False
    if _CLOCK.fullmatch(header[0]):
        times = [parse_number(row[1]) or 0 for row in rows]
        return times[0] < times[1] < times[2]
    return len(header) > 1 and not _COUNTER.fullmatch(header[0])


def _ends(line: str) -> list[int]:
    return [word.end() for word in re.finditer(r"\S+", line)]
