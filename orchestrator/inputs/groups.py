"""Groups: several inputs as one factor, and the ways in which its members may hang together."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.scalars import Block, Real, Text
from orchestrator.inputs.correlations import (
    NumberOrMatrix,
    as_rows,
    check_shape,
    nearest_correlation,
)
from orchestrator.inputs.dependence import copula_log_density, has_wide_steps, to_scores, to_unit
from orchestrator.inputs.distributions import Distribution, Empirical
from orchestrator.inputs.distributions.discrete import SAME_VALUE
from orchestrator.inputs.space import Coordinate


class Group(Block):
    inputs: tuple[Text, ...] = Field(min_length=1)
    correlation: NumberOrMatrix | None = Field(
        None, description="Of the normal scores: one number for every pair, or a matrix."
    )
    dirichlet: dict[Text, Annotated[Real, Field(gt=0)]] | None = Field(
        None, description="Fractions that sum to one, each with its weight."
    )
    paired: bool | None = Field(
        None, description="The members are empirical, and are drawn a whole row at a time."
    )

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if sum(map(bool, (self.correlation, self.dirichlet, self.paired))) > 1:
            raise ValueError("give a group only one of correlation, dirichlet and file")
        if self.correlation is not None:
            check_shape(self.correlation, len(self.inputs))
        is_matrix = isinstance(self.correlation, tuple)
        if is_matrix and np.linalg.eigvalsh(np.array(self.correlation))[0] < -1e-10:
            raise ValueError(
                "these correlations contradict each other (the matrix is not positive "
                "semi-definite). The nearest that is, to use in its place:\n    correlation:\n"
                + as_rows(nearest_correlation(np.array(self.correlation)))
            )
        return self

    def mixing(self, uncertain: Mapping[str, Distribution]) -> "Mixing | None":
        """None if the members are independent."""
        members = [uncertain[name] for name in self.inputs]
        if self.dirichlet:
            return Fractions([self.dirichlet[name] for name in self.inputs])
        if self.paired:
            return Rows([member for member in members if isinstance(member, Empirical)])
        return Copula(members, self.correlation) if self.correlation else None


class Mixing(ABC):
    """Makes a group's values from independent unit coordinates, one for each member."""

    @abstractmethod
    def values(self, points: Floats) -> Floats: ...

    @abstractmethod
    def points(self, values: Floats) -> Floats: ...

    @abstractmethod
    def log_density(self, values: Floats) -> Floats: ...

    def coordinate(self, name: str, member: int) -> Coordinate:
        """The scale on which a surrogate should see this member's coordinate."""
        return Coordinate(name, "unbounded", special.ndtri)


class Copula(Mixing):
    """Independent normal scores, mixed by the symmetric root of the correlation matrix."""

    def __init__(self, members: Sequence[Distribution], correlation: NumberOrMatrix) -> None:
        self.members, self.correlation = members, correlation

    def values(self, points: Floats) -> Floats:
        ranks = to_unit(self._correlate(special.ndtri(points)))
        return np.column_stack([m.quantile(u) for m, u in zip(self.members, ranks.T, strict=True)])

    def points(self, values: Floats) -> Floats:
        return to_unit(self._scores(values) @ np.linalg.pinv(self._root, rcond=1e-6))

    def log_density(self, values: Floats) -> Floats:
        own = sum(m.log_density(x) for m, x in zip(self.members, values.T, strict=True))
        stepped = {at: each for at, each in enumerate(self.members) if has_wide_steps(each)}
        return own + copula_log_density(self._scores(values), self._root @ self._root, stepped)

    def _scores(self, values: Floats) -> Floats:
        ranks = [member.rank(x) for member, x in zip(self.members, values.T, strict=True)]
        return to_scores(np.column_stack(ranks))

    @cached_property
    def _root(self) -> Floats:
        return self._correlate(np.eye(len(self.members)))

    def _correlate(self, scores: Floats) -> Floats:
        if isinstance(self.correlation, float):
            # In closed form, so that thousands of members need no matrix.
            own = np.sqrt(1 - self.correlation)
            shared = np.sqrt(max(1 + (len(self.members) - 1) * self.correlation, 0))
            return own * scores + (shared - own) * scores.mean(axis=1, keepdims=True)
        spectrum, vectors = np.linalg.eigh(np.array(self.correlation))
        return scores @ (vectors * np.sqrt(spectrum.clip(0))) @ vectors.T


