"""What held-out rows cannot show, as variances that are added to each index's.

These are rules of thumb. Each has a test in which intervals miss the truth without it.
"""

from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.methods.auto.constants import (
    EXTRAPOLATION_ERROR,
    MOST_EXTRAPOLATION,
    TRUSTED,
    UNSEEN_BAND,
)
from orchestrator.methods.auto.correction import Moments
from orchestrator.surrogates.constants import MOST_FOR_EXPANSION, NETWORK_DISTRUST


@dataclass(frozen=True)
class FoldVariances:
    """Of each fold's surrogate and of its part for each index, as (folds, indices, positions)."""

    whole: Floats
    parts: Floats

    def pull(self, index: Floats) -> Floats:
        """How far each fold would move the index, times the variance."""
        return self.parts - index * self.whole


@dataclass(frozen=True)
class Allowances:
    learner: str
    is_transferred: bool
    tail_share: float  # of the variance, in a tail of the output that holds about one run
    border_width: float  # how far the border of the input space is in doubt, as a probability

    def variance(
        self, moments: Moments, folds: FoldVariances, errors: FoldVariances, remote: FoldVariances
    ) -> Floats:
        """From the surrogates' variances, their summing `errors`, and their `remote` part."""
        index, count = moments.index(0).clip(0, 1), len(folds.whole)
        summing = np.mean(errors.pull(index) ** 2, axis=0)
        # The folds' surrogates may differ between the runs, as on where a step lies. That counts
        # as far as they have learned from the held-out rows.
        apart = np.maximum(np.var(folds.pull(index), axis=0, ddof=1) - summing, 0)
        learned = min(MOST_FOR_EXPANSION / moments.rows, 1 - 1 / count)
        found = summing / count + learned**2 * apart

        # An output's tail may be half as heavy again as the surrogate's, or half as light.
        doubted = self.tail_risk(moments) * self.tail_share / 2
        own = remote.parts.mean(axis=0) + doubted * moments.surrogate_parts
        whole = remote.whole.mean(axis=0) + doubted * moments.surrogate_variance
        found += ((1 - index) * own) ** 2 + (index * (whole - own)) ** 2
        beyond = EXTRAPOLATION_ERROR * np.sqrt(moments.unexplained)
        beyond = np.minimum(beyond, MOST_EXTRAPOLATION / moments.rows)
        if self.is_transferred and self.learner == "networks":
            # They may put a jump a little off, and folds that share them cannot disagree on that.
            beyond = np.maximum(beyond, UNSEEN_BAND / moments.rows)
        # A border lies anywhere within its width, which gives a deviation of about a third of it.
        return found / moments.variance**2 + beyond**2 + (self.border_width / 3) ** 2

    def tail_risk(self, moments: Moments) -> Floats:
        """How far the surrogate may be off beyond the runs, from 0 to 1."""
        # Networks that learned from reused rows have been further out than the runs.
        may_lag = self.learner == "networks" and not self.is_transferred
        trusted = TRUSTED / NETWORK_DISTRUST if may_lag else TRUSTED
        return np.minimum(np.sqrt(moments.unexplained / trusted), 1)
