"""How far a mean over an input's levels may lie from the mean over its whole distribution."""

from functools import cache

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.inputs.space import Coordinate

_MOST_TERMS = 20
_FIT_TAILS = 7  # levels
_TAIL_RATE = 1.5  # per normal score: about that of a squared lognormal with log_sd 0.75
_MOST_EXCESS = 4  # times a level's own weight
_TRUSTED_FIT = 16  # levels; with fewer, the steps are those of the function itself
# A fit falls short at a steep end. So its error counts for more, and it is not wholly taken out.
_SHORTFALL, _TRUST = 1.25, 0.9
# A step of height d between neighbouring levels adds this times (d / levels)² to the variance:
# 1/12 on a slope, 1/6 across a jump, and 1/2 for values in no order.
_PLAIN_STEP = 1 / 6
_STEP = 1 / 4  # what a fit leaves over is rougher
_UNORDERED_STEP = 1 / 2


class LevelError:
    """The error of a plain mean, for functions that are known at the levels of one factor.

    A curve fitted to a function shows the error in its smooth part, since the curve's true mean
    is known. The steps that remain between neighbours show what jumps and kinks may add.
    """

    def __init__(self, coordinate: Coordinate | None, values: Floats) -> None:
        """`values` are the levels' unit coordinates; a group has None for `coordinate`."""
        count = len(values)
        self._order = np.argsort(values)
        self._excess = np.zeros(count)  # of each level's weight, over that in the better mean
        self._curves = np.zeros((count, 0))  # orthonormal
        self._steps = np.zeros(count - 1)  # the weight of each squared step
        unit = values[self._order]
        if coordinate is not None and coordinate.edges is not None:
            chances = np.diff(coordinate.edges)
            value = np.searchsorted(coordinate.edges, unit) - 1
            times = np.bincount(value, minlength=len(chances))
            if times[chances > 0].all():  # only the frequencies are off, and they are known
                self._excess = 1 / count - chances[value] / times[value]
                return
        if coordinate is None or coordinate.kind == "choice":
            self._steps += _UNORDERED_STEP / (count * (count - 1))
            return

        terms = min(count // 2, _MOST_TERMS)
        unbounded = coordinate.kind == "unbounded"
        true_mean, whitening = _standardisation(terms, unbounded)
        basis = (_shapes(unit, terms, unbounded) - true_mean) @ whitening
        errors = basis.mean(axis=0)
        left, sizes, right = np.linalg.svd(basis - errors, full_matrices=False)
        seen = sizes**2 > count / 20  # a shape that the levels barely meet cannot be fitted
        self._excess = _SHORTFALL * left[:, seen] @ (right[seen] @ errors / sizes[seen])
        if unbounded and count >= _FIT_TAILS:
            self._excess += _tail_excess(special.ndtri(unit))
        if count >= _TRUSTED_FIT:
            self._curves = left[:, seen]
        step = _STEP if count >= _TRUSTED_FIT else _PLAIN_STEP
        self._steps += step / (count * (count - 1 - self._curves.shape[1]))
        if count < _TRUSTED_FIT or unbounded:
            # An end step also stands for the stretch beyond it, where a function is often steepest.
            beyond = np.array([unit[0], 1 - unit[-1]]) / np.diff(unit)[[0, -1]].clip(0.5 / count)
            self._steps[[0, -1]] *= 1 + (2 * beyond) ** 2

    def squares(self, halves: Floats) -> Floats:
        """The squared errors of the smooth and of the rough part: (2, functions).

        `halves` are two (levels, functions) tables with independent noise, which therefore
        drops out of their product.
        """
        halves = halves[:, self._order]
        smooth, curves = self._excess @ halves, self._curves.astype(halves.dtype)
        steps = np.diff(halves - curves @ (_TRUST * (curves.T @ halves)), axis=1)
        return np.array([smooth[0] * smooth[1], self._steps @ (steps[0] * steps[1])])


def variance_held(coordinate: Coordinate, values: Floats) -> float:
    """The variance of an input over its levels, as a share of its true variance."""
    scores = np.linspace(-5, 5, 101)
    truth = np.cov(
        coordinate.quantile(special.ndtr(scores)), aweights=np.exp(-(scores**2) / 2), ddof=0
    )
    return float(coordinate.quantile(values).var() / truth)


def _tail_excess(scores: Floats) -> Floats:
    """What an exponential tail adds to a parabola's excess: most of it lies past the last level."""
    true_means = 0, 1, 0, np.exp(_TAIL_RATE**2 / 2)
    tails = np.sinh(_TAIL_RATE * scores), np.cosh(_TAIL_RATE * scores)
    shapes = np.column_stack([scores, scores**2, *tails]) - true_means
    errors = shapes.mean(axis=0)
    with_tails, without = (errors[:n] @ np.linalg.pinv((shapes - errors)[:, :n]) for n in (4, 2))
    excess = with_tails - without
    return excess / max(1, np.abs(excess).max() * len(scores) / _MOST_EXCESS)


def _shapes(unit: Floats, terms: int, unbounded: bool) -> Floats:
    """A line and a parabola for the ends or tails, then cosines for what lies between."""
    line = special.ndtri(unit) if unbounded else 2 * unit - 1
    waves = np.cos(np.pi * np.outer(unit, np.arange(3, terms + 1)))
    return np.column_stack([line, line**2, waves])[:, :terms]


@cache
def _standardisation(terms: int, unbounded: bool) -> tuple[Floats, Floats]:
    """The shapes' true means, and the matrix that then makes them orthonormal."""
    scores = np.linspace(-7, 7, 2001)
    weights = np.exp(-(scores**2) / 2)
    shapes = _shapes(special.ndtr(scores), terms, unbounded)
    covariance = np.atleast_2d(np.cov(shapes.T, aweights=weights, ddof=0))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
    return np.average(shapes, axis=0, weights=weights), whitening
