"""The surrogates' own indices, from many walks on them. These cost time, but no runs.

Slow surrogates are summed in two levels: a quick stand-in on many walks, and their difference
from it, which is small, on few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.sobol import sobol_points
from orchestrator.methods.auto.dependent.folds import Folds, with_sum
from orchestrator.methods.auto.dependent.walks import Walks
from orchestrator.surrogates.constants import MOST_TAIL_NUMBERS, REMOTE, TAIL_SAMPLES
from orchestrator.surrogates.decomposition import Surrogate
from orchestrator.surrogates.learners import learn_expansion
from orchestrator.surrogates.rows import Rows

_FEWEST_SAMPLES = 16  # their spread gives the error of their mean
_GROWTH = 1.5  # of their number, lest sampling stop on a spread that is small by chance
_MOST_WALKS = 4096  # in a sample
_MOST_NUMBERS = 3_000_000  # in a sample's points, which bounds the memory
_SLOWNESS = 16  # a slow surrogate gets so many times fewer walks
_STAND_IN_ROWS = 1024
_OVERHEAD = 8  # a prediction costs about as much as so many more columns


@dataclass(frozen=True)
class Sample:
    """What one randomized set of walks says of one surrogate."""

    mean: Floats  # (positions,)
    # The variance and then each index's part of it, as (1 + indices, positions + 1).
    parts: Floats
    remote: Floats  # how much of each comes from far beyond the runs

    def __sub__(self, other: "Sample") -> "Sample":
        return Sample(self.mean - other.mean, self.parts - other.parts, self.remote - other.remote)


@dataclass(frozen=True)
class Integral(Sample):
    """The mean of many samples, and of the folds."""

    error_variance: Floats  # of each index
    work: float  # in numbers drawn


@dataclass
class _Level:
    """Samples that take the folds in turn, each of its surrogate less any stand-in."""

    surrogates: Sequence[Surrogate]
    stand_in: Surrogate | None = None
    samples: list[Sample] = field(default_factory=list)


class Integrator:
    def __init__(self, walks: Walks, folds: Folds, rng: np.random.Generator) -> None:
        self.walks, self.folds, self.rng = walks, folds, rng
        most = min(_MOST_WALKS, max(_MOST_NUMBERS // (walks.variants * walks.columns), 2))
        self._orders = min(2 * walks.factors, most - most % 2)
        # Each order has a stretch of a Sobol' sequence, whose length is best a power of two.
        self._stretch = 2 ** int(np.log2(most // self._orders))
        tries = sum(len(tie.columns) / tie.valid_share for tie in walks.joint.ties if tie.allows)
        each = walks.variants * (walks.columns + _OVERHEAD) + tries
        self._work = self._orders * self._stretch * each

    def refinements(self) -> Iterator[Integral]:
        """Ever better integrals, without end."""
        surrogates = [fold.surrogate for fold in self.folds.each]
        levels = [_Level(surrogates)]
        if self.folds.are_slow:
            stand_in = learn_expansion(self.folds.variables, self._predicted(_STAND_IN_ROWS))
            levels = [_Level([stand_in] * len(surrogates)), _Level(surrogates, stand_in)]
        for level in levels:
            self._extend(level)
        while True:
            mean, parts, remote = (
                np.sum([self._average(level, name) for level in levels], axis=0)
                for name in ("mean", "parts", "remote")
            )
            errors = [self._error_variance(level, parts) for level in levels]
            samples = [len(level.samples) for level in levels]
            work = self._work * sum(samples)
            yield Integral(mean, parts, np.abs(remote), np.sum(errors, axis=0), work)
            gains = [error[:, -1].max() / n for error, n in zip(errors, samples, strict=True)]
            self._extend(levels[int(np.argmax(gains))])

    def by_fold(self) -> Floats:
        """Each fold's `parts`, on the same walks: they differ only as the surrogates do."""
        walked = self._draw(self.walks, self.folds.are_slow)
        return np.array([self._sample(fold.surrogate, *walked).parts for fold in self.folds.each])

    def by_distribution(self, others: Sequence[Walks]) -> Floats:
        """One surrogate's `parts` under other joint distributions, from the same random numbers."""
        seed, found = int(self.rng.integers(2**63)), []
        for walks in others:
            walked = self._draw(walks, self.folds.are_slow, np.random.default_rng(seed))
            found.append(self._sample(self.folds.each[0].surrogate, *walked).parts)
        return np.array(found)

    def tail_share(self) -> float:
        """The surrogate's own. That of the runs is lowest just when they have missed the tail."""
        runs = self.folds.rows
        size = min(TAIL_SAMPLES * runs, MOST_TAIL_NUMBERS // self.walks.columns)
        return self._predicted(max(size, runs)).tail_share(runs)

    def _predicted(self, count: int) -> Rows:
        """A sample of the joint distribution, with one surrogate's values."""
        points = self.walks.joint.sample(0, count, np.random.default_rng(self.rng.integers(2**63)))
        predicted = self.folds.components(self.folds.each[0].surrogate, points)
        return Rows(self.folds.view(points), predicted, np.arange(count))

    def _extend(self, level: _Level) -> None:
        wanted = max(_FEWEST_SAMPLES, _GROWTH * len(level.samples))
        while len(level.samples) < wanted:
            for surrogate in level.surrogates:
                walked = self._draw(self.walks, is_short=level.stand_in is not None)
                sample = self._sample(surrogate, *walked)
                if level.stand_in:
                    sample -= self._sample(level.stand_in, *walked)
                level.samples.append(sample)

    def _weights(self, level: _Level) -> Floats:
        weights = np.resize([len(fold.rows) for fold in self.folds.each], len(level.samples))
        return weights / weights.sum()

    def _average(self, level: _Level, name: str) -> Floats:
        return np.tensordot(self._weights(level), [getattr(s, name) for s in level.samples], 1)

    def _error_variance(self, level: _Level, parts: Floats) -> Floats:
        """Enlarged, so that a 95% interval from it is Student's at 99%. Samples are skewed, and
        their number depends on their spread; and the margin costs time, never a run."""
        enlarged = (special.stdtrit(len(level.samples) - 1, 0.995) / special.ndtri(0.975)) ** 2
        among = spread(np.array([sample.parts for sample in level.samples]), parts)
        return enlarged * among * np.sum(self._weights(level) ** 2)

    def _draw(
        self, walks: Walks, is_short: bool, rng: np.random.Generator | None = None
    ) -> tuple[Floats, Ints]:
        rng = rng or self.rng
        stretch = max(self._stretch // _SLOWNESS, 1) if is_short else self._stretch
        uniform = sobol_points(2 * walks.columns, 0, self._orders * stretch, rng)
        first, free = np.split(uniform, 2, axis=1)
        orders = walks.orders(self._orders, rng)
        each = np.repeat(orders, stretch, axis=0)
        return walks.points(walks.starts(first, rng), each, free, rng), orders

    def _sample(self, surrogate: Surrogate, points: Floats, orders: Ints) -> Sample:
        predicted, shapes = self.folds.components(surrogate, points), self.folds.shapes

        def parts(changes: Floats) -> Floats:
            by_order = changes.reshape(len(changes), len(orders), -1, len(shapes))
            squares = by_order.swapaxes(2, 3) @ by_order / (2 * by_order.shape[2])
            covariances = self.walks.differences(-squares, orders).mean(axis=1)
            return with_sum(np.sum(covariances @ shapes * shapes, axis=1))

        changes = predicted - predicted[0]
        is_remote = np.abs(points[:2] - 0.5).max(axis=(0, 2)) > 0.5 - REMOTE / self.folds.rows
        whole = parts(changes)
        remote = parts(changes * is_remote[:, None]) - is_remote.mean() * whole
        return Sample(predicted[:2].mean(axis=(0, 1)) @ shapes, whole, remote)


def spread(tables: Floats, parts: Floats) -> Floats:
    """The variance of each index among several `tables` of parts, which lie near `parts`."""
    moves = (tables - parts / parts[0] * tables[:, :1]) / parts[0]
    return np.nan_to_num(np.var(moves, axis=0, ddof=1))[1:]
