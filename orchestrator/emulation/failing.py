"""Where runs fail, or lack an output. A surrogate has nothing to learn from there."""

import numpy as np

from orchestrator.checks.failures import failure_pattern
from orchestrator.core.arrays import Floats, Mask

_NEIGHBOURS = 3  # of a point; it counts as failing if most of them failed


class FailingRegion:
    def __init__(self, names: list[str], points: Floats, failed: Mask) -> None:
        self._names, self._points, self._failed = names, points, failed
        self._ranges, self._deciding = [], []
        if failed.any():
            pattern = failure_pattern(dict(zip(names, points.T, strict=True)), failed)
            self._ranges, self._deciding = pattern.dead_ranges, pattern.deciding
        self.inputs = list(dict.fromkeys([each.input for each in self._ranges] + self._deciding))

    def holds(self, points: Floats) -> Mask:
        found = self._in_ranges(points)
        if self._deciding:
            from scipy.spatial import KDTree

            columns = [self._names.index(name) for name in self._deciding]
            others = ~self._in_ranges(self._points)
            tree = KDTree(self._points[others][:, columns])
            nearest = tree.query(points[:, columns], _NEIGHBOURS)[1]
            found |= self._failed[others][nearest].mean(axis=1) > 0.5
        return found

    def _in_ranges(self, points: Floats) -> Mask:
        """A range reaches to the nearest run that succeeded."""
        found = np.zeros(len(points), dtype=bool)
        for dead in self._ranges:
            column = points[:, self._names.index(dead.input)]
            below = -np.inf if dead.below is None else dead.below
            above = np.inf if dead.above is None else dead.above
            found |= (column > below) & (column < above)
        return found
