"""From correlations as users state them to the matrix of one Gaussian copula."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.scalars import Block, Mistake, Text, to_real
from orchestrator.inputs.distributions import Distribution

Measure = Literal["rank", "linear", "normal"]
MEASURES: tuple[Measure, ...] = ("rank", "linear", "normal")

_LEAST_EIGENVALUE = 1e-8  # below it, one input is a function of the others
_SCORES = np.linspace(-7, 7, 14_001)  # a grid for means over a normal score
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
_HERMITE_TERMS = 200


def _to_number_or_matrix(raw: Any) -> Any:
    if not isinstance(raw, list | tuple | np.ndarray):
        return to_real(raw)
    if not all(isinstance(row, list | tuple | np.ndarray) for row in raw):
        raise ValueError("write one number, or a matrix such as [[1, 0.8], [0.8, 1]]")
    return tuple(tuple(map(to_real, row)) for row in raw)


NumberOrMatrix = Annotated[
    float | tuple[tuple[float, ...], ...], BeforeValidator(_to_number_or_matrix)
]


def check_shape(given: NumberOrMatrix, size: int) -> None:
    """Raise ValueError unless it could be a correlation of `size` inputs."""
    if isinstance(given, float):
        least = -1 / max(size - 1, 1)
        if not least <= given <= 1:
            raise ValueError(f"correlation among {size} inputs must be from {least:.3g} to 1")
        return
    if [len(row) for row in given] != [size] * size:
        raise ValueError(f"correlation needs {size} rows of {size} numbers, one per input")
    matrix = np.array(given)
    if not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
        raise ValueError("correlation must be symmetric, with 1 on the diagonal")


class Correlation(Block):
    """One entry of `correlations`: a number for every pair of its inputs, or a matrix."""

    inputs: tuple[Text, ...]
    rank: NumberOrMatrix | None = Field(None, description="Spearman's.")
    linear: NumberOrMatrix | None = Field(None, description="Pearson's, of the values.")
    normal: NumberOrMatrix | None = Field(None, description="Pearson's, of the normal scores.")

    @property
    def measure(self) -> Measure:
        return next(name for name in MEASURES if getattr(self, name) is not None)

    @property
    def matrix(self) -> Floats:
        return np.where(np.eye(len(self.inputs)), 1.0, getattr(self, self.measure))

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if len(self.inputs) < 2 or len(set(self.inputs)) < len(self.inputs):
            raise Mistake("list at least two inputs, each once", "inputs")
        if sum(getattr(self, name) is not None for name in MEASURES) != 1:
            raise ValueError(
                "give one of rank (Spearman), linear (Pearson) and normal (of the normal scores)"
            )
        given = getattr(self, self.measure)
        if not isinstance(given, float):
            check_shape(given, len(self.inputs))
        largest = np.abs(given if isinstance(given, float) else np.triu(given, 1)).max()
        if largest > 1:
            raise Mistake("a correlation lies between -1 and 1", self.measure)
        if largest == 1:
            raise Mistake(
                "a correlation of 1 or -1 leaves one input where there were two: compute one "
                "from the other in the model, or make them a group with this 'correlation'",
                self.measure,
            )
        return self


class Pair:
    """How one measure of two inputs' correlation follows from that of their normal scores.

    By Mehler's formula it is a power series, whose coefficients are products of the two
    inputs' Hermite coefficients.
    """

    def __init__(self, first: "Profile", second: "Profile") -> None:
        self.least = float(_WEIGHTS @ (first.table * second.table[::-1]))
        self.most = float(_WEIGHTS @ (first.table * second.table))
        series = np.append(0, first.hermite * second.hermite)
        # The slow series of a stepped input is closed by two terms that make its ends exact.
        above, below = self.most - series.sum(), self.least - np.polyval(series[::-1], -1)
        self._series = np.append(series, [(above - below) / 2, (above + below) / 2])

    def stated(self, normal: float) -> float:
        return float(self._series @ normal ** np.arange(len(self._series)))

    def normal(self, stated: float) -> float:
        low, high = -1.0, 1.0
        while high - low > 1e-10:
            middle = (low + high) / 2
            low, high = (middle, high) if self.stated(middle) < stated else (low, middle)
        return (low + high) / 2 if stated else 0.0


class Profile:
    """What a measure correlates (the value, its rank or its score), as a function of the score."""

    def __init__(self, spec: Distribution, measure: Measure) -> None:
        table = _SCORES if measure == "normal" else special.ndtr(_SCORES)
        if measure == "linear":
            table = spec.quantile(table)
        elif measure == "rank" and spec.is_stepped:
            table = spec.rank(spec.quantile(table))
        table = table - _WEIGHTS @ table
        table = table / (np.abs(table).max() or 1)
        self.table = table / (math.sqrt(_WEIGHTS @ table**2) or 1)
        self.hermite = _weighted_hermite() @ self.table


@cache
def _weighted_hermite() -> Floats:
    """Orthonormal Hermite polynomials from degree 1 on the grid, times its weights."""
    rows = [_WEIGHTS, _WEIGHTS * _SCORES]
    for degree in range(1, _HERMITE_TERMS):
        rows.append((_SCORES * rows[-1] - math.sqrt(degree) * rows[-2]) / math.sqrt(degree + 1))
    return np.array(rows[1:])


class Correlations:
    """All entries together. A pair that none of them names is uncorrelated."""

    def __init__(self, entries: Sequence[Correlation], specs: Mapping[str, Distribution]) -> None:
        self.entries, self.specs = entries, specs
        self.names = [name for name in specs if any(name in entry.inputs for entry in entries)]
        self._profiles: dict[tuple[str, Measure], Profile] = {}

    def matrix(self) -> Floats:
        """Between the normal scores of `names`. Raises Mistake if there is none."""
        matrix = np.eye(len(self.names))
        stated_in: dict[frozenset[str], int] = {}
        for number, entry in enumerate(self.entries):
            stated = entry.matrix
            for (i, a), (j, b) in combinations(enumerate(entry.inputs), 2):
                if stated_in.setdefault(frozenset((a, b)), number) != number:
                    message = f"the correlation of {a} and {b} is given twice: keep one"
                    raise Mistake(message, "correlations", number)
                row, column = self.names.index(a), self.names.index(b)
                matrix[row, column] = matrix[column, row] = self._normal(a, b, stated[i, j], number)
        if self.names and np.linalg.eigvalsh(matrix)[0] < _LEAST_EIGENVALUE:
            raise Mistake(self._contradiction(matrix), "correlations")
        return matrix

    def pair(self, a: str, b: str, measure: Measure) -> Pair:
        for name in (a, b):
            if (name, measure) not in self._profiles:
                self._profiles[name, measure] = Profile(self.specs[name], measure)
        return Pair(self._profiles[a, measure], self._profiles[b, measure])

    def _normal(self, a: str, b: str, stated: float, number: int) -> float:
        measure = self.entries[number].measure
        if measure == "normal":
            return stated
        if measure == "rank" and not (self.specs[a].is_stepped or self.specs[b].is_stepped):
            return 2 * math.sin(math.pi * stated / 6)
        pair = self.pair(a, b, measure)
        if not pair.least < stated < pair.most:
            least, most = math.ceil(1000 * pair.least) / 1000, math.floor(1000 * pair.most) / 1000
            other = ", or state it as 'rank'" if measure == "linear" else ""
            raise Mistake(
                f"the distributions of {a} and {b} cannot reach a {measure} correlation of "
                f"{stated:g}: choose one from {least:g} to {most:g}{other}",
                *("correlations", number, measure),
            )
        return pair.normal(stated)

    def _contradiction(self, matrix: Floats) -> str:
        """Offers an entry to paste, in the measure that the user chose if there is but one."""
        measures = {entry.measure for entry in self.entries}
        measure = measures.pop() if len(measures) == 1 else "normal"
        nearest = nearest_correlation(matrix)
        for (i, a), (j, b) in combinations(enumerate(self.names), 2):
            nearest[i, j] = nearest[j, i] = self.pair(a, b, measure).stated(nearest[i, j])
        names = (name if name.isidentifier() else json.dumps(name) for name in self.names)
        return (
            "these correlations contradict each other (the matrix is not positive definite; a "
            "pair that is not listed counts as 0). The nearest that is, to use in their place:\n"
            f"  - inputs: [{', '.join(names)}]\n"
            f"    {measure}:\n{as_rows(nearest)}"
        )


def _digits(matrix: Floats) -> int:
    return 3 if len(matrix) <= 6 else 4


def as_rows(matrix: Floats) -> str:
    """As lines of a campaign file."""
    rows = (", ".join(f"{round(x, _digits(matrix)):zg}" for x in row) for row in matrix)
    return "\n".join(f"      - [{row}]" for row in rows)


def nearest_correlation(matrix: Floats) -> Floats:
    """The nearest one that stays valid once it is rounded, by Higham's alternating projections."""
    margin = 1.5 * len(matrix) * 10.0 ** -_digits(matrix)  # the least eigenvalue
    current, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(500):
        spectrum, vectors = np.linalg.eigh(current - correction)
        definite = vectors * spectrum.clip(margin) @ vectors.T
        correction += definite - current
        current = np.where(np.eye(len(matrix)), 1.0, definite)
        if np.abs(definite.diagonal() - 1).max() < margin / 100:
            break
    scale = np.sqrt(definite.diagonal())
    return definite / np.outer(scale, scale)
