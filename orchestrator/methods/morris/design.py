"""Paths through the unit cube, along which each factor takes one step.

A trajectory (Morris 1991) takes the steps one after another, on a grid. A radial path takes each
from the same start, to a random value.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.inputs.space import Coordinate, Space

_EDGE = 2.0**-53  # points lie strictly inside the cube
_MEAN_DISTANCE = 1 / 3  # between two random points of the unit interval
_CHOICE_STEP = 1 / 2  # between the middles of a switch's two values, whatever their weights
# Bounds further apart than this many times the central 98% stand for "no bound".
_FAR_BOUNDS = 2


@dataclass(frozen=True)
class Steps:
    """As (path, factor) tables."""

    before: Ints  # the row of its path from which the step starts
    after: Ints
    length: Floats  # in quantiles, with its sign; 0 if a discrete input kept its value


class Paths:
    """Each path is made from a row of `draws` uniform numbers, and has factors + 1 points."""

    def __init__(self, space: Space, levels: int) -> None:
        self._space, self._levels = space, levels
        self._factor_of = np.empty(len(space.coordinates), dtype=np.int64)
        for number, factor in enumerate(space.factors):
            self._factor_of[list(factor.columns)] = number
        self._rows = np.arange(len(space.factors) + 1)[:, None]
        self._edges = {j: c.edges for j, c in enumerate(space.coordinates) if c.edges is not None}
        self._is_choice = np.array([each.kind == "choice" for each in space.coordinates])
        self.is_group = np.array([len(factor.columns) > 1 for factor in space.factors])
        self.draws = 2 * len(space.coordinates) + len(space.factors)

    def trajectories(self, draws: Floats) -> tuple[Floats, Steps]:
        levels, (first, second, for_order) = self._levels, self._split(draws)
        level = np.floor(first * levels)
        both = np.array([level, (level + levels // 2) % levels])
        start, end = np.where(self._reach_ends, both / (levels - 1), (both + 0.5) / levels)
        # A grid would miss values of a discrete input, and take steps that change nothing.
        for j, edges in self._edges.items():
            among_others = second[:, j] if self._is_choice[j] else 1 / 4 + second[:, j] / 2
            start[:, j], end[:, j] = first[:, j], _another_value(edges, first[:, j], among_others)
        after = 1 + np.argsort(for_order, axis=1)
        moved = self._rows >= after[:, None, self._factor_of]
        lengths = self._lengths(start, end, of_group=levels / (2 * (levels - 1)))
        return _points(moved, start, end), Steps(after - 1, after, lengths)

    def radial(self, draws: Floats) -> tuple[Floats, Steps]:
        start, end, _ = self._split(draws)
        after = np.tile(self._rows[1:, 0], (len(draws), 1))
        moved = self._rows == after[:, None, self._factor_of]
        lengths = self._lengths(start, end, of_group=_MEAN_DISTANCE)
        return _points(moved, start, end), Steps(np.zeros_like(after), after, lengths)

    @cached_property
    def commonness(self) -> Floats:
        """For each factor, how often two draws differ, against a fair switch's; at most 1.

        A step always changes a discrete input, however seldom that happens in the model's life.
        """
        alike = np.zeros(len(self._factor_of))
        for j, edges in self._edges.items():
            alike[j] = np.sum(np.diff(edges) ** 2)
        differ = [1 - alike[list(factor.columns)].prod() for factor in self._space.factors]
        return np.minimum(2 * np.array(differ), 1)

    def _split(self, draws: Floats) -> list[Floats]:
        coordinates = len(self._factor_of)
        return np.hsplit(draws, [coordinates, 2 * coordinates])

    def _lengths(self, start: Floats, end: Floats, of_group: float) -> Floats:
        """A discrete input's value stands at the middle of its quantiles."""
        lengths = end - start
        for j, edges in self._edges.items():
            middles = (edges[:-1] + edges[1:]) / 2
            lengths[:, j] = middles[_value(edges, end[:, j])] - middles[_value(edges, start[:, j])]
        lengths = np.where(self._is_choice, np.sign(lengths) * _CHOICE_STEP, lengths)
        first_columns = [factor.columns[0] for factor in self._space.factors]
        return np.where(self.is_group, of_group, lengths[:, first_columns])

    @cached_property
    def _reach_ends(self) -> Mask:
        """Which grids run from bound to bound. The others use the middles of their cells."""
        return np.array([_has_near_bounds(each) for each in self._space.coordinates])


def _has_near_bounds(coordinate: Coordinate) -> bool:
    if coordinate.kind == "unbounded":
        return False
    low, *central, high = coordinate.quantile(np.array([_EDGE, 0.01, 0.99, 1 - _EDGE]))
    return bool(high - low <= _FAR_BOUNDS * np.ptp(central))


def _points(moved: Mask, start: Floats, end: Floats) -> Floats:
    start, end = (each.clip(_EDGE, 1 - _EDGE)[:, None] for each in (start, end))
    return np.where(moved, end, start).reshape(-1, moved.shape[-1])


def _value(edges: Floats, quantiles: Floats) -> Ints:
    return np.searchsorted(edges[1:-1], quantiles)


def _another_value(edges: Floats, start: Floats, among_others: Floats) -> Floats:
    """The quantile that lies so far through the other values, counting on from the start's."""
    value = _value(edges, start)
    others = 1 - (edges[value + 1] - edges[value])
    return (edges[value + 1] + among_others * others) % 1
