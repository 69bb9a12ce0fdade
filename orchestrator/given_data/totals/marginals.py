"""Each column's own distribution, as the rows show it, and the error that this leaves in an index.

A surrogate's indices are exact for the empirical distributions. The true ones differ by the mean,
over the rows, of each column's influence function (the delta method for functionals).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.inputs.space import Coordinate, Factor, Space

_MOST_CELLS = 4096  # of a column with more values, neighbours share a cell
_MOST_STRATA = 512  # values of a column at which its influence is found
_POINTS = 8192  # in each of two sums over the surrogate; they leave a fifth's error in a variance


def empirical_space(columns: Mapping[str, RankedColumn]) -> tuple[Space, Floats]:
    """The columns as independent inputs, and the rows as points of their unit cube."""
    coordinates, places = zip(*map(_coordinate, columns, columns.values()), strict=True)
    factors = tuple(Factor(name, (j,)) for j, name in enumerate(columns))
    return Space(coordinates, factors), np.column_stack(places)


def _coordinate(name: str, column: RankedColumn) -> tuple[Coordinate, Floats]:
    cell, sizes = column.bins(min(_MOST_CELLS, len(column.order)))
    edges = np.append(0, np.cumsum(sizes)) / len(cell)
    values = np.bincount(cell, column.values / sizes[cell]).astype(float)

    def quantile(unit: Floats) -> Floats:
        return values[np.searchsorted(edges[1:-1], unit, side="right")]

    coordinate = Coordinate(name, "choice" if column.text else "bounded", quantile, edges)
    return coordinate, (edges[cell] + edges[cell + 1]) / 2


@dataclass(frozen=True)
class SamplingErrors:
    """What estimating the distributions from the rows does to a surrogate's indices."""

    first_covariance: Floats  # of S1, as (inputs, inputs)
    total_variance: Floats  # of each ST
    relative_variance: Floats  # of each total effect before it is divided by the variance

    def of_pairs(self, pairs: Ints, interactions: Floats) -> tuple[Floats, Floats]:
        """Standard errors of S2 and S2_closed. An interaction is part of both total effects."""
        i, j = pairs.T
        alone = interactions * np.sqrt(self.relative_variance[i] + self.relative_variance[j])
        both = self.first_covariance[i, i] + self.first_covariance[j, j]
        return alone, alone + np.sqrt(np.maximum(both + 2 * self.first_covariance[i, j], 0))


def sampling_errors(
    predict: Callable[[Floats], Floats], inputs: int, rows: int, rng: np.random.Generator
) -> SamplingErrors:
    # Influences from one sum would hold its noise, squared. Two independent sums share none.
    strata = min(rows, _MOST_STRATA)
    one, other = (_influences(predict, inputs, strata, rng) for _ in range(2))

    def covariance(left: Floats, right: Floats) -> Floats:
        return (left @ right.T + right @ left.T) / (2 * strata * rows)

    return SamplingErrors(
        covariance(one.first, other.first),
        covariance(one.total, other.total).diagonal().clip(0),
        covariance(one.relative, other.relative).diagonal().clip(0),
    )


@dataclass(frozen=True)
class _Influences:
    """How each index moves with the weight of each column's strata, as (indices, all strata)."""

    first: Floats
    total: Floats
    relative: Floats  # of the logarithm of a total effect's own variance


def _influences(
    predict: Callable[[Floats], Floats], inputs: int, strata: int, rng: np.random.Generator
) -> _Influences:
    repeats = _POINTS // strata
    in_order = np.tile(np.repeat(np.arange(strata), repeats), (2, inputs, 1))
    stratum = rng.permuted(in_order, axis=2)
    a, b = ((each + rng.random(each.shape)).T / strata for each in stratum)
    f_a, f_b = predict(a), predict(b)
    f_ab, f_ba = (
        np.array([predict(np.where(swapped, new, old)) for swapped in np.eye(inputs, dtype=bool)])
        for old, new in ((a, b), (b, a))
    )
    # Products of differences, whose noise is as small as the index is.
    first = (f_a - f_ab) * (f_ba - f_b) / 2
    total = ((f_a - f_ab) ** 2 + (f_ba - f_b) ** 2) / 4
    variance = ((f_a - f_b) ** 2 + (f_ab - f_ba) ** 2) / 4
    rows_of_strata = np.argsort(stratum, axis=2)

    def of_ratio(part: Floats, whole: Floats) -> Floats:
        mean = np.maximum(whole.mean(axis=1, keepdims=True), 1e-300)
        terms = (part - part.mean(axis=1, keepdims=True) / mean * whole) / mean
        return np.hstack(
            [
                (terms[:, in_a] + terms[:, in_b]).reshape(inputs, strata, repeats).mean(axis=2)
                for in_a, in_b in zip(*rows_of_strata, strict=True)
            ]
        )

    constant = np.broadcast_to(total.mean(axis=1, keepdims=True), total.shape)
    return _Influences(
        of_ratio(first, variance), of_ratio(total, variance), of_ratio(total, constant)
    )
