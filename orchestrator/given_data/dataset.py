"""Columns of inputs and outputs, wherever they came from."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.errors import ConfigError, suggest
from orchestrator.core.findings import Finding
from orchestrator.core.text import parse_number
from orchestrator.given_data.repeats import RepeatedPoints
from orchestrator.tables.table import matching

# Reals with NaN where one is missing, or objects: text with None.
Column = NDArray[Any]

FEW_VALUES = 20  # numbers among words, as in 1, 2, 3, many, are classes up to this many
_NUMBER_WITH_UNIT = re.compile(r"[($€£¥<>~]?\s*[+\-−]?\d[\d.,]*(?:e[+-]?\d+)?\s*[^\d\s]{0,8}", re.I)
_NO_RESULT = re.compile(r"fail(ed|ure)?|error|crash(ed)?|time ?out|diverged|none|\*+", re.I)


@dataclass
class Dataset:
    name: str
    inputs: dict[str, Column]
    outputs: dict[str, Floats]
    chosen: bool  # the inputs are known to be inputs, so none is taken for an id
    is_campaign: bool = False  # so the design is known, and the rows are a fair sample
    run_id: Ints | None = None  # where it is not the row's number
    levels: int | None = None  # of each continuous input, in a replicated design
    unlisted: dict[str, Column] = field(default_factory=dict)  # left out by `inputs`
    repeats: list[RepeatedPoints] = field(default_factory=list)
    setup: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True)
class MissingCodes:
    """What stands for a missing value in the user's data, such as -9999 or "none"."""

    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "MissingCodes":
        if given is None:
            return cls()
        codes = (
            [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        )
        if not all(isinstance(code, str | Real) for code in codes):
            raise ConfigError("missing is a number, a word, or a list of them.")
        read = {str(code).strip(): parse_number(str(code).replace(",", ".")) for code in codes}
        return cls(
            tuple(number for number in read.values() if number is not None),
            tuple(word for word, number in read.items() if number is None),
        )

    def holds(self, text: str, value: float | None) -> bool:
        return text in self.words or value in self.numbers

    def blanked(self, column: Floats) -> Floats:
        if not self.numbers:
            return column
        with np.errstate(over="ignore"):  # a code may have passed through single precision
            rounded = np.array(self.numbers, dtype=np.float32)
        return np.where(np.isin(column, self.numbers) | np.isin(column, rounded), np.nan, column)


def is_text(column: Column) -> bool:
    return column.dtype == object


def present(column: Column) -> Mask:
    return np.not_equal(column, np.array(None)) if is_text(column) else np.isfinite(column)


def class_numbers(column: Column) -> Floats:
    """Text as numbers, in the order of the labels; numbers as they are."""
    if not is_text(column):
        return column
    numbers = {label: number for number, label in enumerate(sorted(set(column)))}
    return np.fromiter(map(numbers.__getitem__, column), float, len(column))


def as_input(
    texts: Sequence[str], values: Sequence[float | None], complaint: Callable[[int], ConfigError]
) -> Column:
    """Cells as numbers or as classes. `values` has NaN for a missing cell and None for a word.

    A measurement with a stray word or a unit in it is neither, and raises the row's complaint.
    """
    words = [row for row, value in enumerate(values) if value is None]
    if not words:
        return np.array(values, dtype=float)
    numbers = {value for value in values if value is not None and value == value}
    with_units = {texts[row] for row in words if _NUMBER_WITH_UNIT.fullmatch(texts[row])}
    if len(numbers) + len(with_units) > max(FEW_VALUES, len(set(texts)) / 2):
        raise complaint(words[0])
    labels = [text if value == value else None for text, value in zip(texts, values, strict=True)]
    return np.array(labels, dtype=object)


def as_output(
    texts: Sequence[str], values: Sequence[float | None], complaint: Callable[[int], ConfigError]
) -> Floats:
    """Cells as numbers: NaN where a run gave none, and 0 or 1 for false and true."""
    numbers = np.array(values, dtype=float)
    for row, value in enumerate(values):
        if value is None and (word := texts[row].lower()) in ("false", "true"):
            numbers[row] = word == "true"
        elif value is None and not _NO_RESULT.fullmatch(texts[row]):
            raise complaint(row)
    return numbers


def as_names(names: Any, argument: str) -> list[str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    if not all(isinstance(name, str) for name in listed):
        raise ConfigError(f"{argument} must name columns here: a text, or a list of texts.")
    return listed


def split_names(wanted: Iterable[str], known: Sequence[str]) -> list[str]:
    """Part the lists written A,B, unless a column is called just that."""
    parts = ([name] if matching(name, known) else name.split(",") for name in wanted)
    return [name.strip() for part in parts for name in part if name.strip()]


def find_names(wanted: Iterable[str], known: Sequence[str], what: str) -> list[str]:
    found = []
    for name in split_names(wanted, known):
        places = matching(name, known)
        if len(places) != 1:
            raise ConfigError(f"There is no {what} '{name}'. {suggest(name, known)}")
        found.append(known[places[0]])
    return list(dict.fromkeys(found))
