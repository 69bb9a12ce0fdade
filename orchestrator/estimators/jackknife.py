"""Intervals from leaving out one independent batch of runs at a time.

A statistic here has one more first axis: its value on all the runs, then without each batch.
"""

import numpy as np
from scipy import special

from orchestrator.arrays import Floats, Ints


class Batches:
    """Independent batches of samples, each batch a contiguous stretch."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        self.starts = np.cumsum(sizes) - sizes
        kept = np.vstack([np.ones(len(sizes)), 1 - np.eye(len(sizes))])
        self._weights = kept / (kept @ sizes)[:, None]

    def pool(self, sums: Floats) -> Floats:
        """The mean per sample, from each batch's sum."""
        return np.tensordot(self._weights, sums, axes=1)

    def mean(self, samples: Floats) -> Floats:
        return self.pool(np.add.reduceat(samples, self.starts))

    def half_width(self, statistic: Floats, confidence: float) -> Floats:
        """Of Student's interval, with the jackknife variance for batches of unequal size."""
        rest = 1 - self.sizes / self.sizes.sum()
        variance = np.tensordot(rest, (statistic[1:] - statistic[0]) ** 2, axes=1)
        return special.stdtrit(len(rest) - 1, (1 + confidence) / 2) * np.sqrt(variance)
