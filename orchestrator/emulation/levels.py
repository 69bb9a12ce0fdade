"""Predicting between the few values that a design on levels gives each real input.

A surrogate of such runs is checked only on the levels, and may do anything between them. So it is
read there alone, and straight lines join the readings. How it bends tells how far those may err.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.inputs.space import Space
from orchestrator.surrogates.cross_fitting import CrossFit
from orchestrator.surrogates.decomposition import Decomposition, Effects, Surrogate

_MOST_JOINED = 16  # inputs, which each cost a prediction; the others stay at their nearest level
_PROBES = 256  # runs at which the bends are measured
_CURVATURE_PROBES = 32  # of them, at each level
# The error of a line, over a level's distance from the line between its neighbours. It is 0.2 for
# a parabola and 0.3 for a kink, and more in the outer half of an end's cell.
_ERROR_OF_A_BEND = 0.4
_ERROR_OF_A_STEP = 12**-0.5  # the root mean square of a uniform share of it, from −½ to ½


@dataclass(frozen=True)
class OnLevels:
    surrogate: Surrogate
    space: Space
    levels: Mapping[int, Floats]  # by column, in the unit cube
    probes: Floats  # points on the levels

    def predict(self, points: Floats) -> Floats:
        nearest = points.copy()
        for column, levels in self.levels.items():
            nearest[:, column] = levels[self._level(points, column)]
        centre = self.surrogate.predict(nearest)
        found = centre.copy()
        for column in self._joined:
            value = self.space.coordinates[column].quantile
            at, values = self._level(points, column), value(self.levels[column])
            distance = value(points[:, column]) - values[at]
            other = _beside(at, np.where(distance < 0, -1, 1), len(values))
            share = distance / (values[other] - values[at])
            found += share[:, None] * (self._moved(nearest, {column: other}) - centre)
        return found

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        raise NotImplementedError("it is only ever asked for predictions")

    def error(self) -> Floats:
        """The likely size of the error between the levels, at each position."""
        centre, steps = self.surrogate.predict(self.probes), self._steps
        left_out = [steps[column] for column in steps.keys() - set(self._joined)]
        together = {column: self._next(column) for column in self._joined}
        twist = self._moved(self.probes, together) - centre - sum(steps[c] for c in self._joined)
        errors = [
            *(_ERROR_OF_A_BEND * self._bend(column) for column in self._joined),
            *(_ERROR_OF_A_STEP * step for step in left_out),
            _ERROR_OF_A_STEP**2 * twist,
        ]
        return np.sqrt(np.sum([np.mean(each**2, axis=0) for each in errors], axis=0))

    def error_at(self, points: Floats) -> Floats:
        """How far a parabola would leave the lines: most in a wide gap, or past the last level."""
        squares = np.zeros((len(points), 1))
        for column, curvature in self._curvatures.items():
            value = self.space.coordinates[column].quantile
            values, x = value(self.levels[column]), value(points[:, column])
            gap = (np.searchsorted(values, x) - 1).clip(0, len(values) - 2)
            spread = (x - values[gap]) * (x - values[gap + 1])
            squares = squares + (spread[:, None] * curvature[gap]) ** 2
        return np.sqrt(squares)

    @cached_property
    def _curvatures(self) -> dict[int, Floats]:
        """For each gap, the larger of the second divided differences at its ends."""
        found, few = {}, replace(self, probes=self.probes[:_CURVATURE_PROBES])
        for column in self._joined:
            if len(x := self.space.coordinates[column].quantile(self.levels[column])) >= 3:
                y = [few._moved(few.probes, {column: np.array([at])}) for at in range(len(x))]
                slopes = np.diff(y, axis=0) / np.diff(x)[:, None, None]
                bends = np.sqrt(np.mean(np.diff(slopes, axis=0) ** 2, axis=1))
                ends = np.pad(bends / (x[2:] - x[:-2])[:, None], ((1, 1), (0, 0)))
                found[column] = np.maximum(ends[:-1], ends[1:])
        return found

    @cached_property
    def _steps(self) -> dict[int, Floats]:
        """What a step to the next level changes, for each column."""
        centre = self.surrogate.predict(self.probes)
        return {c: self._moved(self.probes, {c: self._next(c)}) - centre for c in self.levels}

    @cached_property
    def _joined(self) -> list[int]:
        return sorted(self.levels, key=lambda c: -np.sum(self._steps[c] ** 2))[:_MOST_JOINED]

    def _bend(self, column: int) -> Floats:
        """With two levels no bend shows, and it may be as large as the step."""
        values = self.space.coordinates[column].quantile(self.levels[column])
        if len(values) < 3:
            return self._steps[column]
        at = self._level(self.probes, column).clip(1, len(values) - 2)
        below, middle, above = (self._moved(self.probes, {column: at + k}) for k in (-1, 0, 1))
        share = (values[at] - values[at - 1]) / (values[at + 1] - values[at - 1])
        return middle - below - share[:, None] * (above - below)

    def _level(self, points: Floats, column: int) -> Ints:
        levels = self.levels[column]
        return np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, column])

    def _next(self, column: int) -> Ints:
        return _beside(self._level(self.probes, column), 1, len(self.levels[column]))

    def _moved(self, points: Floats, to: Mapping[int, Ints]) -> Floats:
        moved = points.copy()
        for column, at in to.items():
            moved[:, column] = self.levels[column][at]
        return self.surrogate.predict(moved)


def between_levels(
    fit: CrossFit, space: Space, levels: Mapping[int, Floats]
) -> tuple[CrossFit, Floats]:
    """The same surrogates with lines between the levels, and the likely error of those."""
    probes = fit.fair[fit.fair.succeeded][:_PROBES].points
    joined = {k: OnLevels(each, space, levels, probes) for k, each in fit.surrogates.items()}
    return replace(fit, surrogates=joined, refitted=None), next(iter(joined.values())).error()


def _beside(at: Ints, side: Ints | int, count: int) -> Ints:
    """The level on that side; at an end, the one on the other."""
    return np.where((at + side >= 0) & (at + side < count), at + side, at - side)
