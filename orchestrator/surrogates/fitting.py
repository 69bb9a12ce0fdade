"""Each fold's surrogate, as pieces that an index takes or leaves."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.surrogates.ensemble import Ensemble, fit_ensemble
from orchestrator.surrogates.expansion import Expansion
from orchestrator.surrogates.shapes import fit_expansion
from orchestrator.surrogates.variables import Variables

MOST_FOR_EXPANSION = 4096
_TRUSTED = 1e-3  # the unexplained share below which a fit begins to be believed beyond the runs
_NETWORK_DISTRUST = 30  # networks grow no faster than linearly, whatever the model does
_REMOTE = 1 / 30  # the runs expected in a tail that counts as far beyond them
_MOST_COMPONENTS = 6
_MOST_FEATURES = 24
_FEWEST_FOR_NETWORKS = 160
_MOST_FOR_NETWORKS = 2048
_MOST_SCREENED = 32_768
_GOOD_FIT = 1.5e-3  # an unexplained share at which networks are not worth their time


@dataclass(frozen=True)
class Surrogate:
    """An expansion, or an ensemble plus the terms that involve variables outside it.

    Those terms are orthogonal to the ensemble, so the variances of the two add.
    """

    expansion: Expansion
    ensemble: Ensemble | None = None
    tail_risk: Floats | float = 0.0  # how far each term may be off beyond the runs, from 0 to 1

    @property
    def trusted(self) -> float:
        """The unexplained share below which it begins to be believed beyond the runs."""
        return _TRUSTED / _NETWORK_DISTRUST if self.ensemble else _TRUSTED

    @property
    def mean(self) -> Floats:
        return self.expansion.coefficients[0] + (self.ensemble.mean if self.ensemble else 0)

    @cached_property
    def coefficients(self) -> Floats:
        """As (pieces, positions)."""
        more = np.ones((len(self.ensemble.variances) if self.ensemble else 0, 1))
        return np.vstack([self.expansion.coefficients, *more])

    def variances(self, rows: int) -> Floats:
        """Each piece's variance, the error in that, and what is at risk far beyond `rows` runs."""
        exact = self.expansion.variances
        remote = exact - self.expansion.variances_within(_REMOTE / rows)
        found = np.array([exact, np.zeros_like(exact), np.abs(remote) * self.tail_risk])
        if not self.ensemble:
            return found
        summed = [self.ensemble.variances, self.ensemble.errors, 0 * self.ensemble.errors]
        return np.hstack([found, np.array(summed)[:, :, None]])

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


@dataclass(frozen=True)
class Rows:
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

    def __getitem__(self, some: slice | Ints | Mask) -> "Rows":
        return replace(self, rows=self.rows[some])

    def __len__(self) -> int:
        return len(self.rows)

    def chunks(self) -> Iterator["Rows"]:
        """Few enough rows at a time to stay in the processor's cache."""
        size = int(np.clip(2**16 // len(self.centre), 64, 2048))
        return (self[start : start + size] for start in range(0, len(self), size))

    @cached_property
    def extreme_share(self) -> float:
        """The share of the variance in the most extreme run, beyond what light tails give."""
        energy = np.concatenate([np.sum(chunk.y**2, axis=1) for chunk in self.chunks()])
        return float(np.fmax(energy.max() / energy.sum() - 4 * np.log(len(self)) / len(self), 0))

    def residuals(self, surrogate: Surrogate) -> Floats:
        parts = (chunk.y - surrogate.predict(chunk.points) for chunk in self.chunks())
        return np.concatenate([self[:0].y, *parts])


def fit_surrogates(
    variables: Variables, runs: Rows, fold: Ints, rng: np.random.Generator
) -> dict[int, Surrogate]:
    """For each fold, a surrogate fitted to the others."""
    numbers = np.unique(fold).tolist()
    step_places = (np.arange(len(numbers)) + 0.5) / len(numbers)
    plain = {
        k: _with_expansion(variables, runs[fold != k][:MOST_FOR_EXPANSION], step_place)
        for k, step_place in zip(numbers, step_places, strict=True)
    }
    if len(runs.centre) > 1 or len(runs) < _FEWEST_FOR_NETWORKS:
        return plain

    def error(k: int, surrogate: Surrogate) -> float:
        return float(np.mean(runs[fold == k][:_MOST_SCREENED].residuals(surrogate) ** 2))

    errors = [error(k, surrogate) for k, surrogate in plain.items()]
    if np.mean(errors) < _GOOD_FIT * runs.y.var():
        return plain
    unbounded = any(each.kind == "unbounded" for each in variables.space.coordinates)
    handicap = _NETWORK_DISTRUST if unbounded and runs.extreme_share > 0.01 else 1
    rivals, rival_errors = {}, []
    for k, surrogate in plain.items():
        rivals[k] = _with_ensemble(surrogate, runs[fold != k][:_MOST_SCREENED], len(runs), rng)
        rival_errors.append(handicap * error(k, rivals[k]))
        # The race is given up as soon as chance is unlikely to explain the ensembles' arrears.
        margin = 8 * np.sqrt((len(plain) / len(rivals) - 1) / len(runs))
        to_beat = max(np.mean(errors), np.mean(errors[: len(rivals)]))
        if not np.mean(rival_errors) < (0.9 + margin) * to_beat:
            return plain
    return rivals


def _with_expansion(variables: Variables, runs: Rows, step_place: float) -> Surrogate:
    """The positions of a vector share their terms, which its leading components choose."""
    points, y = runs.points, runs.y
    targets = _components(y - y.mean(axis=0))
    fit = fit_expansion(variables.chosen(points, targets), points, targets, step_place)
    columns = fit.columns(points)
    inverse = np.linalg.inv(columns @ columns.T + 1e-9 * np.eye(len(columns)))
    coefficients = inverse @ (columns @ y)
    # A term is believed far out to the degree that it explains more than is left unexplained.
    left = np.sum((y - columns.T @ coefficients) ** 2)
    tail_risk = np.sqrt(left * inverse.diagonal() / np.sum(coefficients**2, axis=1) / _TRUSTED)
    return Surrogate(replace(fit, coefficients=coefficients), None, np.fmin(tail_risk, 1)[:, None])


def _with_ensemble(plain: Surrogate, runs: Rows, rows: int, rng: np.random.Generator) -> Surrogate:
    fit, variables = plain.expansion, plain.expansion.basis.variables
    order = np.argsort(-fit.totals, kind="stable")
    inside = np.zeros(len(order), dtype=bool)
    inside[order] = np.cumsum([len(variables[v].features) for v in order]) <= _MOST_FEATURES
    inside[order[0]] = True
    rest = fit.only((fit.involves @ ~inside) | (fit.terms[:, 0] == 0))
    # Of many runs: a fair sample, and those that the expansion misses most, as along a jump.
    misfit = np.abs(runs.residuals(plain)[:, 0])
    misfit[: _MOST_FOR_NETWORKS // 3] = np.inf
    runs = runs[np.argsort(-misfit, kind="stable")[:_MOST_FOR_NETWORKS]]
    y = runs.residuals(Surrogate(rest))[:, 0]
    chosen = list(compress(variables, inside))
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
