"""Rows that share a level, or a pair of levels, and the variance within and between them."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.arrays import Floats

Ids = NDArray[np.int32]


def summing(cell: NDArray[Any], cells: int) -> Any:
    """The sparse matrix that sums rows by their cell, in the precision of what it multiplies."""
    ones, starts = _one_per_column(len(cell))
    return sparse.csc_array((ones, cell, starts), shape=(cells, len(cell)))


@lru_cache(maxsize=2)
def _one_per_column(columns: int) -> tuple[NDArray[np.float32], Ids]:
    return np.ones(columns, dtype=np.float32), np.arange(columns + 1, dtype=np.int32)


class Cells:
    """A row's surprise is its output less the mean of the other replications in its cell.

    The mean of output × surprise is the variance within cells, and the rest of the variance is
    that of the conditional expectation, the VCE. With full cells this is Tong's eq. 8 and 18,
    but for the divisor: B − W/(R − 1) leaves no bias. Failed runs make the cells uneven, and a
    row that they leave with no other replication in its cell is passed over.
    """

    def __init__(self, cell: Ids, cells: int, replication: Ids | None = None) -> None:
        """Give each row's `replication` if one can have several rows in a cell."""
        self._cell, self._parts = cell, 1 if replication is None else int(replication.max()) + 1
        self._part = cell if replication is None else cell * self._parts + replication
        self._summing = summing(self._part, cells * self._parts)
        held = np.bincount(self._part, minlength=cells * self._parts).reshape(cells, -1)
        self.sizes = held.sum(axis=1)
        others = (self.sizes[:, None] - (1 if replication is None else held)).ravel()
        self._per_other = 1 / others.clip(1)[:, None]
        self._alone = np.flatnonzero((others == 0)[self._part])
        compared = len(cell) - len(self._alone)
        self._weight = len(cell) / compared if compared else np.nan

    def means(self, y: Floats) -> Floats:
        """(cells, positions); 0 for an empty cell."""
        sums = (self._summing @ y).reshape(len(self.sizes), self._parts, -1).sum(axis=1)
        return sums / self.sizes.clip(1)[:, None].astype(y.dtype)

    def between(self, means: Floats) -> Floats:
        """The variance of the means of a centred output: Tong's biased eq. 9."""
        return self.sizes @ means**2 / len(self._cell)

    def surprise(self, y: Floats) -> Floats:
        sums = self._summing @ y
        if self._parts == 1:
            others = sums.take(self._cell, axis=0)
            others -= y
            others *= self._per_other[self._cell]
        else:
            by_cell = sums.reshape(len(self.sizes), self._parts, -1)
            sums = (by_cell.sum(axis=1, keepdims=True) - by_cell).reshape(sums.shape)
            others = (sums * self._per_other).take(self._part, axis=0)
        surprise = np.subtract(y, others, out=others)
        surprise[self._alone] = 0
        return surprise

    def within(self, y: Floats, surprise: Floats) -> tuple[Floats, Floats]:
        """The variance within cells at each position, and each row's squared surprise."""
        variance = np.einsum("ij,ij->j", y, surprise) * (self._weight / len(y))
        return variance, self._weight * surprise**2

    def variance(self, y: Floats) -> Floats:
        """Within cells, at each position."""
        return np.einsum("ij,ij->j", y, self.surprise(y)) * (self._weight / len(y))

    def pooled(self, scatter: Floats) -> tuple[float, Floats]:
        """As `within`, but from each row's squared distance to its cell's mean."""
        stretch = (1 + self._per_other[:, 0])[self._cell]
        return self._weight * (stretch @ scatter) / len(
            scatter
        ), self._weight * stretch**2 * scatter
