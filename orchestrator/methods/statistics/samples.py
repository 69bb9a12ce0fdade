"""Which rows of a design sample the inputs, and how their errors hang together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Sample:
    """Rows that each follow the inputs' distribution, independently of each other.

    Sobol' points are more even than that, so their intervals err on the wide side.
    """

    rows: Ints
    unrelated: int  # how many share no value, and so search the inputs afresh

    def error_parts(self, shares: Floats) -> Floats:
        """Independent parts of the error of a mean, from each row's share in that error."""
        return shares


@dataclass(frozen=True)
class SampleInPieces(Sample):
    """The rows of a piece, such as a path or a scramble, hang together. Pieces do not."""

    piece: Ints  # of each row

    def error_parts(self, shares: Floats) -> Floats:
        return np.bincount(self.piece, shares).astype(float)


@dataclass(frozen=True)
class SampleOfLevels(Sample):
    """All rows share a few levels of each factor, which lie one in each bin of its range."""

    levels: Sequence[Ints]  # by round, as (rows, factors)
    orders: Sequence[Ints | None]  # each factor's levels from low to high; a group has no order

    def error_parts(self, shares: Floats) -> Floats:
        """Where a level fell in its bin matters about as much as the step to the next bin."""
        parts = []
        for factor, order in enumerate(self.orders):
            ids = np.concatenate([each[:, factor] for each in self.levels])
            sums = np.bincount(ids, shares, minlength=self.unrelated)
            parts.append(sums if order is None else np.diff(sums[order]) / np.sqrt(2))
        return np.concatenate(parts)


def levels_sample(
    levels: Sequence[Ints], values: Floats, columns: Sequence[Sequence[int]]
) -> Sample:
    """`values` is (levels, coordinates), and `columns` holds each factor's coordinates."""
    orders = [np.argsort(values[:, own[0]]) if len(own) == 1 else None for own in columns]
    return SampleOfLevels(np.arange(sum(map(len, levels))), len(values), levels, orders)
