"""Surrogates that come with honest errors: each fair row is predicted by one that never saw it.

    fit = cross_fit(Variables(space), points, y, rng)
    fit.predict(new_points), fit.residuals()

Everything that a learner chooses (terms, scale, kernel) it chooses without the rows that judge it.
Only the choice among the learners themselves looks at those rows.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.sobol import sobol_points
from orchestrator.surrogates.constants import (
    ARREARS,
    FEWEST_COMPARED,
    FEWEST_ROWS,
    FOLDS_UP_TO_ROWS,
    HANDICAP,
    HEAVY_TAILED,
    MOST_COMPARED,
    MOST_PROCESS_VARIABLES,
    MOST_REFITTED,
    MOST_TAIL_NUMBERS,
    NEARLY_EXACT,
    NETWORK_DISTRUST,
    SMALL,
    STRETCH,
    TAIL_SAMPLES,
    NetworkSize,
)
from orchestrator.surrogates.decomposition import Surrogate
from orchestrator.surrogates.expansion import Expansion
from orchestrator.surrogates.learners import learn_expansion, learn_networks, learn_process
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.scales import is_skewed
from orchestrator.surrogates.variables import Variables

_NONE = np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class CrossFit:
    fair: Rows  # failed ones included
    fold: Ints  # of each fair row
    surrogates: Mapping[int, Surrogate]  # by fold, each fitted without that fold
    learner: str  # "expansion", "gaussian_process" or "networks"
    # Fitted to all the rows, where they are few. It is the best guess, but nothing has checked it.
    refitted: Surrogate | None = None
    is_transferred: bool = False  # every fold builds on the same surrogate of reused rows

    def predict(self, points: Floats) -> Floats:
        """The mean of the folds' surrogates at points of the unit cube, as (rows, positions)."""
        total = np.zeros((len(points), self.fair.positions))
        for chunk in Rows(points, total, np.arange(len(points))).chunks():
            total[chunk.numbers] = sum(g.predict(chunk.points) for g in self.surrogates.values())
        return total / len(self.surrogates)

    def residuals(self) -> Floats:
        """Each fair row's value less its held-out prediction; NaN for a failed run."""
        return self.residuals_of(self.fair, self.fold)

    def residuals_of(self, rows: Rows, fold: Ints) -> Floats:
        """Those of other rows that trained nothing, each from the surrogate of its `fold`."""
        found = np.full((len(rows), rows.positions), np.nan)
        for k, surrogate in self.surrogates.items():
            found[fold == k] = rows[fold == k].residuals(surrogate)
        return found

    def tail_share(self, rng: np.random.Generator) -> float:
        """The surrogate's own tail share. That of the runs is lowest when they miss the tail."""
        runs, columns = self.fair[self.fair.succeeded], self.fair.all_points.shape[1]
        size = min(TAIL_SAMPLES * len(runs), MOST_TAIL_NUMBERS // (columns + runs.positions))
        if size < 2 * len(runs):
            return runs.extreme_share
        points = sobol_points(columns, 0, size, rng)
        y = next(iter(self.surrogates.values())).predict(points)
        return Rows(points, y, np.arange(size)).tail_share(len(runs))

    def held_out(self, fold: int) -> Rows:
        return self.fair[(self.fold == fold) & self.fair.succeeded]

    @cached_property
    def mean_square(self) -> float:
        """Of the residuals, summed over the positions."""
        squares = [
            _squares(g, self.held_out(k)[:MOST_COMPARED]) for k, g in self.surrogates.items()
        ]
        return float(np.concatenate(squares).mean())


def cross_fit(
    variables: Variables,
    points: Floats,
    y: Floats,
    rng: np.random.Generator,
    fair: Ints | None = None,
    training: Ints = _NONE,
) -> CrossFit | None:
    """Fit `y`, as (rows, positions) with NaN for a failed run, at `points` in the unit cube.

    `fair` numbers the rows that are a fair sample, by default all. They are dealt into folds.
    `training` numbers further rows, which every fold learns from and which judge nothing.
    The result is None if too few fair rows have succeeded.
    """
    rows = Rows(points, y, np.arange(len(y)) if fair is None else fair)
    count = next(count for most, count in FOLDS_UP_TO_ROWS if len(rows) <= most)
    fold = folds(len(rows), count, rng)
    usable, usable_fold = rows[rows.succeeded], fold[rows.succeeded]
    numbers = np.unique(usable_fold).tolist()
    if len(usable) < FEWEST_ROWS or len(numbers) < 2:
        return None
    training = training[~np.isnan(y[training, 0])]
    held_out = [usable[usable_fold == k][:MOST_COMPARED] for k in numbers]
    seen = [usable[usable_fold != k].joined(training) for k in numbers]
    winner = best_learner(variables, usable, [*seen, usable.joined(training)], held_out, rng)
    surrogates = dict(zip(numbers, winner.surrogates, strict=True))
    is_few = len(usable) <= MOST_REFITTED and rows.positions == 1
    return CrossFit(rows, fold, surrogates, winner.name, winner.learn(-1) if is_few else None)


def folds(rows: int, count: int, rng: np.random.Generator) -> Ints:
    """A fold for each row. Rows 2i and 2i + 1 stay together, as do longer stretches of many rows.

    Dealing the stretches in turn would leave each fold the same thin strips of the cube.
    """
    stretch = STRETCH if rows >= STRETCH * count else 2
    deals = np.tile(np.arange(count), (-(-rows // (stretch * count)), 1))
    return np.repeat(rng.permuted(deals, axis=1), stretch)[:rows]


class _Entrant:
    """A learner in the race, with its surrogates for the first few folds and their errors."""

    def __init__(self, name: str, learn: Callable[[int], Surrogate], handicap: float = 1) -> None:
        self.name, self.learn, self._handicap = name, learn, handicap
        self.surrogates: list[Surrogate] = []
        self._squares: list[Floats] = []

    def squares(self, held_out: Sequence[Rows]) -> Floats:
        """The squared error of each row of these, the first few folds. It fits what it must."""
        for k in range(len(self.surrogates), len(held_out)):
            self.surrogates.append(self.learn(k))
            self._squares.append(_squares(self.surrogates[k], held_out[k]))
        return self._handicap * np.concatenate(self._squares[: len(held_out)])


def best_learner(
    variables: Variables,
    fair: Rows,
    seen: Sequence[Rows],
    held_out: Sequence[Rows],
    rng: np.random.Generator,
    sizes: Sequence[NetworkSize] = (SMALL,),
) -> _Entrant:
    """`seen` holds the rows that each fold learns from, and last of all every row."""

    @cache
    def expansion(k: int) -> Expansion:
        # Each fold puts a step at another place between two runs, so that their doubt shows.
        return learn_expansion(variables, seen[k], (k + 0.5) / len(held_out) if k >= 0 else 0.5)

    def networks(logarithm: bool, size: NetworkSize) -> _Entrant:
        def learn(k: int) -> Surrogate:
            return learn_networks(expansion(k), seen[k], rng, logarithm, size)

        unbounded = any(each.kind == "unbounded" for each in variables.space.coordinates)
        distrust = NETWORK_DISTRUST if unbounded and fair.extreme_share > HEAVY_TAILED else 1
        return _Entrant("networks", learn, HANDICAP * distrust)

    entrants = [_Entrant("expansion", expansion)]
    if fair.positions > 1:
        return _race(entrants, held_out)
    y = fair.y[:, 0]
    is_small = len(variables.space.coordinates) <= MOST_PROCESS_VARIABLES
    if is_small and entrants[0].squares(held_out[:1]).mean() > NEARLY_EXACT * y.var():
        entrants.append(
            _Entrant("gaussian_process", lambda k: learn_process(variables, seen[k]), HANDICAP)
        )
    best = _race(entrants, held_out)
    for size in sizes:
        is_poor = best.squares(held_out).mean() > size.needless_below * y.var()
        if is_poor and len(seen[-1]) >= size.fewest_rows:
            scales = (False, True) if is_skewed(y) else (False,)
            best = _race([best, *(networks(logarithm, size) for logarithm in scales)], held_out)
    return best


def _race(entrants: list[_Entrant], held_out: Sequence[Rows]) -> _Entrant:
    """The learner with the least error. One drops out once chance cannot explain its arrears."""
    for done in range(1, len(held_out) + 1):
        squares = [entrant.squares(held_out[:done]) for entrant in entrants]
        leading = min(squares, key=lambda each: np.nan_to_num(each.mean(), nan=np.inf))
        errors = ARREARS if done < len(held_out) else 0
        if len(leading) >= FEWEST_COMPARED or not errors:
            entrants = [
                entrant
                for entrant, own in zip(entrants, squares, strict=True)
                if own is leading
                or np.mean(own - leading) < errors * np.std(own - leading) / np.sqrt(len(own))
            ]
    return entrants[0]


def _squares(surrogate: Surrogate, rows: Rows) -> Floats:
    return np.concatenate(
        [np.sum(part.residuals(surrogate) ** 2, axis=1) for part in rows.chunks()]
    )
