"""Walks: a point, and its variants that keep some factors and draw the others afresh.

The others come from their distribution given the kept ones, so every variant is a point of the
true joint distribution. Half the mean square of the change in the output is V − c(kept): this is
Jansen's estimator, and it holds under any dependence.

A walk's variants keep: nothing; each factor alone, for S1; all but each factor, for ST; and ever
more factors in one order, for the Shapley effect, which is the mean over all orders of what a
factor adds.
"""

from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.inputs.dependence import Dependence
from orchestrator.inputs.space import Space

INDICES = ("S1", "ST", "shapley")


class Walks:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.factors = len(space.factors)
        self.columns = len(space.coordinates)
        self.variants = 1 + 3 * self.factors
        self.joint = space.dependence or Dependence(self.columns)

    def orders(self, count: int, rng: np.random.Generator) -> Ints:
        """Random orders of the factors, as rows. They are balanced: each is followed by its
        reverse, and they run through a Latin square, which has each factor once in each place."""
        squares = []
        for _ in range(-(-count // (2 * self.factors))):
            symbols, rows, places = (rng.permutation(self.factors) for _ in range(3))
            square = symbols[np.add.outer(rows, places) % self.factors]
            squares.append(np.hstack([square, square[:, ::-1]]).reshape(-1, self.factors))
        return np.concatenate(squares)[:count]

    def starts(self, uniform: Floats, rng: np.random.Generator) -> Floats:
        """A point of the joint distribution for each uniform one."""
        return self.joint.given(uniform, np.zeros((1, *uniform.shape), bool), uniform, rng)[0]

    def points(
        self, starts: Floats, orders: Ints, free: Floats, rng: np.random.Generator
    ) -> Floats:
        """As (1 + variants, walks, columns), the starts first. `free` are uniform points."""
        variants = self.joint.given(starts, self._kept(orders)[:, :, self._factor_of], free, rng)
        return np.concatenate([starts[None], variants])

    def differences(self, table: Floats, orders: Ints) -> Floats:
        """From a quantity at `points`, what it gains through all factors; then each factor's
        part in that, for each of INDICES. The first two axes are (1 + 3 × factors, walks)."""
        start, nothing, alone, without, chain = np.split(
            table, [1, 2, 2 + self.factors, 2 + 2 * self.factors]
        )
        by_factor = np.empty_like(chain)
        by_factor[orders.T, np.arange(len(orders))] = np.diff(chain, axis=0, prepend=nothing)
        return np.concatenate([start - nothing, alone - nothing, start - without, by_factor])

    def _kept(self, orders: Ints) -> Mask:
        """As (variants, walks, factors)."""
        alone = np.eye(self.factors, dtype=bool)
        fixed = np.vstack([np.zeros(self.factors, dtype=bool), alone, ~alone])
        chain = np.argsort(orders, axis=1) <= np.arange(self.factors)[:, None, None]
        return np.concatenate([np.repeat(fixed[:, None], len(orders), axis=1), chain])

    @cached_property
    def _factor_of(self) -> Ints:
        found = np.empty(self.columns, dtype=np.int64)
        for number, factor in enumerate(self.space.factors):
            found[list(factor.columns)] = number
        return found
