"""The joint distribution of points in the unit cube, under `correlations` and `constraints`.

Each coordinate is still its input's own quantile. The coordinates fall into ties, which are
independent of each other; inside a tie they follow a Gaussian copula, cut by its constraints.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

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


def to_scores(unit: Floats) -> Floats:
    return special.ndtri(unit.clip(EDGE, 1 - EDGE))


def to_unit(scores: Floats) -> Floats:
    return special.ndtr(scores).clip(EDGE, 1 - EDGE)


def copula_log_density(scores: Floats, correlation: Floats) -> Floats:
    """Of a Gaussian copula; if it is singular, within the plane that it lives on."""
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
    # By place in `columns`: correlated inputs whose value leaves a range of scores open.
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
        """For each point, another with the same values in the `kept` columns, and the rest drawn
        from their conditional distribution.

        The first try is made from the scores `fresh`, which follow the copula. A caller that
        passes the same ones each time gets draws that differ no more than they must.
        """
        if kept.all():
            return points
        known = to_scores(points[:, kept])
        pull = np.linalg.solve(
            self.correlation[np.ix_(kept, kept)], self.correlation[kept][:, ~kept]
        )

        def attempt(rows: Ints | slice, fresh: Floats) -> Floats:
            # Kriging: move a free draw by what the kept scores' departure from it implies.
            departure = self._within_steps(known[rows], kept, rng) - fresh[:, kept]
            drawn = np.array(points[rows])
            drawn[:, ~kept] = to_unit(fresh[:, ~kept] + departure @ pull)
            return drawn

        found = attempt(slice(None), fresh)
        if self.allows is None:
            return found
        waiting, tries = np.flatnonzero(~self.allows(found)), 1
        while len(waiting) and tries * self.valid_share < _PATIENCE:
            each = int(np.clip(_CHUNK // len(waiting), 1, tries))
            rows = np.repeat(waiting, each)
            drawn = attempt(rows, self._fresh(len(rows), rng))
            valid = self.allows(drawn)
            found[rows[valid]] = drawn[valid]
            waiting, tries = waiting[~valid.reshape(-1, each).any(axis=1)], tries + each
        found[waiting] = points[waiting]  # next to no room is left beside these
        return found

    def _fresh(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((count, len(self.columns))) @ self.root

    def _within_steps(self, known: Floats, kept: Mask, rng: np.random.Generator) -> Floats:
        """Draw the kept scores again within their values' steps, by Gibbs sampling.

        To know an integer is to know less than its score, and so less about its partners.
        """
        places = np.flatnonzero(kept).tolist()
        steps = {}
        for at, place in enumerate(places):
            if spec := self.stepped.get(place):
                value = spec.quantile(to_unit(known[:, at]))
                steps[at] = to_scores(np.array([spec.below(value), spec.cdf(value)]))
        if not steps:
            return known
        known, precision = known.copy(), np.linalg.inv(self.correlation[np.ix_(kept, kept)])
        for _ in range(1 if len(steps) == 1 else _GIBBS_SWEEPS):
            for at, bounds in steps.items():
                sd = precision[at, at] ** -0.5
                mean = known[:, at] - known @ precision[at] * sd**2
                start, end = special.ndtr((bounds - mean) / sd)
                score = mean + sd * to_scores(start + (end - start) * rng.random(len(known)))
                known[:, at] = score.clip(*bounds)
        return known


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
            found += copula_log_density(to_scores(points[:, tie.columns]), tie.correlation)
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
            masks = kept[:, :, tie.columns]
            # Number each pattern of kept columns in each row, and draw for each number once.
            patterns = masks @ 2 ** np.arange(len(tie.columns))
            listed, pattern = np.unique(patterns, return_inverse=True)
            cases, case = np.unique(
                pattern.reshape(patterns.shape) * len(own) + np.arange(len(own)),
                return_inverse=True,
            )
            starts = np.searchsorted(cases, len(own) * np.arange(1, len(listed)))
            drawn = [
                tie.given(own[rows], bits >> np.arange(len(tie.columns)) & 1 > 0, fresh[rows], rng)
                for bits, rows in zip(listed, np.split(cases % len(own), starts), strict=True)
            ]
            found[:, :, tie.columns] = np.concatenate(drawn)[case.reshape(patterns.shape)]
        return found
