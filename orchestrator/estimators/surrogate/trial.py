"""Tries each fold's surrogate on the runs that it has not seen."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from orchestrator.arrays import Floats, Ints
from orchestrator.designs.crossed import CrossedDesign
from orchestrator.estimators.surrogate.correction import Moments, ResidualShares, residual_shares
from orchestrator.estimators.surrogate.fitting import Surrogate

_FEWEST_BLOCKS = 16


@dataclass(frozen=True)
class Trial:
    design: CrossedDesign
    y: Floats
    centre: Floats  # surrogates are fitted to y less this
    fold: Ints  # of each base row
    surrogates: Mapping[int, Surrogate]
    training_rows: int

    def moments(self, pairs: Ints) -> tuple[Floats, Moments, Moments | None]:
        """The mean less the centre; moments over all positions; and, for a vector, at each."""
        factors, is_vector = len(self.design.crossed), self.y.shape[1] > 1
        usable = ~np.isnan(self.y[self.design.base, 0])
        offset, counts = np.zeros(self.y.shape[1]), []
        overall, by_position = [], []
        for k, surrogate in self.surrogates.items():
            rows = self.design.base[usable & (self.fold == k)]
            counts.append(len(rows))
            shares, coefficients = surrogate.shares(factors, pairs), surrogate.coefficients
            main = shares[: 1 + 2 * factors]
            products = np.zeros((len(coefficients) + 2,) * 2)
            sums = np.zeros((4, len(main) + 1, self.y.shape[1]))
            for chunk in self._chunks(rows):
                pieces = surrogate.pieces(self.design.points[chunk])
                varying = pieces.T @ (shares[0, :, None] * coefficients)
                residual = self.y[chunk] - self.centre - coefficients[0] - varying
                offset += residual.sum(axis=0) + len(chunk) * coefficients[0]
                parts = np.ones((len(products), len(chunk)))
                np.multiply(pieces, 2 * coefficients @ residual.T, out=parts[:-2])
                parts[-2] = np.einsum("rp,rp->r", residual, residual)
                products += parts @ parts.T
                if is_vector:
                    sums += _position_sums(main, pieces, coefficients, residual)
            variances = shares @ surrogate.variances
            overall.append((_overall_sums(shares, products), variances.sum(axis=1, keepdims=True)))
            by_position.append((sums, variances[: len(main)]))
        return (
            offset / sum(counts),
            self._pooled(overall, counts),
            self._pooled(by_position, counts) if is_vector else None,
        )

    def residual_shares(self) -> ResidualShares:
        """θ for each S1 and ST, at each position and then over all of them."""
        found = np.full((3, 2, len(self.design.crossed), self.y.shape[1] + 1), np.nan)
        for factor, crossed in enumerate(self.design.crossed):
            a_rows = 2 * np.arange(len(crossed))
            blocks = np.array([self.design.base[a_rows], self.design.base[a_rows + 1], crossed])
            whole = ~np.isnan(self.y[blocks, 0]).any(axis=0)
            if whole.sum() >= _FEWEST_BLOCKS:
                residuals = [
                    self._residuals(rows[whole], self.fold[a_rows[whole]]) for rows in blocks
                ]
                found[:2, :, factor] = residual_shares(*residuals)
                found[2, :, factor] = whole.sum()
        return ResidualShares(*found.reshape(3, -1, found.shape[-1]))

    def _residuals(self, rows: Ints, fold: Ints) -> Floats:
        found = self.y[rows] - self.centre
        for k, surrogate in self.surrogates.items():
            for chunk in self._chunks(np.flatnonzero(fold == k)):
                found[chunk] -= surrogate.predict(self.design.points[rows[chunk]])
        return found

    def _chunks(self, rows: Ints) -> Iterator[Ints]:
        """Few enough rows at a time to stay in the processor's cache."""
        size = int(np.clip(2**16 // self.y.shape[1], 64, 2048))
        return (rows[start : start + size] for start in range(0, len(rows), size))

    def _pooled(self, by_fold: list[tuple[Floats, Floats]], counts: list[int]) -> Moments:
        rows = sum(counts)
        a, aa, ab, ac = np.sum([sums for sums, _ in by_fold], axis=0) / rows
        variances = np.pad([variances for _, variances in by_fold], ((0, 0), (0, 1), (0, 0)))
        surrogate = np.average(variances, axis=0, weights=counts)
        # Held-out runs cannot show where surrogates differ between the runs, or beyond them.
        variance = surrogate[0] + a[0] + a[-1]
        index = ((surrogate + a) / variance).clip(0, 1)
        doubt = np.var(variances - index * variances[:, :1], axis=0, ddof=1) / variance**2
        doubt *= (self.training_rows / rows) ** 2
        return Moments(rows, a, aa - a * a, ab - a * a[0], ac - a * a[-1], surrogate, doubt)


def _overall_sums(shares: Floats, products: Floats) -> Floats:
    """Sums of a, aa, ab and ac, from those of the products of the pieces' a, of c and of 1."""
    weights = np.pad(shares, ((0, 1), (0, 2)))
    weights[-1, -2] = 1
    mixed = weights @ products
    sums = [mixed[:, -1], np.sum(mixed * weights, axis=1), mixed @ weights[0], mixed[:, -2]]
    return np.array(sums)[:, :, None]


def _position_sums(shares: Floats, pieces: Floats, coefficients: Floats, r: Floats) -> Floats:
    """Sums of a, aa, ab and ac at each position."""

    def influence(share: Floats) -> Floats:
        taken = np.flatnonzero(share)
        return (2 * share[taken] * pieces[taken].T) @ coefficients[taken] * r

    def sums(a: Floats) -> list[Floats]:
        return [a.sum(axis=0), *(np.einsum("rp,rp->p", a, other) for other in (a, b, c))]

    b, c = influence(shares[0]), r * r
    return np.stack([*(sums(influence(share)) for share in shares), sums(c)], axis=1)
