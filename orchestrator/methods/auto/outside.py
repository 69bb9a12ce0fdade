"""How rows from outside the campaign best serve its surrogates, if at all."""

from copy import deepcopy

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.surrogates.cross_fitting import CrossFit, cross_fit
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.transfer import FEWEST_RELATED, fit_related, transfer
from orchestrator.surrogates.variables import Variables

_LEAST_GAIN = 1.1  # in the held-out error; less may be the luck of having tried several fits
# Pooling all rows is slow, since each fold learns them anew. It is tried where the campaign's
# own add much to them: when they are this share of their number, or lie beyond their range.
_WORTH_POOLING, _BEYOND = 0.25, 0.03
_UNRELATED = 0.5  # of the variance: a related model that misses by more is not the same one


def fit_with_outside(
    variables: Variables,
    points: Floats,
    y: Floats,
    rng: np.random.Generator,
    fair: Ints | None,
    training: Ints,
    outside: Ints,
) -> tuple[CrossFit | None, float]:
    """The surrogates, and the factor by which outside rows cut their error: 1 if left out."""
    same_folds = deepcopy(rng)
    own = cross_fit(variables, points, y, rng, fair, training)
    if own is None or not len(outside):
        return own, 1.0
    old, runs = Rows(points, y, outside), own.fair[own.fair.succeeded]
    fits: list[CrossFit | None] = []
    may_pool = True
    if len(old) >= FEWEST_RELATED:
        related = fit_related(variables, old)
        fits.append(transfer(own, related, variables, Rows(points, y, training)))
        low, high = old.points.min(axis=0), old.points.max(axis=0)
        is_inside = ((runs.points >= low) & (runs.points <= high)).all(axis=1)
        misses = runs[is_inside].residuals(related.surrogate) ** 2
        is_alike = misses.sum() <= _UNRELATED * runs.y.var(axis=0).sum() * len(misses)
        adds_much = len(runs) >= _WORTH_POOLING * len(old) or np.mean(~is_inside) > _BEYOND
        may_pool = is_alike and adds_much
    if may_pool:
        fits.append(cross_fit(variables, points, y, same_folds, fair, np.append(training, outside)))
    helpful = [fit for fit in fits if fit and 0 < _LEAST_GAIN * fit.mean_square < own.mean_square]
    best = min(helpful, key=lambda fit: fit.mean_square, default=None)
    return (best, own.mean_square / best.mean_square) if best else (own, 1.0)
