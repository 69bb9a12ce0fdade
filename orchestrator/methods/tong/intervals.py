"""Intervals for a replicated design, which hold the error of its levels as well as its noise.

To first order, an index's error is the mean over the rows of their influence on it. That mean
varies from one replication to the next, which is the noise. It is also off because each input
takes only a few values, the same in every replication; the influence's profile along each factor
shows by how much.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Intervals
from orchestrator.inputs.space import Space
from orchestrator.methods.tong.cells import Rows, summing
from orchestrator.methods.tong.level_error import LevelError
from orchestrator.methods.tong.levels import ReplicatedDesign

ENOUGH_LEVELS = 7  # with fewer, an effect can lie wholly between the levels
# Past so many rows × factors × positions, some of the replications stand for all in the intervals.
_MOST_WORK, _FEWEST_STAND_INS = 40_000_000, 12
_SIGNIFICANT = 0.9  # the quantile of noise alone, from which another factor's profile counts
_BIAS_REACH = 2  # a bias that is worked out from a fit may be off by as much as itself
_MOST_KEPT = 2_000_000  # entries of summing matrices that are kept for the next call
_FEW_REPLICATIONS = 10  # with fewer, their spread alone gives a very wide interval
_LARGE = 200_000  # outputs, from which work on every row is in single precision


@dataclass(frozen=True)
class Margins:
    """The errors of some indices."""

    noise: Floats  # a half-width at the chosen confidence
    levels: Floats  # likewise, for the error of the levels that is left beside `bias`
    bias: Floats  # by how much the levels are found to have raised the index

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Side by side, along the last axis."""
        return cls(*np.concatenate([(p.noise, p.levels, p.bias) for p in parts], axis=-1))


class ErrorModel:
    def __init__(
        self,
        design: ReplicatedDesign,
        space: Space,
        positions: int,
        confidence: float,
        by_round: bool,
    ) -> None:
        """`by_round` is for an estimator that centres each round's outputs."""
        large = len(design.replication) * positions > _LARGE
        self.precision, self._round_off = ("f4", 1e-6) if large else ("f8", 1e-12)
        self._fewest_levels = min(int(np.count_nonzero(np.bincount(ids))) for ids in design.levels)
        self.design, self.rows = _affordable(design, positions)
        self._thinning = np.sqrt(len(self.design.replication) / len(design.replication))
        design = self.design
        quantile = (1 + confidence) / 2
        self.z = float(special.ndtri(quantile))
        self._t_noise = float(special.stdtrit(design.replications - 1, quantile))
        self._by_chance = float(special.fdtri(design.count - 1, design.count - 1, _SIGNIFICANT))
        self._stretches = np.cumsum(design.round_sizes[: -1 if by_round else 0])
        self._level_errors = [
            LevelError(
                space.coordinates[factor.columns[0]] if len(factor.columns) == 1 else None,
                design.values[:, factor.columns[0]],
            )
            for factor in space.factors
        ]
        self._by_replication = summing(design.replication, design.replications)
        self._half = design.replication % 2 * design.count
        self._summings: dict[int, Any] = {}  # by factor

    def activity(self, y: Floats, squares: Floats) -> Floats:
        """(factors, positions): how much each moves the mean or spread of a standardised `y`."""
        both = np.hstack([y, (squares - 1) / 2], dtype=self.precision)
        factors = range(len(self.design.levels))
        products = [np.einsum("ij,ij->j", *self._halves(j, both)) for j in factors]
        return np.reshape(products, (len(factors), 2, -1)).sum(axis=1)

    def margins(self, influence: Floats, members: ArrayLike, leading: Ints) -> Margins:
        """From the (rows, indices) influence, which is centred in place.

        The levels that count are those of each index's own `members`, (indices, order), and
        those of the `leading` factors as far as their profile stands out from the noise.
        """
        design, (rows, indices) = self.design, influence.shape
        for stretch in np.split(influence, self._stretches):
            stretch -= np.ones(len(stretch), stretch.dtype) @ stretch / len(stretch)

        # Taking the rows as independent overstates the noise, but serves with few replications.
        noise = np.full(indices, np.inf)
        if design.replications < _FEW_REPLICATIONS:
            noise = self.z * np.sqrt(np.einsum("ij,ij->j", influence, influence), dtype=float)
        if design.replications > 2:
            spread = (self._by_replication @ influence).std(axis=0, ddof=1, dtype=float)
            noise = np.minimum(noise, self._t_noise * spread * np.sqrt(design.replications))

        is_member = np.zeros((len(design.levels), indices), dtype=bool)
        is_member[np.transpose(members), np.arange(indices)] = True
        odd = design.replications // 2 / design.replications
        to_means = design.count / (rows * np.sqrt(odd * (1 - odd)))
        bias, variance = np.zeros((2, indices))
        for j in np.union1d(leading, members).tolist():
            halves = to_means * self._halves(j, influence)
            weight = np.where(is_member[j], 1, self._real_share(halves) if j in leading else 0)
            error = self._level_errors[j].of(halves)
            bias += weight * error.bias
            variance += weight * error.variance
        return Margins(self._thinning * noise / rows, self.z * np.sqrt(variance.clip(0)), bias)

    def intervals(self, estimate: Floats, margins: Margins) -> Intervals:
        share, half = estimate.clip(0, 1), np.hypot(margins.noise, margins.levels)
        # Near 0 and 1 the errors shrink with the estimate, so the truth is more often further in.
        # This is the shift of an interval that is symmetric in arcsin √S, kept finite at the ends.
        room = 4 * share * (1 - share) + half * np.sqrt(self.design.count) + self._round_off
        inward = (1 - 2 * share) * half**2 / room
        below = half - inward + _BIAS_REACH * margins.bias.clip(0)
        above = half + inward - _BIAS_REACH * margins.bias.clip(max=0)
        unseen = np.clip((ENOUGH_LEVELS - self._fewest_levels) / 4, 0, 1)
        low = np.fmax(estimate - np.hypot(below, unseen * share), 0)
        high = np.fmin(share + np.hypot(above, unseen * (1 - share)), 1)
        return Intervals(
            estimate,
            np.minimum(low, estimate) - self._round_off,
            np.maximum(high, estimate) + self._round_off,
        )

    def _real_share(self, halves: Floats) -> Floats:
        """How much of each profile is not noise: an F test of the halves' sum and difference."""
        profile, noise = (halves[0] + halves[1]).var(axis=0), (halves[0] - halves[1]).var(axis=0)
        return np.fmax(1 - self._by_chance * noise / profile, 0)

    def _halves(self, factor: int, table: Any) -> Floats:
        """(2, levels, columns): sums at each level, over the even and the odd replications."""
        count = self.design.count
        matrix = self._summings.get(factor)
        if matrix is None:
            matrix = summing(self.design.levels[factor] + self._half, 2 * count)
            if len(self._summings) * len(self._half) < _MOST_KEPT:
                self._summings[factor] = matrix
        return (matrix @ table).reshape(2, count, -1)


def _affordable(design: ReplicatedDesign, positions: int) -> tuple[ReplicatedDesign, Rows]:
    """The replications whose influence is worked out, and their rows."""
    share = _MOST_WORK / (design.levels.size * positions)
    replications = max(int(design.replications * share), _FEWEST_STAND_INS)
    if replications < design.replications:
        fewer, rows = design.first(replications)
        if 2 * len(rows) / replications > len(design.replication) / design.replications:
            return fewer, rows  # unless failures have emptied them
    return design, slice(None)
