"""Learns the shape in which the model depends on a variable, to serve as one more atom.

One such atom holds a kink or a step, and makes a product of intricate functions a single term.
"""

from dataclasses import replace

import numpy as np

from orchestrator.arrays import Floats, Ints
from orchestrator.estimators.surrogate.expansion import (
    Basis,
    Expansion,
    as_terms,
    distinct,
    grow,
    products,
)
from orchestrator.estimators.surrogate.stepwise import Selection, select
from orchestrator.estimators.surrogate.variables import Variable, standardized

_PASSES = 4
_MOST_SHAPES = 24
_KNOTS = 24
_KNOT_COST = 10.0
_GOOD_ENOUGH = 1e-5  # unexplained share


def fit_expansion(variables: list[Variable], points: Floats, targets: Floats) -> Expansion:
    """Fit with polynomials, then again with learned shapes for as long as those help."""
    rows, plain = len(points), Basis(variables)
    cells = [variable.cells(points) for variable in variables]
    values = plain.values(cells, rows)
    linear = as_terms(np.append(0, plain.first)[:, None])
    start = linear if len(linear) < 0.6 * rows else linear[:1]
    best = grow(plain, values, targets, start, linear)
    for _ in range(_PASSES):
        residual = targets - products(values, best.terms).T @ best.coefficients
        if np.sum(residual**2) < _GOOD_ENOUGH * np.sum(targets**2):
            break
        shaped, costs = list(variables), np.zeros(len(variables))
        for v in _worth_shaping(best, cells, residual):
            weight, part = _dependence(best, values, v)
            shape, costs[v] = _shape(variables[v], cells[v], weight, part + residual)
            if costs[v]:
                atoms, degrees = np.vstack([shape, shaped[v].atoms]), [1, *shaped[v].degrees + 1]
                shaped[v] = replace(shaped[v], atoms=atoms, degrees=np.array(degrees))
        basis = Basis(shaped)
        values = basis.values(cells, rows)
        trial = grow(basis, values, targets, *_carried_over(best, basis, costs > 0))
        used = np.isin(basis.first, trial.terms)
        trial = replace(trial, score=trial.score + costs[used].sum())
        gain = best.score - trial.score
        if gain > 0:
            best = trial
        if gain < 0.15 * rows:
            break
    return best


def _worth_shaping(fit: Expansion, cells: list[Ints], residual: Floats) -> Ints:
    """Variables that matter to the fit, or along which the residual is not level."""
    rows, unexplained = len(residual), np.mean(residual**2) * residual.shape[1]
    merit = fit.totals / unexplained * rows / 30
    for v, (variable, at) in enumerate(zip(fit.basis.variables, cells, strict=True)):
        bins = at if variable.position is None else (32 * variable.edges[at]).astype(int)
        counts = np.bincount(bins)
        level = sum(np.bincount(bins, r) ** 2 for r in residual.T) / counts.clip(1) / unexplained
        merit[v] += level.sum() > 2 * len(counts)
    merit *= [len(variable.edges) > 3 for variable in fit.basis.variables]
    order = np.argsort(-merit, kind="stable")[:_MOST_SHAPES]
    return order[merit[order] >= 1]


def _dependence(fit: Expansion, values: Floats, v: int) -> tuple[Floats, Floats]:
    """The terms that involve variable v, summed; and the w that brings them near w × shape."""
    terms, coefficients = fit.terms[fit.involves[:, v]], fit.coefficients[fit.involves[:, v]]
    if not len(terms):
        return np.ones((values.shape[1], 1)), np.zeros((values.shape[1], 1))
    own = fit.basis.owner[terms] == v
    atoms, which = np.unique(terms[own], return_inverse=True)
    rest = products(values, terms * ~own)
    weights = np.array([rest[which == k].T @ coefficients[which == k] for k in range(len(atoms))])
    mixing = np.linalg.cholesky(values[atoms] @ values[atoms].T + 1e-6 * np.eye(len(atoms)))
    apart = mixing.T @ weights.reshape(len(atoms), -1)
    leading = np.linalg.eigh(apart @ apart.T)[1][:, -1] @ apart
    part = np.einsum("ar,art->rt", values[atoms], weights)
    return leading.reshape(part.shape) / np.sqrt(np.mean(leading**2)), part


