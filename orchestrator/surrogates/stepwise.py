"""Stepwise least squares, by the sweep operator."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from orchestrator.core.arrays import Floats, Ints
from orchestrator.surrogates.constants import COLLINEAR, EXACT


@dataclass(frozen=True)
class Selection:
    chosen: Ints
    coefficients: Floats  # (chosen, targets)
    score: float  # rows × log(unexplained) + costs: the lower the better


def select(
    columns: Floats, targets: Floats, costs: Floats, start: int, most: int, ridge: float = 0.0
) -> Selection:
    """Add and drop `columns` (candidates, rows) while that lowers the score.

    The first `start` are in at the outset, and one that costs nothing is never dropped. `ridge`
    holds back a column of which the rows show little: it is added to its sum of squares.
    """
    count, rows = columns.shape
    stacked = np.concatenate([columns, targets.T])
    swept = (stacked @ stacked.T).T
    pivots, shared = swept.diagonal()[:count], swept[count:, :count]
    squares = swept.diagonal()[count:]
    least, floor = COLLINEAR * pivots + 1e-12, EXACT * squares.sum() + 1e-300
    inside = np.zeros(count, dtype=bool)

    def toggle(k: int) -> None:
        column, pivot = swept[:, k].copy(), swept[k, k]
        blas.dger(-1 / pivot, column, column, a=swept, overwrite_a=True)
        swept[:, k] = swept[k] = column / abs(pivot)
        swept[k, k] = -1 / pivot
        inside[k] = not inside[k]

    for k in range(min(start, most)):
        if pivots[k] > least[k]:
            toggle(k)
    for _ in range(2 * count):
        size, unexplained = inside.sum(), max(squares.sum(), 0) + floor
        effect = np.einsum("tc,tc->c", shared, shared) / unexplained
        # The pivot of a column inside is minus the inverse of what it would be outside.
        change = np.where(
            inside, effect / -pivots / (1 - ridge * pivots), -effect / (pivots + ridge)
        )
        gain = np.where(inside, costs, -costs) - (rows - size) * np.log1p(change.clip(-1 + 1e-15))
        gain[~inside & ((pivots <= least) | (size >= most))] = 0
        # Dropping comes first, which clears the way for a better column.
        best = np.argmax(gain * inside if (gain[inside] > 0).any() else gain)
        if not gain[best] > 1e-6:
            break
        toggle(int(best))
    chosen = np.flatnonzero(inside)
    score = (rows - len(chosen) / 2) * np.log((max(squares.sum(), 0) + floor) * EXACT / floor)
    return Selection(chosen, shared[:, chosen].T, float(score + costs[chosen].sum()))
