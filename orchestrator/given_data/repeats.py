"""Design points that repeat: replicates, scenarios by policies, or a row for each time step.

Some inputs then take their values together, a whole point at a time. That shows as far fewer
combinations of their values than the same columns have once each is shuffled on its own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints

FEWEST_POINTS = 8  # fewer are classes, such as three materials with their properties
_FEWER = 0.8  # of the combinations that shuffled columns have: beyond chance
_FAR_FEWER = 1 / 3  # likewise: beyond what a moderate correlation gives
_MODERATE_CORRELATION = 0.5
_STRONG_CORRELATION = 0.75
_CHANCE_CORRELATION = 3.5  # standard errors, which few points reach in hardly any pair of inputs
_MOST = 2 / 3  # of the points; chance gives under a third of them one count above 2
_SAME_ORDER = 0.99  # a rank correlation at which two columns are one input on two scales
_SPLITS_POINTS = 1.45  # a column that varies within points makes at least 1.5 times as many
_EQUAL_COUNTS = 0.3  # the variance of the rows a point over their mean, which chance puts near 1

Keys = NDArray[np.uint64]


@dataclass(frozen=True)
class RepeatedPoints:
    inputs: tuple[str, ...]  # that take their values together
    point: Ints  # the number of each row's point

    @property
    def count(self) -> int:
        return len(np.unique(self.point))


class Combinations:
    """Counts the combinations of any columns' values, by giving each value a random key."""

    def __init__(self, columns: Mapping[str, Floats]) -> None:
        rng = np.random.default_rng(0)
        self.levels: dict[str, int] = {}
        self._keys: dict[str, Keys] = {}
        self._shuffled: dict[str, Keys] = {}
        for name in sorted(columns):
            _, level, counts = np.unique(columns[name], return_inverse=True, return_counts=True)
            keys = rng.integers(2**64, size=len(counts), dtype=np.uint64)
            self.levels[name], self._keys[name] = len(counts), keys[level]
            self._shuffled[name] = rng.permutation(np.repeat(keys, counts))

    def keys(self, names: Sequence[str], shuffled: bool = False) -> Keys:
        """The same for two rows just when they agree in these columns."""
        source = self._shuffled if shuffled else self._keys
        return np.asarray(sum(source[name] for name in names))

    def count(self, names: Sequence[str], shuffled: bool = False) -> int:
        return distinct(self.keys(names, shuffled))

    def scarcity(self, names: Sequence[str]) -> float:
        """The combinations that occur, over those of shuffled columns."""
        return self.count(names) / self.count(names, shuffled=True)


def distinct(values: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(values))))


def repeated_points(columns: Mapping[str, Floats]) -> list[RepeatedPoints]:
    """Each set of inputs whose points repeat, the set with the most points first."""
    rows = len(next(iter(columns.values())))
    tied = {name: x for name, x in columns.items() if 1 < distinct(x) <= _FEWER * rows}
    table, found = Combinations(tied), []
    names = sorted(tied, key=lambda name: (-table.levels[name], name))
    while together := _likeliest_set(table, names, columns):
        _, first, point = np.unique(table.keys(together), return_index=True, return_inverse=True)
        # In a nested design, some of these inputs repeat from point to point as well.
        outer = repeated_points({name: tied[name][first] for name in together})
        found += [RepeatedPoints(each.inputs, each.point[point]) for each in outer]
        taken = {name for each in outer for name in each.inputs}
        own = tuple(name for name in columns if name in together and name not in taken)
        found.append(RepeatedPoints(own, point))
        names = [name for name in names if name not in together]
    return sorted(found, key=lambda each: (-each.count, sorted(each.inputs)))


def _likeliest_set(
    table: Combinations, names: Sequence[str], columns: Mapping[str, Floats]
) -> list[str]:
    candidates = sorted(
        _candidates(table, names), key=lambda some: (table.scarcity(some), -len(some))
    )
    return next((some for some in candidates if _are_points(table, some, columns)), [])


def _candidates(table: Combinations, names: Sequence[str]) -> Iterator[list[str]]:
    """`names` run from the most levels to the fewest, so those of one set lie close together."""
    if len(names) < 2:
        return
    seen: set[str] = set()
    for pair in [*pairwise(names), *zip(names, names[2:], strict=False)]:
        if not seen.issuperset(pair) and table.scarcity(pair) < _FEWER:
            together = _with_companions(table, list(pair), names)
            seen.update(together)
            yield together
    # Inputs of few levels give themselves away only all together, but for a time or a policy.
    yield list(names)
    whole = table.keys(names)
    without = {name: distinct(whole - table.keys([name])) for name in names}
    if len(names) > 2:
        varying = min(names, key=without.__getitem__)
        yield [name for name in names if name != varying]


def _with_companions(table: Combinations, together: list[str], names: Sequence[str]) -> list[str]:
    """With the other columns that hardly vary within the points of `together`."""
    keys = table.keys(together)
    for name in names:
        finer = keys + table.keys([name])
        if name not in together and distinct(finer) < _SPLITS_POINTS * distinct(keys):
            together, keys = [*together, name], finer
    return together


def _are_points(table: Combinations, names: Sequence[str], columns: Mapping[str, Floats]) -> bool:
    """Whether a design made the repeats, and not a dependence between rounded columns."""
    _, first, counts = np.unique(table.keys(names), return_index=True, return_counts=True)
    scarcity, finest = table.scarcity(names), max(names, key=table.levels.__getitem__)
    if scarcity >= _FEWER or len(counts) < FEWEST_POINTS:
        return False
    if np.count_nonzero(counts > 1) < FEWEST_POINTS:
        # A replicated centre point, then. Inputs that are often 0 together look much the same.
        row = first[counts.argmax()]
        if len(names) < len(columns) or all(x[row] == x.min() for x in columns.values()):
            return False
    if table.levels[finest] == 2 and len(counts) <= len(names) + 1:
        return False  # one input's classes, written as columns of 0 and 1
    for other in table.levels.keys() - set(names):
        # In Saltelli's design any two inputs repeat together, and no set of them is special.
        alike = _FEWER < table.levels[other] / table.levels[finest] < 1 / _FEWER
        if alike and table.scarcity([finest, other]) < _FEWER:
            return False
    if _are_equally_often(counts):
        return True
    at_points = {name: columns[name][first] for name in names}
    fine = [name for name in names if table.levels[name] > _FEWER * len(counts)]
    if len(fine) > 1:  # each of them all but names the point
        return _correlations([at_points[name] for name in fine]).min() < _SAME_ORDER
    by_chance = min(_CHANCE_CORRELATION / np.sqrt(len(counts)), _STRONG_CORRELATION)
    correlation = _correlations([*at_points.values()]).max()
    return bool(scarcity < _FAR_FEWER and correlation < max(_MODERATE_CORRELATION, by_chance))


def _are_equally_often(counts: Ints) -> bool:
    """All about so, or most exactly so: a point may be drawn twice, or lose some of its rows."""
    usual = np.median(counts)
    is_mostly_exact = usual > 2 and np.mean(counts == usual) > _MOST
    return bool(usual > 1 and (is_mostly_exact or counts.var() < _EQUAL_COUNTS * counts.mean()))


def _correlations(columns: Sequence[Floats]) -> Floats:
    """The size of each pair's rank correlation."""
    ranks = [np.searchsorted(np.sort(column), column) for column in columns]
    return np.abs(np.atleast_2d(np.corrcoef(ranks))[np.triu_indices(len(columns), 1)])
