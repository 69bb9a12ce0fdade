"""Lines of text to rows of cells, and the choice of the delimiter that does it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from orchestrator.core.errors import ConfigError
from orchestrator.tables.cells import looks_numeric
from orchestrator.tables.options import WHITESPACE

Record = tuple[int, list[str]]  # a row's first line, from 1, and its cells

_DELIMITERS = ("\t", ";", "|", ",", WHITESPACE)  # the earlier wins a tie
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_SAMPLE = 16  # lines that are enough to show the delimiter


def split_records(
    lines: Iterable[str], delimiter: str, source: str, first_line: int = 1
) -> Iterator[Record]:
    """The rows that are not blank. A quoted cell may run over several lines."""
    remaining = iter(lines)
    number = first_line - 1
    for line in remaining:
        number += 1
        if line.isspace():
            continue
        closed = '"' not in line or line.count('"') % 2 == 0
        if closed or delimiter == WHITESPACE or line.startswith("#"):
            yield number, split_line(line, delimiter)
            continue
        reader = csv.reader(
            chain([line], remaining), delimiter=delimiter, skipinitialspace=True, strict=True
        )
        try:
            yield number, next(reader)
        except csv.Error:
            raise ConfigError(
                f'{source}, line {number}: a cell opens with a quote (") that is not closed '
                "where the cell ends. Close it, or remove it."
            ) from None
        number += reader.line_num - 1


def split_line(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == WHITESPACE else line.rstrip("\n").split(delimiter)
    if delimiter == WHITESPACE:
        return [quoted.replace('""', '"') or bare for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell longer than the csv module takes
        return line.split(delimiter)


def find_delimiter(head: Sequence[str]) -> str:
    """The delimiter under which the first lines fall most cleanly into numbers."""
    lines = [line for line in head if line.strip() and not line.lstrip().startswith("#")]
    if len(lines) > _SAMPLE:
        lines = lines[: _SAMPLE // 2] + lines[_SAMPLE // 2 :: 2 * len(lines) // _SAMPLE]
    text = "".join(lines)
    candidates = [mark for mark in _DELIMITERS if mark in text or mark == WHITESPACE]
    if len(candidates) == 1:
        return WHITESPACE
    return max(candidates, key=lambda delimiter: _fit(lines, delimiter))


class _Fit(NamedTuple):
    """How well a delimiter suits some lines. Each field outranks those below it."""

    splits: bool = False
    parts_numbers: bool = False
    has_header: bool = False
    is_regular: bool = False


def _fit(lines: Sequence[str], delimiter: str) -> _Fit:
    rows = [[cell.strip() for cell in split_line(line, delimiter)] for line in lines]
    numeric = [[looks_numeric(cell) for cell in row] for row in rows]
    weights: Counter[int] = Counter()
    for flags in numeric:
        weights[len(flags)] += sum(flags)
    width, numbers = weights.most_common(1)[0]
    if not numbers:
        return _Fit(has_header=len(rows[-1]) > 1)
    body = [pair for pair in zip(rows, numeric, strict=True) if len(pair[0]) == width]
    unparted = sum(
        any(not flag and holds_several_numbers(cell) for cell, flag in zip(row, flags, strict=True))
        for row, flags in body
    )
    return _Fit(
        splits=width > 1 or delimiter == WHITESPACE,
        parts_numbers=2 * unparted < len(body),
        has_header=width > 1 and not all(any(flags) for _, flags in body),
        is_regular=all(len(flags) == width for flags in numeric if any(flags)),
    )


def holds_several_numbers(cell: str) -> bool:
    """Whether a cell looks like numbers that another delimiter would have parted."""
    pieces = re.split(r"[\s;|,]+", cell)
    numbers = sum(map(looks_numeric, pieces))
    return numbers > 1 or (numbers == 1 and "" in pieces)
