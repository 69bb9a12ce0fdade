"""One output's indices under other inputs.

They are worked out on the surrogates, and corrected and bounded by the held-out runs as in any
campaign. Each run is first repeated by its weight, which makes a fair sample of the new inputs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.emulation.capital import Emulator
from orchestrator.emulation.moments import effective_count
from orchestrator.emulation.shift import Shift
from orchestrator.inputs.space import Factor, Space
from orchestrator.methods.auto.constants import RESOLUTION
from orchestrator.methods.auto.dependent.design import WalkDesign
from orchestrator.methods.auto.dependent.estimator import shapley_estimate
from orchestrator.methods.auto.dependent.folds import Fold, Folds
from orchestrator.methods.auto.design import BASE, round_of
from orchestrator.stopping import Goal
from orchestrator.surrogates.decomposition import Decomposition, Effects, Surrogate
from orchestrator.surrogates.variables import Variables

_REPEATS, _MOST_ROWS = 4, 8192  # of an effective run; so many add little noise to the weights
_HALF_WIDTH = 0.005  # sets the care of the sums on the surrogates
_MOST_FACTORS = 30  # that get indices of their own; the time grows as their square
_MOST_COMPONENTS = 10  # of a vector, through which it is followed


def reweighted(emulator: Emulator, shift: Shift, weights: Floats) -> Estimate:
    """Of the output over the emulator's unit. `weights` are those of its checking runs."""
    count, rng = effective_count(weights), np.random.default_rng(0)
    chosen = _repeated(weights, min(_REPEATS * round(count), _MOST_ROWS))
    values = shift.capital.values[emulator.checked.numbers[chosen]]
    points, fold_of = shift.new_points(values), emulator.fold[chosen]
    first = next(iter(emulator.fit.surrogates.values()))
    typical = first.predict(shift.view(shift.sample[:1024]))
    shapes = _components(typical)

    # A run that stands in from nearby brings its error along to where it stands in.
    y = emulator.residuals[chosen] - emulator.residuals[chosen].mean(axis=0)
    each = []
    for k, surrogate in emulator.fit.surrogates.items():
        if len(rows := np.flatnonzero(fold_of == k)):
            y[rows] += surrogate.predict(shift.view(points[rows]))
            each.append(Fold(rows, Mapped(surrogate, lambda values: values @ shapes.T)))
    rest = typical.mean(axis=0) - typical.mean(axis=0) @ shapes.T @ shapes
    learner, variables = emulator.fit.learner, shift.capital.variables
    folds = Folds(each, rest, shapes, learner, 1.0, variables, shift.view, round(count))

    results = shift.capital.results
    whole = shift.new.space(noisy=not results.setup.get("model", {}).get("deterministic", True))
    space, places = _fewer_factors(whole, shift, first)
    design, goal = (
        WalkDesign.of([round_of(points, BASE)], space),
        Goal(results.confidence, _HALF_WIDTH),
    )
    found = shapley_estimate(design, y, Variables(space), goal, 1, rng, folds=folds)
    # A fixed value is read at the middle of a table's cell, so that error too is all one way.
    unexplained = 1 - found.diagnostics["surrogate_r2"] + RESOLUTION if shift.nearby else 0.0
    unexplained += float(np.sum(emulator.unchecked**2) / np.nansum(found.variance))

    has_shapley = whole.dependence or any(row.index == "shapley" for row in results.indices)

    def finished(tables: dict[str, Intervals]) -> dict[str, Intervals]:
        wanted = ("S1", "ST", "shapley") if has_shapley else ("S1", "ST")
        return {name: _widened(_spread(tables[name], places), unexplained) for name in wanted}

    return replace(
        found, indices=finished(dict(found.indices)), by_position=finished(dict(found.by_position))
    )


class Mapped:
    """A function of a surrogate's values, such as a vector's components."""

    def __init__(self, surrogate: Surrogate, function: Callable[[Floats], Floats]) -> None:
        self._surrogate, self._function = surrogate, function

    def predict(self, points: Floats) -> Floats:
        return self._function(self._surrogate.predict(points))

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        raise NotImplementedError("walks need only its predictions")


def _repeated(weights: Floats, size: int) -> Ints:
    """Rows in proportion to their weights, by systematic resampling."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(size) + 0.5) / size)


def _components(sample: Floats) -> Floats:
    if sample.shape[1] <= _MOST_COMPONENTS:
        return np.eye(sample.shape[1])
    return np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2][:_MOST_COMPONENTS]


def _fewer_factors(space: Space, shift: Shift, surrogate: Surrogate) -> tuple[Space, Ints]:
    """Of very many factors, the least are pooled as the last. Each one's place is returned too."""
    count = len(space.factors)
    if count <= _MOST_FACTORS or space.dependence:
        return space, np.arange(count)
    starts, others = np.split(shift.sample[:128], 2)
    moved, plain = starts.copy(), surrogate.predict(shift.view(starts))
    totals = []
    for columns in (list(factor.columns) for factor in space.factors):
        moved[:, columns] = others[:, columns]
        totals.append(np.sum((surrogate.predict(shift.view(moved)) - plain) ** 2))
        moved[:, columns] = starts[:, columns]
    order = np.argsort(totals, kind="stable")[::-1]
    leading, least = np.split(order, [np.clip(np.count_nonzero(totals), 1, _MOST_FACTORS - 1)])
    pool = Factor("", tuple(column for at in least for column in space.factors[at].columns))
    places = np.full(count, len(leading))
    places[leading] = np.arange(len(leading))
    return replace(space, factors=(*(space.factors[at] for at in leading), pool)), places


def _spread(table: Intervals, places: Ints) -> Intervals:
    """The members of a pool share its estimate, and any one of them may have all of it."""
    members = np.bincount(places)[places].reshape(-1, *[1] * (table.estimate.ndim - 1))
    low = np.where(members > 1, 0, table.low[places])
    return Intervals(table.estimate[places] / members, low, table.high[places])


def _widened(table: Intervals, unexplained: float) -> Intervals:
    """Runs nearby tell the size of the error at a fixed value, but not which way it leans."""
    index = table.estimate.clip(0, 1)
    extra = np.sqrt(index * (1 - index) * unexplained)
    low, high = (
        table.estimate + s * np.hypot(bound - table.estimate, extra)
        for s, bound in ((-1, table.low), (1, table.high))
    )
    return Intervals(table.estimate, low.clip(0, 1), high.clip(0, 1))
