"""Rows that share a level, or a pair of levels, and the variance within and between them."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from orchestrator.core.arrays import Floats, Ints

Ids = NDArray[np.int32]
Rows = Ints | slice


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

    Outputs are (rows, positions). `sums` are those of the same output.
    """

    def __init__(self, cell: Ids, cells: int, replication: Ids | None = None) -> None:
        """Give each row's `replication` if one can have several rows in a cell."""
        self._parts = 1 if replication is None else int(replication.max()) + 1
        self._part = cell if replication is None else cell * self._parts + replication
        self.summing = summing(self._part, cells * self._parts)
        held = np.bincount(self._part, minlength=cells * self._parts).reshape(cells, -1)
        self.sizes = held.sum(axis=1)
        others = (self.sizes[:, None] - (1 if replication is None else held)).ravel()
        self._per_other = np.where(others > 0, 1 / others.clip(1), 0)
        self._compared = held.ravel()[others > 0].sum() or np.nan  # rows
        # With one row per replication, the products of sums hold each row's own square as well.
        self._square_weights = (others > 0) + (self._parts == 1) * self._per_other
        self._even = held.min() == held.max()

    def means(self, sums: Floats) -> Floats:
        """(cells, positions); 0 for an empty cell."""
        return self._by_cell(sums).sum(axis=1) / self.sizes.clip(1)[:, None]

    def between(self, means: Floats) -> Floats:
        """The variance of the means of a centred output: Tong's biased eq. 9."""
        return self.sizes @ means**2 / len(self._part)

    def within(self, squares: Floats, variance: Floats | float, sums: Floats) -> Floats:
        """The variance within cells at each position. `variance` is the mean of the `squares`."""
        if self._even:
            total = self._square_weights[0] * len(squares) * variance
        else:
            total = self._square_weights[self._part] @ squares
        return (total - self._products(sums)) / self._compared

    def pooled_within(self, squares: Floats, sums: Floats) -> float:
        """The same summed over the positions, from `squares` that already are."""
        total = self._square_weights[self._part] @ squares
        return (total - self._products(sums).sum()) / self._compared

    def expected(self, y: Floats, sums: Floats, rows: Rows = slice(None)) -> Floats:
        """The mean of the other replications in the cell, for `y` that holds only these `rows`."""
        part, per_other = self._part[rows], self._per_other[:, None]
        expected = (self._others(sums) * per_other).astype(y.dtype).take(part, axis=0)
        if self._parts == 1:  # the cell's sum has the row itself in it
            expected -= y * per_other.astype(y.dtype)[part]
        return expected

    def loss(self, y: Floats, sums: Floats, rows: Rows) -> Floats:
        """The squared surprise of these `rows`, which makes up for those that are passed over."""
        loss = self.expected(y, sums, rows)
        loss -= y
        loss *= loss
        if self._compared != len(self._part):
            counts = (self._per_other > 0) * (len(self._part) / self._compared)
            loss *= counts[self._part[rows], None]
        return loss

    def _products(self, sums: Floats) -> Floats:
        return self._per_other @ (sums * self._others(sums))

    def _by_cell(self, sums: Floats) -> Floats:
        return sums.reshape(len(self.sizes), self._parts, -1)

    def _others(self, sums: Floats) -> Floats:
        if self._parts == 1:
            return sums
        by_cell = self._by_cell(sums)
        return (by_cell.sum(axis=1, keepdims=True) - by_cell).reshape(sums.shape)
