"""The rows of a campaign, and what each is for.

Base rows come from one Sobol' sequence, and are the fair sample. Block i is the base rows 2i (A)
and 2i + 1 (B). Its crossed row for a factor is A with that factor's columns from B.

A round's layout has one array, "factor": the number of the factor that each row crosses, or one
of the codes below.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.sobol import MAX_DIMENSIONS, sobol_points
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Round

BASE = -1
TRAINING = -2  # placed on purpose: it trains every fold's surrogate, and is evidence of nothing
OUTSIDE = -3  # like TRAINING, but perhaps of another model, so left out unless it helps
REPEAT = -4  # A once more, for the blocks 0, 1, …: it differs from A by the model's noise alone
CHECK = -5  # drawn near an event's limit, with a weight: only `events` looks at it


def round_of(points: Floats, factor: Ints | int) -> Round:
    """A round of `points`, such as `round_of(points, TRAINING)`."""
    return Round(points, {"factor": np.broadcast_to(factor, len(points)).astype(np.int32)})


def joined(*rounds: Round) -> Round:
    factor = np.concatenate([each.layout["factor"] for each in rounds])
    return round_of(np.concatenate([each.points for each in rounds]), factor)


@dataclass(frozen=True)
class CrossedDesign:
    points: Floats
    base: Ints  # the rows of `points` that are A0, B0, A1, B1, …
    crossed: Sequence[Ints]  # for each factor, its rows for the blocks 0, 1, …
    training: Ints
    outside: Ints
    repeats: Ints

    @classmethod
    def of(cls, rounds: Sequence[Round], space: Space) -> Self:
        points = np.concatenate(
            [np.empty((0, len(space.coordinates))), *(r.points for r in rounds)]
        )
        factor = np.concatenate([np.empty(0, dtype=int), *(r.layout["factor"] for r in rounds)])
        order = np.argsort(factor, kind="stable")
        starts = np.searchsorted(factor[order], range(REPEAT, len(space.factors) + 1))
        _, repeats, outside, training, base, *crossed, _ = np.split(order, starts)
        return cls(points, base, crossed, training, outside, repeats)

    @property
    def counts(self) -> Ints:
        return np.array([len(rows) for rows in self.crossed])

    def extension(
        self, space: Space, base: int, crossed: Ints, scramble: np.random.Generator
    ) -> Round:
        """The round that adds so many base rows and crossed rows."""
        fresh = _base_points(len(space.coordinates), len(self.base), base, scramble)
        paired = np.concatenate([self.points[self.base[: 2 * max(self.counts + crossed)]], fresh])
        parts = [fresh]
        for factor, start, count in zip(space.factors, self.counts, crossed, strict=True):
            a_rows = 2 * np.arange(start, start + count)
            parts.append(paired[a_rows])
            parts[-1][:, factor.columns] = paired[np.ix_(a_rows + 1, factor.columns)]
        codes = np.repeat(np.arange(BASE, len(crossed)), [base, *crossed])
        return round_of(np.concatenate(parts), codes)

    def repetition(self, count: int) -> Round:
        """The round that repeats A for so many more blocks."""
        blocks = len(self.repeats) + np.arange(count)
        return round_of(self.points[self.base[2 * blocks]], REPEAT)


def _base_points(columns: int, start: int, count: int, scramble: np.random.Generator) -> Floats:
    if 2 * columns > MAX_DIMENSIONS:  # too many for A and B side by side
        return sobol_points(columns, start, count, scramble)
    skip = start % 2
    blocks = sobol_points(2 * columns, start // 2, (skip + count + 1) // 2, scramble)
    return blocks.reshape(-1, columns)[skip : skip + count]
