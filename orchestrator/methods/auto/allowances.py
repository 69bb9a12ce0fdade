"""What held-out rows cannot show, as variances that are added to each index's.

These are rules of thumb. Each has a test in which intervals miss the truth without it.
"""

from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.methods.auto.constants import SHARED_BIAS_ROWS
from orchestrator.methods.auto.correction import Moments
from orchestrator.surrogates.constants import MOST_FOR_EXPANSION, NETWORK_DISTRUST, TRUSTED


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
    extreme_share: float  # of the variance, in the most extreme run
    border_width: float  # how far the border of the input space is in doubt, as a probability

    def variance(
        self, moments: Moments, folds: FoldVariances, errors: FoldVariances, remote: FoldVariances
    ) -> Floats:
        index, rows, count = moments.index(0).clip(0, 1), moments.rows, len(folds.whole)
        summing = np.mean(errors.pull(index) ** 2, axis=0)
        apart = np.var(folds.pull(index), axis=0, ddof=1) - summing
        apart = apart.clip(0) * min(MOST_FOR_EXPANSION / rows, 1 - 1 / count) ** 2
        trusted = TRUSTED
        if self.learner == "networks":
            apart *= 1 + SHARED_BIAS_ROWS / rows
            trusted /= NETWORK_DISTRUST
        risk = np.minimum(np.sqrt(moments.unexplained / trusted), 1)
        far = risk * (remote.parts.mean(axis=0) + self.extreme_share * moments.surrogate_parts / 2)
        whole = risk * (
            remote.whole.mean(axis=0) + self.extreme_share * moments.surrogate_variance / 2
        )
        tails = ((1 - index) * far) ** 2 + (index * (whole - far)) ** 2
        return (summing / count + apart + tails) / moments.variance**2 + (
            self.border_width / 3
        ) ** 2
