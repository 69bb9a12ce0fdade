"""What kind of sample the rows are. The estimators take them for independent draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import prod

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.bases import legendre_basis, orthonormal
from orchestrator.given_data.estimators.ordering import RankedColumn, ranked

_CHANCE = 0.001  # of a false alarm, over all the pairs
_LEAST_STRENGTH = 0.1  # a weaker link moves no index by more than about 0.01
_MOST_ROWS, _MOST_CELLS = 20_000, 2_000_000
_TERMS, _CLASSES = 3, 8


@dataclass(frozen=True)
class DependentPair:
    first: str
    second: str
    strength: float  # from 0 to 1


@dataclass(frozen=True)
class RankDependence:
    links: list[DependentPair]  # strongest first
    low_discrepancy: bool  # the columns are less correlated than chance would leave them

    @property
    def linked_inputs(self) -> list[str]:
        return list(dict.fromkeys(n for link in self.links for n in (link.first, link.second)))


def rank_dependence(inputs: Mapping[str, RankedColumn]) -> RankDependence:
    """Correlate low polynomials of the ranks, which finds curved links as well as straight ones.

    The rows are in canonical order, so the first of them are a fair sample.
    """
    names, columns = list(inputs), list(inputs.values())
    rows = min(len(columns[0].order), _MOST_ROWS, _MOST_CELLS // len(columns))
    parts = [_scores(ranked(column.values[:rows], text=column.text)) for column in columns]
    owner = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    scores = np.hstack(parts)
    squared = (scores.T @ scores / rows) ** 2
    scores *= scores
    # Two rare classes that meet in a row or two are no evidence.
    z_squared = rows * squared / np.maximum(scores.T @ scores / rows, 1)

    members = 1.0 * (owner == np.arange(len(parts))[:, None])
    statistic, freedom = members @ z_squared @ members.T, np.outer(*[members.sum(axis=1)] * 2)
    strength = np.sqrt(np.clip(members @ squared @ members.T - freedom / rows, 0, 1))
    beyond_chance = special.chdtrc(freedom, statistic) < 2 * _CHANCE / len(parts) ** 2
    found = np.argwhere(np.triu(beyond_chance & (strength > _LEAST_STRENGTH), 1))
    links = [DependentPair(names[i], names[j], strength[i, j]) for i, j in found]
    links.sort(key=lambda link: -link.strength)

    across = rows * squared[owner[:, None] < owner]
    small = np.count_nonzero(across < special.chdtri(1, 0.75))  # a quarter, by chance
    even = len(across) > 0 and special.bdtrc(small - 1, len(across), 0.25) < _CHANCE / 10
    return RankDependence(links, bool(even and 2 * small > len(across) and not links))


def _scores(column: RankedColumn) -> Floats:
    bins, sizes = column.bins(64)
    terms = orthonormal(sizes, None if column.text else legendre_basis, _TERMS)
    return terms[:, 1 : 1 + _CLASSES][bins]


def is_full_grid(columns: Sequence[RankedColumn]) -> bool:
    """Whether every combination of several inputs' values appears exactly once."""
    rows = len(columns[0].order)
    varying = [column for column in columns if column.levels > 1]
    if len(varying) < 2 or prod(column.levels for column in varying) != rows:
        return False
    return len(np.unique(_combinations(varying))) == rows


def independent_rows(columns: Sequence[RankedColumn]) -> Ints | None:
    """Where rows are crossed copies of one another, as in Saltelli's design: one of each family.

    Such rows share the values of two continuous inputs at once, far more often than by chance.
    """
    rows = len(columns[0].order)
    family = 4 * (len(columns) + 1)
    fine = [
        (column, float(column.ties @ (column.ties - 1)) / rows**2)  # the chance of a tie
        for column in columns
        if column.ties is not None
        and not column.text
        and 16 <= column.levels <= 0.98 * rows
        and column.ties.max() <= family
    ]
    if len(fine) < 2:
        return None
    # Two rounded columns that depend on each other have some repeats as well.
    fewest_repeats = max(8, rows * (0.02 if len(fine) > 2 else 0.3))
    kept = np.arange(rows)
    for (a, a_ties), (b, b_ties) in pairwise([*fine, fine[0]]):
        shared = _combinations([a, b])
        repeats = rows - len(np.unique(shared))
        if repeats < max(fewest_repeats, min(5 * rows**2 / 2 * a_ties * b_ties, 0.4 * rows)):
            return None
        if rows - repeats > 0.5 * a.levels * b.levels:
            return None  # a grid or an orthogonal array, which holds every pair of values
        kept = kept[np.sort(np.unique(shared[kept], return_index=True)[1])]
    return kept


def _combinations(columns: Sequence[RankedColumn]) -> Ints:
    """A number for each row's combination of values."""
    numbers = np.zeros(len(columns[0].order), dtype=np.int64)
    for column in columns:
        numbers = numbers * column.levels + column.bins(column.levels)[0]
    return numbers
