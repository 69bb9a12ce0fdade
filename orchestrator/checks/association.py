"""Which inputs a yes-or-no mark on the runs depends on, alone or together.

Each input is expanded in cosines of its rank. A score test asks whether the marked runs stand out
in the terms of one input, in the products of two or three, or in a trend along all of them. A
few marks show better by the small box that holds them all. The strongest sign is then held against
those of the same marks dealt at random, so the chance of a false alarm is the same for any number
of runs and any dependence among the inputs.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from orchestrator.core.arrays import Floats, Ints, Mask

_DEALS = 199  # the marks must beat them all, which they do by chance once in 200
_MOST_RUNS = 4096
_MOST_MARKS = 512  # these show any dependence that matters
_TERMS = (2, 8, 32)  # of one input: a slope or a bowl, a broad band, a narrow one
_MOST_IN_PAIRS, _MOST_IN_TRIPLES = 100, 12  # inputs
# Strong dependence makes chance signs larger too, so those that are named must be near the best.
_NAMED_FROM, _NAMED_SHARE = np.log(1000), 1 / 4  # of the evidence
_FEWEST_FOR_SEVERAL = 10  # marks; of fewer, only the strongest sign is named
_IN_A_BOX = 3  # a confinement that an input has by chance once in 90
_IN_A_TREND, _TREND_SHARE = 3, 1 / 2  # of the standard scores


@dataclass(frozen=True)
class _Family:
    """Sets of inputs of one size, with minus the log of each one's chance, family-wise."""

    members: Ints  # (sets, inputs in each)
    evidence: Floats


def associated_inputs(columns: Mapping[str, NDArray[Any]], marked: Mask) -> list[str]:
    """Empty if the marks may well have fallen at random."""
    marked = marked[:_MOST_RUNS]
    if 2 * marked.sum() > len(marked):
        marked = ~marked
    if marked.sum() < 2:
        return []
    rng = np.random.default_rng(0)
    chosen = rng.permutation(np.flatnonzero(marked))[:_MOST_MARKS]
    test = _Signs([column[:_MOST_RUNS] for column in columns.values()], len(chosen))
    families = test.families(chosen)
    strongest = _strongest(families)
    for _ in range(_DEALS):
        dealt = rng.choice(len(marked), len(chosen), replace=False)
        if _strongest(test.families(dealt)) >= strongest:
            return []
    enough = min(max(_NAMED_FROM, _NAMED_SHARE * strongest), strongest)
    if len(chosen) < _FEWEST_FOR_SEVERAL:
        enough = strongest
    named: set[int] = set()
    for family in families:
        named.update(family.members[family.evidence >= enough].ravel().tolist())
    return [name for number, name in enumerate(columns) if number in named]


def _strongest(families: list[_Family]) -> float:
    return max(family.evidence.max(initial=0) for family in families)


