"""The joint distribution of points in the unit cube, under `correlations` and `constraints`.

Each coordinate is still its input's own quantile. The coordinates fall into ties, which are
independent of each other; inside a tie they follow a Gaussian copula, cut by its constraints.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.distributions import Distribution

EDGE = 1e-16  # keeps a coordinate off 0 and 1, where quantiles are infinite
_CHUNK = 2**16  # candidates at a time
_TRIALS = 2**17  # measure a valid share of a half to 0.3% of itself
_TRIALS_IF_NARROW = 2**20  # and one of 0.1% to 3%
# A row gives up after this many times the mean number of tries. At most 1/(e × this) of rows do.
_PATIENCE = 1000
_GIBBS_SWEEPS = 8
_NARROW_STEPS = 500  # so many equal steps hide a negligible part of a score
_DRAWS_IN_STEPS = 32  # they give the probability of several steps together to about 1%


def to_scores(unit: Floats) -> Floats:
    return special.ndtri(unit.clip(EDGE, 1 - EDGE))


def to_unit(scores: Floats) -> Floats:
    return special.ndtr(scores).clip(EDGE, 1 - EDGE)


def has_wide_steps(spec: Distribution) -> bool:
    """A long record with no value that recurs often is as good as continuous."""
    if not spec.is_stepped:
        return False
    values = spec.quantile(np.arange(0.5, _NARROW_STEPS) / _NARROW_STEPS)
    return len(np.unique(values)) < _NARROW_STEPS


def _step_around(spec: Distribution, scores: Floats) -> Floats:
    """The lowest and the highest score that give the same value."""
    value = spec.quantile(to_unit(scores))
    return to_scores(np.array([spec.below(value), spec.cdf(value)]))


def copula_log_density(
    scores: Floats, correlation: Floats, stepped: Mapping[int, Distribution]
) -> Floats:
    """Of a Gaussian copula, and its mean over the steps of the `stepped` columns."""
    real = [at for at in range(len(correlation)) if at not in stepped]
    found = _real_log_density(scores[:, real], correlation[np.ix_(real, real)])
    return found + _steps_log_density(scores, correlation, real, stepped) if stepped else found


def _steps_log_density(
    scores: Floats, correlation: Floats, real: list[int], stepped: Mapping[int, Distribution]
) -> Floats:
    """How much likelier the steps are, given the `real` columns, than each by itself.

    Each is drawn in turn within its step, given those before it (the GHK simulator).
    """
    order = [*real, *stepped]
    root = np.linalg.cholesky(correlation[np.ix_(order, order)] + 1e-9 * np.eye(len(order)))
    known, rest = slice(len(real)), slice(len(real), None)
    means = root[rest, known] @ np.linalg.solve(root[known, known], scores[:, real].T)
    steps = [_step_around(spec, scores[:, at]) for at, spec in stepped.items()]
    draws = _DRAWS_IN_STEPS if len(steps) > 1 else 1
    logs = np.zeros((draws, len(scores)))
    places = sobol_points(len(steps), 0, draws, np.random.default_rng(0))
    for log, place in zip(logs, places, strict=True):
        drawn = np.zeros_like(means)
        for at, (bounds, row) in enumerate(zip(steps, root[rest, rest], strict=True)):
            start, end = special.ndtr((bounds - means[at] - row @ drawn) / row[at])
            drawn[at] = to_scores(start + (end - start) * place[at])
            log += np.log((end - start).clip(EDGE) / np.ptp(special.ndtr(bounds), axis=0))
    return special.logsumexp(logs, axis=0) - math.log(draws)


def _real_log_density(scores: Floats, correlation: Floats) -> Floats:
    """If the copula is singular, within the plane that it lives on."""
    spectrum, vectors = np.linalg.eigh(correlation)
    kept = spectrum > 1e-10
    apart = scores @ vectors[:, kept] / np.sqrt(spectrum[kept])
    return (np.sum(scores**2, axis=1) - np.sum(apart**2, axis=1) - np.log(spectrum[kept]).sum()) / 2


@dataclass(frozen=True, eq=False)
class Tie:
    """Columns that depend on each other, and on no others. Its arrays hold just those."""

    columns: Ints
    correlation: Floats  # of the normal scores
    allows: Callable[[Floats], Mask] | None = None  # which points meet its constraints
    # By place in `columns`: correlated inputs whose value leaves a wide range of scores open.
    stepped: Mapping[int, Distribution] = field(default_factory=dict)

    @cached_property
    def root(self) -> Floats:
        """Independent scores times this are correlated."""
        return np.linalg.cholesky(self.correlation).T.astype(float)

    @cached_property
    def valid_share(self) -> float:
        """The probability that its constraints hold."""
        if self.allows is None:
            return 1.0
        rng, valid = np.random.default_rng(0), 0
        for tried in range(_CHUNK, _TRIALS_IF_NARROW + 1, _CHUNK):
            valid += int(self.allows(to_unit(self._fresh(_CHUNK, rng))).sum())
            if tried >= _TRIALS and valid > tried / 20:
                break
        return valid / tried

    def given(self, points: Floats, kept: Mask, fresh: Floats, rng: np.random.Generator) -> Floats:
        """As `Dependence.given`. A row's variants make their first try from its scores `fresh`,
        which follow the copula, so that they differ no more than they must."""
        cases = _Cases(self, points, kept)
        found = cases.draw(np.arange(len(cases.row)), fresh[cases.row], rng)
        if self.allows is None:
            return found[cases.numbers]
        waiting, tries = np.flatnonzero(~self.allows(found)), 1
        while len(waiting) and tries * self.valid_share < _PATIENCE:
            each = int(np.clip(_CHUNK // len(waiting), 1, tries))
            some = np.repeat(waiting, each)
            drawn = cases.draw(some, self._fresh(len(some), rng), rng)
            valid = self.allows(drawn)
            found[some[valid]] = drawn[valid]
            waiting, tries = waiting[~valid.reshape(-1, each).any(axis=1)], tries + each
        found[waiting] = points[cases.row[waiting]]  # next to no room is left beside these
        return found[cases.numbers]

    def _fresh(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((count, len(self.columns))) @ self.root


class _Cases:
    """The distinct pairs of a row and a pattern of kept columns, in the order of the patterns."""

    def __init__(self, tie: Tie, points: Floats, kept: Mask) -> None:
        self.tie, self.points, self.scores = tie, points, to_scores(points)
        bits, rows = 2 ** np.arange(len(tie.columns)), len(points)
        listed, pattern = np.unique(np.einsum("vrc,c->vr", kept, bits), return_inverse=True)
        keys = pattern.reshape(kept.shape[:2]) * rows + np.arange(rows)
        cases, numbers = np.unique(keys, return_inverse=True)
        self.numbers = numbers.reshape(keys.shape)  # the case of each variant of each row
        self.pattern, self.row = np.divmod(cases, rows)
        self.masks = listed[:, None] & bits > 0
        # For each pattern, the inverse of the kept columns' correlation, and 0 elsewhere.
        both = self.masks[:, :, None] & self.masks[:, None, :]
        self.precisions = np.linalg.inv(np.where(both, tie.correlation, np.eye(len(bits)))) * both
        self.pulls = self.precisions @ tie.correlation

    def draw(self, some: Ints, fresh: Floats, rng: np.random.Generator) -> Floats:
        """Kriging: move each free draw by what the kept scores' departure from it implies."""
        pattern, row = self.pattern[some], self.row[some]
        known, moved = self.scores[row], np.empty_like(fresh)
        for start, stop in pairwise([*np.flatnonzero(np.diff(pattern, prepend=-1)), len(some)]):
            own, number = slice(start, stop), pattern[start]
            if self.tie.stepped:
                self._redraw_within_steps(known[own], number, rng)
            moved[own] = (known[own] - fresh[own]) @ self.pulls[number]
        moved += fresh
        return np.where(self.masks[pattern], self.points[row], to_unit(moved))

    def _redraw_within_steps(self, known: Floats, pattern: int, rng: np.random.Generator) -> None:
        """Draw the kept scores again within their values' steps, by Gibbs sampling.

        To know an integer is to know less than its score, and so less about its partners.
        """
        precision = self.precisions[pattern]
        steps = {
            at: _step_around(spec, known[:, at])
            for at, spec in self.tie.stepped.items()
            if self.masks[pattern, at]
        }
        for _ in range(1 if len(steps) == 1 else _GIBBS_SWEEPS):
            for at, bounds in steps.items():
                sd = precision[at, at] ** -0.5
                mean = known[:, at] - known @ precision[at] * sd**2
                start, end = special.ndtr((bounds - mean) / sd)
                score = mean + sd * to_scores(start + (end - start) * rng.random(len(known)))
                known[:, at] = score.clip(*bounds)