class Fractions(Mixing):
    """Dirichlet's distribution: each member in turn takes a beta-distributed share of the rest.

    The last one takes all that is left, so its coordinate is idle.
    """

    def __init__(self, weights: Sequence[float]) -> None:
        self.weights = np.array(weights)
        self._later = np.cumsum(self.weights[::-1])[::-1][1:]  # the weight of those after each

    def values(self, points: Floats) -> Floats:
        shares = special.betaincinv(self.weights[:-1], self._later, points[:, :-1])
        ones = np.ones((len(points), 1))
        return np.hstack([shares, ones]) * np.hstack([ones, np.cumprod(1 - shares, axis=1)])

    def points(self, values: Floats) -> Floats:
        left = np.cumsum(values[:, ::-1], axis=1)[:, ::-1].clip(1e-300)
        taken = special.betainc(self.weights[:-1], self._later, (values / left)[:, :-1].clip(0, 1))
        return np.column_stack([taken, np.full(len(values), 0.5)])

    def log_density(self, values: Floats) -> Floats:
        scale = special.gammaln(self.weights.sum()) - special.gammaln(self.weights).sum()
        inside = scale + special.xlogy(self.weights - 1, values.clip(0)).sum(axis=1)
        occurs = (values >= 0).all(axis=1) & np.isclose(values.sum(axis=1), 1)
        return np.where(occurs, inside, -np.inf)

    def coordinate(self, name: str, member: int) -> Coordinate:
        if member == len(self._later):
            return Coordinate(name, "bounded", np.zeros_like, np.array([0.0, 1.0]))
        share = partial(special.betaincinv, self.weights[member], self._later[member])
        return Coordinate(name, "bounded", share)


class Rows(Mixing):
    """The rows of a table, each with a box of the same volume in the unit cube.

    The cube and the rows are halved in step, along each column in turn. So near points get
    similar rows, which a surrogate needs.
    """

    def __init__(self, members: Sequence[Empirical]) -> None:
        self.members = members
        self.table = np.column_stack([member.values for member in members])
        self._halvings = (len(self.table) - 1).bit_length()

    def values(self, points: Floats) -> Floats:
        return self.table[self._rows(points)]

    def ranks(self, points: Floats) -> Floats:
        """Each value's place in its own column, from 0 to 1."""
        return self._ranks[self._rows(points)]

    def _rows(self, points: Floats) -> Ints:
        unit = np.array(points.T)
        first, count = np.zeros(len(points), dtype=np.int64), np.full(len(points), len(self.table))
        for halving in range(self._halvings):
            along, lower = unit[halving % len(unit)], count // 2
            along *= count
            is_upper = along >= lower
            first, count = first + lower * is_upper, np.where(is_upper, count - lower, lower)
            along[:] = (along - lower * is_upper) / count
        return self._boxes[0][first]

    def points(self, values: Floats) -> Floats:
        """The middle of the nearest row's box."""
        return self._boxes[1][self._tree.query(values / self._spreads)[1]]

    def log_density(self, values: Floats) -> Floats:
        reach = SAME_VALUE * np.linalg.norm(values / self._spreads, axis=1)
        equal = self._tree.query_ball_point(values / self._spreads, reach, return_length=True)
        return np.where(equal > 0, np.log(equal.clip(1) / len(self.table)), -np.inf)

    @cached_property
    def _ranks(self) -> Floats:
        return np.column_stack([m.rank(x) for m, x in zip(self.members, self.table.T, strict=True)])

    @cached_property
    def _spreads(self) -> Floats:
        return self.table.std(axis=0)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.table / self._spreads)

    @cached_property
    def _boxes(self) -> tuple[Ints, Floats]:
        """The rows in the order of their boxes, and the middle of each row's box."""
        scores, place = self._uncorrelated(), np.arange(len(self.table))
        order, first, count = place, np.zeros_like(place), np.full_like(place, len(place))
        corner, size = np.zeros_like(scores), np.ones_like(scores)
        for halving in range(self._halvings):
            column, lower = halving % scores.shape[1], count // 2
            order = order[np.lexsort([scores[order, column], first])]
            is_upper, share = place >= first + lower, lower / count
            corner[:, column] += size[:, column] * share * is_upper
            size[:, column] *= np.where(is_upper, 1 - share, share)
            first, count = first + lower * is_upper, np.where(is_upper, count - lower, lower)
        return order, (corner + size / 2)[np.argsort(order)]

    def _uncorrelated(self) -> Floats:
        """Normal scores of the rows, without their correlation, which would skew the boxes."""
        scores = to_scores(self._ranks)
        spectrum, vectors = np.linalg.eigh(scores.T @ scores / len(scores))
        # Rounded, so that the order of near ties does not depend on the machine.
        return np.round(scores @ (vectors / np.sqrt(spectrum.clip(1e-6))) @ vectors.T, 8)
