"""The inputs as an emulator sees them: each by its own quantile, whatever ties it to the others.

A model is a function of values. So on these scales it is as smooth as it can be, and can be
predicted between the values of a record, or under another dependence.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.emulation.columns import beyond_range
from orchestrator.inputs.dependence import EDGE, to_scores
from orchestrator.inputs.distributions import Empirical
from orchestrator.inputs.joint import Inputs
from orchestrator.inputs.space import Coordinate, Space
from orchestrator.surrogates.constants import CELLS

_FAR_OFF = 5.5  # standard deviations across a correlation; a fair point is so far in 4 of 10⁸ axes
_MOST_TIED = 200  # columns whose correlations are looked at
_SUM_ROUNDING = 1e-3  # of fractions that were typed with a few digits


class Scales:
    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self._specs = inputs, list(inputs.uncertain.values())
        self._knots = {
            column: _knots(spec)
            for column, spec in enumerate(self._specs)
            if isinstance(spec, Empirical)
        }

    @cached_property
    def space(self) -> Space:
        coordinates = []
        for column, (name, spec) in enumerate(self.inputs.uncertain.items()):
            if column in self._knots:
                values, places = self._knots[column]
                quantile: Any = partial(np.interp, xp=places, fp=values)
                # Cells of equal probability alone would be coarse where the record has gaps.
                even = np.interp(np.linspace(values[0], values[-1], CELLS + 1), values, places)
                edges = np.unique(np.round([even, np.linspace(0, 1, CELLS + 1)], 12))
                coordinates.append(Coordinate(name, "bounded", quantile, edges))
            else:
                coordinates.append(Coordinate(name, spec.kind, spec.quantile, spec.edges))
        return Space(tuple(coordinates), self.inputs.space().factors)

    def points(self, values: Floats) -> Floats:
        """A value beyond its input's range is taken at the end of the range."""
        points = np.empty(values.shape, order="F")
        for column in range(values.shape[1]):
            points[:, column] = self.place(column, values[:, column])
        return points

    def place(self, column: int, values: Floats) -> Floats:
        """The same for one column."""
        if column in self._knots:
            return np.interp(values, *self._knots[column]).clip(EDGE, 1 - EDGE)
        spec = self._specs[column]
        return spec.rank(np.round(values) if spec.is_stepped else values).clip(EDGE, 1 - EDGE)

    def beyond(self, values: Floats) -> dict[str, Mask]:
        """The rows where no run could have been, by what they break."""
        found = {
            f"the range of {name}": beyond_range(spec, column)
            for (name, spec), column in zip(self.inputs.uncertain.items(), values.T, strict=True)
        }
        found["the constraints"] = ~self.inputs.allows(values)
        names = list(self.inputs.uncertain)
        for key, group in self.inputs.groups.items():
            if group.dirichlet:
                total = values[:, [names.index(name) for name in group.inputs]].sum(axis=1)
                found[f"the sum of {key}"] = np.abs(total - 1) > _SUM_ROUNDING
        if self.correlated:
            centre, axes = self._across
            distances = np.abs((self._scores(values) - centre) @ axes).max(axis=1)
            found["the correlations"] = distances > _FAR_OFF
        return {reason: rows for reason, rows in found.items() if rows.any()}

    @cached_property
    def correlated(self) -> list[str]:
        groups = [each for each in self.inputs.groups.values() if each.correlation or each.paired]
        tied = {*self.inputs.correlations.names, *(name for each in groups for name in each.inputs)}
        return [name for name in self.inputs.uncertain if name in tied]

    @cached_property
    def _tied_columns(self) -> list[int]:
        return list(map(list(self.inputs.uncertain).index, self.correlated[:_MOST_TIED]))

    @cached_property
    def _across(self) -> tuple[Floats, Floats]:
        """The mean of those columns' scores, and their principal axes over their lengths."""
        scores = self._scores(self.inputs.typical)
        spectrum, vectors = np.linalg.eigh(np.atleast_2d(np.cov(scores.T)))
        return scores.mean(axis=0), vectors / np.sqrt(spectrum.clip(1e-6))

    def _scores(self, values: Floats) -> Floats:
        places = [self.place(column, values[:, column]) for column in self._tied_columns]
        return to_scores(np.column_stack(places).clip(1e-4, 1 - 1e-4))


def _knots(record: Empirical) -> tuple[Floats, Floats]:
    """Its distinct values, and their places from 0 to 1."""
    values = np.unique(record.values)
    ranks = record.rank(values)
    return values, (ranks - ranks[0]) / np.ptp(ranks)
