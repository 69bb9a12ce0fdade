"""A sparse sum of products of atoms, whose Sobol' decomposition is known exactly.

Atoms have mean zero, so each product belongs to the interaction of just its own variables.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.surrogates.constants import (
    DEGREE_COST,
    EXACT,
    FEWEST_SPARES,
    LEAST_SWEEP_GAIN,
    MAIN_EFFECT_DISCOUNT,
    MOST_PAIR_SEEDED,
    MOST_PARENTS,
    MOST_SWEEPS,
    MOST_TERMS,
    ORDER,
    REMOTE,
    RIDGE,
    TERM_COST,
    TERMS_PER_ROW,
)
from orchestrator.surrogates.decomposition import Decomposition, Effects
from orchestrator.surrogates.stepwise import select
from orchestrator.surrogates.variables import Variable


@dataclass(frozen=True)
class Basis:
    """The atoms of all variables, numbered in turn from 1. Atom 0 is the constant.

    A term is a row of atom numbers in falling order, filled up with zeros.
    """

    variables: Sequence[Variable]

    @cached_property
    def owner(self) -> Ints:
        """The variable of each atom; −1 for the constant."""
        sizes = [1, *(len(variable.atoms) for variable in self.variables)]
        return np.repeat(np.arange(-1, len(self.variables)), sizes)

    @cached_property
    def first(self) -> Ints:
        """The number of each variable's first atom."""
        return np.searchsorted(self.owner, range(len(self.variables)))

    def costs(self, importance: Floats) -> Floats:
        """What each atom must earn in a term: more if intricate, or of a variable that is idle."""
        degrees = np.concatenate([variable.degrees for variable in self.variables])
        return np.append(
            0, DEGREE_COST * np.log(degrees) - np.log(importance / importance.sum())[self.owner[1:]]
        )

    def values(self, cells: Sequence[Ints], rows: int) -> Floats:
        parts = (v.atoms.take(at, axis=1) for v, at in zip(self.variables, cells, strict=True))
        return np.concatenate([np.ones((1, rows)), *parts])

    def table(self, atom: int) -> Floats:
        return self.variables[self.owner[atom]].atoms[atom - self.first[self.owner[atom]]]


@dataclass(frozen=True)
class Expansion:
    basis: Basis
    terms: Ints  # the constant first
    coefficients: Floats  # (terms, outputs)
    score: float = 0.0
    tail_risk: Floats | None = None  # how far each term may be off beyond the runs, from 0 to 1

    def columns(self, points: Floats) -> Floats:
        """The terms at `points`, as (terms, rows)."""
        atoms, terms = self._used
        owners = self.basis.owner[atoms]
        cells = {v: self.basis.variables[v].cells(points) for v in set(owners[1:])}
        values = np.ones((len(atoms), len(points)))
        for row in range(1, len(atoms)):
            values[row] = self.basis.table(atoms[row])[cells[owners[row]]]
        return products(values, terms)

    def predict(self, points: Floats) -> Floats:
        return self.columns(points).T @ self.coefficients

    @cached_property
    def variances(self) -> Floats:
        """Each term's part of the variance, as (terms, outputs); the constant's is 0."""
        return self.variances_within(0)

    def variances_within(self, tail: float) -> Floats:
        """The same, without the probability `tail` at each end of each variable."""
        atoms, terms = self._used
        owners, inner = self.basis.owner[atoms], np.eye(len(atoms))
        for owner in set(owners[1:]):
            own = np.flatnonzero(owners == owner)
            tables = np.array([self.basis.table(atom) for atom in atoms[own]])
            weights = np.diff(self.basis.variables[owner].edges.clip(tail, 1 - tail))
            inner[np.ix_(own, own)] = tables * weights @ tables.T
        covariance = np.prod([inner[np.ix_(slot, slot)] for slot in terms.T], axis=0)
        covariance[0, 0] = 0
        return self.coefficients * (covariance @ self.coefficients)

    @cached_property
    def involves(self) -> Mask:
        """Whether each term depends on each variable."""
        found = np.zeros((len(self.terms), len(self.basis.variables) + 1), dtype=bool)
        np.put_along_axis(found, self.basis.owner[self.terms], True, axis=1)
        return found[:, :-1]

    @cached_property
    def totals(self) -> Floats:
        """The variance that involves each variable."""
        return self.variances.sum(axis=1) @ self.involves

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        """Its pieces are its terms."""
        involves = np.zeros((effects.factors, len(self.terms)), dtype=bool)
        for variable, involved in zip(self.basis.variables, self.involves.T, strict=True):
            involves[variable.factor] |= involved
        remote = np.abs(self.variances - self.variances_within(REMOTE / runs))
        return Decomposition(
            mean=self.coefficients[0],
            values=lambda points, rng: self.columns(points),
            coefficients=self.coefficients,
            whole=self.terms[:, 0] > 0,
            shares=effects.shares(involves),
            variances=self.variances,
            errors=np.zeros_like(self.variances),
            remote=remote if self.tail_risk is None else remote * self.tail_risk[:, None],
        )

    def only(self, kept: Mask) -> "Expansion":
        risk = None if self.tail_risk is None else self.tail_risk[kept]
        return Expansion(self.basis, self.terms[kept], self.coefficients[kept], tail_risk=risk)

    @cached_property
    def _used(self) -> tuple[Ints, Ints]:
        """The atoms in use, and the terms in their numbering."""
        atoms, terms = np.unique(self.terms, return_inverse=True)
        return atoms, terms.reshape(self.terms.shape)


