"""Intervals from leaving out one independent batch of runs at a time.

A statistic here has one more first axis: its value on all the runs, then without each batch.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Intervals

ROUND_OFF = 1e-13  # of an index, after sums over millions of runs


class Jackknife:
    """Independent batches of samples, each batch a contiguous stretch."""

    def __init__(self, sizes: Ints) -> None:
        self.sizes = sizes
        ends = np.cumsum(sizes)
        self.batches = list(map(slice, ends - sizes, ends))
        kept = np.vstack([np.ones(len(sizes)), 1 - np.eye(len(sizes))])
        self._weights = kept / (kept @ sizes)[:, None]

    def pool(self, sums: Sequence[Floats]) -> Floats:
        """The mean per sample, from each batch's sum."""
        return np.tensordot(self._weights, np.array(sums), axes=1)

    def mean(self, samples: Floats) -> Floats:
        return self.pool([np.einsum("i...->...", samples[part]) for part in self.batches])

    def half_width(self, statistic: Floats, one_sample: Floats, confidence: float) -> Floats:
        """Of Student's interval, with the jackknife variance for batches of unequal size.

        Batches can agree by chance on a jump or a rare event, so the rule of three adds that
        many times `one_sample`, the amount by which a single sample may move the statistic.
        """
        rest = 1 - self.sizes / self.sizes.sum()
        variance = np.tensordot(rest, (statistic[1:] - statistic[0]) ** 2, axes=1)
        student = special.stdtrit(len(rest) - 1, (1 + confidence) / 2) * np.sqrt(variance)
        return np.hypot(student, np.log1p(-confidence) * one_sample)


def without_round_off(variance: Floats, mean: Floats) -> Floats:
    """A variance found as ⟨y²⟩ − mean², and zero where only round-off is left of it."""
    return np.where(variance > ROUND_OFF * mean**2, variance, 0)


def effective_count(squares: Floats) -> Floats:
    """Kish's count of the samples that carry the variance, from each one's squared deviation."""
    return 1 / ((squares / squares.sum(axis=0)) ** 2).sum(axis=0)


def effect_intervals(
    effects: Mapping[str, Floats],
    jackknife: Jackknife,
    effective: Floats,
    confidence: float,
    at_stake: Floats | None = None,
) -> dict[str, Intervals]:
    """Intervals for a main effect and its total effect, given in that order.

    One of the `effective` samples may move them by its share of `at_stake`: by default, of the
    total effect.
    """
    main, total = effects.values()
    one_sample = (total[0] if at_stake is None else at_stake) / effective
    halves = [jackknife.half_width(x, one_sample, confidence) for x in (main, total)]
    # Near 0 and 1 the error shrinks with the estimate, so the truth is more often further in.
    down = 1 + halves[0] / (np.abs(1 - main[0]) + halves[0] + ROUND_OFF)
    up = 1 + halves[1] / (np.abs(total[0]) + halves[1] + ROUND_OFF)
    return {
        name: share_intervals(effect[0], down * half, up * half)
        for (name, effect), half in zip(effects.items(), halves, strict=True)
    }


def share_intervals(estimate: Floats, below: Floats, above: Floats) -> Intervals:
    """An estimate whose error is unknown could be any index; round-off is part of the error."""
    estimate = np.where(np.isfinite(estimate), estimate, np.nan)
    estimate[np.abs(estimate) < ROUND_OFF / 10] = 0
    known = np.isfinite(below + above)
    low = np.where(known, estimate - below - ROUND_OFF, np.minimum(estimate, 0))
    high = np.where(known, estimate + above + ROUND_OFF, np.maximum(estimate, 1))
    return Intervals(estimate, low, high)
