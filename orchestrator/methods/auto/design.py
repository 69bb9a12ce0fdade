"""Base rows from one Sobol' sequence, and crossed rows for as many blocks as each factor needs.

Block i is the base rows 2i (A) and 2i + 1 (B). Its crossed row for a factor is A with that
factor's columns from B.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.sobol import MAX_DIMENSIONS, sobol_points
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.constants import STRETCH


@dataclass(frozen=True)
class CrossedDesign:
    points: Floats
    base: Ints  # the rows of `points` that are A0, B0, A1, B1, …
    crossed: Sequence[Ints]  # for each factor, its rows for the blocks 0, 1, …

    @classmethod
    def of(cls, points: Floats, factor: Ints, space: Space) -> Self:
        """`factor` names the one that each row crosses, or is −1 for a base row."""
        order = np.argsort(factor, kind="stable")
        base, *crossed = np.split(order, np.searchsorted(factor[order], range(len(space.factors))))
        return cls(points, base, crossed)

    @property
    def counts(self) -> Ints:
        return np.array([len(rows) for rows in self.crossed])

    def extension(
        self, space: Space, base: int, crossed: Ints, scramble: np.random.Generator
    ) -> tuple[Floats, Ints]:
        """The points, and their `factor`, that add so many base rows and crossed rows."""
        fresh = _base_points(len(space.coordinates), len(self.base), base, scramble)
        paired = np.concatenate([self.points[self.base[: 2 * max(self.counts + crossed)]], fresh])
        parts = [fresh]
        for factor, start, count in zip(space.factors, self.counts, crossed, strict=True):
            a_rows = 2 * np.arange(start, start + count)
            parts.append(paired[a_rows])
            parts[-1][:, factor.columns] = paired[np.ix_(a_rows + 1, factor.columns)]
        return np.concatenate(parts), np.repeat(np.arange(-1, len(crossed)), [base, *crossed])


def _base_points(columns: int, start: int, count: int, scramble: np.random.Generator) -> Floats:
    if 2 * columns > MAX_DIMENSIONS:  # too many for A and B side by side
        return sobol_points(columns, start, count, scramble)
    skip = start % 2
    blocks = sobol_points(2 * columns, start // 2, (skip + count + 1) // 2, scramble)
    return blocks.reshape(-1, columns)[skip : skip + count]


def folds(rows: int, count: int, rng: np.random.Generator) -> Ints:
    """A fold for each base row. Short stretches of blocks stay whole, being well spread.

    Dealing the stretches in turn would leave each fold the same thin strips of the cube.
    """
    stretch = STRETCH if rows >= STRETCH * count else 2
    deals = np.tile(np.arange(count), (-(-rows // (stretch * count)), 1))
    return np.repeat(rng.permuted(deals, axis=1), stretch)[:rows]
