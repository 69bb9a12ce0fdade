"""Designs that a table may hold in place of a random sample, told from the inputs alone."""

from collections.abc import Mapping, Sequence
from itertools import combinations, islice, pairwise
from math import prod

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.given_data.estimators.shares import standardised
from orchestrator.given_data.repeats import FEWEST_POINTS, Combinations, distinct

_MOST_SETS_CHECKED = 5_000  # of columns; an array that is balanced in so many is so in all
_FEWEST_EXPECTED = 0.9  # rows that chance would move in two inputs at once, for none to be a sign
_MOST_STEPPED_ROWS = 50_000  # longer tables are not searched for trajectories, to save time


def has_strength(columns: Sequence[RankedColumn], strength: int) -> bool:
    """Whether any `strength` columns hold each combination of their values in proportion.

    That is an orthogonal array. With the strength of all its columns, it is a full grid.
    """
    rows = len(columns[0].order)
    for some in islice(combinations(columns, min(strength, len(columns))), _MOST_SETS_CHECKED):
        cells = prod(column.levels for column in some)
        if len(some) < 2 or cells > rows:
            return False
        expected = np.ones(1)
        for column in some:
            expected = np.outer(expected, np.divide(column.bins(column.levels)[1], rows)).ravel()
        counts = np.bincount(combination_numbers(some), minlength=cells)
        if not np.allclose(counts, rows * expected, rtol=1e-12, atol=0):
            return False
    return True


def confounded(a: RankedColumn, b: RankedColumn) -> bool:
    """Whether two numbers go together at a few points that were each run about equally often.

    A few policies set their levers so. Each lever then seems to have the effect of them all.
    """
    points = max(a.levels, b.levels)
    if a.text or b.text or points >= FEWEST_POINTS:
        return False
    counts = np.unique(combination_numbers([a, b]), return_counts=True)[1]
    same_quantity = abs(np.mean(standardised(a.values) * standardised(b.values))) > 1 - 1e-6
    return len(counts) == points and counts.var() < counts.mean() / 10 and not same_quantity


def sweeps(columns: Mapping[str, Floats]) -> dict[str, Mask]:
    """Where the rows leave one baseline in one input at a time: the rows that move each input."""
    moved = {}
    for name, column in columns.items():
        if distinct(column) == len(column):
            continue
        values, counts = np.unique(column, return_counts=True)
        # A column without a baseline is a time, a replicate's number or the name of the sweep.
        if len(values) > 1 and counts.max() >= 2 * np.sort(counts)[-2]:
            moved[name] = column != values[counts.argmax()]
    # Another output, taken for an input, moves in most rows; so such columns are set aside in turn.
    names = sorted(moved, key=lambda name: np.count_nonzero(moved[name]))
    while len(names) >= max(2, len(columns) / 2):
        are_switches = all(distinct(columns[name]) == 2 for name in names)
        if _one_move_a_row(np.array([moved[name] for name in names]), are_switches):
            return {name: rows for name, rows in moved.items() if name in names}
        if moved[names.pop()].mean() < 0.5:
            break
    return {}


def _one_move_a_row(moves: Mask, are_switches: bool) -> bool:
    inputs, rows = moves.shape
    if are_switches and rows > 2 * (inputs + 1):
        return False  # one input's classes, written as columns of 0 and 1
    in_row, chances = moves.sum(axis=0), moves.mean(axis=1)
    at_most_one = np.prod(1 - chances) * (1 + np.sum(chances / (1 - chances)))
    several_by_chance = rows * (1 - at_most_one)
    return bool(
        several_by_chance >= _FEWEST_EXPECTED
        and np.count_nonzero(in_row == 1) >= 0.6 * rows
        # A few rows may move several inputs, such as a best and a worst case.
        and np.count_nonzero(in_row > 1) <= min(max(2, rows / 50), several_by_chance / 1.5)
    )


def has_trajectories(columns: Mapping[str, Floats]) -> bool:
    """Whether nearly every row is one step in one input from another, as in Morris's design."""
    names, rows = list(columns), len(next(iter(columns.values())))
    if len(names) < 2 or rows > _MOST_STEPPED_ROWS:
        return False
    table = Combinations(columns)

    def line_lengths(shuffled: bool) -> Ints:
        """For each input and each distinct row, how many rows agree with it in all other inputs."""
        whole, first = np.unique(table.keys(names, shuffled), return_index=True)
        found = []
        for name in names:
            rest = whole - table.keys([name], shuffled)[first]
            _, group, counts = np.unique(rest, return_inverse=True, return_counts=True)
            found.append(counts[group])
        return np.array(found)

    seen = line_lengths(shuffled=False)
    # With few baselines, shuffled rows have neighbours too, but seldom a whole sweep of them.
    for length in (2, max(2, np.median(seen.max(axis=0)) // 2 + 1)):
        is_stepped = seen >= length
        if is_stepped.any(axis=0).mean() < 0.95 or is_stepped.any(axis=1).mean() <= 0.5:
            return False
        if (line_lengths(shuffled=True) >= length).any(axis=0).mean() < 0.6:
            return True
    return False


def independent_rows(columns: Sequence[RankedColumn]) -> Ints | None:
    """Where rows are crossed copies of one another, as in Saltelli's design: one of each family.

    Such rows share the values of two continuous inputs at once, far more often than by chance.
    """
    rows = len(columns[0].order)
    family = 4 * (len(columns) + 1)
    fine = [
        (column, float(column.ties @ (column.ties - 1)) / rows**2)  # the chance of a tie
        for column in columns
        if column.ties is not None
        and not column.text
        and 16 <= column.levels <= 0.98 * rows
        and column.ties.max() <= family
    ]
    if len(fine) < 2:
        return None
    # Two rounded columns that depend on each other have some repeats as well.
    fewest_repeats = max(8, rows * (0.02 if len(fine) > 2 else 0.3))
    kept = np.arange(rows)
    for (a, a_ties), (b, b_ties) in pairwise([*fine, fine[0]]):
        shared = combination_numbers([a, b])
        repeats = rows - len(np.unique(shared))
        if repeats < max(fewest_repeats, min(5 * rows**2 / 2 * a_ties * b_ties, 0.4 * rows)):
            return None
        if rows - repeats > 0.5 * a.levels * b.levels:
            return None  # a grid or an orthogonal array, which holds every pair of values
        kept = kept[np.sort(np.unique(shared[kept], return_index=True)[1])]
    return kept


def combination_numbers(columns: Sequence[RankedColumn]) -> Ints:
    """A number for each row's combination of values."""
    numbers = np.zeros(len(columns[0].order), dtype=np.int64)
    for column in columns:
        numbers = numbers * column.levels + column.bins(column.levels)[0]
    return numbers
