"""Statistics of a surrogate, corrected and bounded by runs that it has not seen."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Bounds
from orchestrator.core.events import Event
from orchestrator.methods.statistics import margins

_NEAREST = 24  # runs, whose residuals stand for those at a threshold
_ERROR_PER_GAP = 2  # a surrogate's error over the gap between two of eight folds (the jackknife)
_LEAST_BEYOND = 0.5  # runs expected beyond a quantile; with fewer, its outer bound is a guess


class CorrectedStatistics:
    def __init__(
        self,
        samples: Sequence[Floats],
        y: Floats,
        held_out: Floats,
        confidence: float,
        weights: Floats | None = None,
        second_opinion: Floats | None = None,
        anywhere: tuple[Floats, Floats] | None = None,
    ) -> None:
        """`samples` are a few large, independent samples of the surrogates' values.

        `y` are the runs, and `held_out` their predictions by surrogates that did not see them.
        Runs from another distribution need `weights`: the wanted density over their own.
        `second_opinion` holds another fold's values at the points of the first sample.
        `anywhere` holds the values and the predictions of runs that need not be fair.
        """
        self._samples, self._y, self._held_out = samples, y, held_out
        self._confidence, self._anywhere = confidence, anywhere
        self._second_opinion = samples[0] if second_opinion is None else second_opinion
        self._weights = (np.ones(len(y)) if weights is None else weights) / len(y)
        self._runs = 1 / float(self._weights @ self._weights)

    def mean(self) -> Bounds:
        return self._mean_of(lambda values: values)

    def sd(self) -> Bounds:
        mean = self.mean().estimate
        return margins.root_of(self._mean_of(lambda values: (values - mean) ** 2))

    def quantile(self, level: float) -> Bounds:
        estimate = self._value_at(level)
        half = self._half_width(estimate)
        low, high = self._value_at(level - half), self._value_at(level + half)
        # A share's error changes with the threshold, so each bound takes its own, if larger.
        low = self._value_at(level - max(half, self._half_width(low)))
        high = self._value_at(level + max(half, self._half_width(high)))
        has_low = level > half and level * self._runs >= _LEAST_BEYOND
        has_high = 1 - level > half and (1 - level) * self._runs >= _LEAST_BEYOND
        return Bounds(estimate, low if has_low else np.nan, high if has_high else np.nan)

    def probability(self, event: Event) -> Bounds:
        """The rarer side of the limit may also hold a region that no run has met."""
        happens, predicted = event.happens(self._y), event.happens(self._held_out)
        correction = self._weights @ (1.0 * happens - predicted)
        share = float(np.mean(event.happens(self._ordered)) + correction)
        if is_common := share > 0.5:
            share, happens = 1 - share, ~happens
        counted = min(float(self._weights @ happens), 1)
        seen = margins.share_bounds(counted, self._runs, self._confidence)
        half = self._half_width(event.limit)
        low = share - half if happens.any() and share > half else seen.low
        share = max(share, low)
        high = min(share + np.hypot(half, margins.unseen_share(self._runs, self._confidence)), 1)
        found = np.array([share, low, high])
        return Bounds(*(1 - found[[0, 2, 1]] if is_common else found).tolist())

    def misjudged(self, limit: float) -> float:
        """The probability that a surrogate is on the wrong side of `limit`."""
        seen = self._weights @ ((self._y <= limit) != (self._held_out <= limit))
        return max(float(seen), self._within_errors_of(limit))

    def _mean_of(self, term: Callable[[Floats], Floats]) -> Bounds:
        shares = self._weights * (term(self._y) - term(self._held_out))
        sampled = np.array([term(each).mean() for each in self._samples]) / len(self._samples)
        parts = shares - shares.mean(), sampled - sampled.mean()
        estimate, low, high = margins.around(sampled.sum() + shares.sum(), self._confidence, *parts)
        below, above = np.hypot([estimate - low, high - estimate], self._unseen_error(term))
        return Bounds(float(estimate), float(estimate - below), float(estimate + above))

    def _unseen_error(self, term: Callable[[Floats], Floats]) -> float:
        """A few fair runs may all miss where the surrogates err. Two other signs show it."""
        own = term(self._samples[0])
        apart = _ERROR_PER_GAP * np.std(own - term(self._second_opinion))
        by_folds = margins.normal_quantile(self._confidence) * apart / self._runs**0.5
        if self._anywhere is None:
            return float(by_folds)
        # Runs far out in a tail can err by more than any likely region does.
        worst = min(np.abs(np.subtract(*map(term, self._anywhere))).max(), own.std())
        return float(np.hypot(by_folds, margins.unseen_share(self._runs, self._confidence) * worst))

    def _half_width(self, limit: float) -> float:
        """That of the share of the output that lies below `limit`."""
        shares = np.array([np.mean(each <= limit) for each in self._samples]) / len(self._samples)
        sampling = margins.half_width(shares - shares.mean(), self._confidence)
        checking = np.sqrt(self.misjudged(limit) / self._runs)
        step = 1 / len(self._ordered)
        return float(
            np.hypot(sampling, margins.normal_quantile(self._confidence) * checking) + step
        )

    def _within_errors_of(self, limit: float) -> float:
        """The share of the surrogates' values that a residual like those nearby takes across."""
        count = min(max(_NEAREST, int(np.sqrt(len(self._y)))), len(self._y))
        nearest = np.argpartition(np.abs(self._held_out - limit), count - 1)[:count]
        errors = np.abs(self._y - self._held_out)[nearest]
        below, above = (np.searchsorted(self._ordered, limit + side) for side in (-errors, errors))
        return float(np.mean(above - below) / (2 * len(self._ordered)))

    def _value_at(self, level: float) -> float:
        values, shares = self._distribution
        return float(values[np.searchsorted(shares[:-1], level)])

    @cached_property
    def _ordered(self) -> Floats:
        return np.sort(np.concatenate(self._samples))

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats]:
        """Values, and the corrected share up to each. Sorting those makes the curve rise."""
        values = np.concatenate([self._ordered, self._y, self._held_out])
        even = np.full(len(self._ordered), 1 / len(self._ordered))
        order = np.argsort(values, kind="stable")
        steps = np.concatenate([even, self._weights, -self._weights])[order]
        return values[order], np.sort(np.cumsum(steps))
