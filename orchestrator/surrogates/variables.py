"""The inputs as a surrogate sees them: each cut into cells, on which a function is a table.

Means and inner products of tables are exact sums, for any distribution, real or discrete.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.inputs.space import Coordinate, Space
from orchestrator.surrogates.constants import (
    CELLS,
    DEGREE,
    GROWTH_RATES,
    LONG_TAILED,
    MOST_LEVELS,
    MOST_MEMBERS,
    MOST_VARIABLES,
)

_POOL = Coordinate("pool", "unbounded", special.ndtri)


@dataclass(frozen=True)
class Variable:
    factor: int
    columns: Ints  # one, or the pooled members of a large group
    edges: Floats
    atoms: Floats  # (atoms, cells): functions of mean 0 and variance 1, the simplest first
    degrees: Floats  # how intricate each atom is
    values: Floats | None = None  # of the input in each cell, if its values have an order
    unbounded: bool = False

    @property
    def ordered(self) -> bool:
        return self.values is not None

    @cached_property
    def weights(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def features(self) -> Floats:
        """The plainest atoms: the value, perhaps on a second scale, or a choice's levels."""
        return self.atoms[self.degrees == 1]

    @cached_property
    def share_of_degree(self) -> Floats:
        """For each atom, one over the number of atoms of its degree."""
        return 1 / np.sum(self.degrees[:, None] == self.degrees, axis=1)

    @cached_property
    def for_logarithm(self) -> "Variable":
        """With atoms that suit an output's logarithm."""
        if self.unbounded:
            # The exponential of an atom that outgrows the normal score may have no variance.
            score = standardized(special.ndtri(_middles(self.edges)), self.weights)
            bounded = standardized(np.tanh(score / 3), self.weights)
            atoms = np.vstack([score, _polynomials(bounded, self.weights, 6)])
            degrees = np.array([1, 3, 2, 3, 4, 5, 6])
        elif self.values is not None and self.values[0] > 0:  # a power of it is then one atom
            atoms = np.vstack([self.atoms, standardized(np.log(self.values), self.weights)])
            atoms, degrees = _distinct(atoms, np.append(self.degrees, 1), self.weights)
        else:
            return self
        return replace(self, atoms=atoms, degrees=degrees)

    @cached_property
    def covariance(self) -> Floats:
        return self.atoms * self.weights @ self.atoms.T

    def at(self, points: Floats) -> Floats:
        """The atoms at `points`, as (rows, atoms)."""
        return self.atoms.T[self.cells(points)]

    def cells(self, points: Floats) -> Ints:
        unit = points[:, self.columns[0]]
        if len(self.columns) > 1:
            scores = special.ndtri(points[:, self.columns])
            unit = special.ndtr(scores.sum(axis=1) / np.sqrt(len(self.columns)))
        return self.cells_at(unit)

    def cells_at(self, unit: Floats) -> Ints:
        """A binary search is slow, so it serves only the points that a look-up misses."""
        cells = self._first_cells[(unit * CELLS).astype(np.int64)]
        missed = np.flatnonzero(unit >= self.edges[1:][cells])
        cells[missed] = np.searchsorted(self.edges[1:-1], unit[missed], side="right")
        return cells

    @cached_property
    def _first_cells(self) -> Ints:
        return np.searchsorted(self.edges[1:-1], np.linspace(0, 1, CELLS + 1), side="right")


class Variables:
    """Builds the variables that a fit works with, and keeps their tables."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self._single = cache(self._build)

    def chosen(self, points: Floats, targets: Floats) -> list[Variable]:
        """One per input. Of very many, those that stand out, and a pool of each group's rest."""
        sizes = [len(factor.columns) for factor in self.space.factors]
        kept = np.ones(sum(sizes), dtype=bool)
        if max(sizes) > MOST_MEMBERS or sum(sizes) > MOST_VARIABLES:
            offset = points - 0.5
            trend = 12 * (targets.T @ offset) ** 2 + 180 * (targets.T @ (offset**2 - 1 / 12)) ** 2
            evidence = trend.sum(axis=0) / np.sum(targets**2)
            for factor in self.space.factors:
                if len(members := list(factor.columns)) > MOST_MEMBERS:
                    few = len(members) < min(len(points) / 2, MOST_VARIABLES)
                    kept[members] = few | (evidence[members] > 3 * np.log(len(members)))
            kept[np.argsort(-evidence * kept, kind="stable")[MOST_VARIABLES:]] = False
        variables = []
        for number, factor in enumerate(self.space.factors):
            columns = np.array(factor.columns)
            variables += [self._single(number, column) for column in columns[kept[columns]]]
            if len(rest := columns[~kept[columns]]) > 1:
                variables.append(_variable(number, rest, _POOL))
        return variables

    def _build(self, factor: int, column: int) -> Variable:
        return _variable(factor, np.array([column]), self.space.coordinates[column])


