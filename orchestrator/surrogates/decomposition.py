"""What every surrogate offers: predictions, and itself as pieces that an index takes or leaves."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, combinations
from typing import Protocol

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask

PieceValues = Callable[[Floats, np.random.Generator], Floats]  # from points, as (pieces, rows)


@dataclass(frozen=True)
class Effects:
    """The indices that are wanted: S1 and ST of every factor, and these interactions."""

    factors: int
    pairs: Ints = field(default_factory=lambda: np.empty((0, 2), dtype=int))
    triples: Ints = field(default_factory=lambda: np.empty((0, 3), dtype=int))

    @property
    def places(self) -> dict[str, slice]:
        """Where each kind of index stands in a table of them all."""
        names = ("S1", "ST", "S2", "S2_closed", "S3", "S3_closed")
        sizes = np.repeat([self.factors, len(self.pairs), len(self.triples)], 2).tolist()
        ends = accumulate(sizes)
        return {n: slice(end - size, end) for n, size, end in zip(names, sizes, ends, strict=True)}

    def shares(self, involves: Mask) -> Mask:
        """Which of some Sobol' components each index takes, given the factors of each.

        `involves` is (factors, components), and the result is (indices, components).
        """
        order = involves.sum(axis=0)
        found = [involves & (order == 1), involves]
        for members in (self.pairs, self.triples):
            inside = involves[members].sum(axis=1)
            closed = (inside == order) & (order > 0)
            found += [closed & (order == members.shape[1]), closed]
        return np.vstack(found)

    def triples_among(self, factors: Ints) -> Ints:
        """The triples that lie within the sorted `factors`, as positions in those."""
        return np.searchsorted(factors, self.triples[np.isin(self.triples, factors).all(axis=1)])


@dataclass(frozen=True)
class Decomposition:
    """The part of a surrogate that belongs to index i is (shares[i] × values).T @ coefficients."""

    mean: Floats  # (positions,)
    values: PieceValues
    coefficients: Floats  # (pieces, positions)
    whole: Mask  # (pieces,): those that make up the surrogate, less its mean
    shares: Mask  # (indices, pieces)
    variances: Floats  # of the pieces, as (pieces, positions)
    errors: Floats  # as large as those of `variances` are likely to be
    remote: Floats  # the part of `variances` that doubtful terms have far beyond the runs

    def __add__(self, other: "Decomposition") -> "Decomposition":
        """That of the sum of two surrogates with no Sobol' component in common."""
        return Decomposition(
            self.mean + other.mean,
            lambda points, rng: np.vstack([self.values(points, rng), other.values(points, rng)]),
            np.vstack([self.coefficients, other.coefficients]),
            np.append(self.whole, other.whole),
            np.hstack([self.shares, other.shares]),
            np.vstack([self.variances, other.variances]),
            np.vstack([self.errors, other.errors]),
            np.vstack([self.remote, other.remote]),
        )


class Surrogate(Protocol):
    def predict(self, points: Floats) -> Floats:
        """The output at points of the unit cube, as (rows, positions)."""

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        """`runs` sets how precise it is worth being, and where the remote tails begin."""


def by_effect(
    effects: Effects,
    factors: Ints,
    mean: float,
    values: PieceValues,
    variances: Floats,
    errors: Floats,
) -> Decomposition:
    """That of a scalar surrogate of the sorted `factors`, whose pieces are effects.

    They are, in order: the whole, each main effect, each total effect, each pair, and each of
    `effects.triples_among(factors)`.
    """
    triples = factors[effects.triples_among(factors)]
    members = [(), *zip(factors), *[()] * len(factors), *combinations(factors, 2), *triples]
    involves = np.zeros((effects.factors, len(members)), dtype=bool)
    for piece, each in enumerate(members):
        involves[list(each), piece] = True
    shares = effects.shares(involves)
    totals = shares[effects.places["ST"]]
    totals[:] = False
    totals[factors, 1 + len(factors) + np.arange(len(factors))] = True
    return Decomposition(
        np.array([mean]),
        values,
        np.ones((len(members), 1)),
        np.arange(len(members)) == 0,
        shares,
        variances[:, None],
        errors[:, None],
        np.zeros((len(members), 1)),
    )