def _shape(variable: Variable, at: Ints, weight: Floats, target: Floats) -> tuple[Floats, float]:
    """The table s for which weight × s best follows `target`, and its cost; 0 if there is none."""
    # Several targets reduce to one: only their part along the weights tells of the shape.
    size = np.sqrt(np.sum(weight**2, axis=1)) + 1e-100
    along = np.sum(weight * target, axis=1) / size
    x = variable.position
    if x is None:
        means = np.bincount(at, size * along, len(variable.weights))
        means /= np.bincount(at, size**2, len(means)) + 1e-3
        return standardized(means, variable.weights), 2.0 * len(means)

    smooth = np.vstack([np.ones(len(x)), variable.atoms])
    smooth_costs = np.append(0, 4 + 2 * np.log(variable.degrees))
    seen = np.unique(x[at])
    gaps = (seen[1:] + seen[:-1]) / 2

    def fit(kept: Ints, knots: Ints) -> tuple[Selection, Ints, Floats]:
        """Functions are numbered: the smooth ones, then a hinge and a step for each gap."""
        numbers = np.array(list(dict.fromkeys([*kept, *range(len(smooth)), *knots])))
        costs = np.append(smooth_costs, _KNOT_COST)[numbers.clip(max=len(smooth))]
        columns = functions(numbers, at) * size
        found = select(columns, along[:, None], costs, len(kept), len(at) // 4, damping=1e-3)
        return found, numbers[found.chosen], costs[found.chosen]

    def functions(numbers: Ints, cells: Ints) -> Floats:
        found = np.empty((len(numbers), len(cells)))
        knotted = numbers >= len(smooth)
        gap, is_step = np.divmod(numbers[knotted] - len(smooth), 2)
        beyond = np.maximum(x[cells] - gaps[gap, None], 0)
        beyond[is_step == 1] = beyond[is_step == 1] > 0
        found[knotted], found[~knotted] = beyond, smooth[numbers[~knotted]][:, cells]
        return found

    def knots_at(places: Ints) -> Ints:
        margin = 2 if len(gaps) > _KNOTS else 0  # a slope is not to be learned from one run
        places = places[(places >= margin) & (places < len(gaps) - margin)]
        return len(smooth) + np.add.outer(2 * places, [0, 1]).ravel()

    # Greedy choice strays when offered everything at once, so each kind gets its own start.
    spacing = -(-len(seen) // _KNOTS)
    starts = [(np.arange(len(smooth)), np.arange(0))]
    starts.append((np.arange(2), np.arange(spacing // 2, len(gaps), spacing)))
    results = []
    for kept, places in starts:
        found, kept, costs = fit(kept, knots_at(places))
        step = spacing
        while step > 1 and kept.max() >= len(smooth):
            step = -(-step // 6)
            near = np.add.outer((kept[kept >= len(smooth)] - len(smooth)) // 2, step * _NEAR)
            found, kept, costs = fit(kept, knots_at(near.ravel()))
        results.append((found, kept, costs))
    found, kept, costs = min(results, key=lambda result: result[0].score)
    table = found.coefficients[:, 0] @ functions(kept, np.arange(len(x)))
    return standardized(table, variable.weights), costs.sum() if len(kept) > 2 else 0.0


_NEAR = np.arange(-5, 6)


def _carried_over(fit: Expansion, basis: Basis, shaped: Floats) -> tuple[Ints, Ints]:
    """The terms of `fit` with shapes in place of their atoms; and as they were, as spares."""
    owner = fit.basis.owner[1:]
    from_end = np.searchsorted(owner, owner, side="right") - np.arange(len(owner))
    same = np.searchsorted(basis.owner, owner, side="right") - from_end
    same = np.maximum(same, basis.first[owner])  # a shape that has been given up
    swapped = np.append(0, np.where(shaped[owner], basis.first[owner], same))
    alone = as_terms(basis.first[shaped, None])
    return distinct(swapped[fit.terms], alone), np.append(0, same)[fit.terms]
