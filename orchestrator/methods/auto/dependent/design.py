"""Base rows from the joint distribution, and walks that start from the first of them.

A walk's rows lie together in a round. Their codes run from the number of factors up, where
`CrossedDesign` passes them over, and the last ones spell out the walk's order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from orchestrator.core.arrays import Ints
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.dependent.walks import Walks
from orchestrator.methods.auto.design import BASE, CrossedDesign, round_of
from orchestrator.methods.base import Round


@dataclass(frozen=True)
class WalkDesign(CrossedDesign):
    walks: Ints  # rows of `points`, as (1 + variants, walks); walk i starts from base row i
    orders: Ints  # (walks, factors)

    @classmethod
    def of(cls, rounds: Sequence[Round], space: Space) -> Self:
        plain, factors = CrossedDesign.of(rounds, space), len(space.factors)
        codes = np.concatenate([plain.base[:0], *(each.layout["factor"] for each in rounds)])
        variants = np.flatnonzero(codes >= factors).reshape(-1, Walks(space).variants)
        walks = np.vstack([plain.base[: len(variants)], variants.T])
        return cls(**vars(plain), walks=walks, orders=codes[variants[:, -factors:]] - factors)

    @property
    def without_walks(self) -> CrossedDesign:
        return CrossedDesign(*(getattr(self, each.name) for each in fields(CrossedDesign)))

    @property
    def counts(self) -> Ints:
        """The rows of each variant, which a plan buys as it does a factor's crossed rows."""
        return np.full(len(self.walks) - 1, len(self.orders))

    def extension(
        self, space: Space, base: int, crossed: Ints, scramble: np.random.Generator
    ) -> Round:
        """The round that adds so many base rows, and rows of each variant."""
        walks, done, count = Walks(space), len(self.orders), int(crossed.min())
        if space.dependence:
            fresh = space.dependence.sample(len(self.base), base, scramble)
        else:
            plain = self.without_walks
            fresh = plain.extension(space, base, 0 * plain.counts, scramble).points
        if not count:
            return round_of(fresh, BASE)
        rng = np.random.default_rng([int(scramble.integers(2**63)), done])
        starts = np.concatenate([self.points[self.base], fresh])[done : done + count]
        orders = walks.orders(count, rng)
        variants = walks.points(starts, orders, rng.random(starts.shape), rng)[1:].swapaxes(0, 1)
        codes = walks.factors + np.pad(orders, ((0, 0), (walks.variants - walks.factors, 0)))
        points = np.concatenate([fresh, variants.reshape(-1, walks.columns)])
        return round_of(points, np.append(np.full(base, BASE), codes))
