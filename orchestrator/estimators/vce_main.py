"""Main effects of a replicated design, at each position and variance-weighted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orchestrator.arrays import Floats
from orchestrator.estimators.estimate import Intervals
from orchestrator.estimators.positions import chunks, moments
from orchestrator.estimators.vce_errors import Errors, Margins


@dataclass(frozen=True)
class Effect:
    """One factor's index at some positions. A row's influence is (1 − index) · y² − loss."""

    index: Floats  # (positions,)
    loss: Floats  # (rows, positions)
    doubt: Floats  # (positions,): the standard deviation of an error that the influence misses


class MainEffects:
    """Gathers the effects a few positions at a time, so that memory stays small."""

    def __init__(self, y: Floats, errors: Errors) -> None:
        self._y, self._errors = y, errors
        self.mean, self.variance = moments(y)
        self.weights = self.variance / self.variance.sum()
        factors, rows = errors.design.levels.shape
        self._index, self._doubt, self._activity, self._noise, self._levels = np.zeros(
            (5, factors, y.shape[1])
        )
        self.squares = np.zeros(rows)  # each row's y², variance-weighted
        self._losses = np.zeros((factors, rows), dtype=np.float32)

    def standardised(self) -> Iterator[tuple[slice, Floats]]:
        """Stretches of positions, with the outputs of the runs that succeeded."""
        rows = np.flatnonzero(~np.isnan(self._y[:, 0]))
        for at in chunks(len(self.mean), len(rows)):
            yield at, (self._y[rows, at] - self.mean[at]) / np.sqrt(self.variance[at])

    def add(self, at: slice, y: Floats, effects: Iterable[Effect]) -> None:
        squares = y**2
        self.squares += squares @ self.weights[at]
        self._activity[:, at] = activity = self._errors.activity(y)
        for j, effect in enumerate(effects):
            self._index[j, at], self._doubt[j, at] = effect.index, effect.doubt
            self._losses[j] += effect.loss @ self.weights[at]
            if len(self.mean) > 1:
                influence = (1 - effect.index) * squares - effect.loss
                found = self._errors.margins(influence, [[j]] * y.shape[1], activity.max(axis=1))
                self._noise[j, at], self._levels[j, at] = found.noise, found.levels

    @property
    def index(self) -> Floats:
        return self._index @ self.weights

    @property
    def activity(self) -> Floats:
        return self._activity @ self.weights

    def influence(self, factors: ArrayLike) -> Floats:
        """(rows, factors), on the variance-weighted indices."""
        chosen = np.asarray(factors)
        return np.outer(self.squares, 1 - self.index[chosen]) - self._losses[chosen].T

    def margins(self) -> Margins:
        factors = np.arange(len(self._losses))
        found = Margins.join(
            [
                self._errors.margins(self.influence(some), some[:, None], self.activity)
                for some in batches(factors, len(self.squares))
            ]
        )
        doubt = self._errors.z * self._doubt @ self.weights
        return Margins(found.noise, np.hypot(found.levels, doubt))

    def by_position(self) -> dict[str, Intervals]:
        if len(self.mean) == 1:
            return {}
        margins = Margins(self._noise, np.hypot(self._levels, self._errors.z * self._doubt))
        return {"S1": self._errors.intervals(self._index, margins, 1 - self._index.sum(axis=0))}


def batches(indices: np.ndarray, rows: int) -> list[np.ndarray]:
    """As many indices at a time as have room for a number on every row."""
    step = int(np.clip(2_000_000 // rows, 1, 32))
    return [indices[start : start + step] for start in range(0, len(indices), step)]
