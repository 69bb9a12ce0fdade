"""From the outputs of a radial design to indices with intervals."""

from collections.abc import Iterator

import numpy as np

from orchestrator.arrays import Floats, Ints
from orchestrator.estimators.estimate import Estimate, Intervals
from orchestrator.estimators.jackknife import Batches
from orchestrator.estimators.pick_freeze import Estimator, Run, Runs

MAX_PAIRED_FACTORS = 50
_ROUND_OFF = 1e-13
_CHUNK = 500_000  # numbers handled at a time, which bounds the memory of a long vector


class Blocks:
    """The blocks in which every run succeeded."""

    def __init__(self, y: Floats, batch: Ints, factors: int, confidence: float) -> None:
        self._y = y.reshape(len(batch), -1, y.shape[1])
        whole = np.flatnonzero(~np.isnan(self._y[:, :, 0]).any(axis=1))
        self._order = whole[np.argsort(batch[whole], kind="stable")]
        self._batches = Batches(np.unique(batch[whole], return_counts=True)[1])
        self._factors = factors
        self._confidence = confidence
        self.count = len(whole)

    def estimate(self, estimator: Estimator, pairs: bool) -> Estimate:
        mean, variance, main, total = [], [], [], []
        for runs, spread in self._chunks(self._factors):
            s, t = estimator.effects(runs)
            for parts, part in zip(
                (mean, variance, main, total), (runs.f0.offset, spread, s, t), strict=True
            ):
                parts.append(part)
        weights = np.concatenate(variance, axis=-1)
        effects = {"S1": np.concatenate(main, axis=-1), "ST": np.concatenate(total, axis=-1)}
        by_position = {name: self._intervals(table) for name, table in effects.items()}
        indices = {
            name: self._intervals((table * weights).sum(axis=-1) / weights.sum(axis=-1))
            for name, table in effects.items()
        }
        return Estimate(np.concatenate(mean), weights[0, 0], indices, by_position=by_position)

    def _chunks(self, width: int) -> Iterator[tuple[Runs, Floats]]:
        step = max(1, _CHUNK // (self._y.shape[1] * max(self.count, width)))
        for start in range(0, self._y.shape[2], step):
            y = self._y[self._order, :, start : start + step]
            offset = y.mean(axis=(0, 1))
            y -= offset
            parts = np.split(y, [1, 2, 2 + self._factors], axis=1)
            square, shift = (self._batches.mean(x.mean(axis=1, keepdims=True)) for x in (y * y, y))
            yield Runs(*(Run(part, offset, self._batches) for part in parts)), square - shift**2

    def _intervals(self, statistic: Floats) -> Intervals:
        half = self._batches.half_width(statistic, self._confidence) + _ROUND_OFF
        return Intervals(statistic[0], statistic[0] - half, statistic[0] + half)
