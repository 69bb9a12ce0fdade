"""The three ways to fit a surrogate to some rows."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.surrogates.constants import (
    MOST_COMPARED,
    MOST_COMPONENTS,
    MOST_FEATURES,
    MOST_FOR_EXPANSION,
    ROWS_FOR_PROCESS,
    SMALL,
    TRUSTED_TERM,
    NetworkSize,
)
from orchestrator.surrogates.decomposition import Decomposition, Effects, Surrogate
from orchestrator.surrogates.ensemble import Ensemble, fit_ensemble
from orchestrator.surrogates.expansion import Expansion
from orchestrator.surrogates.gaussian_process import fit_gaussian_process
from orchestrator.surrogates.product_sum import ProductSum
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.scales import scales_for
from orchestrator.surrogates.shapes import fit_expansion
from orchestrator.surrogates.variables import Variables


@dataclass(frozen=True)
class WithNetworks:
    """Networks of the leading variables, plus an expansion's terms that involve the others."""

    ensemble: Ensemble
    rest: Expansion

    def predict(self, points: Floats) -> Floats:
        return self.ensemble.predict(points) + self.rest.predict(points)

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        return self.rest.decompose(effects, runs) + self.ensemble.decompose(effects, runs)


def learn_expansion(variables: Variables, rows: Rows, step_place: float = 0.5) -> Expansion:
    """The positions of a vector share their terms, which its leading components choose."""
    rows = rows[:MOST_FOR_EXPANSION]
    points, y = rows.points, rows.y
    mean = y.mean(axis=0)
    y -= mean
    targets = _components(y)
    fit = fit_expansion(variables.chosen(points, targets), points, targets, step_place)
    columns = fit.columns(points)
    inverse = np.linalg.inv(columns @ columns.T + 1e-9 * np.eye(len(columns)))
    coefficients = inverse @ (columns @ y)
    # A term is believed far out to the degree that it explains more than is left unexplained.
    left = np.sum((y - columns.T @ coefficients) ** 2)
    risk = np.sqrt(left * inverse.diagonal() / np.sum(coefficients**2, axis=1) / TRUSTED_TERM)
    coefficients[0] += mean
    return replace(fit, coefficients=coefficients, tail_risk=np.fmin(risk, 1))


def learn_process(variables: Variables, rows: Rows) -> ProductSum:
    rows = rows[:ROWS_FOR_PROCESS]
    chosen = variables.chosen(rows.points, rows.y - rows.y.mean())
    return fit_gaussian_process(chosen, rows.points, rows.y[:, 0]).surrogate()


def learn_networks(
    expansion: Expansion,
    rows: Rows,
    rng: np.random.Generator,
    logarithm: bool,
    size: NetworkSize = SMALL,
) -> Surrogate:
    """`expansion`, fitted to the same rows, tells which variables lead and which rows are hard."""
    variables, rows = expansion.basis.variables, rows[:MOST_COMPARED]
    order = np.argsort(-expansion.totals, kind="stable")
    inside = np.zeros(len(order), dtype=bool)
    inside[order] = np.cumsum([len(variables[v].features) for v in order]) <= MOST_FEATURES
    inside[order[0]] = True
    rest = expansion.only((expansion.involves @ ~inside) | (expansion.terms[:, 0] == 0))
    # Of many rows: a fair sample, and those that the expansion misses most, as along a jump.
    misfit = np.abs(rows.residuals(expansion)[:, 0])
    misfit[: size.most_rows // 3] = np.inf
    rows = rows[np.argsort(-misfit, kind="stable")[: size.most_rows]]
    chosen = list(compress(variables, inside))
    if logarithm:  # no sum of terms can stand beside an exponential, so the rest is left out
        y, chosen = rows.y[:, 0], [variable.for_logarithm for variable in chosen]
        return fit_ensemble(chosen, rows.points, y, scales_for(y)[-1], size, rng)
    y = rows.residuals(rest)[:, 0]
    return WithNetworks(fit_ensemble(chosen, rows.points, y, scales_for(y)[0], size, rng), rest)


def _components(centred: Floats) -> Floats:
    """The leading principal components, by subspace iteration, with a total variance of 1."""
    if centred.shape[1] > 1:
        largest = np.argsort(-np.einsum("rp,rp->p", centred, centred), kind="stable")
        found = centred[:, largest[:: max(len(largest) // (2 * MOST_COMPONENTS), 1)]]
        for _ in range(2):
            found = centred @ np.linalg.qr(centred.T @ found)[0]
        left, sizes, _ = np.linalg.svd(found, full_matrices=False)
        centred = (left * sizes)[:, : min(np.sum(sizes >= 1e-4 * sizes[0]), MOST_COMPONENTS)]
    return centred / (np.sqrt(np.sum(centred**2) / len(centred)) or 1)
