"""Learns the shape in which the model depends on a variable, to serve as one more atom.

One such atom holds a kink or a step, and makes a product of intricate functions a single term.
"""

from dataclasses import replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.surrogates.constants import (
    FASTEST,
    GOOD_WITHOUT_SHAPES,
    LEAST_SHAPE_GAIN,
    MOST_SHAPE_PARTS,
    MOST_SHAPES,
    PLACE_COST,
    PLACES,
    ROWS_PER_SHAPE,
    SHAPE_DEGREE,
    SHAPE_PASSES,
    TERMS_PER_ROW,
)
from orchestrator.surrogates.expansion import (
    Basis,
    Expansion,
    as_terms,
    distinct,
    grow,
    products,
)
from orchestrator.surrogates.stepwise import select
from orchestrator.surrogates.variables import Variable, standardized

_KINDS, _KNOTS, _WAVES = 4, (0, 1), (2, 3)  # of function at a place: see _Curve


def fit_expansion(
    variables: list[Variable], points: Floats, targets: Floats, step_place: float
) -> Expansion:
    """Fit with polynomials, then again with learned shapes for as long as those help.

    Runs cannot tell where between two of them a step lies. It is put at the fraction `step_place`.
    """
    rows, plain = len(points), Basis(variables)
    cells = [variable.cells(points) for variable in variables]
    values = plain.values(cells, rows)
    linear = as_terms(np.append(0, plain.first)[:, None])
    start = linear if len(linear) < TERMS_PER_ROW * rows else linear[:1]
    best = grow(plain, values, targets, start, linear, np.ones(len(variables)))
    for _ in range(SHAPE_PASSES):
        residual = targets - products(values, best.terms).T @ best.coefficients
        if np.sum(residual**2) < GOOD_WITHOUT_SHAPES * np.sum(targets**2):
            break
        shaped, costs = list(variables), np.zeros(len(variables))
        for v in _worth_shaping(best, cells, residual):
            weight, part = _dependence(best, values, v)
            if best.totals[v] < np.sum(residual**2) / rows / 2 and targets.shape[1] == 1:
                weight = np.ones_like(part)  # what little is known of it may be chance
            shape, costs[v] = _shape(variables[v], cells[v], weight, part + residual, step_place)
            if costs[v]:
                atoms, degrees = (
                    np.vstack([shape, shaped[v].atoms]),
                    [SHAPE_DEGREE, *shaped[v].degrees],
                )
                shaped[v] = replace(shaped[v], atoms=atoms, degrees=np.array(degrees))
        basis = Basis(shaped)
        values = basis.values(cells, rows)
        refit = grow(
            basis, values, targets, *_carried_over(best, basis, costs > 0), best.totals.clip(0)
        )
        used = np.isin(basis.first, refit.terms)
        refit = replace(refit, score=refit.score + costs[used].sum())
        gain = best.score - refit.score
        if gain > 0:
            best = refit
        if gain < LEAST_SHAPE_GAIN * rows:
            break
    return best


def _worth_shaping(fit: Expansion, cells: list[Ints], residual: Floats) -> Ints:
    """Variables that matter to the fit, or along which the residual is not level."""
    rows, unexplained = len(residual), np.mean(residual**2) * residual.shape[1]
    merit = fit.totals / unexplained * rows / ROWS_PER_SHAPE
    for v, (variable, at) in enumerate(zip(fit.basis.variables, cells, strict=True)):
        bins = (32 * variable.edges[at]).astype(int) if variable.ordered else at
        counts = np.bincount(bins)
        level = sum(np.bincount(bins, r) ** 2 for r in residual.T) / counts.clip(1) / unexplained
        merit[v] += level.sum() > 2 * len(counts)
    merit *= [len(variable.edges) > 3 for variable in fit.basis.variables]
    order = np.argsort(-merit, kind="stable")[:MOST_SHAPES]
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


def _shape(
    variable: Variable, at: Ints, weight: Floats, target: Floats, step_place: float
) -> tuple[Floats, float]:
    """The table s for which weight × s best follows `target`, and its cost; 0 if there is none."""
    # Several targets reduce to one: only their part along the weights tells of the shape.
    size = np.sqrt(np.sum(weight**2, axis=1)) + 1e-100
    along = np.sum(weight * target, axis=1) / size
    if not variable.ordered:
        cells = len(variable.weights)
        means = np.bincount(at, size * along, cells) / (np.bincount(at, size**2, cells) + 1e-3)
        return standardized(means, variable.weights), 2.0 * cells

    return _Curve(variable, at, size, along, step_place).best()


