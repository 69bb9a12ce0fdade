"""Where runs fail, a surrogate has nothing to learn from and nothing to be checked against."""

from dataclasses import dataclass, replace

import numpy as np

from orchestrator.checks.failures import DeadRange, failure_pattern
from orchestrator.core.arrays import Floats, Mask
from orchestrator.inputs.space import Coordinate, Space


@dataclass(frozen=True)
class Survivors:
    """The input space without the ranges of an input in which every run fails."""

    space: Space
    points: Floats  # in its own unit cube; meaningless for a point that is not inside
    inside: Mask
    cut: list[str]  # the inputs that lost a range
    border_width: float  # the probability between the last successes and the first failures
    deciding: list[str]  # the inputs on which the failures inside depend: the fit guesses there


def survivors(space: Space, points: Floats, judged: Floats, failed: Mask) -> Survivors:
    """Find the ranges from the points `judged`, of which some `failed`."""
    coordinates, inside = list(space.coordinates), np.ones(len(points), dtype=bool)
    if not failed.any():
        return Survivors(space, points, inside, [], 0.0, [])
    columns = {c.name: _levels(c, unit) for c, unit in zip(coordinates, judged.T, strict=True)}
    pattern = failure_pattern(columns, failed)
    cut, border_width, points = [], 0.0, points.copy()
    for column, coordinate in enumerate(space.coordinates):
        ranges = [dead for dead in pattern.dead_ranges if dead.input == coordinate.name]
        if not ranges:
            continue
        ends, gaps = _ends(coordinate, ranges)
        old = np.concatenate([[0], ends, [1]])
        new = np.append(0, np.cumsum(np.diff(old) * (np.arange(len(old) - 1) % 2 == 0)))
        inside &= np.searchsorted(ends, points[:, column]) % 2 == 0
        points[:, column] = np.interp(points[:, column], old, new / new[-1]).clip(1e-12, 1 - 1e-12)
        coordinates[column] = _narrowed(coordinate, old, new / new[-1])
        cut.append(coordinate.name)
        border_width += gaps / new[-1]
    space = replace(space, coordinates=tuple(coordinates))
    return Survivors(space, points, inside, cut, border_width, pattern.deciding)


def _levels(coordinate: Coordinate, unit: Floats) -> Floats:
    """A discrete input's values by number, so that only whole values are cut."""
    if coordinate.edges is None:
        return unit
    return np.searchsorted(coordinate.edges, unit).astype(float) - 1


def _ends(coordinate: Coordinate, ranges: list[DeadRange]) -> tuple[Floats, float]:
    """Where each range starts and ends, in turn, and the width of the borders that no run saw."""
    if (edges := coordinate.edges) is not None:
        return edges[[int(at) for dead in ranges for at in (dead.low, dead.high + 1)]], 0.0
    ends, gaps = [], 0.0
    for dead in ranges:
        for failing, alive, limit in ((dead.low, dead.below, 0), (dead.high, dead.above, 1)):
            ends.append(limit if alive is None else (failing + alive) / 2)
            gaps += 0 if alive is None else abs(failing - alive)
    return np.array(ends), gaps


def _narrowed(coordinate: Coordinate, old: Floats, new: Floats) -> Coordinate:
    def quantile(unit: Floats) -> Floats:
        return coordinate.quantile(np.interp(unit, new, old))

    edges = None if coordinate.edges is None else np.unique(np.interp(coordinate.edges, old, new))
    return replace(coordinate, quantile=quantile, edges=edges)
