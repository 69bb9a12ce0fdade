"""Step three: the share of the variance that a curve explains, less what any curve would."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.smoothers import FittedCurve

_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class GridNoise:
    """The most variance that noise in the output can account for, in an orthogonal design."""

    variance: float
    freedom: int  # the degrees of freedom that it was estimated with


@dataclass(frozen=True)
class Conditions:
    """What the estimators must know besides the columns: the request, and the kind of sample."""

    confidence: float
    terms: int | None  # None: chosen from the data
    raw: bool  # as published, with the bias left in
    low_discrepancy: bool  # the rows are more evenly spread than random ones, as Sobol' points are
    grid_noise: GridNoise | None  # on a full grid or an orthogonal array
    levels: int | None  # where a design tried each continuous input at so many values only
    clusters: Ints | None = None  # the design point of each row, where the points repeat

    def in_order(self, order: Ints) -> "Conditions":
        """For the same rows in another order."""
        return self if self.clusters is None else replace(self, clusters=self.clusters[order])


@dataclass(frozen=True)
class IndexValue:
    estimate: float
    low: float
    high: float
    floor: float = np.nan  # what an input without any effect stays below

    def reaching(self, value: float) -> "IndexValue":
        """With room above for what the curve is too stiff to follow."""
        return replace(self, high=min(self.high + max(value - max(self.estimate, 0), 0), 1.0))

    def widened(self, error: float) -> "IndexValue":
        return IndexValue(
            self.estimate, self.low - error, min(self.high + error, 1), self.floor + error
        )

    def of(self, whole: "IndexValue") -> "IndexValue":
        """This share of a part of the variance, where `whole` is that part's share of it all."""
        low = self.low * (whole.low if self.low > 0 else whole.high)
        return IndexValue(
            self.estimate * whole.estimate, low, self.high * whole.high, self.floor * whole.estimate
        )

    def showing(self, raw: float) -> "IndexValue":
        """With a biased value as the estimate. The interval is still for the true index."""
        floor = self.floor + max(raw - self.estimate, 0)
        return IndexValue(raw, min(self.low, raw), max(self.high, raw), floor)


UNDEFINED = IndexValue(np.nan, np.nan, np.nan)


def standardised(y: Floats) -> Floats:
    """With mean 0 and variance 1, whatever the size of the numbers."""
    centred = np.ldexp(y, -np.frexp(max(y.max(), -y.min()))[1])
    centred -= centred.mean()
    centred -= centred.mean()  # what round-off left of a large mean
    return centred / centred.std()


def compare(
    y: Floats, fine: FittedCurve, conditions: Conditions, coarse: FittedCurve | None = None
) -> IndexValue:
    """What `fine` explains of a standardised `y` beyond `coarse`, by default the mean.

    A curve with m terms takes up m rows' worth of noise. Dividing each squared residual by
    1 − leverage gives that back, so an input without effect has an expectation of 0.
    """
    rows, confidence = len(y), conditions.confidence
    spent = rows * np.mean(fine.leverage)
    terms = spent - (1 if coarse is None else rows * np.mean(coarse.leverage))
    if conditions.grid_noise is not None:
        return on_a_grid(explained(y, fine, coarse), terms, rows, conditions.grid_noise, confidence)
    total = y * y * (rows / (rows - 1))
    before = total if coarse is None else _unexplained(y, coarse)
    gain = before - _unexplained(y, fine)
    estimate = gain.mean() / total.mean()
    if terms < 0.5 or spent > rows - 1.5 or not np.isfinite(estimate):
        return UNDEFINED

    # The delta method, on Fisher's z of the share before its bias was removed.
    left = before.mean() / total.mean()
    bias = terms / (rows - spent + terms)
    raw = np.clip(estimate * (1 - bias) + bias * left, _ROUND_OFF, 1 - _ROUND_OFF)
    influence = gain - estimate * total
    error = half_width(influence, confidence) * (1 - bias)
    if conditions.clusters is not None:
        sums = np.bincount(conditions.clusters, influence)
        error = max(error, half_width(sums * len(sums) / rows, confidence))
    z = np.arctanh(raw**0.5) + np.array([-1, 1]) * error / (2 * raw**0.5 * (1 - raw))
    low, high = estimate + (np.tanh(np.maximum(z, 0)) ** 2 - raw) / (1 - bias)

    by_chance = special.betaincinv(terms / 2, (rows - spent) / 2, confidence)
    floor = left * (by_chance - bias) / (1 - bias)
    return IndexValue(estimate, low - _ROUND_OFF, min(max(high, 0) + _ROUND_OFF, 1), floor)


def explained(y: Floats, fine: FittedCurve, coarse: FittedCurve | None = None) -> float:
    """The same share as it stands, with the noise that the curve took up."""
    before = y if coarse is None else y - coarse.values
    return max(float(np.var(before) - np.var(y - fine.values)), 0.0)


def on_a_grid(
    share: float, terms: float, rows: int, noise: GridNoise, confidence: float
) -> IndexValue:
    """An orthogonal design is the whole population, so only the output's noise moves its shares."""
    floor = noise.variance / rows * terms * special.fdtri(terms, noise.freedom, confidence)
    low, high = np.maximum(share**0.5 + np.array([-1, 1]) * floor**0.5, 0) ** 2
    return IndexValue(share, low - _ROUND_OFF, min(high, 1) + _ROUND_OFF, floor)


def half_width(influence: Floats, confidence: float) -> float:
    """Of Student's interval for the mean of `influence`."""
    variance = np.mean(influence * influence)
    return t_quantile(influence, confidence) * (variance / (len(influence) - 1)) ** 0.5


def t_quantile(influence: Floats, confidence: float) -> float:
    """With fewer degrees of freedom where a few rows carry the error (Satterthwaite's rule)."""
    squares = influence * influence
    variance = squares.mean()
    kurtosis = squares @ squares / len(squares) / variance**2 if variance**2 > 0 else 1
    freedom = 2 * (len(squares) - 1) / max(kurtosis - 1, 2)
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def _unexplained(y: Floats, curve: FittedCurve) -> Floats:
    free = np.broadcast_to(1 - curve.leverage, len(y))
    squares = (y - curve.values) ** 2 / np.maximum(free, 1e-6)
    # A row alone in its class shows nothing of its noise, so it gets the others' mean.
    if (alone := free <= 1e-6).any():
        squares[alone] = np.nan if alone.all() else squares[~alone].mean()
    return squares
