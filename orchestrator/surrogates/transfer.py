"""Surrogates that build on one of a related model: f ≈ a · g_old + a small correction.

The campaign's own rows fit a and the correction, so a g_old that is of no use gets no weight.
"""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.sobol import sobol_points
from orchestrator.surrogates.constants import FEWEST_ROWS, FOR_REUSED_ROWS, HANDICAP, MOST_REFITTED
from orchestrator.surrogates.cross_fitting import CrossFit, best_learner
from orchestrator.surrogates.decomposition import Decomposition, Effects, Surrogate
from orchestrator.surrogates.expansion import Expansion
from orchestrator.surrogates.learners import learn_expansion
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.variables import Variables

FEWEST_RELATED = 4 * FEWEST_ROWS  # fewer rows make no surrogate by themselves
_JUDGING_SHARE = 0.08  # of the related rows: they choose the learner
_SUMMED_POINTS, _SUMMED_NUMBERS = 2**14, 2**21  # at most, in each half of a sum over g_old
_AS_FOR_RUNS = 10**6  # its indices are summed only once, so as finely as for this many


@dataclass
class Related:
    """The surrogate of a related model, with what every fold wants to know of it."""

    surrogate: Surrogate
    learner: str
    rows: int  # that it learned from
    columns: int
    positions: int
    _parts: dict[tuple[bytes, bytes], Decomposition] = field(default_factory=dict)

    def decompose(self, effects: Effects) -> Decomposition:
        """Its remote tails begin beyond its own rows, however few runs the campaign has."""
        key = effects.pairs.tobytes(), effects.triples.tobytes()
        if key not in self._parts:
            parts, fine = (self.surrogate.decompose(effects, n) for n in (self.rows, _AS_FOR_RUNS))
            self._parts = {key: replace(parts, variances=fine.variances, errors=fine.errors)}
        return self._parts[key]

    @cached_property
    def halves(self) -> list[Rows]:
        """Two independent, evenly spread samples of it, less its mean."""
        most = min(_SUMMED_POINTS, _SUMMED_NUMBERS // max(self.columns, self.positions))
        count, found = 2 ** int(np.log2(max(most, 2))), []
        for rng in map(np.random.default_rng, range(2)):
            points = sobol_points(self.columns, 0, count, rng)
            rows = Rows(points, np.zeros((count, self.positions)), np.arange(count))
            predicted = -rows.residuals(self.surrogate)
            found.append(replace(rows, all_y=predicted - predicted.mean(axis=0)))
        return found


@dataclass(frozen=True)
class Transferred:
    related: Related
    weight: float
    correction: Expansion
    folds: int  # that share `related`, and so its errors

    def predict(self, points: Floats) -> Floats:
        old = self.related.surrogate.predict(points)
        return self.weight * old + self.correction.predict(points)

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        """Each term of the correction lies in one Sobol' component, so its covariance with all of
        g_old is that with the same component, and belongs to the same indices as the term."""
        old, new = self.related.decompose(effects), self.correction.decompose(effects, runs)
        one, other = (2 * self.weight * self._covariances(half) for half in self.related.halves)
        square = self.weight**2
        scaled = replace(
            old,
            mean=self.weight * old.mean,
            coefficients=self.weight * old.coefficients,
            variances=square * old.variances,
            errors=square * old.errors * np.sqrt(self.folds),
            remote=square * old.remote,
        )
        variances, errors = (one + other) / 2, (one - other) / 2 * np.sqrt(self.folds)
        return scaled + replace(new, variances=new.variances + variances, errors=errors)

    def _covariances(self, sample: Rows) -> Floats:
        """Of each term with g_old, as (terms, positions)."""
        sums = sum(self.correction.columns(part.points) @ part.y for part in sample.chunks())
        return self.correction.coefficients * sums / len(sample)


_FITTED: WeakKeyDictionary[Variables, dict[bytes, Related]] = WeakKeyDictionary()
_MOST_KEPT = 32  # surrogates of related models, one for each output


def fit_related(variables: Variables, rows: Rows) -> Related:
    """It depends on the rows alone, so it is kept from one round to the next."""
    kept = _FITTED.setdefault(variables, {})
    key = hashlib.sha256(rows.points.tobytes() + rows.y.tobytes()).digest()
    if key not in kept:
        judging = max(round(_JUDGING_SHARE * len(rows)), FEWEST_ROWS)
        rng = np.random.default_rng(0)
        seen, held_out = [rows[judging:], rows], [rows[:judging]]
        winner = best_learner(variables, rows, seen, held_out, rng, FOR_REUSED_ROWS)
        # Of many rows the judges add little, and a new fit may fare worse than the one judged.
        surrogate = winner.learn(-1) if len(rows) <= MOST_REFITTED else winner.surrogates[0]
        if len(kept) >= _MOST_KEPT:
            del kept[next(iter(kept))]
        columns = rows.all_points.shape[1]
        kept[key] = Related(surrogate, winner.name, len(rows), columns, rows.positions)
    return kept[key]


def transfer(own: CrossFit, related: Related, variables: Variables, training: Rows) -> CrossFit:
    """With the folds of `own`. Every fold also learns from the rows `training`."""
    usable = own.fair[own.fair.succeeded].joined(training.numbers[training.succeeded])
    fold = np.pad(own.fold[own.fair.succeeded], (0, training.succeeded.sum()), constant_values=-1)
    points, y = usable.points, usable.y
    old = y - usable.residuals(related.surrogate)
    scaled, corrected = {}, {}
    for k in own.surrogates:
        seen = points[fold != k], y[fold != k], old[fold != k]
        terms = _correcting_terms(variables, *seen)
        constant = terms.only(np.arange(len(terms.terms)) == 0)
        scaled[k] = Transferred(related, *_fitted(constant, *seen), len(own.surrogates))
        corrected[k] = Transferred(related, *_fitted(terms, *seen), len(own.surrogates))
    # Terms that only follow chance would make the folds disagree, which widens the intervals.
    plain, full = (
        CrossFit(own.fair, own.fold, each, related.learner, is_transferred=True)
        for each in (scaled, corrected)
    )
    return full if HANDICAP * full.mean_square < plain.mean_square else plain


def pool(
    own: CrossFit,
    variables: Variables,
    training: Rows,
    outside: Rows,
    rng: np.random.Generator,
    transferred: CrossFit | None = None,
) -> CrossFit:
    """Each fold of `own` learns from the `outside` rows as well, as if they were this model's.

    With `transferred`, it first moves their values by its own weight and correction.
    """
    usable, fold = own.fair[own.fair.succeeded], own.fold[own.fair.succeeded]
    further = np.append(training.numbers[training.succeeded], outside.numbers)
    seen = []
    for k in own.surrogates:
        y = usable.all_y
        if transferred and isinstance(moved := transferred.surrogates[k], Transferred):
            y = y.copy()
            y[outside.numbers] = moved.weight * outside.y + moved.correction.predict(outside.points)
        seen.append(replace(usable[fold != k].joined(further), all_y=y))
    held_out = [own.held_out(k) for k in own.surrogates]
    winner = best_learner(variables, usable, [*seen, seen[-1]], held_out, rng)
    surrogates = dict(zip(own.surrogates, winner.surrogates, strict=True))
    return CrossFit(own.fair, own.fold, surrogates, winner.name)


def _correcting_terms(variables: Variables, points: Floats, y: Floats, old: Floats) -> Expansion:
    """A first weight leaves a rest, which chooses the terms."""
    rest = y - _weight_on(old - old.mean(axis=0), y) * old
    return learn_expansion(variables, Rows(points, rest, np.arange(len(y))))


def _fitted(terms: Expansion, points: Floats, y: Floats, old: Floats) -> tuple[float, Expansion]:
    """The weight of g_old and the terms' coefficients, fitted together."""
    columns = terms.columns(points).T
    of_y, of_old = (np.linalg.lstsq(columns, each)[0] for each in (y, old))
    apart = old - columns @ of_old
    # If the terms can mimic g_old, nothing tells its weight, and the first one stands.
    is_distinct = np.vdot(apart, apart) > 1e-4 * old.var(axis=0).sum() * len(old)
    weight = _weight_on(apart if is_distinct else old - old.mean(axis=0), y)
    return weight, replace(terms, coefficients=of_y - weight * of_old)


def _weight_on(feature: Floats, target: Floats) -> float:
    return float(np.vdot(feature, target) / (np.vdot(feature, feature) or np.inf))