def products(values: Floats, terms: Ints) -> Floats:
    found = values[terms[:, 0]]
    for slot in terms.T[1:]:
        for term in np.flatnonzero(slot):
            found[term] *= values[slot[term]]
    return found


def as_terms(atoms: Ints) -> Ints:
    """Rows of atom numbers, in the form of terms."""
    padded = np.pad(atoms, ((0, 0), (0, ORDER)))
    return -np.sort(-padded, axis=1)[:, :ORDER]


def distinct(*parts: Ints) -> Ints:
    """The terms without repeats, in order of appearance."""
    terms = np.concatenate(parts)
    return np.array(list(dict.fromkeys(map(tuple, terms.tolist()))))


def grow(
    basis: Basis, values: Floats, targets: Floats, terms: Ints, spare: Ints, importance: Floats
) -> Expansion:
    """Starting from `terms`, try `spare` and then promising neighbours, until little is gained."""
    rows = len(targets)
    most = min(MOST_TERMS, int(TERMS_PER_ROW * rows))
    score = np.inf
    for sweep in range(MOST_SWEEPS):
        costs = basis.costs(importance + 1e-4)
        pool = distinct(terms, spare)
        columns = products(values, pool)
        found = select(columns, targets, _term_costs(costs, pool), len(terms), most, RIDGE)
        terms, gain, score = pool[found.chosen], score - found.score, found.score
        residual = targets - columns[found.chosen].T @ found.coefficients
        if np.sum(residual**2) < EXACT * np.sum(targets**2) or (
            sweep > 1 and gain < LEAST_SWEEP_GAIN * rows
        ):
            break
        sizes = np.sum(found.coefficients**2, axis=1)
        owned = (basis.owner[terms, None] == np.arange(len(importance))).any(axis=1)
        importance = sizes @ owned + np.sum(residual**2) / rows / len(importance)
        parents = _parents(basis, terms, sizes)
        spare = _promising(basis, values, residual, parents, costs, FEWEST_SPARES + len(terms))
    return Expansion(basis, terms, found.coefficients, score)


def _term_costs(costs: Floats, terms: Ints) -> Floats:
    discount = np.where(terms[:, 1] > 0, 1, MAIN_EFFECT_DISCOUNT)
    return discount * (costs[terms].sum(axis=1) + TERM_COST * terms.any(axis=1))


def _parents(basis: Basis, terms: Ints, sizes: Floats) -> Ints:
    """Terms to which one more atom may be joined."""
    largest = terms[np.argsort(-sizes, kind="stable")]
    less_one = as_terms((largest[:, None] * (1 - np.eye(ORDER, dtype=int))).reshape(-1, ORDER))
    family = np.concatenate([largest[:, None], less_one.reshape(-1, ORDER, ORDER)], axis=1)
    kin = distinct(family.reshape(-1, ORDER))[:MOST_PARENTS]
    # These find interactions whose inputs have no effect of their own.
    seeds = [(0, 0), *((atom, 0) for atom in basis.first)]
    if len(basis.first) <= MOST_PAIR_SEEDED:
        seeds += combinations(basis.first, 2)
    parents = distinct(as_terms(np.array(seeds)), kin)
    return parents[parents[:, -1] == 0]


def _promising(
    basis: Basis, values: Floats, residual: Floats, parents: Ints, costs: Floats, count: int
) -> Ints:
    """The products of a parent and an atom that follow the residual best, for their cost."""
    rough: Any = values.astype(np.float32)  # ample for a shortlist, and twice as fast
    stems = products(rough, parents)
    scaled = (residual / np.sqrt(np.sum(residual**2) / len(residual))).astype(np.float32)
    merit = np.sum([(stems * target @ rough.T) ** 2 for target in scaled.T], axis=0)
    merit /= stems**2 @ (rough**2).T + RIDGE
    merit = merit / (_term_costs(costs, parents)[:, None] + costs + 1)
    for slot in basis.owner[parents].T:
        merit[(slot[:, None] == basis.owner) & (basis.owner >= 0)] = 0
    count = min(2 * count, int(np.count_nonzero(merit)))  # most products are reached more than once
    best = np.argpartition(-merit, max(count - 1, 0), axis=None)[:count]
    parent, atom = np.unravel_index(best[np.argsort(-merit.flat[best])], merit.shape)
    return distinct(parents[:1], as_terms(np.column_stack([parents[parent], atom])))[: count // 2]
