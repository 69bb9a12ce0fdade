"""From a surrogate's indices to the model's. With f = g + r, each index's variance is

    V_u(f) = V_u(g) + 2 E[g_u r] + θ_u Var(r),

where g_u is the part of g that belongs to the index, and θ_u is that index of the residual r.
This is the square of f_u = g_u + r_u, expanded; E[g_u r_u] = E[g_u r] since the parts of a Sobol'
decomposition are orthogonal. Held-out rows estimate the middle term and Var(r). θ_u lies in
[0, 1], and crossed rows estimate it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.estimate import Intervals
from orchestrator.methods.auto.constants import RESOLUTION


@dataclass(frozen=True)
class Term:
    """A quantity that each held-out row has: its mean, and its covariances over those rows."""

    mean: Floats
    variance: Floats
    with_total: Floats
    with_square: Floats

    def __getitem__(self, some: int | slice) -> "Term":
        return Term(
            self.mean[some], self.variance[some], self.with_total[some], self.with_square[some]
        )


@dataclass(frozen=True)
class Moments:
    """What the held-out rows say of some indices, as (indices, positions) or (positions,)."""

    rows: int
    surrogate_variance: Floats  # Var(g), averaged over the folds
    surrogate_parts: Floats  # V_u(g), likewise
    cross: Term  # 2 g_u r
    square: Term  # r²
    total: Term  # 2 g r + r², whose mean is what the model's variance has over the surrogate's
    allowance: Floats  # the variance of an index from what held-out rows cannot show
    refitted: Floats | None = None  # the indices of the surrogate fitted to all rows, if any is

    @property
    def variance(self) -> Floats:
        return self.surrogate_variance + self.total.mean

    @property
    def unexplained(self) -> Floats:
        return self.square.mean / self.variance

    @property
    def kurtosis(self) -> Floats:
        """Of the residual."""
        return np.nan_to_num(1 + self.square.variance / self.square.mean**2, nan=1)

    def __getitem__(self, indices: slice) -> "Moments":
        return replace(
            self,
            surrogate_parts=self.surrogate_parts[indices],
            cross=self.cross[indices],
            allowance=self.allowance[indices],
            refitted=None if self.refitted is None else self.refitted[indices],
        )

    def index(self, theta: Floats | float) -> Floats:
        return (self.surrogate_parts + self.cross.mean + theta * self.square.mean) / self.variance

    def guess(self, theta: Floats | float) -> Floats:
        """The estimate. With few rows the correction is noisier than a refitted surrogate errs."""
        if self.refitted is None:
            return self.index(theta)
        return self.refitted + self.unexplained.clip(0, 1) * (theta - self.refitted)

    def error(self, theta: Floats | float) -> Floats:
        """The standard error of `index`, by the delta method: of cross + θ·square − S·total."""
        index = self.index(theta).clip(0, 1)
        cross, square, total = self.cross, self.square, self.total
        spread = cross.variance + theta**2 * square.variance + index**2 * total.variance
        spread += 2 * theta * (cross.with_square - index * square.with_total)
        spread -= 2 * index * cross.with_total
        return np.sqrt(spread.clip(0) / self.rows / self.variance**2 + self.allowance)

    def quantile(self, confidence: float) -> Floats:
        """Student's, for as many rows as the largest residuals are worth (Satterthwaite's rule).

        As in Fieller's interval, it grows without bound as the variance itself comes into doubt.
        """
        freedom = np.minimum(2 * self.rows / self.kurtosis, self.rows - 1)
        t = special.stdtrit(freedom, (1 + confidence) / 2)
        relative = self.total.variance / self.rows / self.variance**2
        return t / np.sqrt(np.clip((1 - t**2 * relative) * (self.variance > 0), 1e-12, 1))


@dataclass(frozen=True)
class Share:
    """Of the residual's variance, as (indices, positions); NaN where too few rows measure it."""

    theta: Floats
    spread: Floats  # the standard deviation of one block's part in it
    blocks: Floats

    def variance(self, kurtosis: Floats) -> Floats:
        """The second term allows for rare large residuals that the crossed rows have missed."""
        return self.spread**2 / self.blocks + (kurtosis / self.blocks) ** 2

    def at(self, positions: slice) -> "Share":
        return Share(*(x[:, positions] for x in (self.theta, self.spread, self.blocks)))


