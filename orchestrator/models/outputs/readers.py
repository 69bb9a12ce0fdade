"""Finding an output in what a command wrote."""

import json
import os
import re
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from orchestrator.config.outputs import Output
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, suggest
from orchestrator.core.text import decode, parse_number
from orchestrator.models import streams
from orchestrator.models.outcome import RunFailed

if TYPE_CHECKING:
    from orchestrator.tables import Table

# Fortran's fixed fields leave no space before a minus sign: 4.0000E+00-3.4823E-01.
_GLUED = re.compile(rb"(?<=\d)(?=-\d*\.\d)")
_OVERFLOW = re.compile(rb"^[ \t]*[-+]?[\d.][-+\d.eEdD \t]*\*{3}[-+\d.eEdD \t*\r]*$", re.M)
_ROW = re.compile(r"\s*[-+]?\.?\d[^a-cf-z]*$", re.I)
MAX_PARSED_BYTES = 100_000_000  # JSON and tables are read whole


def read_output(spec: Output, file: BinaryIO) -> tuple[Floats, Floats | None]:
    """The output's values, and their axis if it has one."""
    source = spec.file or "stdout"
    if spec.column is not None:
        return _columns(spec.column, spec.axis, whole(file, source), source)
    if spec.key is not None:
        return np.array(_json_numbers(_json(file, source), spec.key, source)), None
    if spec.regex is not None:
        match = streams.last_match(file, spec.regex)
        if match is None or match[1] is None:
            raise RunFailed(f"nothing in {source} matches its regex")
        return np.array([number(match[1], f"what its regex finds in {source}")]), None
    line = streams.last_line(file)
    if line is None:
        raise RunFailed(f"{source} is empty")
    fix = "; to pick a number out of text, give the output a regex"
    return np.array([number(line, f"the last line of {source}", fix)]), None


def number(word: str, what: str, fix: str = "") -> float:
    value = parse_number(word)
    if value is not None:
        return value
    if set(word.strip()) == {"*"}:
        fix = "; Fortran prints stars for a number too wide for its field"
    raise RunFailed(f"{what} is '{word[:80]}', not a number{fix}")


def whole(file: BinaryIO, source: str) -> bytes:
    if file.seek(0, os.SEEK_END) > MAX_PARSED_BYTES:
        raise RunFailed(f"{source} is over {MAX_PARSED_BYTES:,} bytes: write a smaller file")
    file.seek(0)
    return file.read()


def _columns(
    column: int | str, axis: int | str | None, data: bytes, source: str
) -> tuple[Floats, Floats | None]:
    from orchestrator.tables import parse_table

    try:
        table = parse_table(_GLUED.sub(b" ", data), source)
        rows = _data_rows(table)
        # Text below the table is a footer; among its rows it may stand for a lost one.
        lines = decode(data)[0].splitlines() if table.skipped else []
        for line in table.skipped:
            if (rows and line < table.line(rows - 1)) or _ROW.match(
                "".join(lines[line - 1 : line])
            ):
                raise RunFailed(f"{source}, line {line}: text among the table's rows")
        if _OVERFLOW.search(data):
            raise RunFailed(f"{source} has stars, which Fortran prints for too wide a number")
        positions = None if axis is None else table.numbers(table.find(axis))[:rows]
        return table.numbers(table.find(column))[:rows], positions
    except ConfigError as error:
        # Advice that names a flag is for `analyze`; a campaign has none.
        raise RunFailed(re.sub(r" \([^()]*--[a-z][^()]*\)", "", str(error))) from None


def _data_rows(table: "Table") -> int:
    """Leaves out a footer such as "Elapsed 12.7", which has the shape of a row."""
    labels = table.texts(0) if len(table.names) > 1 else []
    if not labels or table.number(labels[0]) is None:
        return len(table)
    rows = len(labels)
    while table.number(labels[rows - 1]) is None and labels[rows - 1][0].isalpha():
        rows -= 1
    return rows


def _json(file: BinaryIO, source: str) -> Any:
    text = decode(whole(file, source))[0].strip()
    problem = None
    # A program may log first and print its JSON last.
    for start in (0, text.rfind("\n{") + 1):
        try:
            return json.loads(text[start:])
        except (ValueError, RecursionError) as error:
            problem = problem or error
    raise RunFailed(f"{source} is not JSON: {problem}")


def _json_numbers(node: Any, path: str, source: str) -> list[float]:
    rest = path
    while rest:
        key = rest if isinstance(node, dict) and rest in node else rest.partition(".")[0]
        rest = rest[len(key) + 1 :]
        try:
            node = node[int(key)] if isinstance(node, list) else node[key]
        except (LookupError, TypeError, ValueError):
            fix = f" {suggest(key, node)}" if isinstance(node, dict) and node else ""
            raise RunFailed(f"{source} has no key '{path}'.{fix}") from None
    what = f"'{path}' in {source}"
    return [
        float(item) if isinstance(item, bool | float) else number(_spelled(item), what)
        for item in (node if isinstance(node, list) else [node])
    ]


def _spelled(item: Any) -> str:
    return item if isinstance(item, str) else json.dumps(item)
