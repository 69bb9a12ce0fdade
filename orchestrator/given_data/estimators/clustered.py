"""First-order effects where design points repeat. The points, not the rows, are the sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.ordering import RankedColumn, ranked
from orchestrator.given_data.estimators.shares import (
    Conditions,
    IndexValue,
    half_width,
    standardised,
)

# One input's shares, from a standardised output, the column, and what else explains the output.
Estimator = Callable[[Floats, RankedColumn, Conditions, Floats | None], list[IndexValue]]


@dataclass(frozen=True)
class Clusters:
    """Rows grouped by their design point."""

    point: Ints  # of each row, from 0
    first: Ints  # each point's first row
    sizes: Ints

    @classmethod
    def of(cls, labels: Ints) -> "Clusters":
        _, first, point, sizes = np.unique(
            labels, return_index=True, return_inverse=True, return_counts=True
        )
        return cls(point, first, sizes)

    def means(self, values: Floats) -> Floats:
        return np.bincount(self.point, values) / self.sizes


def between_points(
    y: Floats, column: RankedColumn, clusters: Clusters, conditions: Conditions, estimate: Estimator
) -> list[IndexValue]:
    """For an input that is constant at each point: its share of the variance of the points'
    means, times their share of the whole.
    """
    means = clusters.means(y)
    between = (means - means.mean()) ** 2
    total = between + clusters.means((y - means[clusters.point]) ** 2)
    share = between.mean() / total.mean()
    error = half_width((between - share * total) / total.mean(), conditions.confidence)
    if share < 1e-20:  # the means differ by round-off alone
        means = np.arange(len(means), dtype=float)
    at_points = ranked(column.values[clusters.first], text=column.text)
    conditions = replace(conditions, low_discrepancy=False)
    of_means = estimate(standardised(means), at_points, conditions, None)
    whole = IndexValue(share, max(share - error, 0), min(share + error, 1))
    if at_points.text and at_points.ties is None:  # a name for each point, such as a policy's
        return [whole] * len(of_means)
    return [each.of(whole) for each in of_means]


def within_points(
    y: Floats, column: RankedColumn, clusters: Clusters, conditions: Conditions, estimate: Estimator
) -> list[IndexValue]:
    """For an input that varies at each point, as time does. Errors are summed point by point."""
    level = column.bins(column.levels)[0].astype(float)
    by_chance = level.var() * np.mean(1 / clusters.sizes)
    # Where every point has the same values of the input, the points' own effects cancel in its
    # curve, and must not count towards the bias that is removed.
    crossed = clusters.means(level).var() < by_chance / 2
    others = clusters.means(y)[clusters.point] if crossed else None
    conditions = replace(conditions, low_discrepancy=False, clusters=clusters.point)
    return estimate(y, column, conditions, others)
