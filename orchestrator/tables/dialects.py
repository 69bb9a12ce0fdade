"""The tables of Tecplot, Grace, MAD-X and R, rewritten line for line as a header and rows."""

import math
import re
from collections.abc import Sequence

from orchestrator.core.errors import ConfigError
from orchestrator.tables.cells import looks_numeric
from orchestrator.tables.options import WHITESPACE
from orchestrator.tables.records import split_line

_VARIABLES = re.compile(r"\s*variables\s*=", re.I)
_ZONE = re.compile(r"\s*zone(?:\s*$|[\s,]+\w+\s*=)", re.I)
_TECPLOT_RECORD = re.compile(r"\s*(?:(?:title|filetype)\s*=|(?:dataset|var)?auxdata\b|#)", re.I)
_QUOTED = re.compile(r'"([^"]*)"')
_GRACE_COMMAND = re.compile(r"@\s*(?:type|title|subtitle|[xy]axis|legend|view|with|s\d+)\s", re.I)
_GRACE_NAME = re.compile(r'@\s*(?:xaxis\s+label|s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_QUOTED_CELL = re.compile(r'"[^"]*"([ \t,;])')
# Such a first name is that of the count itself, so the header lacks some other name.
_COUNTER = re.compile(r"[ijknt]|no\.?|id|index|row|run|case|node|mode|step|iter\w*|time|day", re.I)
_ROW_NAMES = "row"
# Ends the header of each zone, so that it is not taken for a new page. It counts as a space.
NEW_TABLE = "\x1d"


def is_dialect(head: Sequence[str]) -> bool:
    has_row_names = _row_names_delimiter(head) is not None
    return _is_tecplot(head) or _is_grace(head) or _is_tfs(head) or has_row_names


def plain_lines(lines: Sequence[str], source: str) -> Sequence[str]:
    """Each line keeps its number, so that messages can name it."""
    if _is_tecplot(lines):
        return _from_tecplot(lines, source)
    if _is_grace(lines):
        return _from_grace(lines)
    if _is_tfs(lines):
        return ["\n" if line.startswith(("@", "$")) else line.removeprefix("*") for line in lines]
    if (delimiter := _row_names_delimiter(lines)) is not None:
        return [_ROW_NAMES + delimiter + lines[0].lstrip(), *lines[1:]]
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
        rows = [at for at in range(first, end) if lines[at].strip()[:1] not in ("", "#")]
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


def _is_grace(lines: Sequence[str]) -> bool:
    first = next((line for line in lines if line.strip() and not line.startswith("#")), "")
    return _GRACE_COMMAND.match(first) is not None


def _from_grace(lines: Sequence[str]) -> list[str]:
    """Lines with an @ style the plot. The axis's label and the legends name the columns."""
    plain = ["\n" if line.startswith(("@", "#")) else line for line in lines]
    first = next((at for at, line in enumerate(plain) if line.strip()), len(lines))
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


def _row_names_delimiter(lines: Sequence[str]) -> str | None:
    """R gives its rows' names no header. Quotes, an indent or a count show that it is so."""
    if len(lines) < 2 or not lines[0].strip():
        return None
    quoted = _QUOTED_CELL.match(lines[1]) if lines[0].startswith('"') else None
    delimiter = quoted[1] if quoted else WHITESPACE
    header, first_row = (split_line(line, delimiter) for line in lines[:2])
    if len(first_row) != len(header) + 1 or any(map(looks_numeric, header)):
        return None
    is_printed = first_row[0] in ("0", "1") and _ends(lines[0]) == _ends(lines[1])[1:]
    if quoted or is_printed:
        return delimiter
    counts = [line.split()[0] for line in lines[1:4] if len(line.split()) == len(first_row)]
    if counts != ["1", "2", "3"] or _COUNTER.fullmatch(header[0]) or lines[0].startswith("#"):
        return None
    return "\t" if "\t" in lines[1] else WHITESPACE


def _ends(line: str) -> list[int]:
    return [word.end() for word in re.finditer(r"\S+", line)]
