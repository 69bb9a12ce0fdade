"""The inputs together: the map from the unit cube to values, the way back, and their density."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.scalars import Value
from orchestrator.expressions import Expression
from orchestrator.inputs.correlations import Correlation, Correlations
from orchestrator.inputs.dependence import EDGE, Dependence, Tie, has_wide_steps
from orchestrator.inputs.distributions import DISCRETE, Choice, Distribution
from orchestrator.inputs.groups import Group, Rows
from orchestrator.inputs.space import Coordinate, Factor, OwnScales, Space

__all__ = ["Group", "Inputs"]

_TYPICAL_ROWS = 16_384  # a sample from which to take medians, quantiles and correlations


class Inputs:
    """Values are rows of doubles, one column per uncertain input; a choice is its position.

    Points are rows of the unit cube, with the same columns. They are uniform in it, unless there
    are correlations or constraints: `dependence` then says how they are distributed.
    """

    def __init__(
        self,
        declared: Mapping[str, Distribution | Value],
        groups: Mapping[str, Group],
        correlations: Sequence[Correlation] = (),
        constraints: Sequence[Expression] = (),
    ) -> None:
        self.declared = declared
        self.uncertain = {k: v for k, v in declared.items() if isinstance(v, Distribution)}
        self.constants = {k: v for k, v in declared.items() if not isinstance(v, Distribution)}
        self.groups = groups
        self.correlations = Correlations(correlations, self.uncertain)
        self.constraints = constraints
        self.is_dependent = bool(correlations or constraints)
        self._column = {name: column for column, name in enumerate(self.uncertain)}
        self._discrete = [
            (name, spec) for name, spec in self.uncertain.items() if spec.kind in DISCRETE
        ]
        # The groups whose members hang together, with their columns; and all other inputs.
        self._mixed = [
            ([self._column[name] for name in group.inputs], mixing)
            for group in groups.values()
            if (mixing := group.mixing(self.uncertain))
        ]
        mixed = {column for columns, _ in self._mixed for column in columns}
        self._single = [each for each in enumerate(self.uncertain.values()) if each[0] not in mixed]

    def space(self, noisy: bool = False) -> Space:
        names = list(self.uncertain)
        own = [Coordinate(k, v.kind, v.quantile, v.edges) for k, v in self.uncertain.items()]
        coordinates = list(own)
        for columns, mixing in self._mixed:
            for member, column in enumerate(columns):
                coordinates[column] = mixing.coordinate(names[column], member)
                if not isinstance(mixing, Rows):
                    own[column] = coordinates[column]
        has_table = any(isinstance(mixing, Rows) for _, mixing in self._mixed)
        members: dict[str, list[int]] = {}
        for column, name in enumerate(names):
            members.setdefault(self.factor_of[name], []).append(column)
        return Space(
            tuple(coordinates),
            tuple(Factor(name, tuple(columns)) for name, columns in members.items()),
            noisy,
            self.dependence if self.is_dependent else None,
            OwnScales(tuple(own), self._on_own_scales) if has_table else None,
        )

    def _on_own_scales(self, points: Floats) -> Floats:
        points = points.copy()
        for columns, mixing in self._mixed:
            if isinstance(mixing, Rows):
                points[:, columns] = mixing.ranks(points[:, columns])
        return points

    @cached_property
    def factor_of(self) -> dict[str, str]:
        """For each uncertain input, its group's name or else its own."""
        group_of = {name: key for key, group in self.groups.items() for name in group.inputs}
        return {name: group_of.get(name, name) for name in self.uncertain}

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Evenly spread points of the joint distribution. `values` gives their values."""
        return self.dependence.sample(0, count, np.random.default_rng(rng.integers(2**63)))

    def values(self, points: Floats) -> Floats:
        values = np.array(points, order="F")
        for column, spec in self._single:
            values[:, column] = spec.quantile(values[:, column])
        for columns, mixing in self._mixed:
            values[:, columns] = mixing.values(values[:, columns])
        return np.ascontiguousarray(values)

    def points(self, values: Floats) -> Floats:
        """The inverse of `values`, strictly inside the cube.

        Where a whole range of points gives a value, this is its middle. A value that cannot occur
        gets the nearest point there is; `log_density` tells which those are.
        """
        points = np.empty(values.shape)
        for column, spec in self._single:
            points[:, column] = spec.rank(values[:, column])
        for columns, mixing in self._mixed:
            points[:, columns] = mixing.points(values[:, columns])
        return points.clip(EDGE, 1 - EDGE)

    def log_density(self, values: Floats) -> Floats:
        """Of the joint distribution, and −inf for a row that cannot occur.

        A stepped input counts with its value's probability. So the difference between two sets of
        inputs is the log of an importance weight, if the same inputs are stepped in both.
        """
        found = np.zeros(len(values))
        for column, spec in self._single:
            found += spec.log_density(values[:, column])
        for columns, mixing in self._mixed:
            found += mixing.log_density(values[:, columns])
        return (
            found + self.dependence.log_density(self.points(values)) if self.is_dependent else found
        )

    def allows(self, values: Floats) -> Mask:
        """Which rows meet every constraint."""
        named, valid = self.columns(values) | self.constants, np.ones(len(values), dtype=bool)
        for constraint in self.constraints:
            valid &= constraint.holds(named, len(values))
        return valid

    @cached_property
    def dependence(self) -> Dependence:
        """It has no ties if there are neither correlations nor constraints."""
        correlated, matrix = self.correlations.names, self.correlations.matrix()
        links = [{correlated[j] for j in np.flatnonzero(row)} for row in matrix]
        links = [link for link in links if len(link) > 1]
        for constraint in self.constraints:
            factors = {self.factor_of[name] for name in constraint.names if name in self.uncertain}
            links.append({name for name in self.uncertain if self.factor_of[name] in factors})
        ties = [self._tie(names, matrix) for names in _connected(links)]
        return Dependence(len(self.uncertain), sorted(ties, key=lambda tie: tie.columns[0]))

    def _tie(self, members: set[str], matrix: Floats) -> Tie:
        specs = {name: spec for name, spec in self.uncertain.items() if name in members}
        correlated = self.correlations.names
        places = {at: name for at, name in enumerate(specs) if name in correlated}
        rows = [correlated.index(name) for name in places.values()]
        correlation = np.eye(len(specs))
        correlation[np.ix_(list(places), list(places))] = matrix[np.ix_(rows, rows)]
        groups = {key: group for key, group in self.groups.items() if group.inputs[0] in members}
        constraints = [each for each in self.constraints if members.intersection(each.names)]
        alone = Inputs(specs | self.constants, groups, constraints=constraints)
        return Tie(
            np.array([self._column[name] for name in specs]),
            correlation,
            partial(_allows_points, alone) if constraints else None,
            {at: specs[name] for at, name in places.items() if has_wide_steps(specs[name])},
        )

    @cached_property
    def typical(self) -> Floats:
        """The values of a fair sample, always the same one."""
        return self.values(self.draw(_TYPICAL_ROWS, np.random.default_rng(0)))

    def medians(self) -> Floats:
        """One row of values. Under constraints, the valid one that is most nearly in the middle."""
        if not self.constraints:
            return self.values(np.full((1, len(self.uncertain)), 0.5))
        points = self.points(self.typical)
        distances = np.sum((points - np.median(points, axis=0)) ** 2, axis=1)
        return self.typical[[np.argmin(distances)]]

    @cached_property
    def spreads(self) -> Floats:
        """The width of each input's central 80%."""
        tails = np.array([0.1, 0.9])
        return np.array([np.ptp(spec.quantile(tails)) for spec in self.uncertain.values()])

    def point(self, row: Floats) -> dict[str, Value]:
        """Every input of one run, constants too, in the order of the campaign file."""
        point: dict[str, Any] = dict(self.declared)
        point.update(zip(self.uncertain, row.tolist(), strict=True))
        for name, spec in self._discrete:
            whole = int(point[name])
            point[name] = spec.values[whole] if isinstance(spec, Choice) else whole
        return point

    def columns(self, values: Floats) -> dict[str, NDArray[Any]]:
        """Each uncertain input as an array of its own type."""
        return {
            name: _typed(spec, values[:, column])
            for column, (name, spec) in enumerate(self.uncertain.items())
        }


def _allows_points(inputs: Inputs, points: Floats) -> Mask:
    return inputs.allows(inputs.values(points))


def _connected(links: Sequence[set[str]]) -> list[set[str]]:
    """The sets that result when those that overlap are merged."""
    merged: list[set[str]] = []
    for link in links:
        overlapping = [each for each in merged if each & link]
        merged = [each for each in merged if not each & link] + [link.union(*overlapping)]
    return merged


def _typed(spec: Distribution, column: Floats) -> NDArray[Any]:
    if isinstance(spec, Choice):
        uniform_type = len({type(value) for value in spec.values}) == 1
        numeric = not any(isinstance(value, str) for value in spec.values)
        table = np.array(spec.values, dtype=None if uniform_type and numeric else object)
        return table[column.astype(np.int64)]
    return column.astype(np.int64) if spec.kind == "integer" else column
