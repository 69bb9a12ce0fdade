"""The kinds of index, and the table that holds a round's estimates of them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Ints
from orchestrator.core.estimate import Estimate

PAIR_INDICES = ("S2", "S2_closed", "ST2")
TRIPLE_INDICES = ("S3", "S3_closed")
INDICES_WITH_UNITS = ("mu_star", "mu", "sigma")  # the output's; the others are shares
# A stop rule takes each of these as a share of the largest.
RELATIVE_INDICES = ("mu_star",)

FACTOR_COLUMNS = ("first", "second", "third")
BOUND_COLUMNS = ("estimate", "low", "high")
# One index of one output. Outputs and factors are numbered from 0, and -1 is no factor.
INDEX_ROW = np.dtype(
    [
        ("output", "i4"),
        ("index", "S12"),
        *((column, "i4") for column in FACTOR_COLUMNS),
        *((column, "f8") for column in BOUND_COLUMNS),
    ]
)
IndexTable = NDArray[Any]  # of INDEX_ROW


def order_of(index: str) -> int:
    """How many factors an index is about."""
    if index in TRIPLE_INDICES:
        return 3
    return 2 if index in PAIR_INDICES else 1


def empty_table(rows: int) -> IndexTable:
    table = np.zeros(rows, INDEX_ROW)
    for column in FACTOR_COLUMNS:
        table[column] = -1
    return table


def index_table(estimates: Mapping[str, Estimate]) -> IndexTable:
    parts = [empty_table(0)]
    for output, found in enumerate(estimates.values()):
        for name, intervals in found.indices.items():
            part, order = empty_table(len(intervals.estimate)), order_of(name)
            part["output"], part["index"] = output, name
            factors = _factors(found, order, len(part))
            for column, numbers in zip(FACTOR_COLUMNS, factors.T, strict=False):
                part[column] = numbers
            for column in BOUND_COLUMNS:
                part[column] = getattr(intervals, column)
            parts.append(part)
    return np.concatenate(parts)


def _factors(found: Estimate, order: int, count: int) -> Ints:
    """Those of each of an estimate's indices, as (count, order)."""
    if order == 1:
        return np.arange(count)[:, None]
    return np.array(found.pairs if order == 2 else found.triples, dtype=int).reshape(-1, order)


def rows_of(table: IndexTable, indices: Iterable[str]) -> IndexTable:
    return table[np.isin(table["index"], [name.encode() for name in indices])]
