"""First-order effects: the three steps, joined."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.ordering import Factor
from orchestrator.given_data.estimators.resolution import Resolution, fewest_terms, resolve
from orchestrator.given_data.estimators.shares import Settings, Share, compare
from orchestrator.given_data.estimators.smoothers import (
    Curve,
    Smoother,
    class_means,
    cosines,
    smoothed,
)


class Scatter:
    """A standardised output against each of the inputs."""

    def __init__(self, y: Floats, factors: Sequence[Factor], settings: Settings) -> None:
        self._y, self._factors, self._settings = y, factors, settings

    def first_order(
        self, factor: Factor, smoothers: Sequence[Smoother]
    ) -> tuple[list[Share], Resolution]:
        """One input's S1 by each smoother, and how many cosines its curve needs."""
        y = self._y[factor.order]
        if factor.classes is None:
            resolution = resolve(y, lambda: self._rest[factor.order])
        else:
            resolution = Resolution(factor.levels - 1, 0.0, 0.0)
        return [self._share(y, factor, resolution, smoother) for smoother in smoothers], resolution

    def _share(
        self, y: Floats, factor: Factor, resolution: Resolution, smoother: Smoother
    ) -> Share:
        settings = self._settings
        wanted = smoother.published if settings.raw else smoother.per_cosine * resolution.terms
        terms = settings.terms or min(wanted, smoother.most(len(y)))

        def curve_through(points: Floats) -> Curve:
            if factor.classes is None:
                return smoothed(smoother.smooth, points, terms)
            return class_means(points, factor.classes)

        curve = curve_through(y)
        if settings.even and not settings.raw and settings.grid_noise is None:
            # Here the other inputs' effects leave a curve next to no noise to take up, so they
            # must not count towards the bias that is removed.
            others = y - self._rest[factor.order] - _outline(y, factor)
            own = curve_through(y - others)
            both = Curve(others + own.values, own.leverage)
            share = compare(y, both, settings, Curve(others, 1 / len(y)))
        else:
            share = compare(y, curve, settings)
        share = share.reaching(resolution.reach)
        return share.showing(float(np.mean(curve.values**2))) if settings.raw else share  # eq. 3

    @cached_property
    def _rest(self) -> Floats:
        """The output less the outline of every input's effect."""
        rest = self._y.copy()
        for factor in self._factors:
            if np.any(outline := _outline(self._y[factor.order], factor)):
                rest[factor.order] -= outline
        return rest


def _outline(y: Floats, factor: Factor) -> Floats | float:
    """A stiff curve through the ordered output; 0 where it would be mostly noise."""
    if factor.classes is None:
        curve = smoothed(cosines, y, fewest_terms(len(y)))
    else:
        curve = class_means(y, factor.classes)
    return curve.values if np.mean(curve.values**2) > 2 * np.mean(curve.leverage) else 0.0


def grid_noise(y: Floats, factors: Sequence[Factor]) -> float:
    """The variance that the first-order effects leave on a full grid: interactions, or noise."""
    steps = [class_means(y[f.order], f.ties).values for f in factors if f.ties is not None]
    freedom = len(y) - 1 - sum(factor.levels - 1 for factor in factors)
    return max(1 - float(np.sum(np.var(steps, axis=1))), 0) * len(y) / freedom
