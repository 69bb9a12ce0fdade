"""Small samples in which every input sweeps its range evenly, each in a random order of its own."""

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.inputs.space import Space

_LEAST_CUBE = 8  # rows; fewer would balance less, and more would leave few pieces for intervals


class BalancedPieces:
    """A piece is two Latin hypercubes, made from a row of `draws` uniform numbers.

    A group has no order to sweep. It takes the same values in both hypercubes instead, moved on
    by a number of rows that no other group has. So two runs share one group, and nothing else.
    """

    def __init__(self, space: Space) -> None:
        self._groups = [factor.columns for factor in space.factors if len(factor.columns) > 1]
        self._cube_rows = max(_LEAST_CUBE, len(self._groups))
        self.rows = 2 * self._cube_rows
        self.draws = 2 * self.rows * len(space.coordinates)

    def points(self, draws: Floats) -> Floats:
        for_order, offsets = draws.reshape(len(draws), 2, 2, self._cube_rows, -1).swapaxes(0, 1)
        cubes = (np.argsort(for_order, axis=2) + offsets) / self._cube_rows
        first, second = cubes.swapaxes(0, 1)
        for shift, columns in enumerate(self._groups):
            second[..., columns] = np.roll(first[..., columns], shift, axis=1)
        return cubes.reshape(-1, cubes.shape[-1]).clip(max=1 - 2.0**-53)
