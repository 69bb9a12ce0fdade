"""Where runs fail, a surrogate has nothing to learn from and nothing to be checked against."""

from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.inputs.space import Coordinate, Space

_CHANCE = 1e-3
_FEWEST_FAILURES = 5


@dataclass(frozen=True)
class Survivors:
    """The input space without the ranges of an input in which every run fails."""

    space: Space
    points: Floats  # in its own unit cube; meaningless for a point that is not inside
    inside: Mask
    cut: list[str]  # the inputs that lost a range
    border_width: float  # the probability between the last successes and the first failures


def survivors(space: Space, points: Floats, judged: Floats, failed: Mask) -> Survivors:
    """Find the ranges from the points `judged`, of which some `failed`."""
    coordinates, inside = list(space.coordinates), np.ones(len(points), dtype=bool)
    cut: list[str] = []
    border_width = 0.0
    for column in range(len(coordinates) if failed.sum() >= _FEWEST_FAILURES else 0):
        ends, gaps = _dead_ranges(coordinates[column], judged[:, column], failed, len(coordinates))
        if not len(ends):
            continue
        old = np.concatenate([[0], ends.ravel(), [1]])
        new = np.append(0, np.cumsum(np.diff(old) * (np.arange(len(old) - 1) % 2 == 0)))
        points = points if cut else points.copy()
        inside &= np.searchsorted(ends.ravel(), points[:, column]) % 2 == 0
        points[:, column] = np.interp(points[:, column], old, new / new[-1]).clip(1e-12, 1 - 1e-12)
        coordinates[column] = _narrowed(coordinates[column], old, new / new[-1])
        cut.append(coordinates[column].name)
        border_width += gaps / new[-1]
    return Survivors(
        replace(space, coordinates=tuple(coordinates)), points, inside, cut, border_width
    )


def _dead_ranges(
    coordinate: Coordinate, unit: Floats, failed: Mask, columns: int
) -> tuple[Floats, float]:
    """The ends of failing streaks too long for the rate beside them; their borders' width."""
    order = np.argsort(unit)
    unit, failed = np.concatenate([[0], unit[order], [1]]), failed[order]
    start, stop = np.flatnonzero(np.diff(failed, prepend=False, append=False)).reshape(-1, 2).T
    before, reach = np.append(0, np.cumsum(failed)), np.maximum(stop - start, 16)
    sides = [(np.maximum(start - reach, 0), start), (stop, np.minimum(stop + reach, len(failed)))]
    rate = np.max([(before[b] - before[a] + 1) / (reach + 2) for a, b in sides], axis=0)
    dead = rate ** (stop - start) * len(failed) * columns < _CHANCE
    start, stop = start[dead], stop[dead]
    alive = np.column_stack([unit[start], unit[stop + 1]])
    if (edges := coordinate.edges) is not None:  # only whole values are cut
        ends = edges[np.searchsorted(edges, alive) - (alive < 1) * [0, 1]]
        return ends[ends[:, 0] < ends[:, 1]], 0.0
    gaps = (np.column_stack([unit[start + 1], unit[stop]]) - alive) * (alive % 1 > 0)
    return alive + gaps / 2, float(np.abs(gaps).sum())


def _narrowed(coordinate: Coordinate, old: Floats, new: Floats) -> Coordinate:
    def quantile(unit: Floats) -> Floats:
        return coordinate.quantile(np.interp(unit, new, old))

    edges = None if coordinate.edges is None else np.unique(np.interp(coordinate.edges, old, new))
    return replace(coordinate, quantile=quantile, edges=edges)