class _Curve:
    """Weighted regression on one variable, with the functions numbered.

    First come the constant and the atoms. Then each place, which is a gap between the runs and
    also a rate, has a hinge, a step, a cosine and a sine.
    """

    def __init__(
        self, variable: Variable, at: Ints, weight: Floats, target: Floats, step_place: float
    ) -> None:
        self.variable, self.at, self.weight, self.target = variable, at, weight, target[:, None]
        self.smooth = np.vstack([np.ones_like(variable.weights), variable.atoms])
        self.costs = np.concatenate([[0], 4 + 2 * np.log(variable.degrees), [PLACE_COST]])
        seen = np.unique(at)
        self.gaps = (
            seen[:-1] + 1 + (step_place * np.diff(seen)).astype(int)
        )  # the first cell beyond each

    def best(self) -> tuple[Floats, float]:
        # Greedy choice strays when offered everything at once, so each kind has its own start.
        fits = [self._fit(np.arange(len(self.smooth)), np.arange(0))]
        if len(self.gaps) > 4:
            fits += [self._zoom(_KNOTS), self._zoom(_WAVES)]
        _, chosen, coefficients = min(fits, key=lambda fit: fit[0])
        table = coefficients @ self._functions(chosen, np.arange(len(self.variable.weights)))
        is_new = len(chosen) > 2 or chosen.max() >= len(self.smooth)
        cost = self.costs[chosen.clip(max=len(self.smooth))].sum() if is_new else 0.0
        return standardized(table, self.variable.weights), cost

    def _zoom(self, kinds: tuple[int, int]) -> tuple[float, Ints, Floats]:
        """Offer a coarse grid of places, then ever finer ones around those that are chosen."""
        step = -(-len(self.gaps) // PLACES)
        chosen, places = np.arange(1), np.arange(step // 2, len(self.gaps), step)
        while True:
            margin = 2 * (len(self.gaps) > PLACES)  # no slope is learned from one run
            places = places[(places >= margin) & (places < len(self.gaps) - margin)]
            fit = self._fit(chosen, len(self.smooth) + np.add.outer(_KINDS * places, kinds).ravel())
            chosen = fit[1]
            placed = (chosen[chosen >= len(self.smooth)] - len(self.smooth)) // _KINDS
            if step == 1 or not len(placed):
                return fit
            step = -(-step // 5)
            places = np.add.outer(placed, step * np.arange(-4, 5)).ravel()

    def _fit(self, start: Ints, offered: Ints) -> tuple[float, Ints, Floats]:
        numbers = np.array(list(dict.fromkeys([*start, *range(len(self.smooth)), *offered])))
        columns = self._functions(numbers, self.at) * self.weight
        costs, most = (
            self.costs[numbers.clip(max=len(self.smooth))],
            min(len(self.at) // 4, MOST_SHAPE_PARTS),
        )
        found = select(columns, self.target, costs, len(start), most, ridge=1e-3)
        return found.score, numbers[found.chosen], found.coefficients[:, 0]

    def _functions(self, numbers: Ints, cells: Ints) -> Floats:
        found = np.empty((len(numbers), len(cells)))
        place, kind = np.divmod(numbers - len(self.smooth), _KINDS)
        kind[place < 0] = -1
        value, unit = self.variable.features[0], self.variable.edges[cells].astype(np.float32) - 0.5
        found[kind < 0] = self.smooth[numbers[kind < 0]].take(cells, axis=1)
        knot = np.append(self.gaps, 0)[place.clip(0), None]
        # The hinge is level on the right, where long tails usually are.
        found[kind == 0] = np.minimum(value[cells] - value[knot[kind == 0] - 1], 0)
        found[kind == 1] = cells >= knot[kind == 1]
        rate = (FASTEST * (place[:, None] + 1) / (len(self.gaps) + 1)).astype(np.float32)
        found[kind == 2] = np.cos(rate[kind == 2] * unit)
        found[kind == 3] = np.sin(rate[kind == 3] * unit)
        return found


def _carried_over(fit: Expansion, basis: Basis, shaped: Mask) -> tuple[Ints, Ints]:
    """The terms of `fit` with shapes in place of their atoms; and as they were, as spares."""
    owner = fit.basis.owner[1:]
    from_end = np.searchsorted(owner, owner, side="right") - np.arange(len(owner))
    same = np.searchsorted(basis.owner, owner, side="right") - from_end
    same = np.maximum(same, basis.first[owner])  # a shape that has been given up
    swapped = np.append(0, np.where(shaped[owner], basis.first[owner], same))
    alone = as_terms(basis.first[shaped, None])
    return distinct(swapped[fit.terms], alone), np.append(0, same)[fit.terms]
