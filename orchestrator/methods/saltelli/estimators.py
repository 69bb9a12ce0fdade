"""Pick-and-freeze estimators of the main and total effects.

Equation numbers are those of Glen and Isaacs (2012), "Estimating Sobol sensitivity indices using
correlations". Their f₀, f₀′, fⱼ and fⱼ′ are f_A, f_B, f_AB and f_BA here. Every statistic has the
axes (jackknife, factors, positions).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.methods.shared.jackknife import Jackknife, without_round_off


class MainAndTotal(NamedTuple):
    main: Floats
    total: Floats


class Correlations(NamedTuple):
    """Between the outputs on two matrices, by the columns that the matrices share."""

    own: Floats  # those of the factor
    others: Floats  # all but those
    spurious: Floats  # none, so it is sampling error


@dataclass(frozen=True)
class MatrixOutputs:
    """The outputs on one matrix, or on one matrix per factor."""

    centred: Floats  # (blocks, 1 or factors, positions), less `offset`
    offset: Floats  # (positions,)
    jackknife: Jackknife

    @cached_property
    def centred_mean(self) -> Floats:
        return self.jackknife.mean(self.centred)

    @property
    def mean(self) -> Floats:
        """Eq. 16."""
        return self.offset + self.centred_mean

    @cached_property
    def variance(self) -> Floats:
        """Eq. 21."""
        return without_round_off(covariance(self, self), self.centred_mean)

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(np.where(self.variance > 0, self.variance, np.nan))


@dataclass(frozen=True)
class BlockOutputs:
    f_A: MatrixOutputs
    f_B: MatrixOutputs
    f_AB: MatrixOutputs  # on A with each factor in turn from B
    f_BA: MatrixOutputs  # on B with each factor from A; it has no factors under J+2

    @property
    def mirror(self) -> "BlockOutputs":
        return BlockOutputs(self.f_B, self.f_A, self.f_BA, self.f_AB)

    @property
    def single(self) -> Correlations:
        """From the J+2 runs of a block: eqs. 25, 26 and 29."""
        return Correlations(
            own=correlation(self.f_B, self.f_AB),
            others=correlation(self.f_A, self.f_AB),
            spurious=correlation(self.f_A, self.f_B),
        )

    @cached_property
    def double(self) -> Correlations:
        """From all 2J+2: eqs. 27, 28 and 30."""
        single = self.single
        return Correlations(
            own=(single.own + correlation(self.f_A, self.f_BA)) / 2,
            others=(single.others + correlation(self.f_B, self.f_BA)) / 2,
            spurious=(single.spurious + correlation(self.f_AB, self.f_BA)) / 2,
        )

    def among(self, factors: Ints) -> "BlockOutputs":
        """With only these factors, which are in rising order."""
        if len(factors) == self.f_AB.centred.shape[1]:
            return self
        crossed = (replace(f, centred=f.centred[:, factors]) for f in (self.f_AB, self.f_BA))
        return BlockOutputs(self.f_A, self.f_B, *crossed)


Formula = Callable[[BlockOutputs], MainAndTotal]


def covariance(f: MatrixOutputs, g: MatrixOutputs) -> Floats:
    left, right = np.moveaxis(f.centred, 0, -1), np.moveaxis(g.centred, 0, -1)
    sums = [np.vecdot(left[..., batch], right[..., batch]) for batch in f.jackknife.batches]
    return f.jackknife.pool(sums) - f.centred_mean * g.centred_mean


def correlation(f: MatrixOutputs, g: MatrixOutputs) -> Floats:
    """Eq. 3."""
    return covariance(f, g) / (f.sd * g.sd)


def _product(f: MatrixOutputs, g: MatrixOutputs) -> Floats:
    """The mean product of raw outputs: eqs. 17, 19 and 20."""
    return covariance(f, g) + f.mean * g.mean


def _a1(y: BlockOutputs) -> MainAndTotal:
    main = (_product(y.f_B, y.f_AB) - y.f_B.mean**2) / y.f_B.variance
    others = (_product(y.f_A, y.f_AB) - y.f_A.mean**2) / y.f_A.variance
    return MainAndTotal(main, 1 - others)


def _a2(y: BlockOutputs) -> MainAndTotal:
    squared_mean = _product(y.f_A, y.f_B)
    variance = _product(y.f_B, y.f_B) - squared_mean  # eq. 22
    pooled_variance = (y.f_A.variance + y.f_AB.variance) / 2  # eq. 24
    main = (_product(y.f_B, y.f_AB) - squared_mean) / variance
    others = (_product(y.f_A, y.f_AB) - y.f_A.mean**2) / pooled_variance
    return MainAndTotal(main, 1 - others)


def _a3(y: BlockOutputs) -> MainAndTotal:
    squared_mean = _product(y.f_A, y.f_B)  # eq. 17
    variance = (_product(y.f_B, y.f_B) + _product(y.f_AB, y.f_AB)) / 2 - squared_mean  # eq. 23
    pooled_squared_mean = (y.f_A.mean**2 + y.f_AB.mean**2) / 2  # eq. 18
    pooled_variance = (y.f_A.variance + y.f_AB.variance) / 2
    main = (_product(y.f_B, y.f_AB) - squared_mean) / variance
    others = (_product(y.f_A, y.f_AB) - pooled_squared_mean) / pooled_variance
    return MainAndTotal(main, 1 - others)


def _both_ways(formula: Formula) -> Formula:
    def averaged(y: BlockOutputs) -> MainAndTotal:
        one, other = formula(y), formula(y.mirror)
        return MainAndTotal((one.main + other.main) / 2, (one.total + other.total) / 2)

    return averaged


def _half_of_c3(y: BlockOutputs) -> MainAndTotal:
    """Lilburne and Tarantola's terms that use the variances of f_A and f_AB."""
    own = (_product(y.f_B, y.f_AB) + _product(y.f_A, y.f_BA)) / 2
    main, others = [], []
    for f, opposite in ((y.f_A, y.f_B), (y.f_AB, y.f_BA)):
        squared_mean = _product(f, opposite)
        variance = _product(f, f) - squared_mean
        main.append((own - squared_mean) / variance)
        others.append((_product(y.f_A, y.f_AB) - squared_mean) / variance)
    return MainAndTotal(np.mean(main, axis=0), 1 - np.mean(others, axis=0))