def standardized(tables: Floats, weights: Floats) -> Floats:
    centred = tables - (tables @ weights)[..., None]
    return centred / np.sqrt(np.maximum(centred**2 @ weights, 1e-300))[..., None]


def _variable(factor: int, columns: Ints, coordinate: Coordinate) -> Variable:
    edges = _edges(coordinate.kind == "unbounded") if coordinate.edges is None else coordinate.edges
    weights, unit = np.diff(edges), _middles(edges)
    if len(unit) == 1:  # nothing can depend on it
        return Variable(factor, columns, edges, np.zeros((1, 1)), np.ones(1))
    if coordinate.kind == "choice":
        levels = np.argsort(-weights, kind="stable")[:MOST_LEVELS]
        atoms = standardized(1.0 * (levels[:, None] == np.arange(len(unit))), weights)
        atoms, degrees = _distinct(atoms, np.ones(len(atoms)), weights)
        return Variable(factor, columns, edges, atoms, degrees)

    values = coordinate.quantile(unit)
    value = values - values[np.searchsorted(edges, 0.5) - 1]
    value = standardized(value / (np.abs(value).max() or 1), weights)
    # High powers of a long-tailed value live where no run goes, so they yield to a tamer scale.
    long_tailed, level = value**4 @ weights > LONG_TAILED, standardized(unit, weights)

    def powers(x: Floats, most: int, first_degree: int = 1) -> list[tuple[Floats, int]]:
        return list(zip(_polynomials(x, weights, most), count(first_degree), strict=False))

    if coordinate.kind == "unbounded":
        score = special.ndtri(unit)
        found = powers(value, 2 if long_tailed else 3) + powers(score, 2)
        found += [(standardized(np.exp(rate * score), weights), 2) for rate in GROWTH_RATES]
        found += powers(standardized(np.tanh(score / 3), weights), 6, 2)
    elif long_tailed:
        found = powers(value, 2) + powers(level, DEGREE)
    else:
        found = powers(value, DEGREE) + powers(level, 3, 2)
    tables, degrees = (np.array(column) for column in zip(*found, strict=True))
    atoms, degrees = _distinct(tables, degrees, weights)
    return Variable(factor, columns, edges, atoms, degrees, values, coordinate.kind == "unbounded")


def _middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


@cache
def _edges(unbounded: bool) -> Floats:
    """Even in probability for the bulk, and in the normal score for the tails."""
    tail = special.ndtr(np.linspace(-7, -1.2, 2500) if unbounded else np.linspace(-7, -2.5, 100))
    return np.unique([*np.linspace(0, 1, CELLS + 1), *tail, *1 - tail])


def _polynomials(x: Floats, weights: Floats, degree: int) -> Floats:
    """Orthonormal polynomials of degree 1 and up, by Stieltjes' procedure."""
    found = np.ones((1, len(x)))
    for _ in range(degree):
        raised = x * found[-1]
        raised -= found @ (weights * raised) @ found
        if not raised**2 @ weights > 1e-9:  # a discrete input has no more
            break
        found = np.vstack([found, standardized(raised, weights)])
    return found[1:]


def _distinct(atoms: Floats, degrees: Floats, weights: Floats) -> tuple[Floats, Floats]:
    repeats = np.tril(np.abs(atoms * weights @ atoms.T) > 1 - 1e-5, -1).any(axis=1)
    return atoms[~repeats], degrees[~repeats]
