"""A closer look for dependence than first-order effects need: weak, or among many columns."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations, product

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.ordering import RankedColumn, ranked
from orchestrator.given_data.estimators.shares import standardised

_CHANCE = 0.001  # of a false alarm, in each test
# Of a column, by the others. Less shows in pairs, or is two long tails meeting in a row by chance.
_LEAST_EXPLAINED = 0.5
_LEAST_CORRELATION = 0.1  # as for the curved links of `rank_dependence`
_MOST_ROWS = 2000  # in the search for neighbours
_SHUFFLES = 8
_MOST_SETS = 1000  # of two or of three columns, whose corners are looked at
_NEIGHBOURS_AGREE = 1.5  # two rows are often each other's neighbour, which widens the error so much


def correlated(columns: Mapping[str, RankedColumn]) -> list[str]:
    """The columns with a rank correlation beyond chance. This finds weaker links than curves do."""
    ranks = np.array(
        [standardised(np.argsort(each.order).astype(float)) for each in columns.values()]
    )
    inputs, rows = ranks.shape
    by_chance = -special.ndtri(_CHANCE / inputs**2) / (rows - 1) ** 0.5
    sizes = np.abs(ranks @ ranks.T / rows - np.eye(inputs)).max(axis=1)
    least = max(by_chance, _LEAST_CORRELATION)
    return [name for name, size in zip(columns, sizes, strict=True) if size > least]


def depend_jointly(columns: Sequence[RankedColumn], rng: np.random.Generator) -> bool:
    return len(columns) > 1 and (
        _one_follows_from_others(columns)
        or any(_lack_a_corner(columns, size) for size in (2, 3))
        or _are_crowded(columns, rng)
    )


def _lack_a_corner(columns: Sequence[RankedColumn], size: int) -> bool:
    """As under a limit on the sum of `size` columns, which may correlate them only weakly."""
    sets, rows = math.comb(len(columns), size), len(columns[0].order)
    if not 0 < sets <= _MOST_SETS:
        return False
    ranks = [np.argsort(column.order) / rows for column in columns]
    from_ends = [(each, 1 - 1 / rows - each) for each in ranks]
    # How far the emptiest corner is from its nearest row. Each row had this chance to be nearer.
    reach = max(
        np.sum(corner, axis=0).min()
        for some in combinations(from_ends, size)
        for corner in product(*some)
    )
    share = min(reach, 1) ** size / math.factorial(size)
    return bool((1 - share) ** rows * sets * 2**size < _CHANCE / 2)


def _one_follows_from_others(columns: Sequence[RankedColumn]) -> bool:
    """As fractions that sum to one do: each is a linear function of the rest."""
    x = np.array([standardised(column.values) for column in columns])
    inputs, rows = x.shape
    if rows <= inputs + 1:
        return False
    explained = 1 - 1 / np.linalg.inv(x @ x.T / rows + 1e-10 * np.eye(inputs)).diagonal()
    by_chance = special.betaincinv((inputs - 1) / 2, (rows - inputs) / 2, 1 - _CHANCE / inputs)
    return bool(explained.max() > max(by_chance, _LEAST_EXPLAINED))


def _are_crowded(columns: Sequence[RankedColumn], rng: np.random.Generator) -> bool:
    """Whether rows lie closer together than with each column shuffled, as on a surface."""
    from scipy.spatial import KDTree

    def log_distances(ranks: Floats) -> Floats:
        return np.log(KDTree(ranks).query(ranks, k=[2])[0])

    firsts = [ranked(column.values[:_MOST_ROWS]) for column in columns]
    ranks = np.column_stack([np.argsort(column.order) for column in firsts]).astype(float)
    shuffled = np.array([log_distances(rng.permuted(ranks, axis=0)) for _ in range(_SHUFFLES)])
    error = _NEIGHBOURS_AGREE * shuffled.std() / len(ranks) ** 0.5
    return bool(log_distances(ranks).mean() < shuffled.mean() + special.ndtri(_CHANCE) * error)
