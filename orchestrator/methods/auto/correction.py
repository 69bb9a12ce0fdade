"""From a surrogate's indices to the model's. With f = g + r, each index's variance is

    V_u(f) = V_u(g) + 2 E[g_u r] + θ_u Var(r),

where g_u is the part of g that belongs to the index, and θ_u is that index of the residual r.
Held-out rows estimate the middle term and Var(r). θ_u lies in [0, 1]; crossed rows estimate it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Intervals

_RESOLUTION = 1e-5  # of the tables, and of an output printed with six digits
_NEARLY_DONE = 0.05


@dataclass(frozen=True)
class Moments:
    """Of a = 2 g_u r over the held-out rows, as (indices, positions).

    The first index is the whole variance, whose a is called b. The last has a = c = r².
    """

    rows: int
    a: Floats
    aa: Floats  # this and the next two are covariances
    ab: Floats
    ac: Floats
    surrogate: Floats  # V_u(g), averaged over the folds
    doubt: Floats  # the variance of an index from what the folds' surrogates disagree on

    @property
    def variance(self) -> Floats:
        return self.surrogate[0] + self.a[0] + self.a[-1]

    @property
    def unexplained(self) -> Floats:
        return self.a[-1] / self.variance

    @property
    def kurtosis(self) -> Floats:
        return np.nan_to_num(1 + self.aa[-1] / self.a[-1] ** 2, nan=1)

    def of(self, indices: slice) -> "Moments":
        """Some of the indices between the first and the last."""
        kept = np.r_[0, np.arange(1, len(self.a) - 1)[indices], -1]
        tables = (self.a, self.aa, self.ab, self.ac, self.surrogate, self.doubt)
        return Moments(self.rows, *(table[kept] for table in tables))

    def index(self, theta: Floats | float) -> Floats:
        return (self.surrogate[1:-1] + self.a[1:-1] + theta * self.a[-1]) / self.variance

    def error(self, theta: Floats | float) -> Floats:
        """The standard error of `index`, by the delta method: that of a − S b + (θ − S) c."""
        s = self.index(theta).clip(0, 1)
        t = theta - s
        spread = self.aa[1:-1] + s**2 * self.aa[0] + t**2 * self.aa[-1]
        spread += 2 * (t * self.ac[1:-1] - s * self.ab[1:-1] - s * t * self.ac[0])
        return np.sqrt(spread.clip(0) / self.rows / self.variance**2 + self.doubt[1:-1])

    def quantile(self, confidence: float) -> Floats:
        """Student's, for as many rows as the largest residuals are worth.

        As in Fieller's interval, it grows without bound as the variance itself comes into doubt.
        """
        freedom = np.minimum(2 * self.rows / self.kurtosis, self.rows - 1)
        t = special.stdtrit(freedom, (1 + confidence) / 2)
        relative = (self.aa[0] + 2 * self.ac[0] + self.aa[-1]) / self.rows / self.variance**2
        return t / np.sqrt(np.clip((1 - t**2 * relative) * (self.variance > 0), 1e-12, 1))


@dataclass(frozen=True)
class ResidualShares:
    """θ from crossed rows, as (indices, positions); NaN where there are too few."""

    theta: Floats
    spread: Floats  # the standard deviation of one block's part in it
    blocks: Floats

    def variance(self, kurtosis: Floats) -> Floats:
        """The second term allows for rare large residuals that the crossed rows have missed."""
        return self.spread**2 / self.blocks + (kurtosis / self.blocks) ** 2

    def at(self, positions: slice) -> "ResidualShares":
        return ResidualShares(*(x[:, positions] for x in (self.theta, self.spread, self.blocks)))


def residual_shares(a: Floats, b: Floats, crossed: Floats) -> tuple[Floats, Floats]:
    """θ and its spread for S1 and ST, from a factor's residuals: (2, positions + 1) each.

    The last column is for all positions together. ST is Jansen's. For S1 the product of A and B,
    whose mean is 0, is a control variate.
    """

    def share(part: Floats, whole: Floats) -> tuple[Floats, Floats]:
        part, whole = (np.column_stack([x, x.sum(axis=1)]) for x in (part, whole))
        theta = part.sum(axis=0) / whole.sum(axis=0)
        return theta, np.std(part - theta * whole, axis=0, ddof=1) / whole.mean(axis=0)

    total = share((a - crossed) ** 2, a**2 + crossed**2)
    first = share(2 * b * (crossed - (1 - total[0][-1]) * a), b**2 + crossed**2)
    return np.array([first[0], total[0]]), np.array([first[1], total[1]])


def intervals(moments: Moments, shares: ResidualShares, confidence: float) -> Intervals:
    """Of each S1, then each ST: from the bound on θ or from its estimate, whichever is narrower."""
    quantile, theta = moments.quantile(confidence), shares.theta.clip(0, 1)
    low, high = _between(moments, 0, 1, quantile)
    crossing = moments.unexplained**2 * shares.variance(moments.kurtosis)
    centre, margin = moments.index(theta), quantile * np.sqrt(moments.error(theta) ** 2 + crossing)
    measured = 2 * margin < high - low
    low, high = _within_reason(*np.where(measured, [centre - margin, centre + margin], [low, high]))

    # Unmeasured, the residual is taken to divide like the surrogate. Near the end that guess
    # moves toward the middle, if it would leave one bound further off than any other index has.
    guess = moments.index(np.nan_to_num(moments.surrogate[1:-1] / moments.surrogate[0]))
    reach = (high - low).max(axis=0) / 2
    reach = np.where(reach < _NEARLY_DONE, reach, 1)
    estimate = np.where(measured, centre, guess).clip(high - reach, low + reach)
    return Intervals(estimate.clip(low, high), low, high)


def pair_intervals(
    moments: Moments, shares: ResidualShares, pairs: Ints, first: Floats, confidence: float
) -> Intervals:
    """Of each S2, then each S2_closed, given the estimates `first` of S1.

    No row is crossed for a pair, but its θ is bounded by those of its two factors.
    """
    quantile = moments.quantile(confidence)
    margin = quantile * np.sqrt(shares.variance(moments.kurtosis))
    least_first, _ = np.split(np.fmax(shares.theta - margin, 0), 2)
    most_first, most_total = np.split(np.fmin(shares.theta + margin, 1).clip(0), 2)
    most_alone = most_total[pairs].min(axis=1)
    least = np.vstack([0 * most_alone, least_first[pairs].sum(axis=1)]).clip(max=1)
    most = np.vstack([most_alone, most_alone + most_first[pairs].sum(axis=1)]).clip(max=1)
    low, high = _within_reason(*_between(moments, least, most, quantile))
    alone = moments.index(0)[: len(pairs)].clip(0)
    estimate = np.vstack([alone, alone + first[pairs].sum(axis=1)])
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
        np.nan_to_num(low - _RESOLUTION, nan=0).clip(0, 1 - _RESOLUTION),
        np.nan_to_num(high + _RESOLUTION, nan=1).clip(_RESOLUTION, 1),
    )
