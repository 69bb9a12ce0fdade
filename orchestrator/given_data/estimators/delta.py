"""Borgonovo's δ: how far knowing an input moves the whole distribution of the output.

By Scheffé's theorem, δ = P(B) − Q(B), where P is the joint distribution, Q the product of the
marginals, and B the region where P's density is the larger. So kernel densities are needed only
to find B, and the rows are then counted: smoothing blurs B's edge but shrinks no difference.
A row that helps to draw B is too likely to be in it, so each is also judged by the region that
the other rows draw. The first count is too high and the second too low.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.ordering import RankedColumn, centres
from orchestrator.given_data.estimators.shares import Conditions, IndexValue

_WIDTHS = 0.16 / 2.0 ** np.arange(7)  # of the kernels, as shares of the rows
_POINT_MASS = 0.05  # a value that this share of the rows hold is not smoothed
_KOLMOGOROV = 1.36  # the cut-off's quantile, 95%


class _Axis:
    """A column in rank bins, and kernels between the bins."""

    def __init__(self, column: RankedColumn, count: int, finest: float) -> None:
        self.bins, self.sizes = column.bins(count)
        light = (self.sizes < _POINT_MASS * self.sizes.sum()) | (column.ties is None)
        self._smooth = light & (not column.text)
        self.narrowest = int(np.sum(_WIDTHS[1:] >= finest)) if self._smooth.any() else 0
        self._kernels: dict[int, Floats] = {}

    def kernel(self, step: int) -> Floats:
        if step not in self._kernels:
            apart = np.subtract.outer(centres(self.sizes), centres(self.sizes)) / _WIDTHS[step]
            weights = np.exp(-0.5 * np.minimum(apart**2, 100))
            weights *= np.outer(self._smooth, self._smooth)
            self._kernels[step] = weights + np.diag(~self._smooth)
        return self._kernels[step]

    def moments(self, step: int) -> tuple[Floats, Floats]:
        """At each bin, the sum of the rows' weights and that of their squared deviations."""
        kernel = self.kernel(step)
        total = kernel @ self.sizes
        return total, np.maximum(kernel**2 @ self.sizes - total**2 / self.sizes.sum(), 0)


@dataclass(frozen=True)
class _Count:
    inside: float  # P(B) − Q(B)
    left_out: float  # the same, with each row judged by the others
    region: Floats


def delta(output: RankedColumn, column: RankedColumn, conditions: Conditions) -> IndexValue:
    """δ of one input. Both columns enter by their ranks alone."""
    rows = len(output.order)
    bins = int(np.clip(2 * rows**0.5, min(rows, 48), 192))
    # In Sobol' points, the fine digits of one input give away the coarse digits of another.
    # A few levels in place of a continuous input make lumps, which the kernels must not see.
    finest = 2 / (conditions.levels or rows)
    x = _Axis(column, bins, max(finest, conditions.low_discrepancy * rows**-0.5))
    y = _Axis(output, bins, finest)
    counts = _cross(x.bins, y.bins)
    # Without dependence the left-out count has mean 0 and at most about this deviation.
    # Sobol' points mostly stray less than random ones, but now and then far more.
    chance = (1.2 if conditions.low_discrepancy else 0.6) / rows**0.5
    best, sharper = _best_count(counts, x, y, chance)
    # Where P and Q cross, noise costs the one count as much as it gives the other. Where they
    # coincide, only the left-out count is right.
    trust = np.clip((best.left_out - chance) / max(best.inside, chance), 0, 1)
    estimate = best.left_out + trust * (best.inside - best.left_out) / 2
    if conditions.grid_noise is not None:  # no row is there by chance
        estimate = best.inside
    elif (
        conditions.low_discrepancy
    ):  # rows keep apart, so leaving one out makes a hole where it was
        estimate = max(estimate, 0)

    region = best.region
    influence = region - (region @ y.sizes / rows)[:, None] - x.sizes @ region / rows
    influence -= (counts * influence).sum() / rows
    variance = ((counts * influence**2).sum() + 1) / rows**2 + (
        max(1 - trust, conditions.low_discrepancy) * chance
    ) ** 2
    error = special.ndtri((1 + conditions.confidence) / 2) * variance**0.5
    high = max(best.inside, sharper.inside) + error
    if high > min(0.85, 1 - 4 * _WIDTHS[x.narrowest or y.narrowest]) and trust > 0:
        high = 1.0  # the kernels cannot tell so thin a band from a line
    floor = (special.ndtri(conditions.confidence) + 0.25) * chance  # the null is skewed
    share = IndexValue(estimate, best.left_out - error, min(high, 1.0), floor)
    return share.showing(_published(output, column)) if conditions.raw else share


