"""A surrogate for each fold, fitted to the other folds, seen through its predictions alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import HeldOut
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.design import CrossedDesign
from orchestrator.methods.auto.estimator import fit_design
from orchestrator.surrogates.decomposition import Surrogate
from orchestrator.surrogates.variables import Variables

# A vector is followed through so many principal components. What they miss is residual.
_MOST_COMPONENTS = 10
_MOST_ROWS_FOR_COMPONENTS = 1024
_CHUNK = 8192  # points at a time, which stay in the processor's cache


@dataclass(frozen=True)
class Fold:
    rows: Ints  # the successful base rows that its surrogate has not seen
    surrogate: Surrogate


@dataclass(frozen=True)
class Folds:
    """The output is `rest` + components @ `shapes`, plus a residual."""

    each: Sequence[Fold]
    rest: Floats  # (positions,)
    shapes: Floats  # (components, positions)
    learner: str
    reuse_gain: float
    variables: Variables  # of the surrogates
    view: Callable[[Floats], Floats] = np.asarray  # from points to the scales of those
    effective_rows: int | None = None  # what the rows are worth, if they repeat by their weights
    is_transferred: bool = False  # as in CrossFit

    @property
    def rows(self) -> int:
        return sum(len(fold.rows) for fold in self.each)

    @property
    def are_slow(self) -> bool:
        """A Gaussian process takes tens of times as long to predict as the other learners."""
        return self.learner == "gaussian_process"

    @property
    def held_out(self) -> list[HeldOut]:
        return [HeldOut(fold.rows, partial(self.predict, fold)) for fold in self.each]

    def predict(self, fold: Fold, points: Floats) -> Floats:
        return self.rest + self.components(fold.surrogate, points) @ self.shapes

    def residuals(self, fold: Fold, points: Floats, y: Floats) -> Floats:
        return y - self.predict(fold, points)

    def components(self, surrogate: Surrogate, points: Floats) -> Floats:
        """A surrogate's predictions at points, which may lie in an array of any shape."""
        flat = points.reshape(-1, points.shape[-1])
        chunks = np.split(flat, range(_CHUNK, len(flat), _CHUNK))
        parts = [surrogate.predict(self.view(chunk)) for chunk in chunks]
        return np.concatenate(parts).reshape(*points.shape[:-1], -1)


def fit_folds(
    design: CrossedDesign, y: Floats, variables: Variables, rng: np.random.Generator
) -> Folds | None:
    """None if too few runs have succeeded."""
    rest, shapes = np.zeros(y.shape[1]), np.eye(min(y.shape[1], _MOST_COMPONENTS), y.shape[1])
    known = design.base[~np.isnan(y[design.base, 0])][:_MOST_ROWS_FOR_COMPONENTS]
    if y.shape[1] > _MOST_COMPONENTS and len(known) > 1:
        mean = y[known].mean(axis=0)
        _, sizes, directions = np.linalg.svd(y[known] - mean, full_matrices=False)
        shapes = directions[sizes >= 1e-6 * sizes[0]][:_MOST_COMPONENTS]
        rest = mean - mean @ shapes.T @ shapes
    view: Callable[[Floats], Floats] = np.asarray
    if scales := variables.space.own_scales:
        view, variables = scales.of, Variables(Space(scales.coordinates, variables.space.factors))
    fit, gain = fit_design(
        replace(design, points=view(design.points)), y @ shapes.T, variables, rng
    )
    if fit is None:
        return None
    each = [Fold(fit.held_out(k).numbers, surrogate) for k, surrogate in fit.surrogates.items()]
    return Folds(
        each, rest, shapes, fit.learner, gain, variables, view, is_transferred=fit.is_transferred
    )


def with_sum(table: Floats) -> Floats:
    """One more entry on the last axis, that of the positions: their sum."""
    return np.concatenate([table, table.sum(axis=-1, keepdims=True)], axis=-1)