class _Signs:
    def __init__(self, columns: list[NDArray[Any]], marks: int) -> None:
        most_terms = _TERMS[-1] if len(columns) <= _MOST_IN_PAIRS else _TERMS[0]
        self._terms = np.stack([_cosines(column, most_terms) for column in columns], axis=1)
        runs, inputs, _ = self._terms.shape
        self._is_term = np.count_nonzero(self._terms, axis=0) > 0  # a discrete input has only a few
        self._scale = np.sqrt(marks / (1 - marks / runs))  # makes a mean a standard score
        self._pairs = _sets(inputs if inputs <= _MOST_IN_PAIRS else 0, 2)
        self._triples = _sets(inputs if inputs <= _MOST_IN_TRIPLES else 0, 3)
        self._below, self._up_to = np.stack([_shares(column) for column in columns], axis=2)
        self._usual = self._mean_products(self._terms)

    def families(self, rows: Ints) -> list[_Family]:
        terms = self._terms[rows]
        scores = self._scale * terms.mean(axis=0)
        singles = np.arange(len(scores))[:, None]
        found = [
            _family(singles, scores[:, :count], self._is_term[:, :count].sum(axis=1))
            for count in _TERMS
        ]
        products = zip(
            (self._pairs, self._triples), self._mean_products(terms), self._usual, strict=True
        )
        for members, means, usual in products:
            freedom = self._is_term[:, :2].sum(axis=1)[members].prod(axis=1)
            found.append(_family(members, self._scale * (means - usual), freedom))
        confined = self._confinement(rows)
        for members in (singles, self._pairs, self._triples):  # by Fisher's combination
            box = _family(members, confined[members], np.array([2 * members.shape[1]]))
            all_take_part = (confined[members] >= _IN_A_BOX).all(axis=1)
            found.append(_Family(members[all_take_part], box.evidence[all_take_part]))
        # Many inputs may each do too little to show alone.
        for term in scores[:, :2].T:
            best = np.abs(term).max()
            leading = np.flatnonzero(
                np.abs(term) >= min(max(_IN_A_TREND, _TREND_SHARE * best), best)
            )
            found.append(_family(leading[None], term[None], np.array([len(term)])))
        return found

    def _confinement(self, rows: Ints) -> Floats:
        """For each input, how unlikely so narrow a range is, as the root of −2 log(chance)."""
        start, end, marks = self._below[rows].min(axis=0), self._up_to[rows].max(axis=0), len(rows)
        anywhere = np.log(marks) + (marks - 1) * np.log(end - start)
        at_an_end = np.log(2) + marks * np.log(np.minimum(end, 1 - start))
        return np.sqrt(-2 * np.minimum(np.log(2) + np.minimum(anywhere, at_an_end), 0))

    def _mean_products(self, terms: Floats) -> list[Floats]:
        """Of the first two terms of each input in a set, as (sets, products)."""
        runs, inputs, _ = terms.shape
        pairs, triples = np.zeros((0, 4)), np.zeros((0, 8))
        flat = terms[:, :, :2].reshape(runs, -1)
        if len(self._pairs):
            table = (flat.T @ flat / runs).reshape(inputs, 2, inputs, 2)
            pairs = table[self._pairs[:, 0], :, self._pairs[:, 1]].reshape(-1, 4)
        if len(self._triples):
            doubles = (flat[:, :, None] * flat[:, None]).reshape(runs, -1)
            table = (doubles.T @ flat / runs).reshape(inputs, 2, inputs, 2, inputs, 2)
            i, j, k = self._triples.T
            triples = table[i, :, j, :, k].reshape(-1, 8)
        return [pairs, triples]


def _family(members: Ints, scores: Floats, freedom: Ints) -> _Family:
    chi_square = np.sum(scores**2, axis=1)
    chance = special.chdtrc(np.maximum(freedom, 1), chi_square) * len(members)
    return _Family(members, -np.log(np.maximum(chance, 1e-300)))


def _sets(inputs: int, size: int) -> Ints:
    return np.array(list(combinations(range(inputs), size)), dtype=np.int64).reshape(-1, size)


def _shares(column: NDArray[Any]) -> Floats:
    """The share of the runs below each run's value, and up to it: (2, runs)."""
    ordered = np.sort(column)
    places = [np.searchsorted(ordered, column, "left"), np.searchsorted(ordered, column, "right")]
    return np.array(places) / len(column)


def _cosines(column: NDArray[Any], count: int) -> Floats:
    """(runs, count) orthonormal terms of mean 0; zeros past what the column's values allow."""
    _, level, sizes = np.unique(column, return_inverse=True, return_counts=True)
    rank = (level + 0.5) / len(sizes)
    possible = min(count, len(sizes) - 1)
    cosines = np.cos(np.pi * np.outer(rank, np.arange(possible + 1)))
    terms = np.zeros((len(column), count))
    terms[:, :possible] = np.linalg.qr(cosines)[0][:, 1:] * np.sqrt(len(column))
    return terms
