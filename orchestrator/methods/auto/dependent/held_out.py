"""What the runs that a surrogate has not seen say of its residual."""

from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.methods.auto.constants import FEWEST_BLOCKS
from orchestrator.methods.auto.correction import ResidualShares, Share, Term
from orchestrator.methods.auto.dependent.design import WalkDesign
from orchestrator.methods.auto.dependent.folds import Fold, Folds, with_sum
from orchestrator.methods.auto.dependent.walks import Walks

# Several walks from each run give the surrogate's conditional means there. Their noise is part of
# the measured variance, so more walks only narrow the intervals, by less and less.
_WALKS_A_RUN = (2, 32)
_PREDICTIONS, _SLOW_PREDICTIONS = 2**19, 2**16  # to spend on that
_MOST_NUMBERS = 4_000_000  # in one array


@dataclass(frozen=True)
class Residual:
    """Its terms, as in `Moments`, at each position and then over all of them."""

    mean: Floats  # (positions,)
    cross: Term
    square: Term
    total: Term


def held_out_terms(
    walks: Walks, folds: Folds, points: Floats, y: Floats, rng: np.random.Generator
) -> Residual:
    predictions = _SLOW_PREDICTIONS if folds.are_slow else _PREDICTIONS
    repeats = int(np.clip(predictions // (folds.rows * walks.variants), *_WALKS_A_RUN))
    step = max(_MOST_NUMBERS // (walks.variants * max(repeats * walks.columns, y.shape[1])), 1)
    mean = np.zeros(y.shape[1])
    sums = np.zeros((4, walks.variants + 1, y.shape[1] + 1))
    for fold in folds.each:
        for rows in np.split(fold.rows, range(step, len(fold.rows), step)):
            residual = folds.residuals(fold, points[rows], y[rows])
            effects = _effects(walks, folds, fold, points[rows], repeats, rng) @ folds.shapes
            whole, *cross = with_sum(2 * effects * residual)
            square = with_sum(residual**2)
            terms = np.array([*cross, square, whole + square])
            others = (np.ones_like(square), terms, whole + square, square)
            sums += [np.sum(terms * other, axis=1) for other in others]
            mean += residual.sum(axis=0)
    first, second, with_total, with_square = sums / folds.rows
    found = Term(
        first, second - first**2, with_total - first * first[-1], with_square - first * first[-2]
    )
    return Residual(mean / folds.rows, found[:-2], found[-2], found[-1])


def _effects(
    walks: Walks, folds: Folds, fold: Fold, starts: Floats, repeats: int, rng: np.random.Generator
) -> Floats:
    """The surrogate's part for each index at these points, such as E[g | x_j] − E[g] for S1."""
    orders = np.repeat(walks.orders(repeats, rng), len(starts), axis=0)
    repeated = np.tile(starts, (repeats, 1))
    points = walks.points(repeated, orders, rng.random(repeated.shape), rng)
    found = walks.differences(folds.components(fold.surrogate, points), orders)
    return found.reshape(len(found), repeats, len(starts), -1).mean(axis=1)


def residual_shares(walks: Walks, folds: Folds, design: WalkDesign, y: Floats) -> ResidualShares:
    """The residual's own indices, from the simulator's walks. NaN where there are too few."""
    sums = np.zeros((6, walks.variants - 1, y.shape[1] + 1))
    step = max(_MOST_NUMBERS // (walks.variants * y.shape[1]), 1)
    for fold in folds.each:
        own: Ints = np.flatnonzero(np.isin(design.walks[0], fold.rows))
        for some in (own[at : at + step] for at in range(0, len(own), step)):
            rows = design.walks[:, some]
            residual = folds.residuals(fold, design.points[rows], y[rows])
            # The mean product with the start is c(kept). For a residual that is much like noise,
            # it scatters less than the square of the change does.
            differences = walks.differences(with_sum(residual * residual[0]), design.orders[some])
            # A failed run spoils only the indices that need it.
            usable = np.isfinite(differences[1:] + differences[0])
            part, whole = (np.where(usable, x, 0) for x in (differences[1:], differences[0]))
            each = (usable, part, whole, part**2, part * whole, whole**2)
            sums += [x.sum(axis=1) for x in each]
    count = np.where(sums[0] >= FEWEST_BLOCKS, sums[0], np.nan)
    part, whole, part_squared, product, whole_squared = sums[1:] / count
    theta = part / whole
    variance = (part_squared - 2 * theta * product + theta**2 * whole_squared) * count / (count - 1)
    unmeasured = Share(*np.full((3, 1, theta.shape[1]), np.nan))  # any noise is part of θ
    return ResidualShares(Share(theta, np.sqrt(variance.clip(0)) / whole, count), unmeasured)
