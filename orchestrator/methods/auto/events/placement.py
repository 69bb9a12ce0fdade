"""Where to run: far out in every direction, and then where the side of a limit is in doubt."""

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.events.constants import (
    FURTHEST_SCORE,
    MOST_WIDE_ROWS,
    WIDE_INPUTS,
    WIDE_RADII,
    WIDE_ROWS,
    WIDE_ROWS_PER_INPUT,
)
from orchestrator.methods.auto.events.population import Population, joint_of, points_at, systematic
from orchestrator.methods.auto.events.surface import LimitSurface

_WIDE_CANDIDATES = 4096
_MOST_WIDE_NUMBERS = 4_000_000
_CANDIDATES = 512  # for training rows
_CAUTION = 1.5  # times the surrogate's own deviation, since it is apt to be too sure


def wide_points(space: Space, room: int, rng: np.random.Generator) -> Floats:
    """Points on a shell of the normal scores, in directions as far apart as can be."""
    columns, joint = len(space.coordinates), joint_of(space)
    count = min(WIDE_ROWS + WIDE_ROWS_PER_INPUT * columns, MOST_WIDE_ROWS, room)
    tries = int(min(_WIDE_CANDIDATES / joint.valid_share, _MOST_WIDE_NUMBERS / columns))
    unit = sobol_points(1 + columns, 0, tries, rng)
    directions = special.ndtri(unit[:, 1:])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.interp(unit[:, :1], (0, 1), WIDE_RADII) * np.sqrt(max(columns / WIDE_INPUTS, 1))
    points = points_at(space, (radii * directions).clip(-FURTHEST_SCORE, FURTHEST_SCORE))
    valid = np.flatnonzero(joint.allows(points))[:_WIDE_CANDIDATES]
    if not len(valid):  # the constraints leave no tails
        return joint.sample(0, count, rng)
    points, directions = points[valid], directions[valid]
    chosen, likeness = [], np.full(len(valid), -np.inf)
    for _ in range(min(count, len(valid))):
        chosen.append(int(np.argmin(likeness)))
        likeness = np.maximum(likeness, directions @ directions[chosen[-1]])
        likeness[chosen] = np.inf
    balanced = _with_every_value(space, points[chosen], rng)
    return np.where(joint.allows(balanced)[:, None], balanced, points[chosen])


def _with_every_value(space: Space, points: Floats, rng: np.random.Generator) -> Floats:
    """Any value of a choice may be the one that fails, so they take turns, the rarest first."""
    points = points.copy()
    for column, each in enumerate(space.coordinates):
        if each.kind == "choice" and (edges := each.edges) is not None:
            middles = ((edges[:-1] + edges[1:]) / 2)[np.argsort(np.diff(edges), kind="stable")]
            points[:, column] = rng.permutation(np.resize(middles, len(points)))
    return points


def doubtful_points(population: Population, rng: np.random.Generator) -> Floats:
    """Candidates, drawn as likely as they are to occur and to be on the wrong side."""
    odds = population.weights * special.ndtr(-population.sureness / _CAUTION)
    return population.points[
        systematic(odds if odds.any() else population.weights, _CANDIDATES, rng)
    ]


def training_points(surface: LimitSurface, candidates: Floats, count: int) -> Floats:
    """One by one, the candidate whose run would tell most about all the others.

    That takes no run, since a process's covariance does not depend on the values.
    """
    candidates = candidates[:_CANDIDATES]
    covariance = surface.covariance(candidates)
    variance = covariance.diagonal().copy()
    covariance /= np.sqrt(np.outer(variance, variance))
    chosen: list[int] = []
    for _ in range(min(count, len(candidates))):
        gains = np.einsum("ij,ij->i", covariance, covariance) / covariance.diagonal().clip(1e-9)
        gains[chosen] = -np.inf
        chosen.append(best := int(np.argmax(gains)))
        covariance -= np.outer(
            covariance[best], covariance[best] / max(covariance[best, best], 1e-9)
        )
    return candidates[chosen]
