"""The inputs together: groups, their copulas, and the map from the unit cube to values."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import Block, Real, Text, Value, to_real
from orchestrator.inputs.distributions import DISCRETE, Choice, Distribution
from orchestrator.inputs.space import Coordinate, Factor, Space


class Group(Block):
    inputs: tuple[Text, ...] = Field(min_length=1)
    correlation: Real | tuple[tuple[Real, ...], ...] | None = Field(
        None, description="Of a Gaussian copula: one number for every pair, or a matrix."
    )

    @field_validator("correlation", mode="before")
    @classmethod
    def _number_or_matrix(cls, raw: Any) -> Any:
        if not isinstance(raw, list | tuple | np.ndarray):
            return raw if raw is None else to_real(raw)
        if not all(isinstance(row, list | tuple | np.ndarray) for row in raw):
            raise ValueError("write one number, or a matrix such as [[1, 0.8], [0.8, 1]]")
        return tuple(tuple(map(to_real, row)) for row in raw)

    @model_validator(mode="after")
    def _is_a_correlation(self) -> Self:
        size, given = len(self.inputs), self.correlation
        if isinstance(given, float):
            least = -1 / max(size - 1, 1)
            if not least <= given <= 1:
                raise ValueError(f"correlation among {size} inputs must be from {least:.3g} to 1")
        elif given is not None:
            if [len(row) for row in given] != [size] * size:
                raise ValueError(f"correlation needs {size} rows of {size} numbers, one per input")
            matrix = np.array(given)
            if not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
                raise ValueError("correlation must be symmetric, with 1 on the diagonal")
            if np.linalg.eigvalsh(matrix)[0] < -1e-10:
                raise ValueError(
                    "these correlations contradict each other (the matrix is not positive "
                    "semi-definite): weaken some of them"
                )
        return self

    def correlate(self, scores: Floats) -> Floats:
        """Mix independent normal scores by the symmetric root of the correlation matrix."""
        if isinstance(self.correlation, float):
            # In closed form, so that thousands of members need no matrix.
            own = np.sqrt(1 - self.correlation)
            shared = np.sqrt(max(1 + (len(self.inputs) - 1) * self.correlation, 0))
            return own * scores + (shared - own) * scores.mean(axis=1, keepdims=True)
        spectrum, vectors = np.linalg.eigh(np.array(self.correlation))
        return scores @ (vectors * np.sqrt(spectrum.clip(0))) @ vectors.T


class Inputs:
    """Values are rows of doubles, one column per uncertain input; a choice is its position."""

    def __init__(
        self, declared: Mapping[str, Distribution | Value], groups: Mapping[str, Group]
    ) -> None:
        self.declared = declared
        self.uncertain = {k: v for k, v in declared.items() if isinstance(v, Distribution)}
        self.constants = {k: v for k, v in declared.items() if not isinstance(v, Distribution)}
        self.groups = groups
        self._column = {name: column for column, name in enumerate(self.uncertain)}
        self._discrete = [
            (name, spec) for name, spec in self.uncertain.items() if spec.kind in DISCRETE
        ]

    def space(self, noisy: bool = False) -> Space:
        group_of = {name: key for key, group in self.groups.items() for name in group.inputs}
        coordinates = []
        members: dict[str, list[int]] = {}
        for column, (name, spec) in enumerate(self.uncertain.items()):
            members.setdefault(group_of.get(name, name), []).append(column)
            if name in group_of and self.groups[group_of[name]].correlation:
                coordinates.append(Coordinate(name, "unbounded", special.ndtri))
            else:
                coordinates.append(Coordinate(name, spec.kind, spec.quantile, spec.edges))
        factors = tuple(Factor(name, tuple(columns)) for name, columns in members.items())
        return Space(tuple(coordinates), factors, noisy)

    def values(self, points: Floats) -> Floats:
        values = np.array(points, order="F")
        for group in self.groups.values():
            if group.correlation:
                columns = [self._column[name] for name in group.inputs]
                mixed = group.correlate(special.ndtri(values[:, columns]))
                values[:, columns] = special.ndtr(mixed).clip(1e-16, 1 - 1e-16)
        for column, spec in enumerate(self.uncertain.values()):
            values[:, column] = spec.quantile(values[:, column])
        return np.ascontiguousarray(values)

    def medians(self) -> Floats:
        """One row of values."""
        return self.values(np.full((1, len(self.uncertain)), 0.5))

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


def _typed(spec: Distribution, column: Floats) -> NDArray[Any]:
    if isinstance(spec, Choice):
        uniform_type = len({type(value) for value in spec.values}) == 1
        numeric = not any(isinstance(value, str) for value in spec.values)
        table = np.array(spec.values, dtype=None if uniform_type and numeric else object)
        return table[column.astype(np.int64)]
    return column.astype(np.int64) if spec.kind == "integer" else column
