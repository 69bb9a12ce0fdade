"""Step one: order the rows by an input, in a way that owes nothing to the table's own order."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class RankedColumn:
    """One column, and its rows from the least value to the greatest."""

    values: Floats  # text has been replaced by class numbers
    order: Ints
    ties: Ints | None  # how many rows hold each value; None if all differ
    text: bool = False
    discrete: bool = False  # its values are classes, however many they are

    @property
    def levels(self) -> int:
        return len(self.order if self.ties is None else self.ties)

    @property
    def classes(self) -> Ints | None:
        """The rows in each class, where there are too few values to draw a curve through."""
        rows = len(self.order)
        few = self.levels <= min(2 * rows**0.5, rows / 2)
        return self.ties if self.text or self.discrete or few else None

    def bins(self, count: int) -> tuple[Ints, Ints]:
        """Each row's bin among about `count` of equal size, and their sizes. Ties stay together."""
        rows = len(self.order)
        edges: Ints = np.arange(count + 1) * rows // count
        if self.ties is not None:
            ends = np.concatenate([[0], np.cumsum(self.ties)])
            if self.text or self.levels <= count:
                edges = ends
            else:  # an edge inside a tie moves to both its ends, so a point mass has its own bin
                after, before = np.searchsorted(ends, edges), np.searchsorted(ends, edges, "right")
                edges = ends[np.concatenate([after, before - 1])]
        sizes = np.diff(np.unique(edges)).astype(np.int64)
        return self.unsorted(np.repeat(np.arange(len(sizes)), sizes)), sizes

    def unsorted(self, ordered: np.ndarray) -> np.ndarray:
        """Values that follow `order`, put back in the rows' own order."""
        restored = np.empty_like(ordered)
        restored[self.order] = ordered
        return restored


def canonical_order(y: Floats, columns: Sequence[Floats], seed: int) -> Ints:
    """A shuffle of the rows that depends on their content and the seed alone."""
    order = np.argsort(y)
    settled = _differs(y[order])
    for column in columns:
        if settled.all():
            break
        order = order[np.lexsort((column[order], np.cumsum(settled)))]
        settled |= _differs(column[order])
    return order[np.random.default_rng(seed).permutation(len(y))]


def ranked(values: Floats, seed: int = 0, text: bool = False) -> RankedColumn:
    """Order a column whose rows are in canonical order. Ties are broken at random."""
    order = np.argsort(values)
    starts_level = _differs(values[order])
    if starts_level.all():
        return RankedColumn(values, order, None, text)
    level = np.empty(len(values), dtype=np.int64)
    level[order] = np.cumsum(starts_level) - 1
    # Each column has a shuffle of its own, or two columns with ties would seem to go together.
    shuffle = np.random.default_rng([seed, zlib.crc32(level.data)]).permutation(len(values))
    return RankedColumn(values, np.argsort(level * len(values) + shuffle), np.bincount(level), text)


def _differs(values: Floats) -> Mask:
    """Whether each value differs from the one before it."""
    return np.concatenate([[True], values[1:] != values[:-1]])


def centres(sizes: Ints) -> Floats:
    """The middle of each bin, as a share of the rows."""
    return (np.cumsum(sizes) - sizes / 2) / sizes.sum()
