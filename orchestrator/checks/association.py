"""Which inputs a yes-or-no mark on the runs depends on, alone or together.

Each input is expanded in cosines of its rank. A score test asks whether the marked runs stand out
in the terms of one input, in the products of two or three, or in a trend along all of them. The
strongest sign is then held against those of the same marks dealt at random, so the chance of a
false alarm is the same for any number of runs and any dependence among the inputs.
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
_NAMED_FROM = np.log(1000)  # the evidence from which a further set of inputs is named
_IN_A_TREND = 2.5  # the standard score from which an input is named as part of one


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
    test = _ScoreTest([column[:_MOST_RUNS] for column in columns.values()], len(chosen))
    families = test.families(chosen)
    strongest = _strongest(families)
    for _ in range(_DEALS):
        dealt = rng.choice(len(marked), len(chosen), replace=False)
        if _strongest(test.families(dealt)) >= strongest:
            return []
    named: set[int] = set()
    for family in families:
        named.update(
            family.members[family.evidence >= min(_NAMED_FROM, strongest)].ravel().tolist()
        )
    return [name for number, name in enumerate(columns) if number in named]


def _strongest(families: list[_Family]) -> float:
    return max(family.evidence.max(initial=0) for family in families)


class _ScoreTest:
    def __init__(self, columns: list[NDArray[Any]], marks: int) -> None:
        most_terms = _TERMS[-1] if len(columns) <= _MOST_IN_PAIRS else _TERMS[0]
        self._terms = np.stack([_cosines(column, most_terms) for column in columns], axis=1)
        runs, inputs, _ = self._terms.shape
        self._is_term = np.count_nonzero(self._terms, axis=0) > 0  # a discrete input has only a few
        self._scale = np.sqrt(marks / (1 - marks / runs))  # makes a mean a standard score
        self._pairs = _sets(inputs if inputs <= _MOST_IN_PAIRS else 0, 2)
        self._triples = _sets(inputs if inputs <= _MOST_IN_TRIPLES else 0, 3)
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
        # Many inputs may each do too little to show alone.
        for term in scores[:, :2].T:
            leading = np.flatnonzero(np.abs(term) >= min(_IN_A_TREND, np.abs(term).max()))
            found.append(_family(leading[None], term[None], np.array([len(term)])))
        return found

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


def _cosines(column: NDArray[Any], count: int) -> Floats:
    """(runs, count) orthonormal terms of mean 0; zeros past what the column's values allow."""
    _, level, sizes = np.unique(column, return_inverse=True, return_counts=True)
    rank = (level + 0.5) / len(sizes)
    possible = min(count, len(sizes) - 1)
    cosines = np.cos(np.pi * np.outer(rank, np.arange(possible + 1)))
    terms = np.zeros((len(column), count))
    terms[:, :possible] = np.linalg.qr(cosines)[0][:, 1:] * np.sqrt(len(column))
    return terms
