"""Tries each fold's surrogate on the runs that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.methods.auto.constants import FEWEST_BLOCKS, SHARED_BIAS_ROWS
from orchestrator.methods.auto.correction import Moments, ResidualShares, Term, residual_shares
from orchestrator.methods.auto.design import CrossedDesign
from orchestrator.surrogates.fitting import MOST_FOR_EXPANSION, Rows, Surrogate


@dataclass(frozen=True)
class HeldOut:
    design: CrossedDesign
    base: Rows  # failed ones included
    fold: Ints  # of each base row
    surrogates: Mapping[int, Surrogate]
    extreme_share: float  # that of the successful base rows
    border_width: float  # how far the border of the input space is in allowance, as a probability
    rng: np.random.Generator

    def moments(self, pairs: Ints) -> tuple[Floats, Moments, Moments | None]:
        """The mean less the centre; moments over all positions; and, for a vector, at each."""
        factors, positions = len(self.design.crossed), len(self.base.centre)
        usable, is_vector = self._succeeded(self.base.rows), positions > 1
        offset, counts = np.zeros(positions), []
        overall, by_position = [], []
        for k, surrogate in self.surrogates.items():
            held_out = self.base[usable & (self.fold == k)]
            counts.append(len(held_out))
            shares, coefficients = surrogate.shares(factors, pairs), surrogate.coefficients
            main = shares[: 1 + 2 * factors]
            products = np.zeros((len(coefficients) + 2,) * 2)
            sums = np.zeros((4, len(main) + 1, positions))
            for chunk in held_out.chunks():
                pieces = surrogate.pieces(chunk.points, self.rng)
                varying = pieces.T @ (shares[0, :, None] * coefficients)
                residual = chunk.y - surrogate.mean - varying
                offset += residual.sum(axis=0) + len(chunk) * surrogate.mean
                parts = np.ones((len(products), len(chunk)))
                np.multiply(pieces, 2 * coefficients @ residual.T, out=parts[:-2])
                parts[-2] = np.einsum("rp,rp->r", residual, residual)
                products += parts @ parts.T
                if is_vector:
                    sums += _position_sums(main, pieces, coefficients, residual)
            variances = surrogate.variances(int(usable.sum()))
            summed = shares @ variances.sum(axis=2, keepdims=True)
            overall.append((_overall_sums(shares, products), *summed))
            by_position.append((sums, *main @ variances))
        return (
            offset / sum(counts),
            self._pooled(overall, counts),
            self._pooled(by_position, counts) if is_vector else None,
        )

    def residual_shares(self) -> ResidualShares:
        """θ for each S1 and ST, at each position and then over all of them."""
        found = np.full((3, 2, len(self.design.crossed), len(self.base.centre) + 1), np.nan)
        for factor, crossed in enumerate(self.design.crossed):
            a_rows = 2 * np.arange(len(crossed))
            blocks = np.array([self.design.base[a_rows], self.design.base[a_rows + 1], crossed])
            whole = self._succeeded(blocks).all(axis=0)
            if whole.sum() >= FEWEST_BLOCKS:
                residuals = [
                    self._residuals(rows[whole], self.fold[a_rows[whole]]) for rows in blocks
                ]
                found[:2, :, factor] = residual_shares(*residuals)
                found[2, :, factor] = whole.sum()
        return ResidualShares(*found.reshape(3, -1, found.shape[-1]))

    def _succeeded(self, rows: Ints) -> Mask:
        return ~np.isnan(self.base.all_y[rows, 0])

    def _residuals(self, rows: Ints, fold: Ints) -> Floats:
        runs, found = replace(self.base, rows=rows), np.empty((len(rows), len(self.base.centre)))
        for k, surrogate in self.surrogates.items():
            found[fold == k] = runs[fold == k].residuals(surrogate)
        return found

    def _pooled(self, by_fold: Sequence[Sequence[Floats]], counts: list[int]) -> Moments:
        rows, (sums, *tables) = sum(counts), zip(*by_fold, strict=True)
        a, aa, ab, ac = np.sum(sums, axis=0) / rows
        variances, errors, remote = np.pad(tables, ((0, 0), (0, 0), (0, 1), (0, 0)))
        surrogate = np.average(variances, axis=0, weights=counts)
        variance = surrogate[0] + a[0] + a[-1]
        index = ((surrogate + a) / variance).clip(0, 1)
        summing = np.mean((errors - index * errors[:, :1]) ** 2, axis=0)
        # Held-out runs cannot show where the folds' surrogates differ between the runs.
        apart = np.var(variances - index * variances[:, :1], axis=0, ddof=1) - summing
        apart = apart.clip(0) * min(MOST_FOR_EXPANSION / rows, 1 - 1 / len(counts)) ** 2
        if any(each.ensemble for each in self.surrogates.values()):
            apart *= 1 + SHARED_BIAS_ROWS / rows
        # Nor can they vouch for the tails: of the inputs, or of an output that one run dominates.
        trusted = min(each.trusted for each in self.surrogates.values())
        tail_risk = np.minimum(np.sqrt(a[-1] / variance / trusted), 1)
        far = remote.mean(axis=0) + self.extreme_share * tail_risk * surrogate / 2
        tails = ((1 - index) * far) ** 2 + (index * (far[0] - far)) ** 2
        allowance = (summing / len(counts) + apart + tails) / variance**2 + (
            self.border_width / 3
        ) ** 2
        terms = Term(a, aa - a * a, ab - a * a[0] + ac - a * a[-1], ac - a * a[-1])
        whole, square = terms[0], terms[-1]
        spread = whole.with_total + square.with_total
        total = Term(whole.mean + square.mean, spread, spread, square.with_total)
        return Moments(
            rows, surrogate[0], surrogate[1:-1], terms[1:-1], square, total, allowance[1:-1]
        )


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