@dataclass(frozen=True)
class ResidualShares:
    crossed: Share  # θ of each S1, then of each ST
    noise: Share  # the model's own, which is in no main effect and in every total effect

    def at(self, positions: slice) -> "ResidualShares":
        return ResidualShares(self.crossed.at(positions), self.noise.at(positions))

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The least and the most that θ can be for each S1 and ST, given the noise."""
        noise = np.nan_to_num(self.noise.theta).clip(0, 1)
        return self.of_totals * noise, 1 - ~self.of_totals * noise

    @property
    def of_totals(self) -> Mask:
        count = len(self.crossed.theta)
        return np.arange(count)[:, None] >= count // 2


def residual_shares(r_a: Floats, r_b: Floats, r_ab: Floats) -> tuple[Floats, Floats]:
    """θ and its spread for S1 and ST, from a factor's residuals: (2, positions + 1) each.

    The last column is for all positions together. ST is Jansen's estimator. S1 is Saltelli's, in
    which the product of A and B, whose mean is 0, is a control variate.
    """

    def share(part: Floats, whole: Floats) -> tuple[Floats, Floats]:
        part, whole = (np.column_stack([x, x.sum(axis=1)]) for x in (part, whole))
        theta = part.sum(axis=0) / whole.sum(axis=0)
        return theta, np.std(part - theta * whole, axis=0, ddof=1) / whole.mean(axis=0)

    total, total_spread = share((r_a - r_ab) ** 2, r_a**2 + r_ab**2)
    first, first_spread = share(2 * r_b * (r_ab - (1 - total[-1]) * r_a), r_b**2 + r_ab**2)
    return np.array([first, total]), np.array([first_spread, total_spread])


def bounds(moments: Moments, shares: ResidualShares, quantile: Floats) -> tuple[Floats, Floats]:
    """On each S1, then each ST, from the limits of θ alone."""
    least, most = shares.limits
    from_noise = moments.unexplained**2 * np.nan_to_num(shares.noise.variance(moments.kurtosis))
    below = np.sqrt(moments.error(least) ** 2 + shares.of_totals * from_noise)
    above = np.sqrt(moments.error(most) ** 2 + ~shares.of_totals * from_noise)
    widest_low, widest_high = _between(moments, 0, 1, quantile)
    return (
        np.maximum(moments.index(least) - quantile * below, widest_low),
        np.minimum(moments.index(most) + quantile * above, widest_high),
    )


def intervals(
    moments: Moments, shares: ResidualShares, confidence: float, tolerance: float | None = None
) -> Intervals:
    """Of each S1, then each ST: from the limits of θ or from its estimate, if that is narrower."""
    quantile, theta = moments.quantile(confidence), shares.crossed.theta.clip(0, 1)
    low, high = bounds(moments, shares, quantile)
    crossing = moments.unexplained**2 * shares.crossed.variance(moments.kurtosis)
    centre, margin = moments.index(theta), quantile * np.sqrt(moments.error(theta) ** 2 + crossing)
    measured = 2 * margin < high - low
    low, high = _within_reason(*np.where(measured, [centre - margin, centre + margin], [low, high]))

    # Unmeasured, the residual is taken to divide like the surrogate.
    least, most = shares.limits
    alike = moments.surrogate_parts / moments.surrogate_variance
    alike = np.nan_to_num(alike if moments.refitted is None else moments.refitted)
    estimate = moments.guess(np.where(measured, theta, least + alike * (most - least)))
    # It moves toward the middle if that brings every bound within the tolerance.
    allowed = (tolerance or 0) * (1 - RESOLUTION)
    reach = np.where((high - low).max(axis=0) <= 2 * allowed, allowed, 1)
    return Intervals(estimate.clip(high - reach, low + reach).clip(low, high), low, high)


def interaction_intervals(
    moments: Moments, shares: ResidualShares, members: Ints, excess: Floats, confidence: float
) -> Intervals:
    """Of each pair's or triple's interaction alone, then of each with all that it encloses.

    No row is crossed for these, but their θ is bounded by those of their `members`. `excess` is
    what the estimate of each S1 takes from the residual, which a closed index then takes too.
    """
    quantile = moments.quantile(confidence)
    crossed, noise = shares.crossed, shares.noise
    margin = quantile * np.sqrt(crossed.variance(moments.kurtosis))
    least_first, _ = np.split(np.fmax(crossed.theta - margin, 0), 2)
    most_first, most_total = np.split(np.fmin(crossed.theta + margin, 1).clip(0), 2)
    most_alone = most_total[members].min(axis=1)
    # Every interaction among the members involves one besides that of the largest total effect.
    most_joint = most_total[members].sum(axis=1) - most_total[members].max(axis=1)
    least = np.vstack([0 * most_alone, least_first[members].sum(axis=1)]).clip(max=1)
    most = np.vstack([most_alone, most_joint + most_first[members].sum(axis=1)]).clip(max=1)
    least_noise = np.fmax(noise.theta - quantile * np.sqrt(noise.variance(moments.kurtosis)), 0)
    most = np.maximum(np.minimum(most, 1 - least_noise), least)
    low, high = _within_reason(*_between(moments, least, most, quantile))
    alone, closed = np.split(moments.guess(0), 2)
    estimate = np.vstack([alone, closed - alone.clip(max=0) + excess[members].sum(axis=1)])
    return Intervals(estimate.clip(low, high), low, high)


def _between(
    moments: Moments, least: Floats | float, most: Floats | float, quantile: Floats
) -> tuple[Floats, Floats]:
    """Bounds on the indices from bounds on θ."""
    return (
        moments.index(least) - quantile * moments.error(least),
        moments.index(most) + quantile * moments.error(most),
    )


def _within_reason(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    return (
        np.nan_to_num(low - RESOLUTION, nan=0).clip(0, 1 - RESOLUTION),
        np.nan_to_num(high + RESOLUTION, nan=1).clip(RESOLUTION, 1),
    )
