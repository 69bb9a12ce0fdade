"""Effects of two inputs together: a surface is compared with the sum of two curves.

The surfaces are fitted on a checkerboard of rank bins, so that their cost hardly grows with
the number of terms.
"""

from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.bases import (
    Basis,
    cosine_basis,
    legendre_basis,
    orthonormal,
)
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.given_data.estimators.resolution import Resolution, stands_out
from orchestrator.given_data.estimators.shares import (
    UNDEFINED,
    Conditions,
    IndexValue,
    compare,
    explained,
)
from orchestrator.given_data.estimators.smoothers import FittedCurve, class_means, cosines, smoothed

_BINS = 128
_FEWEST_TERMS, _MOST_TERMS = 4, 24  # along each input
_MOST_CLASSES, _MOST_PRODUCTS = 100, 1_000
_PUBLISHED_TERMS = 6

BASES: dict[str, Basis] = {
    "dct": cosine_basis,
    "hdmr": legendre_basis,
    "search-curve": cosine_basis,
}


@dataclass(frozen=True)
class PairMember:
    """One input of a pair, with its own curve through the output."""

    column: RankedColumn
    bins: Ints
    sizes: Ints
    effect: Floats
    terms: int  # that the effect took

    @classmethod
    def of(cls, column: RankedColumn, y: Floats, resolution: Resolution) -> "PairMember":
        y = y[column.order]
        if column.classes is None:
            terms = min(resolution.terms, len(y) // 8)
            curve = smoothed(cosines, y, terms)
        else:
            terms, curve = column.levels - 1, class_means(y, column.classes)
        return cls(column, *column.bins(_BINS), column.unsorted(curve.values), terms)

    @property
    def stepwise(self) -> bool:
        return self.column.text or len(self.sizes) <= 2 * _FEWEST_TERMS

    def columns(self, basis: Basis, terms: int) -> Floats:
        return orthonormal(self.sizes, None if self.stepwise else basis, terms)


class _Checkerboard:
    """What the two curves leave of the output, summed over the checkerboard."""

    def __init__(self, y: Floats, a: PairMember, b: PairMember) -> None:
        self.a, self.b, self.effects = a, b, a.effect + b.effect
        self.rest = y - self.effects
        self.cell = a.bins * len(b.sizes) + b.bins
        shape = len(a.sizes), len(b.sizes)
        self.counts = np.bincount(self.cell, minlength=shape[0] * shape[1]).reshape(shape)
        self.sums = np.bincount(self.cell, self.rest, shape[0] * shape[1]).reshape(shape)

    def resolve(self) -> tuple[int, float]:
        """The terms along each input, and the share of the variance in their last octave."""
        rows = len(self.rest)
        most = int(np.clip((rows / 6) ** 0.5, 1, _MOST_TERMS))
        u, v = (side.columns(cosine_basis, most)[:, 1:] for side in (self.a, self.b))
        energy = (u.T @ self.sums @ v / rows) ** 2
        squares = np.bincount(self.cell, self.rest**2, self.sums.size).reshape(self.sums.shape)
        noise = (u.T**2 @ squares @ v**2) / rows**2
        ranks = [
            np.arange(1, columns.shape[1] + 1) * (not side.stepwise)
            for side, columns in ((self.a, u), (self.b, v))
        ]
        degree = np.maximum.outer(*ranks)
        terms = min(_FEWEST_TERMS, most)
        for high in (4, 8, 16):
            octave = (high // 2 < degree) & (degree <= high)
            if octave.any() and stands_out(
                energy[octave].sum(), int(octave.sum()), noise[octave].mean(), rows
            ):
                terms = min(2 * high, most)
        last = (terms // 2 < degree) & (degree <= terms)
        return terms, max(float((energy - noise)[last].sum()), 0)

    def fit(self, u: Floats, v: Floats, interacting: bool) -> FittedCurve:
        """Least squares on the terms of `u` and of `v`, and on their products if asked."""
        p, q = u.shape[1], v.shape[1]
        uu, vv = (np.einsum("ia,ib->iab", w, w).reshape(len(w), -1) for w in (u, v))
        gram = (uu.T @ self.counts @ vv).reshape(p, p, q, q).swapaxes(1, 2).reshape(p * q, -1)
        used = np.flatnonzero(interacting | (np.outer(np.arange(p), np.arange(q)) == 0))
        inverse = np.zeros_like(gram)
        inverse[np.ix_(used, used)] = np.linalg.pinv(gram[np.ix_(used, used)], 1e-9, hermitian=True)
        values = u @ (inverse @ (u.T @ self.sums @ v).ravel()).reshape(p, q) @ v.T
        leverage = uu @ inverse.reshape(p, q, p, q).swapaxes(1, 2).reshape(p * p, -1) @ vv.T
        spare = (max(self.a.terms + 1 - p, 0) + max(self.b.terms + 1 - q, 0)) / len(self.rest)
        leverage += spare * (1 - leverage)
        return FittedCurve(self.effects + values.ravel()[self.cell], leverage.ravel()[self.cell])


def _plow(
    y: Floats, additive: FittedCurve, a: PairMember, b: PairMember, terms: int
) -> FittedCurve:
    """The talk's search curve: strips across `a`, walked up and down `b` in turn."""
    strip, sizes = a.column.bins(max(2, min(4 * terms, len(y) // (4 * terms))))
    rank = b.column.unsorted(np.arange(len(y)))
    track = np.argsort(strip * 2 * len(y) + np.where(strip % 2, -rank, rank))
    along = smoothed(cosines, (y - additive.values)[track], len(sizes) * (terms + 1) - 1)
    values = additive.values.copy()
    values[track] += along.values
    shared = terms + min(max(a.terms, terms) + 1, len(sizes))  # in the sum and in the track
    return FittedCurve(values, additive.leverage + along.leverage - shared / len(y))


def pair_effects(
    y: Floats, a: PairMember, b: PairMember, method: str, conditions: Conditions
) -> tuple[IndexValue, IndexValue]:
    """S2, the interaction alone, and S2_closed, which adds the two first-order effects."""
    if any(side.column.text and side.column.levels > _MOST_CLASSES for side in (a, b)):
        return UNDEFINED, UNDEFINED
    board = _Checkerboard(y, a, b)
    terms, beyond = board.resolve()
    on_grid = conditions.grid_noise is not None
    if on_grid:
        terms = _MOST_TERMS
    elif conditions.terms or conditions.raw:
        terms = min(conditions.terms or _PUBLISHED_TERMS, _MOST_TERMS)
    u, v = (side.columns(BASES[method], terms) for side in (a, b))
    products = u.shape[1] * v.shape[1]
    if products > _MOST_PRODUCTS or (products > len(y) / 2 and not on_grid):
        return UNDEFINED, UNDEFINED

    additive = board.fit(u, v, interacting=False)
    if method == "search-curve" and a.column.classes is None and b.column.classes is None:
        surface = _plow(y, additive, a, b, terms)
    else:
        surface = board.fit(u, v, interacting=True)

    def against(coarse: FittedCurve | None) -> IndexValue:
        share = compare(y, surface, conditions, coarse)
        share = share.reaching(max(share.estimate, 0) + beyond)
        return share.showing(explained(y, surface, coarse)) if conditions.raw else share

    return against(additive), against(None)
