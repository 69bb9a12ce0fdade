"""Each fold's surrogate, as pieces that an index takes or leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.arrays import Floats, Ints, Mask
from orchestrator.estimators.surrogate.ensemble import Ensemble, fit_ensemble
from orchestrator.estimators.surrogate.expansion import Expansion
from orchestrator.estimators.surrogate.shapes import fit_expansion
from orchestrator.estimators.surrogate.variables import Variables

MOST_FOR_EXPANSION = 4096
_MOST_COMPONENTS = 6
_MOST_FEATURES = 24
_FEWEST_FOR_NETWORKS = 100
_MOST_FOR_NETWORKS = 2048
_MOST_SCREENED = 32_768
_GOOD_FIT = 1e-3  # an unexplained share at which networks are not worth their time


@dataclass(frozen=True)
class Surrogate:
    """An expansion, or an ensemble plus the terms that involve variables outside it.

    Those terms are orthogonal to the ensemble, so the variances of the two add.
    """

    expansion: Expansion
    ensemble: Ensemble | None = None

    @property
    def mean(self) -> Floats:
        return self.expansion.coefficients[0] + (self.ensemble.mean if self.ensemble else 0)

    @property
    def coefficients(self) -> Floats:
        """This and the next two are (pieces, positions)."""
        ones = np.ones_like(self.ensemble.variances) if self.ensemble else None
        return _stacked(self.expansion.coefficients, ones)

    @property
    def variances(self) -> Floats:
        return _stacked(self.expansion.variances, self.ensemble and self.ensemble.variances)

    @property
    def errors(self) -> Floats:
        return _stacked(0 * self.expansion.variances, self.ensemble and self.ensemble.errors)

    def pieces(self, points: Floats, rng: np.random.Generator) -> Floats:
        found = self.expansion.columns(points)
        return np.vstack([found, self.ensemble.pieces(points, rng)]) if self.ensemble else found

    def predict(self, points: Floats) -> Floats:
        found = self.expansion.predict(points)
        return found + self.ensemble.predict(points)[:, None] if self.ensemble else found

    def shares(self, factors: int, pairs: Ints) -> Floats:
        """1 for the pieces that make up the variance, then each S1, ST, S2 and S2_closed."""
        parts = [part.shares(factors, pairs) for part in (self.expansion, self.ensemble) if part]
        whole, first, total, pair = (np.hstack(tables) for tables in zip(*parts, strict=True))
        return np.vstack([whole, first, total, pair, pair | first[pairs].any(axis=1)]) * 1.0


def _stacked(table: Floats, more: Floats | None) -> Floats:
    return table if more is None else np.vstack([table, more[:, None]])


@dataclass(frozen=True)
class Runs:
    """Some rows of a campaign, which are copied only when needed."""

    all_points: Floats
    all_y: Floats
    centre: Floats
    rows: Ints

    @property
    def points(self) -> Floats:
        return self.all_points[self.rows]

    @property
    def y(self) -> Floats:
        return self.all_y[self.rows] - self.centre

    def __getitem__(self, some: slice | Ints | Mask) -> "Runs":
        return replace(self, rows=self.rows[some])

    def __len__(self) -> int:
        return len(self.rows)

    def chunks(self) -> Iterator["Runs"]:
        """Few enough rows at a time to stay in the processor's cache."""
        size = int(np.clip(2**16 // len(self.centre), 64, 2048))
        return (self[start : start + size] for start in range(0, len(self), size))

    def residuals(self, surrogate: Surrogate) -> Floats:
        parts = (chunk.y - surrogate.predict(chunk.points) for chunk in self.chunks())
        return np.concatenate([self[:0].y, *parts])


def fit_surrogates(
    variables: Variables, runs: Runs, fold: Ints, rng: np.random.Generator
) -> dict[int, Surrogate]:
    """For each fold, a surrogate fitted to the others."""
    numbers = np.unique(fold).tolist()
    leans = (np.arange(len(numbers)) + 0.5) / len(numbers)
    plain = {
        k: _with_expansion(variables, runs[fold != k][:MOST_FOR_EXPANSION], lean)
        for k, lean in zip(numbers, leans, strict=True)
    }
    if len(runs.centre) > 1 or len(runs) < _FEWEST_FOR_NETWORKS:
        return plain

    def error(k: int, surrogate: Surrogate) -> float:
        return float(np.mean(runs[fold == k][:_MOST_SCREENED].residuals(surrogate) ** 2))

    errors = [error(k, surrogate) for k, surrogate in plain.items()]
    if np.mean(errors) < _GOOD_FIT * runs.y.var():
        return plain
    rivals, rival_errors = {}, []
    for k, surrogate in plain.items():
        rivals[k] = _with_ensemble(surrogate, runs[fold != k][:_MOST_SCREENED], len(runs), rng)
        rival_errors.append(error(k, rivals[k]))
        # The race is given up as soon as luck is unlikely to explain the ensembles' arrears.
        luck = 8 * np.sqrt((len(plain) / len(rivals) - 1) / len(runs))
        to_beat = max(np.mean(errors), np.mean(errors[: len(rivals)]))
        if not np.mean(rival_errors) < (0.9 + luck) * to_beat:
            return plain
    return rivals


def _with_expansion(variables: Variables, runs: Runs, lean: float) -> Surrogate:
    """The positions of a vector share their terms, which its leading components choose."""
    points, y = runs.points, runs.y
    targets = _components(y - y.mean(axis=0))
    fit = fit_expansion(variables.chosen(points, targets), points, targets, lean)
    columns = fit.columns(points)
    normal = columns @ columns.T + 1e-9 * np.eye(len(columns))
    return Surrogate(replace(fit, coefficients=np.linalg.solve(normal, columns @ y)))


def _with_ensemble(plain: Surrogate, runs: Runs, rows: int, rng: np.random.Generator) -> Surrogate:
    fit, variables = plain.expansion, plain.expansion.basis.variables
    order = np.argsort(-fit.totals, kind="stable")
    inside = np.zeros(len(order), dtype=bool)
    inside[order] = np.cumsum([len(variables[v].features) for v in order]) <= _MOST_FEATURES
    inside[order[0]] = True
    rest = fit.only(fit.involves[:, ~inside].any(axis=1) | ~fit.terms.any(axis=1))
    # Of many runs: a fair sample, and those that the expansion misses most, as along a jump.
    misfit = np.abs(runs.residuals(plain)[:, 0])
    misfit[: _MOST_FOR_NETWORKS // 3] = np.inf
    runs = runs[np.argsort(-misfit, kind="stable")[:_MOST_FOR_NETWORKS]]
    y = runs.residuals(Surrogate(rest))[:, 0]
    chosen = [variables[v] for v in np.flatnonzero(inside)]
    return Surrogate(rest, fit_ensemble(chosen, runs.points, y, rows, rng))


def _components(centred: Floats) -> Floats:
    """The leading principal components, by subspace iteration, with a total variance of 1."""
    if centred.shape[1] > 1:
        largest = np.argsort(-np.einsum("rp,rp->p", centred, centred), kind="stable")
        found = centred[:, largest[:: max(len(largest) // (2 * _MOST_COMPONENTS), 1)]]
        for _ in range(2):
            found = centred @ np.linalg.qr(centred.T @ found)[0]
        left, sizes, _ = np.linalg.svd(found, full_matrices=False)
        centred = (left * sizes)[:, : min(np.sum(sizes >= 1e-4 * sizes[0]), _MOST_COMPONENTS)]
    return centred / (np.sqrt(np.sum(centred**2) / len(centred)) or 1)