@dataclass(frozen=True, eq=False)
class Dependence:
    dimensions: int
    ties: Sequence[Tie] = ()

    @property
    def valid_share(self) -> float:
        """The probability that all constraints hold, as measured on 130,000 points or more."""
        return math.prod(tie.valid_share for tie in self.ties)

    def correlated(self, independent: Floats) -> Floats:
        """Uniform points made into points of the copula. They may still break a constraint."""
        points = independent.copy()
        for tie in self.ties:
            # Unlike a matrix product, this gives a row the same bits among any other rows.
            scores = np.einsum("ri,ij->rj", to_scores(points[:, tie.columns]), tie.root)
            points[:, tie.columns] = to_unit(scores)
        return points

    def allows(self, points: Floats) -> Mask:
        """Which points meet every constraint."""
        valid = np.ones(len(points), dtype=bool)
        for tie in self.ties:
            if tie.allows:
                valid &= tie.allows(points[:, tie.columns])
        return valid

    def log_density(self, points: Floats) -> Floats:
        """Against the uniform density on the cube; −inf where a constraint is broken."""
        found = np.full(len(points), -math.log(self.valid_share))
        for tie in self.ties:
            scores = to_scores(points[:, tie.columns])
            found += copula_log_density(scores, tie.correlation, tie.stepped)
        return np.where(self.allows(points), found, -np.inf)

    def sample(self, start: int, count: int, scramble: np.random.Generator) -> Floats:
        """Points `start` to `start + count` of an endless, evenly spread sample.

        They are the valid ones among a Sobol' sequence that has passed through the copula.
        """
        found, tried, valid = [np.empty((0, self.dimensions))], 0, 0
        while valid < start + count:
            size = min(math.ceil((start + count - valid) / self.valid_share), _CHUNK)
            unit = sobol_points(self.dimensions, tried, size, copy.deepcopy(scramble))
            points = self.correlated(unit)
            points = points[self.allows(points)]
            found.append(points[max(start - valid, 0) :])
            tried, valid = tried + size, valid + len(points)
        return np.concatenate(found)[:count]

    def given(self, points: Floats, kept: Mask, free: Floats, rng: np.random.Generator) -> Floats:
        """Points that share some values with `points`, and are otherwise drawn afresh.

        `kept` says which, as (variants, rows, columns), and so the result has that shape. `free`
        holds a uniform point for each row. A row's variants share whatever they can.
        """
        found = np.where(kept, points, free)
        for tie in self.ties:
            own, fresh = points[:, tie.columns], to_scores(free[:, tie.columns]) @ tie.root
            found[:, :, tie.columns] = tie.given(own, kept[:, :, tie.columns], fresh, rng)
        return found
