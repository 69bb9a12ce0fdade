"""Tries each fold's surrogate on the runs that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.methods.auto.allowances import Allowances, FoldVariances
from orchestrator.methods.auto.constants import FEWEST_BLOCKS
from orchestrator.methods.auto.correction import (
    Moments,
    ResidualShares,
    Share,
    Term,
    residual_shares,
)
from orchestrator.methods.auto.design import CrossedDesign
from orchestrator.surrogates.cross_fitting import CrossFit
from orchestrator.surrogates.decomposition import Decomposition, Effects

_TOTAL, _SQUARE, _CROSS = 0, 1, slice(2, None)  # the order of the terms of `Moments` in `_Sums`


@dataclass(frozen=True)
class Evidence:
    mean: Floats  # of the output, at each position
    overall: Moments  # of every index, over all positions together
    by_position: Moments | None  # of S1 and ST, for a vector


@dataclass(frozen=True)
class _Sums:
    """Over held-out rows, of each term, its square and its products: (terms, positions) each."""

    plain: Floats
    squared: Floats
    with_total: Floats
    with_square: Floats


def evidence(
    fit: CrossFit, effects: Effects, allowances: Allowances, rng: np.random.Generator
) -> Evidence:
    runs, is_vector = int(fit.fair.succeeded.sum()), fit.fair.positions > 1
    mean, overall, by_position = np.zeros(fit.fair.positions), _Tally(), _Tally()
    for k, surrogate in fit.surrogates.items():
        held_out, parts = fit.held_out(k), surrogate.decompose(effects, runs)
        single = parts.shares[: effects.places["ST"].stop]
        products = np.zeros((len(parts.whole) + 2,) * 2)
        for chunk in held_out.chunks():
            values = parts.values(chunk.points, rng)
            residual = (
                chunk.y - parts.mean - values[parts.whole].T @ parts.coefficients[parts.whole]
            )
            mean += (residual.sum(axis=0) + len(chunk) * parts.mean) / runs
            # Each piece's cross term, r² and 1. Every index's sums follow from their products.
            cross = values * (2 * parts.coefficients @ residual.T)
            stacked = np.vstack(
                [cross, np.einsum("rp,rp->r", residual, residual), np.ones(len(chunk))]
            )
            products += stacked @ stacked.T
            if is_vector:
                by_position.add(_position_sums(parts, single, values, residual))
        overall.add(_overall_sums(parts, products))
        overall.add_fold(len(held_out), parts, parts.shares, lambda x: x.sum(axis=1, keepdims=True))
        if is_vector:
            by_position.add_fold(len(held_out), parts, single, lambda x: x)
    each = by_position.moments(allowances) if is_vector else None
    moments = overall.moments(allowances)
    if fit.refitted:
        parts = fit.refitted.decompose(effects, runs)
        indices = parts.shares @ parts.variances / (parts.whole @ parts.variances)
        moments = replace(moments, refitted=np.nan_to_num(indices))
    return Evidence(mean, moments, each)


def crossed_shares(fit: CrossFit, design: CrossedDesign) -> ResidualShares:
    """θ for each S1 and ST, at each position and then over all of them."""

    def measured(crossed: Ints) -> Floats:
        """θ, its spread and the blocks, for S1 and ST."""
        a_rows = 2 * np.arange(len(crossed))
        block = fit.fair[a_rows], fit.fair[a_rows + 1], replace(fit.fair, numbers=crossed)
        whole = np.all([rows.succeeded for rows in block], axis=0)
        if whole.sum() < FEWEST_BLOCKS:
            return np.full((3, 2, fit.fair.positions + 1), np.nan)
        residuals = [fit.residuals_of(rows[whole], fit.fold[a_rows[whole]]) for rows in block]
        theta, spread = residual_shares(*residuals)
        return np.array([theta, spread, np.full_like(theta, whole.sum())])

    by_factor = np.stack([measured(crossed) for crossed in design.crossed], axis=2)
    # A repeat crosses no factor, so its total effect is that of the noise.
    noise = Share(*measured(design.repeats)[:, 1:])
    return ResidualShares(Share(*map(np.vstack, by_factor)), noise)


class _Tally:
    """Gathers the folds' sums and variances into `Moments`."""

    def __init__(self) -> None:
        self._sums: _Sums | None = None
        self._counts: list[int] = []
        self._tables: list[list[Floats]] = []

    def add(self, new: _Sums) -> None:
        old = self._sums
        self._sums = _Sums(*map(np.add, vars(old).values(), vars(new).values())) if old else new

    def add_fold(
        self, count: int, parts: Decomposition, shares: Mask, pool: Callable[[Floats], Floats]
    ) -> None:
        taken = np.vstack([parts.whole, shares]).astype(float)
        self._counts.append(count)
        self._tables.append(
            [taken @ pool(x) for x in (parts.variances, parts.errors, parts.remote)]
        )

    def moments(self, allowances: Allowances) -> Moments:
        assert self._sums
        sums, rows = self._sums, sum(self._counts)
        mean = sums.plain / rows
        terms = Term(
            mean,
            sums.squared / rows - mean**2,
            sums.with_total / rows - mean * mean[_TOTAL],
            sums.with_square / rows - mean * mean[_SQUARE],
        )
        tables = np.swapaxes(self._tables, 0, 1)
        variances, errors, remote = (FoldVariances(x[:, :1], x[:, 1:]) for x in tables)
        found = Moments(
            rows,
            surrogate_variance=np.average(variances.whole[:, 0], axis=0, weights=self._counts),
            surrogate_parts=np.average(variances.parts, axis=0, weights=self._counts),
            cross=terms[_CROSS],
            square=terms[_SQUARE],
            total=terms[_TOTAL],
            allowance=np.zeros_like(mean[_CROSS]),
        )
        return replace(found, allowance=allowances.variance(found, variances, errors, remote))


def _overall_sums(parts: Decomposition, products: Floats) -> _Sums:
    square, one = np.eye(2, len(products), len(products) - 2)
    whole, cross = np.pad(parts.whole, (0, 2)), np.pad(parts.shares, ((0, 0), (0, 2)))
    terms = np.vstack([whole + square, square, cross])
    mixed = terms @ products
    sums = mixed @ one, np.sum(mixed * terms, axis=1), mixed @ terms[_TOTAL], mixed @ square
    return _Sums(*(column[:, None] for column in sums))


def _position_sums(parts: Decomposition, shares: Mask, values: Floats, residual: Floats) -> _Sums:
    def cross(taken: Mask) -> Floats:
        return 2 * values[taken].T @ parts.coefficients[taken] * residual

    def sums(term: Floats) -> Sequence[Floats]:
        return term.sum(axis=0), *(np.einsum("rp,rp->p", term, x) for x in (term, total, square))

    square = residual**2
    total = cross(parts.whole) + square
    found = [sums(total), sums(square), *(sums(cross(taken)) for taken in shares)]
    return _Sums(*np.stack(found, axis=1))
