"""Main effects of a replicated design, at each position and variance-weighted."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.methods.shared.jackknife import effective_count
from orchestrator.methods.shared.positions import chunks, moments
from orchestrator.methods.tong.intervals import ErrorModel, Margins

# So many of the most active factors have their levels counted against every index.
_LEADING, _LEADING_AT_A_POSITION = 10, 3
_MOST_NUMBERS, _MOST_INDICES = 4_000_000, 32  # at a time; more take memory and gain no speed


@dataclass(frozen=True)
class MainEffect:
    """One factor's index at some positions. A row's influence is (1 − index) · y² − loss."""

    index: Floats  # (positions,)
    loss: Floats  # (rows, positions)
    doubt: Floats  # (positions,): the standard deviation of an error that the influence misses


class MainEffects:
    """Gathers the effects a few positions at a time, so that memory stays small."""

    def __init__(self, y: Floats, errors: ErrorModel) -> None:
        self._y, self._errors = y, errors
        self.mean, self.variance = moments(y)
        self.weights = self.variance / self.variance.sum()
        factors, rows = errors.design.levels.shape
        self._index, self._doubt, self._activity = np.zeros((3, factors, y.shape[1]))
        self._by_position = Margins(*np.zeros((3, factors, y.shape[1])))
        self.squares = np.zeros(rows, errors.precision)  # each row's y², variance-weighted
        self._losses = np.zeros((factors, rows), dtype=errors.precision)

    def standardised(self) -> Iterator[tuple[slice, Floats]]:
        """Stretches of positions, with the outputs of the runs that succeeded."""
        rows = np.flatnonzero(~np.isnan(self._y[:, 0]))
        for at in chunks(len(self.mean), len(rows)):
            yield at, (self._y[rows, at] - self.mean[at]) / np.sqrt(self.variance[at])

    def add(self, at: slice, y: Floats, effects: Iterable[MainEffect]) -> None:
        """`y` is the output that the effects' losses were taken from, on the errors' rows."""
        squares, weights = y**2, self.weights[at].astype(y.dtype)
        self.squares += squares @ weights
        if len(self._index) > (_LEADING_AT_A_POSITION if len(self.mean) > 1 else _LEADING):
            self._activity[:, at] = self._errors.activity(y, squares)
        leading = np.argsort(-self._activity[:, at].max(axis=1))[:_LEADING_AT_A_POSITION]
        for j, effect in enumerate(effects):
            self._index[j, at], self._doubt[j, at] = effect.index, effect.doubt
            self._losses[j] += effect.loss @ weights
            if len(self.mean) > 1:
                influence = (1 - effect.index).astype(y.dtype) * squares
                influence -= effect.loss
                found = self._errors.margins(influence, [[j]] * len(weights), leading)
                self._by_position.noise[j, at] = found.noise
                self._by_position.levels[j, at] = found.levels
                self._by_position.bias[j, at] = found.bias

    @property
    def index(self) -> Floats:
        return self._index @ self.weights

    @property
    def leading(self) -> Ints:
        return np.argsort(-self._activity @ self.weights)[:_LEADING]

    def influence(self, factor: int) -> Floats:
        """Of each row, on the factor's variance-weighted index."""
        return float(1 - self._index[factor] @ self.weights) * self.squares - self._losses[factor]

    def margins(self) -> Margins:
        parts, leading = [], self.leading
        for some in batches(len(self._losses), len(self.squares)):
            influence = np.column_stack([self.influence(j) for j in some])
            parts.append(self._errors.margins(influence, some[:, None], leading))
        return self._with_doubt(Margins.join(parts), self._doubt @ self.weights)

    def estimate(self, indices: Mapping[str, Intervals]) -> Estimate:
        """With S1 at each position."""
        effective = {"effective_samples": float(effective_count(self.squares))}
        each = {}
        if len(self.mean) > 1:
            margins = self._with_doubt(self._by_position, self._doubt)
            each["S1"] = self._errors.intervals(self._index, margins)
        return Estimate(self.mean, self.variance, indices, by_position=each, diagnostics=effective)

    def _with_doubt(self, margins: Margins, doubt: Floats) -> Margins:
        return replace(margins, levels=np.hypot(margins.levels, self._errors.z * doubt))


def batches(indices: int, rows: int) -> list[Ints]:
    """As many indices at a time as have room for a number on every row."""
    step = int(np.clip(_MOST_NUMBERS // rows, 1, _MOST_INDICES))
    return [np.arange(start, min(start + step, indices)) for start in range(0, indices, step)]