def _cross(x: Ints, y: Ints) -> Floats:
    shape = x.max() + 1, y.max() + 1
    return np.bincount(x * shape[1] + y, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def _best_count(counts: Floats, x: _Axis, y: _Axis, chance: float) -> tuple[_Count, _Count]:
    """With the kernels that best place the rows left out, and with the next narrower ones."""

    @cache
    def count(across: int, along: int) -> _Count:
        return _count(counts, x, across, y, along)

    def best_of(steps: list[tuple[int, int]]) -> tuple[int, int]:
        possible = [(min(max(i, 0), x.narrowest), min(max(j, 0), y.narrowest)) for i, j in steps]
        return max(possible, key=lambda step: count(*step).left_out)

    i, j = best_of([(step, step) for step in range(len(_WIDTHS))])
    while (better := best_of([(i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)])) != (i, j):
        i, j = better
    # The best of many is biased upward, so it has to be beyond chance to replace the widest.
    if count(i, j).left_out < 4 * chance:
        return count(0, 0), count(0, 0)
    narrower = count(min(i + 1, x.narrowest), j), count(i, min(j + 1, y.narrowest))
    return count(i, j), min(narrower, key=lambda found: found.inside)


def _count(counts: Floats, x: _Axis, across: int, y: _Axis, along: int) -> _Count:
    rows = counts.sum()
    (x_total, x_spread), (y_total, y_spread) = x.moments(across), y.moments(along)
    joint = x.kernel(across) @ counts @ y.kernel(along)
    product = np.outer(x_total, y_total) / rows
    noise = np.sqrt(np.outer(x_spread, y_spread) / rows)
    region = _membership(joint, product, noise)
    by_others = _membership(joint - 1, np.outer(x_total - 1, y_total - 1) / (rows - 1), noise)
    expected = np.outer(x.sizes, y.sizes) / rows
    return _Count(
        inside=(counts - expected)[joint > product].sum() / rows,
        left_out=(counts * by_others - expected * region).sum() / rows,
        region=region,
    )


def _membership(joint: Floats, product: Floats, noise: Floats) -> Floats:
    """B with a soft edge, or a whole class would change sides with a single row."""
    ramp = np.minimum(noise, 2 * product) + 1e-9
    return np.clip(0.5 + (joint - product - 1e-9) / ramp, 0, 1)


def _published(output: RankedColumn, column: RankedColumn) -> float:
    """The talk's estimator: densities of the normal scores by class, and Kolmogorov's cut-off."""
    rows = len(output.order)
    x, x_sizes = column.bins(int(np.clip(rows**0.5 / 2, 2, 48)))
    y, y_sizes = output.bins(min(1024, rows))
    bandwidth = (4 / (3 * rows)) ** 0.2
    grid, step = np.linspace(-5, 5, 201, retstep=True)
    distance = np.subtract.outer(special.ndtri(centres(y_sizes)), grid) / bandwidth
    kernel = np.exp(-0.5 * np.minimum(distance**2, 100)) / (bandwidth * (2 * np.pi) ** 0.5)
    difference = (_cross(x, y) / x_sizes[:, None] - y_sizes / rows) @ kernel
    separation = np.trapezoid(np.abs(difference), dx=step) / 2
    significant = separation > _KOLMOGOROV * np.sqrt(1 / rows + 1 / x_sizes)
    return float(x_sizes @ (separation * significant) / rows)
