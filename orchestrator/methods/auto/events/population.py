"""Weighted points of the inputs' distribution that crowd around a surrogate's limit.

They are drawn as independent normal scores. Subset simulation finds the rare side
of the limit, and importance sampling from a mixture then measures it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.dependence import EDGE, Dependence, to_unit
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.events.constants import IN_DOUBT, RAREST, SCRAMBLES
from orchestrator.methods.auto.events.mixture import Mixture, fit_mixture
from orchestrator.methods.statistics import margins

# From points of the cube to how far each is past the limit, and the deviation of that.
Surface = Callable[[Floats], tuple[Floats, Floats]]

_PARTICLES, _SURVIVORS, _MOVES = 1000, 100, 3  # of a level of subset simulation
_USUAL_ACCEPTANCE = 0.4  # of moves, at which a chain mixes best
_PILOT = 4096  # points that improve the mixture
_MOST_TRIES = 2**19  # for the first particles, under constraints


@dataclass(frozen=True)
class Population:
    points: Floats  # SCRAMBLES independent parts of equal size, one after another
    weights: Floats  # the probability that each stands for; 0 where a constraint is broken
    excess: Floats
    sd: Floats
    is_common: bool  # whether the event is the likelier side of its limit

    @cached_property
    def is_rare_side(self) -> Mask:
        return (self.excess > 0) != self.is_common

    @cached_property
    def rare_share(self) -> float:
        return float(self.weights @ self.is_rare_side)

    @property
    def probability(self) -> float:
        return 1 - self.rare_share if self.is_common else self.rare_share

    def sampling_error(self, confidence: float) -> float:
        """The half-width of `probability`."""
        parts = (self.weights * self.is_rare_side).reshape(SCRAMBLES, -1).sum(axis=1)
        return margins.half_width(parts - parts.mean(), confidence)

    @cached_property
    def sureness(self) -> Floats:
        """Each point's distance from the limit, in standard deviations."""
        return np.abs(self.excess) / self.sd


class Tail:
    """The rare side of a surface's limit, with the points that may be on it."""

    def __init__(self, space: Space, surface: Surface, rng: np.random.Generator) -> None:
        self.surface, self._rng, self._columns = surface, rng, len(space.coordinates)
        self.joint, self._points = joint_of(space), partial(points_at, space)
        first = self._first_particles()
        excess, sd = surface(self._points(first))
        self.is_common = bool(np.mean(excess > 0) > 0.5)
        reaches = (0.0, IN_DOUBT) if sd.any() else (0.0,)
        found = [self._descend(first, reach) for reach in reaches]
        self.furthest = self._points(found[-1][0])  # the points that came nearest, or got there
        arrived = [particles for particles, is_there in found if is_there]
        self.mixture = self._mixture(np.concatenate(arrived)) if arrived else None

    def population(self, size: int, rng: np.random.Generator) -> Population:
        """So many points in each scramble."""
        assert self.mixture
        unit = [sobol_points(1 + self._columns, 0, size, own) for own in rng.spawn(SCRAMBLES)]
        return self._weighed(self.mixture, self.mixture.scores(np.concatenate(unit)))

    def _weighed(self, mixture: Mixture, scores: Floats) -> Population:
        points = self._points(scores)
        weights = mixture.weights(scores) * self.joint.allows(points)
        weights /= len(points) * self.joint.valid_share
        return Population(points, weights, *self.surface(points), self.is_common)

    def _mixture(self, particles: Floats) -> Mixture:
        mixture = fit_mixture(particles, np.ones(len(particles)), _SURVIVORS, self._rng)
        for _ in range(2):
            scores = mixture.scores(self._rng.uniform(1e-12, 1, (_PILOT, 1 + self._columns)))
            pilot = self._weighed(mixture, scores)
            regions = pilot.is_rare_side, pilot.is_rare_side | (pilot.sureness < IN_DOUBT)
            shares = (pilot.weights * region for region in regions)
            weights = sum((each / each.sum() for each in shares if each.any()), np.zeros(_PILOT))
            if (kept := weights > 0).any():
                mixture = fit_mixture(scores[kept], weights[kept], _PILOT, self._rng)
        return mixture

    def _first_particles(self) -> Floats:
        tries = min(math.ceil(_PARTICLES / self.joint.valid_share), _MOST_TRIES)
        scores = self._rng.standard_normal((tries, self._columns))
        return scores[self.joint.allows(self._points(scores))]

    def _descend(self, particles: Floats, reach: float) -> tuple[Floats, bool]:
        """Particles within `reach` deviations of the rare side, and True; or the nearest ones."""

        def height(scores: Floats) -> Floats:
            excess, sd = self.surface(points := self._points(scores))
            toward = (-excess if self.is_common else excess) + reach * sd
            return np.where(self.joint.allows(points), toward, -np.inf)

        heights, step = height(particles), 0.6
        for _ in range(round(math.log(RAREST) / math.log(_SURVIVORS / _PARTICLES))):
            if np.sum(heights > 0) >= _SURVIVORS:
                break
            best = np.resize(np.argsort(-heights, kind="stable")[:_SURVIVORS], _PARTICLES)
            particles, heights = particles[best], heights[best]
            floor = heights.min()
            for _ in range(_MOVES):
                noise = self._rng.standard_normal(particles.shape)
                moved = np.sqrt(1 - step**2) * particles + step * noise  # keeps the normal law
                is_taken = (new := height(moved)) >= floor
                particles[is_taken], heights[is_taken] = moved[is_taken], new[is_taken]
                step = min(step * np.exp(is_taken.mean() - _USUAL_ACCEPTANCE), 0.95)
        is_there = heights > 0
        return (particles[is_there], True) if is_there.any() else (particles, False)


def joint_of(space: Space) -> Dependence:
    return space.dependence or Dependence(len(space.coordinates))


def points_at(space: Space, scores: Floats) -> Floats:
    """From independent normal scores to points of the cube."""
    unit = to_unit(scores)
    for column, each in enumerate(space.coordinates):
        if each.kind == "choice" and each.edges is not None:
            unit[:, column] = _rarest_outermost(each.edges, unit[:, column])
    return joint_of(space).correlated(unit)


def _rarest_outermost(edges: Floats, unit: Floats) -> Floats:
    """Move a choice's rare values to the tails, where the search looks. Each keeps its share."""
    by_weight = np.argsort(weights := np.diff(edges), kind="stable")
    values = np.concatenate([by_weight[::2], by_weight[1::2][::-1]])
    starts = np.cumsum(weights[values]) - weights[values]
    at = np.searchsorted(starts[1:], unit, side="right")
    return (edges[values[at]] + unit - starts[at]).clip(EDGE, 1 - EDGE)


def systematic(odds: Floats, count: int, rng: np.random.Generator) -> Ints:
    """The numbers of `count` points, each drawn in proportion to its odds, and evenly spread."""
    totals = np.cumsum(odds)
    return np.searchsorted(totals, (np.arange(count) + 1 - rng.random()) / count * totals[-1])
