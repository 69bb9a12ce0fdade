"""First-order effects: the three steps, joined."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.given_data.estimators.resolution import Resolution, fewest_terms, resolve
from orchestrator.given_data.estimators.shares import Conditions, GridNoise, IndexValue, compare
from orchestrator.given_data.estimators.smoothers import (
    FittedCurve,
    Smoother,
    class_means,
    cosines,
    smoothed,
)


class FirstOrderCurves:
    """A standardised output against each of the inputs.

    `balanced` is a part of the output that is known to cancel in every input's curve.
    """

    def __init__(
        self,
        y: Floats,
        columns: Sequence[RankedColumn],
        conditions: Conditions,
        balanced: Floats | None = None,
    ) -> None:
        self._y, self._columns, self._conditions, self._balanced = y, columns, conditions, balanced

    def of(
        self, column: RankedColumn, smoothers: Sequence[Smoother]
    ) -> tuple[list[IndexValue], Resolution]:
        """One input's S1 by each smoother, and how many cosines its curve needs."""
        y = self._y[column.order]
        if column.classes is None:
            resolution = resolve(y, lambda: self._rest[column.order])
        else:
            resolution = Resolution(column.levels - 1, 0.0, 0.0)
        return [self._share(y, column, resolution, smoother) for smoother in smoothers], resolution

    def _share(
        self, y: Floats, column: RankedColumn, resolution: Resolution, smoother: Smoother
    ) -> IndexValue:
        conditions = self._conditions.in_order(column.order)
        wanted = smoother.published if conditions.raw else smoother.per_cosine * resolution.terms
        terms = min(conditions.terms or wanted, max(smoother.most(len(y)), 1))

        def curve_through(points: Floats) -> FittedCurve:
            if column.classes is None:
                return smoothed(smoother.smooth, points, terms)
            return class_means(points, column.classes)

        curve = curve_through(y)
        if (others := self._cancelling(y, column)) is not None:
            # These effects leave a curve next to no noise to take up, so they must not count
            # towards the bias that is removed.
            own = curve_through(y - others)
            both = FittedCurve(others + own.values, own.leverage)
            share = compare(y, both, conditions, FittedCurve(others, 1 / len(y)))
        else:
            share = compare(y, curve, conditions)
        share = share.reaching(resolution.explainable)
        return share.showing(float(np.mean(curve.values**2))) if conditions.raw else share  # eq. 3

    def _cancelling(self, y: Floats, column: RankedColumn) -> Floats | None:
        if self._balanced is not None:
            return self._balanced[column.order]
        if self._conditions.low_discrepancy and not self._conditions.raw:
            return y - self._rest[column.order] - _stiff_curve(y, column)
        return None

    @cached_property
    def _rest(self) -> Floats:
        """The output less a stiff curve for each input."""
        rest = self._y.copy()
        for column in self._columns:
            if np.any(curve := _stiff_curve(self._y[column.order], column)):
                rest[column.order] -= curve
        return rest


def _stiff_curve(y: Floats, column: RankedColumn) -> Floats | float:
    """A stiff curve through the ordered output; 0 where it would be mostly noise."""
    if column.classes is None:
        curve = smoothed(cosines, y, fewest_terms(len(y)))
    else:
        curve = class_means(y, column.classes)
    return curve.values if np.mean(curve.values**2) > 2 * np.mean(curve.leverage) else 0.0


def grid_noise(y: Floats, columns: Sequence[RankedColumn]) -> GridNoise:
    """What the first-order effects leave in an orthogonal design: interactions, or noise.

    Where they leave no degree of freedom, the weakest input counts as noise: Taguchi's pooling.
    """
    effects = [
        (float(np.var(class_means(y[each.order], each.ties).values)), each.levels - 1)
        for each in columns
        if each.ties is not None
    ]
    left = max(1 - sum(share for share, _ in effects), 0)
    freedom = len(y) - 1 - sum(terms for _, terms in effects)
    if freedom == 0:
        left, freedom = min(effects, key=lambda effect: effect[0] / effect[1])
    return GridNoise(left * len(y) / freedom, freedom)
