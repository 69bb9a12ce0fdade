"""A Gaussian process of an output, seen from an event's limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.events import Event
from orchestrator.inputs.dependence import to_scores
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.events.constants import MOST_INPUTS, MOST_LEARNED
from orchestrator.surrogates.constants import ROWS_FOR_SCALE
from orchestrator.surrogates.gaussian_process import GaussianProcess, fit_gaussian_process
from orchestrator.surrogates.variables import Variable, Variables

_LONG_TAILED = 6  # the furthest run's distance from the limit, over a usual one's
_KNEES = (0.5, 0.05)  # of that usual distance
_PLATEAU = 0.1  # the share of the runs with one value, from which the output counts as flat there


@dataclass(frozen=True)
class LimitSurface:
    process: GaussianProcess  # of the output, turned so that the event lies above
    limit: float  # on the process's own scale
    unit: float  # in multiples of which the process sees the output, near the limit
    view: Callable[[Floats], Floats]  # from points of the cube to those that the process takes

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """How far each point is past the limit, and the deviation of that, noise included."""
        mean, sd = self.process.predict_scaled(self.view(points))
        return mean - self.limit, np.sqrt(sd**2 + self.process.fit.kernel.nugget)

    def covariance(self, points: Floats) -> Floats:
        """Of the process's errors at these points, noise included."""
        fit, kernel = self.process.fit, self.process.fit.kernel
        atoms = kernel.atoms(self.view(points))
        shared = kernel.covariance(kernel.factors(fit.atoms, atoms))
        known = solve_triangular(fit.root, shared, lower=True, check_finite=False)
        prior = kernel.covariance(kernel.factors(atoms, atoms))
        return prior - known.T @ known + kernel.nugget * np.eye(len(points))

    def error_on_first(self, rows: int) -> float:
        """The mean error at these rows, each predicted without itself, in the output's units."""
        fit, scale = self.process.fit, self.process.scale
        errors = fit.weights / fit.solve(np.eye(len(fit.weights))).diagonal()
        return self.unit * float(np.mean(np.abs(errors * scale.slope(fit.target))[:rows]))


def fit_surface(
    event: Event, space: Space, points: Floats, y: Floats, is_outside: Mask
) -> LimitSurface:
    """`y` is NaN for a failed run. Rows from outside the campaign are used if they help."""
    own, outside = (np.flatnonzero(~np.isnan(y) & part) for part in (~is_outside, is_outside))
    own = own[_most_telling(event.excess(y[own]))]
    if _is_flat_at_limit(excess := event.excess(y[own])):
        distances = _signed_distances(points[own], excess > 0)
        return _fitted(replace(event, limit=0.0, is_above=True), space, points[own], distances)
    surface = _fitted(event, space, points[own], y[own])
    if not len(outside) or len(own) == MOST_LEARNED:
        return surface
    rows = np.append(own, outside[_most_telling(event.excess(y[outside]))])[:MOST_LEARNED]
    helped = _fitted(event, space, points[rows], y[rows])
    return min(surface, helped, key=lambda each: each.error_on_first(len(own)))


def _fitted(event: Event, space: Space, points: Floats, y: Floats) -> LimitSurface:
    view: Callable[[Floats], Floats] = np.asarray
    if scales := space.own_scales:
        view, space = scales.of, Space(scales.coordinates, space.factors)
    unit = np.abs(y).max() * (1 if event.is_above else -1)
    points, turned, limit = view(points), y / unit, event.limit / unit
    centred = turned - turned.mean()
    if (limit * turned <= 0).any():  # a logarithm would not reach the limit
        turned, limit = centred, limit - turned.mean()
    variables = Variables(space).chosen(points, centred[:, None])
    trends = [np.abs(centred @ each.at(points)[:, :2]).max() for each in variables]
    leading = np.sort(np.argsort(trends, kind="stable")[-MOST_INPUTS:])
    variables = [variables[at] for at in leading]
    if knee := _best_knee(variables, points[:ROWS_FOR_SCALE], turned[:ROWS_FOR_SCALE], limit):
        turned, limit, unit = np.arcsinh((turned - limit) / knee), 0.0, unit * knee
    process = fit_gaussian_process(variables, points, turned)
    return LimitSurface(process, float(process.scale.forward(np.array(limit))), abs(unit), view)


def _best_knee(variables: list[Variable], points: Floats, y: Floats, limit: float) -> float | None:
    """The distance from the limit beyond which to squeeze the output, if that makes it likelier.

    Huge values far from the limit would otherwise drown the small differences near it.
    """
    distances = np.abs(y - limit)
    usual = float(np.quantile(distances, 0.6))  # half of the rows were chosen for lying near
    if not 0 < _LONG_TAILED * usual < distances.max():
        return None

    def loss(knee: float | None) -> float:
        if knee is None:
            return fit_gaussian_process(variables, points, y).loss
        squeezed = fit_gaussian_process(variables, points, np.arcsinh((y - limit) / knee))
        return squeezed.loss + float(np.log(np.hypot(knee, distances)).sum())

    return min([None, *(share * usual for share in _KNEES)], key=loss)


def _is_flat_at_limit(excess: Floats) -> bool:
    """As a yes-or-no output is, or a plastic strain at 0. Its values then show no way there."""
    safe, past = excess[excess <= 0], excess[excess > 0]
    if not (len(safe) and len(past)):
        return False
    return max(np.sum(safe == safe.max()), np.sum(past == past.min())) > _PLATEAU * len(excess) + 1


def _signed_distances(points: Floats, is_past: Mask) -> Floats:
    """From each run to the nearest on the other side of the limit, which slopes toward it."""
    scores = to_scores(points)
    apart = np.linalg.norm(scores[is_past, None] - scores[~is_past], axis=2)
    distances = np.empty(len(points))
    distances[is_past], distances[~is_past] = apart.min(axis=1), -apart.min(axis=0)
    return distances


def _most_telling(excess: Floats) -> Ints:
    """In turn, the rows nearest the limit and the earliest ones, which cover the whole space."""
    nearest = np.argsort(np.abs(excess), kind="stable")[:MOST_LEARNED]
    in_turn = np.column_stack([nearest, np.arange(len(nearest))]).ravel()
    return np.array(list(dict.fromkeys(in_turn.tolist()))[:MOST_LEARNED])
