"""Statistics from the runs alone. Failed runs are left out."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import UNKNOWN, Bounds
from orchestrator.core.events import Event
from orchestrator.methods.statistics import margins
from orchestrator.methods.statistics.samples import Sample


class PlainStatistics:
    def __init__(self, sample: Sample, y: Floats, confidence: float) -> None:
        """`y` has a scalar for each row of the design, which is NaN for a failed run."""
        self._sample, self._confidence = sample, confidence
        self._succeeded = ~np.isnan(y[sample.rows])
        self.y = y[sample.rows][self._succeeded]
        self._unrelated = sample.unrelated * len(self.y) / max(len(sample.rows), 1)

    def mean(self) -> Bounds:
        return self._mean_of(self.y) if len(self.y) else UNKNOWN

    def sd(self) -> Bounds:
        if (count := len(self.y)) < 2:
            return UNKNOWN
        squares = (self.y - self.y.mean()) ** 2 * count / (count - 1)
        variance, low, high = self._mean_of(squares)
        # The error grows with the true variance, so one that came out low also looks too sure.
        above = (high - variance) * (high / variance if variance else 1)
        return margins.root_of(Bounds(variance, low, variance + above))

    def quantile(self, level: float) -> Bounds:
        """Its bounds are runs, whose ranks come from the binomial distribution."""
        if not len(self.y):
            return UNKNOWN
        ordered = self._ordered
        estimate = float(ordered[math.ceil(level * len(ordered)) - 1])
        # Among many equal values, `<=` may hold for every run, and show no error at all.
        runs = min(self.effective_runs(self.y <= estimate), self.effective_runs(self.y < estimate))
        low, high = self._outer(ordered, level, runs), self._outer(ordered[::-1], 1 - level, runs)
        return Bounds(estimate, low, high)

    def probability(self, event: Event) -> Bounds:
        if not len(self.y):
            return UNKNOWN
        happens = event.happens(self.y)
        share, low, high = margins.share_bounds(
            float(happens.mean()), self.effective_runs(happens), self._confidence
        )
        unseen = margins.unseen_share(self._unrelated, self._confidence)
        return Bounds(share, min(low, 1 - unseen), max(high, unseen))

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(self.y)

    def _outer(self, ordered: Floats, level: float, runs: float) -> float:
        """The bound toward the start of `ordered`; NaN if every run may lie inside the quantile."""
        if level < margins.unseen_share(min(runs, self._unrelated), self._confidence):
            return np.nan
        outside = math.floor(special.bdtrik((1 - self._confidence) / 2, runs, level))
        return float(ordered[int(outside * len(ordered) / runs)])

    def _mean_of(self, values: Floats) -> Bounds:
        return margins.around(float(values.mean()), self._confidence, self._error_parts(values))

    def _error_parts(self, values: Floats) -> Floats:
        shares = np.zeros(len(self._succeeded))
        shares[self._succeeded] = (values - values.mean()) / len(values)
        return self._sample.error_parts(shares)

    def effective_runs(self, holds: Mask) -> float:
        """So many independent runs would tell as well how often this holds."""
        if type(self._sample) is Sample or holds.all() or not holds.any():
            return len(holds)
        half = margins.half_width(self._error_parts(holds.astype(float)), self._confidence)
        if np.isnan(half):
            return self._unrelated
        of_one_run = margins.normal_quantile(self._confidence) * holds.std()
        return min(len(holds), float(of_one_run / half) ** 2) if half else len(holds)
