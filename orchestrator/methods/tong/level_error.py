"""How far a mean over an input's levels lies from the mean over its whole distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.inputs.space import Coordinate

# The curves are parabolas in (exp(λz) − 1)/λ, for the standardised level z and each of these λ.
# So one of them fits the square of an effect that is linear, or lognormal up to a log_sd of 1.
_RATES = np.linspace(-1, 1, 9)
_CURVE_TERMS = 3
_FEWEST_FITTED = _CURVE_TERMS + 2  # levels; one more chooses the rate, and one checks the fit
_SEED_RANGE = 1e6  # an integer with more values than this is taken for a seed, which has no order
_SCORES = np.linspace(-9, 9, 721)  # normal scores, for integrals over an input
_SCORE_WEIGHTS = special.softmax(-(_SCORES**2) / 2)


@dataclass(frozen=True)
class MeanError:
    """For each of some functions."""

    bias: Floats  # the part of the error that can be worked out
    variance: Floats  # of the rest. It is free of noise only on average, so it may be negative


class LevelError:
    """The error of a plain mean, for functions that are known at the levels of one factor.

    Functions come as `halves`: two (levels, functions) tables whose noise is independent, and
    so drops out of their product.
    """

    def __init__(self, coordinate: Coordinate | None, values: Floats) -> None:
        """`values` are the levels' unit coordinates; a group has None for `coordinate`."""
        self._order = np.argsort(values)
        unit = values[self._order]
        self._excess = _excess_frequencies(coordinate, unit) if coordinate else None
        self._curves = None
        if coordinate and _is_ordered(coordinate) and len(unit) >= _FEWEST_FITTED:
            self._curves = _Curves(unit, coordinate.kind == "unbounded")

    def of(self, halves: Floats) -> MeanError:
        count, functions = halves.shape[1:]
        halves = halves[:, self._order] - halves.mean(axis=1, keepdims=True, dtype=float)
        if self._excess is not None:
            return MeanError(self._excess @ halves.mean(axis=0), np.zeros(functions))
        if self._curves:
            return self._curves.error(halves)
        # Independent draws. Their spread is itself unsure, hence the variance of Student's t.
        spread = halves.prod(axis=0).sum(axis=0) / max(count - 3, 1)
        return MeanError(np.zeros(functions), spread / count)


class _Curves:
    """A fitted curve has a known true mean, which shows the error of a function's smooth part."""

    def __init__(self, unit: Floats, unbounded: bool) -> None:
        def shapes(scores: Floats) -> Floats:
            z = scores if unbounded else np.sqrt(12) * (special.ndtr(scores) - 0.5)
            bent = z * special.exprel(np.outer(_RATES, z))
            return np.stack([bent, bent**2], axis=-1)  # (rates, points, 2)

        at_levels = shapes(special.ndtri(unit))
        means = at_levels.mean(axis=1)
        self._basis, triangle = np.linalg.qr(at_levels - means[:, None])
        errors = means - _SCORE_WEIGHTS @ shapes(_SCORES)
        self._errors = errors[:, None] @ np.linalg.pinv(triangle)  # of each orthonormal shape
        self._unit = unit

    def error(self, halves: Floats) -> MeanError:
        """Each curve counts by its likelihood, and their disagreement is part of the variance."""
        fits = self._basis.swapaxes(1, 2) @ halves[:, None]  # (halves, rates, 2, functions)
        fit = fits.mean(axis=0)
        misfit = (halves.mean(axis=0) ** 2).sum(axis=0) - (fit**2).sum(axis=1)
        freedom = len(self._unit) - _CURVE_TERMS
        weights = special.softmax(-freedom / 2 * np.log(misfit.clip(1e-300)), axis=0)
        biases = (self._errors @ fit)[:, 0]
        bias = (weights * biases).sum(axis=0)
        smooth = np.hstack(list(self._basis)) @ (weights[:, None] * fits).reshape(2, -1, len(bias))
        disagreement = (weights * (biases - bias) ** 2).sum(axis=0)
        return MeanError(bias, disagreement + self._within_bins(halves - smooth) / len(self._unit))

    def _within_bins(self, halves: Floats) -> Floats:
        """The variance inside a bin, by a rule that is right on a slope and for random values.

        On a slope it is 1/12 of a squared step. For random values that makes 1/6 of it, and
        each level's distance from the line through its neighbours gives the other 5/6.
        """
        steps, gaps = np.diff(halves, axis=1), np.diff(self._unit)[:, None]
        left = gaps[1:] / (gaps[1:] + gaps[:-1])
        off_line = left * steps[:, :-1] - (1 - left) * steps[:, 1:]
        bends = off_line.prod(axis=0) / (1 + left**2 + (1 - left) ** 2)
        return steps.prod(axis=0).mean(axis=0) / 12 + bends.mean(axis=0) * 5 / 6


def variance_in_last_bin(coordinate: Coordinate, levels: int) -> float:
    """The share of an input's variance that rests on its lowest or its highest level."""
    unit = special.ndtr(_SCORES).clip(1e-16, 1 - 1e-16)
    values = coordinate.quantile(unit)
    squares = _SCORE_WEIGHTS * (values - _SCORE_WEIGHTS @ values) ** 2
    ends = squares[unit < 1 / levels].sum(), squares[unit > 1 - 1 / levels].sum()
    return float(max(ends) / squares.sum())


def _is_ordered(coordinate: Coordinate) -> bool:
    if coordinate.kind == "integer":
        return bool(np.ptp(coordinate.quantile(np.array([0.01, 0.99]))) < _SEED_RANGE)
    return coordinate.kind != "choice"


def _excess_frequencies(coordinate: Coordinate, unit: Floats) -> Floats | None:
    """Each level's weight less its due, if the levels hold every value of a discrete input."""
    if coordinate.edges is None:
        return None
    chances = np.diff(coordinate.edges)
    value = np.searchsorted(coordinate.edges, unit) - 1
    times = np.bincount(value, minlength=len(chances))
    return 1 / len(unit) - chances[value] / times[value] if times[chances > 0].all() else None
