"""First-order effects: the three steps, joined."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.given_data.estimators.resolution import Resolution, fewest_terms, resolve
from orchestrator.given_data.estimators.shares import Conditions, Share, compare
from orchestrator.given_data.estimators.smoothers import (
    FittedCurve,
    Smoother,
    class_means,
    cosines,
    smoothed,
)


class MainEffects:
    """A standardised output against each of the inputs."""

    def __init__(self, y: Floats, columns: Sequence[RankedColumn], conditions: Conditions) -> None:
        self._y, self._factors, self._settings = y, columns, conditions

    def of(
        self, column: RankedColumn, smoothers: Sequence[Smoother]
    ) -> tuple[list[Share], Resolution]:
        """One input's S1 by each smoother, and how many cosines its curve needs."""
        y = self._y[column.order]
        if column.classes is None:
            resolution = resolve(y, lambda: self._rest[column.order])
        else:
            resolution = Resolution(column.levels - 1, 0.0, 0.0)
        return [self._share(y, column, resolution, smoother) for smoother in smoothers], resolution

    def _share(
        self, y: Floats, column: RankedColumn, resolution: Resolution, smoother: Smoother
    ) -> Share:
        conditions = self._settings
        wanted = smoother.published if conditions.raw else smoother.per_cosine * resolution.terms
        terms = conditions.terms or min(wanted, smoother.most(len(y)))

        def curve_through(points: Floats) -> FittedCurve:
            if column.classes is None:
                return smoothed(smoother.smooth, points, terms)
            return class_means(points, column.classes)

        curve = curve_through(y)
        if conditions.low_discrepancy and not conditions.raw and conditions.grid_noise is None:
            # Here the other inputs' effects leave a curve next to no noise to take up, so they
            # must not count towards the bias that is removed.
            others = y - self._rest[column.order] - _stiff_curve(y, column)
            own = curve_through(y - others)
            both = FittedCurve(others + own.values, own.leverage)
            share = compare(y, both, conditions, FittedCurve(others, 1 / len(y)))
        else:
            share = compare(y, curve, conditions)
        share = share.reaching(resolution.explainable)
        return share.showing(float(np.mean(curve.values**2))) if conditions.raw else share  # eq. 3

    @cached_property
    def _rest(self) -> Floats:
        """The output less a stiff curve for each input."""
        rest = self._y.copy()
        for column in self._factors:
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


def grid_noise(y: Floats, columns: Sequence[RankedColumn]) -> float:
    """The variance that the first-order effects leave on a full grid: interactions, or noise."""
    steps = [class_means(y[f.order], f.ties).values for f in columns if f.ties is not None]
    freedom = len(y) - 1 - sum(column.levels - 1 for column in columns)
    return max(1 - float(np.sum(np.var(steps, axis=1))), 0) * len(y) / freedom
