"""How rows from outside the campaign best serve its surrogates, if at all."""

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.methods.auto.constants import LOCAL_KURTOSIS
from orchestrator.surrogates.constants import FEWEST_ROWS, SMALL
from orchestrator.surrogates.cross_fitting import CrossFit, cross_fit
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.transfer import FEWEST_RELATED, fit_related, pool, transfer
from orchestrator.surrogates.variables import Variables

_LEAST_GAIN = 1.1  # in the held-out error; less may be the luck of having tried several fits
# Pooling all rows is slow, since each fold learns them anew. It is tried where the campaign's
# own add much to them: when they are this share of their number, or lie beyond their range.
_WORTH_POOLING, _BEYOND = 0.25, 0.03
# It is also tried where networks err much in a small part of the space, and preferred even with
# this many times the error: only then do the folds disagree there, which places training rows.
_TEACHABLE = 2.0
_UNRELATED = 0.5  # a correlation with this model, below which the rows are not worth pooling
_SAME = 1.3  # times the error after a correction: with less before it, the rows need none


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
    own = cross_fit(variables, points, y, rng, fair, training)
    if own is None or not len(outside):
        return own, 1.0
    fits = _fits(own, variables, Rows(points, y, training), Rows(points, y, outside), rng)
    helpful = [fit for fit in fits if 0 < _LEAST_GAIN * fit.mean_square < own.mean_square]
    best = min(helpful, key=lambda fit: fit.mean_square, default=None)
    return (best, own.mean_square / best.mean_square) if best else (own, 1.0)


def _fits(
    own: CrossFit, variables: Variables, training: Rows, old: Rows, rng: np.random.Generator
) -> list[CrossFit]:
    """Those that are worth trying, with the folds of `own`."""
    if len(old) < FEWEST_RELATED:
        return [pool(own, variables, training, old, rng)]
    related = fit_related(variables, old)
    transferred = transfer(own, related, variables, training)
    runs, fold = own.fair[own.fair.succeeded], own.fold[own.fair.succeeded]
    low, high = old.points.min(axis=0), old.points.max(axis=0)
    is_inside = ((runs.points >= low) & (runs.points <= high)).all(axis=1)
    can_be_taught = _can_be_taught(transferred)
    adds_much = len(runs) >= _WORTH_POOLING * len(old) or np.mean(~is_inside) > _BEYOND
    if not (can_be_taught or adds_much):
        return [transferred]
    if is_inside.sum() < FEWEST_ROWS:  # nothing tells how the models compare
        return [transferred, pool(own, variables, training, old, rng)]

    inside = runs[is_inside]
    misses = inside.residuals(related.surrogate)
    new, former = (each - each.mean(axis=0) for each in (inside.y, inside.y - misses))
    if not abs(np.vdot(new, former)) > _UNRELATED * np.linalg.norm(new) * np.linalg.norm(former):
        return [transferred]
    left = transferred.residuals_of(inside, fold[is_inside])
    is_same = np.vdot(misses, misses) <= _SAME * np.vdot(left, left)
    pooled = pool(own, variables, training, old, rng, None if is_same else transferred)
    if can_be_taught and pooled.mean_square < _TEACHABLE * transferred.mean_square:
        return [pooled]
    return [transferred, pooled]


def _can_be_taught(fit: CrossFit) -> bool:
    """Whether networks err much, and in a small part of the space, as along a jump."""
    runs, residuals = fit.fair[fit.fair.succeeded], fit.residuals()[fit.fair.succeeded]
    if fit.learner != "networks" or len(runs) < SMALL.fewest_rows:
        return False
    is_poor = fit.mean_square > SMALL.needless_below * runs.y.var()
    return bool(is_poor and np.mean(residuals**4) > LOCAL_KURTOSIS * np.mean(residuals**2) ** 2)