def _step(c: Correlations) -> MainAndTotal:
    """Eq. 33."""
    return MainAndTotal(
        c.own - c.spurious * (c.others > 0.5), 1 - c.others + c.spurious * (c.own > 0.5)
    )


def _ramp(c: Correlations) -> MainAndTotal:
    """Eq. 34. Table 1 prints R(c − ½), but its results come from R(c)."""
    own, others = (np.clip(1.5 * x - 0.25, 0, 1) for x in (c.own, c.others))
    return MainAndTotal(c.own - c.spurious * others, 1 - c.others + c.spurious * own)


def _adjusted(c: Correlations) -> MainAndTotal:
    """Eqs. 31 and 32."""
    own = (c.own - c.spurious * c.others) / (1 - c.spurious**2)
    others = (c.others - c.spurious * c.own) / (1 - c.spurious**2)
    return MainAndTotal(own, 1 - others)


def corrected(c: Correlations) -> MainAndTotal:
    """Table 1, D3."""
    adjusted = _adjusted(c)
    own, others = adjusted.main, 1 - adjusted.total
    spurious = c.spurious / (1 - own * others)
    return MainAndTotal(c.own - spurious * others, 1 - c.others + spurious * own)


def _standard_product(y: BlockOutputs) -> Callable[[MatrixOutputs, MatrixOutputs], Floats]:
    """The mean product of outputs standardized by the mean and variance of A and B together."""
    centre = (y.f_A.centred_mean + y.f_B.centred_mean) / 2
    variance = (y.f_A.variance + y.f_B.variance) / 2 + (y.f_A.centred_mean - centre) ** 2

    def product(f: MatrixOutputs, g: MatrixOutputs) -> Floats:
        return (covariance(f, g) + (f.centred_mean - centre) * (g.centred_mean - centre)) / variance

    return product


def _sobol(y: BlockOutputs) -> MainAndTotal:
    """Sobol' (1993) and Sobol' (2007)."""
    product = _standard_product(y)
    return MainAndTotal(product(y.f_B, y.f_AB), product(y.f_A, y.f_A) - product(y.f_A, y.f_AB))


def _jansen(y: BlockOutputs) -> MainAndTotal:
    """Jansen (1999): half the mean squared differences."""
    product = _standard_product(y)
    from_b, from_a = (
        (product(f, f) + product(y.f_AB, y.f_AB)) / 2 - product(f, y.f_AB) for f in (y.f_B, y.f_A)
    )
    return MainAndTotal(1 - from_b, from_a)


def _saltelli2010(y: BlockOutputs) -> MainAndTotal:
    """Saltelli et al. (2010), with Jansen's total effect."""
    product = _standard_product(y)
    return MainAndTotal(product(y.f_B, y.f_AB) - product(y.f_B, y.f_A), _jansen(y).total)


@dataclass(frozen=True)
class Estimator:
    effects: Formula
    double: bool = False  # needs the 2J+2 design
    raw: bool = False  # does not centre the output, so a large mean ruins it


ESTIMATORS = {
    "A1": Estimator(_a1, raw=True),
    "A2": Estimator(_a2, raw=True),
    "A3": Estimator(_a3, raw=True),
    "B1": Estimator(lambda y: _step(y.single)),
    "B2": Estimator(lambda y: _ramp(y.single)),
    "B3": Estimator(lambda y: _adjusted(y.single)),
    "C1": Estimator(_both_ways(_a1), double=True, raw=True),
    "C2": Estimator(_both_ways(_a3), double=True, raw=True),
    "C3": Estimator(_both_ways(_half_of_c3), double=True, raw=True),
    "D1": Estimator(lambda y: _step(y.double), double=True),
    "D2": Estimator(lambda y: _ramp(y.double), double=True),
    "D3": Estimator(lambda y: corrected(y.double), double=True),
    "sobol": Estimator(_sobol),
    "jansen": Estimator(_jansen),
    "saltelli2010": Estimator(_saltelli2010),
}
