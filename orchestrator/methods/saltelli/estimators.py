"""Pick-and-freeze estimators. Each returns the main and the total effects.

Symbols and equation numbers are those of Glen and Isaacs (2012), "Estimating Sobol sensitivity
indices using correlations"; a trailing underscore is their prime. Every statistic has the axes
(jackknife, factors, positions).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.methods.shared.jackknife import Batches, resolved

Effects = tuple[Floats, Floats]


@dataclass(frozen=True)
class Run:
    """The outputs on one matrix, or on one matrix per factor."""

    centred: Floats  # (blocks, 1 or factors, positions), less `offset`
    offset: Floats  # (positions,)
    batches: Batches

    @cached_property
    def shift(self) -> Floats:
        return self.batches.mean(self.centred)

    @property
    def m(self) -> Floats:
        """Eq. 16."""
        return self.offset + self.shift

    @cached_property
    def v(self) -> Floats:
        """Eq. 21."""
        return resolved(_covariance(self, self), self.shift)

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(np.where(self.v > 0, self.v, np.nan))


@dataclass(frozen=True)
class Runs:
    f0: Run  # on A
    f0_: Run  # on B
    fj: Run  # on A with factor j from B
    fj_: Run  # on B with factor j from A; without factors under J+2

    @property
    def mirror(self) -> "Runs":
        return Runs(self.f0_, self.f0, self.fj_, self.fj)

    @property
    def single(self) -> tuple[Floats, Floats, Floats]:
        """Correlation with factor j shared, with the others shared, and with none: 25, 26, 29."""
        return _rho(self.f0_, self.fj), _rho(self.f0, self.fj), _rho(self.f0, self.f0_)

    @cached_property
    def double(self) -> tuple[Floats, Floats, Floats]:
        """Likewise from both halves of the design: eqs. 27, 28 and 30."""
        c, c_rest, p = self.single
        c_, c_rest_ = _rho(self.f0, self.fj_), _rho(self.f0_, self.fj_)
        return (c + c_) / 2, (c_rest + c_rest_) / 2, (p + _rho(self.fj, self.fj_)) / 2

    def among(self, factors: Ints) -> "Runs":
        if len(factors) == self.fj.centred.shape[1]:
            return self
        crossed = (replace(run, centred=run.centred[:, factors]) for run in (self.fj, self.fj_))
        return Runs(self.f0, self.f0_, *crossed)


def _covariance(f: Run, g: Run) -> Floats:
    left, right = np.moveaxis(f.centred, 0, -1), np.moveaxis(g.centred, 0, -1)
    sums = [np.vecdot(left[..., part], right[..., part]) for part in f.batches.stretches]
    return f.batches.pool(sums) - f.shift * g.shift


def _rho(f: Run, g: Run) -> Floats:
    """Eq. 3."""
    return _covariance(f, g) / (f.sd * g.sd)


def _u(f: Run, g: Run) -> Floats:
    """The mean product of raw outputs: eqs. 17, 19 and 20."""
    return _covariance(f, g) + f.m * g.m


def _a1(r: Runs) -> Effects:
    s = (_u(r.f0_, r.fj) - r.f0_.m**2) / r.f0_.v
    return s, 1 - (_u(r.f0, r.fj) - r.f0.m**2) / r.f0.v


def _a2(r: Runs) -> Effects:
    m2_x = _u(r.f0, r.f0_)
    s = (_u(r.f0_, r.fj) - m2_x) / (_u(r.f0_, r.f0_) - m2_x)  # eq. 22
    return s, 1 - (_u(r.f0, r.fj) - r.f0.m**2) / ((r.f0.v + r.fj.v) / 2)  # eq. 24


def _a3(r: Runs) -> Effects:
    m2_x, m2_t = _u(r.f0, r.f0_), (r.f0.m**2 + r.fj.m**2) / 2  # eqs. 17 and 18
    v_s = (_u(r.f0_, r.f0_) + _u(r.fj, r.fj)) / 2 - m2_x  # eq. 23
    s = (_u(r.f0_, r.fj) - m2_x) / v_s
    return s, 1 - (_u(r.f0, r.fj) - m2_t) / ((r.f0.v + r.fj.v) / 2)


def _both_ways(single: Callable[[Runs], Effects]) -> Callable[[Runs], Effects]:
    def double(r: Runs) -> Effects:
        (s, t), (s_, t_) = single(r), single(r.mirror)
        return (s + s_) / 2, (t + t_) / 2

    return double


def _half_of_c3(r: Runs) -> Effects:
    """Lilburne and Tarantola's terms that use the unprimed variances."""
    u = (_u(r.f0_, r.fj) + _u(r.f0, r.fj_)) / 2
    squared_means = _u(r.f0, r.f0_), _u(r.fj, r.fj_)
    pairs = [(m2, _u(f, f) - m2) for m2, f in zip(squared_means, (r.f0, r.fj), strict=True)]
    s = np.mean([(u - m2) / v for m2, v in pairs], axis=0)
    return s, 1 - np.mean([(_u(r.f0, r.fj) - m2) / v for m2, v in pairs], axis=0)


def _step(c: Floats, c_rest: Floats, p: Floats) -> Effects:
    """Eq. 33."""
    return c - p * (c_rest > 0.5), 1 - c_rest + p * (c > 0.5)


def _ramp(c: Floats, c_rest: Floats, p: Floats) -> Effects:
    """Eq. 34. Table 1 prints R(c − ½), but its results come from R(c)."""
    ramp, ramp_rest = (np.clip(1.5 * x - 0.25, 0, 1) for x in (c, c_rest))
    return c - p * ramp_rest, 1 - c_rest + p * ramp


def _adjusted(c: Floats, c_rest: Floats, p: Floats) -> Effects:
    """Eqs. 31 and 32."""
    return (c - p * c_rest) / (1 - p**2), 1 - (c_rest - p * c) / (1 - p**2)


def _corrected(c: Floats, c_rest: Floats, p: Floats) -> Effects:
    """Table 1, D3."""
    c_a, t_a = _adjusted(c, c_rest, p)
    spurious = p / (1 - c_a * (1 - t_a))
    return c - spurious * (1 - t_a), 1 - c_rest + spurious * c_a


def _standard_product(r: Runs) -> Callable[[Run, Run], Floats]:
    """The mean product of outputs standardized by the mean and variance of A and B together."""
    centre = (r.f0.shift + r.f0_.shift) / 2
    variance = (r.f0.v + r.f0_.v) / 2 + (r.f0.shift - centre) ** 2
    return lambda f, g: (_covariance(f, g) + (f.shift - centre) * (g.shift - centre)) / variance


def _sobol(r: Runs) -> Effects:
    """Sobol' (1993) and Sobol' (2007)."""
    u = _standard_product(r)
    return u(r.f0_, r.fj), u(r.f0, r.f0) - u(r.f0, r.fj)


def _jansen(r: Runs) -> Effects:
    """Jansen (1999): half the mean squared differences."""
    u = _standard_product(r)
    from_b, from_a = ((u(f, f) + u(r.fj, r.fj)) / 2 - u(f, r.fj) for f in (r.f0_, r.f0))
    return 1 - from_b, from_a


def _saltelli2010(r: Runs) -> Effects:
    """Saltelli et al. (2010), with Jansen's total effect."""
    u = _standard_product(r)
    return u(r.f0_, r.fj) - u(r.f0_, r.f0), _jansen(r)[1]


@dataclass(frozen=True)
class Estimator:
    effects: Callable[[Runs], Effects]
    double: bool = False  # needs the 2J+2 design
    raw: bool = False  # does not centre the output, so a large mean ruins it


ESTIMATORS = {
    "A1": Estimator(_a1, raw=True),
    "A2": Estimator(_a2, raw=True),
    "A3": Estimator(_a3, raw=True),
    "B1": Estimator(lambda r: _step(*r.single)),
    "B2": Estimator(lambda r: _ramp(*r.single)),
    "B3": Estimator(lambda r: _adjusted(*r.single)),
    "C1": Estimator(_both_ways(_a1), double=True, raw=True),
    "C2": Estimator(_both_ways(_a3), double=True, raw=True),
    "C3": Estimator(_both_ways(_half_of_c3), double=True, raw=True),
    "D1": Estimator(lambda r: _step(*r.double), double=True),
    "D2": Estimator(lambda r: _ramp(*r.double), double=True),
    "D3": Estimator(lambda r: _corrected(*r.double), double=True),
    "sobol": Estimator(_sobol),
    "jansen": Estimator(_jansen),
    "saltelli2010": Estimator(_saltelli2010),
}


def pair_effects(r: Runs) -> dict[str, Floats]:
    """Eqs. 11 to 15, corrected as in D3, for the pairs in the order of `np.triu_indices`."""
    j, k = np.triu_indices(r.fj.centred.shape[1], 1)
    across = _correlation_matrix(r.fj_, r.fj)
    within = _correlation_matrix(r.fj, r.fj) + _correlation_matrix(r.fj_, r.fj_)
    c, p = (across[:, j, k] + across[:, k, j]) / 2, (across[:, j, j] + across[:, k, k]) / 2
    closed, total = _corrected(c, within[:, j, k] / 2, p)
    s = _corrected(*r.double)[0]
    return {"S2": closed - s[:, j] - s[:, k], "S2_closed": closed, "ST2": total}


def _correlation_matrix(f: Run, g: Run) -> Floats:
    """Eq. 3 for every factor of `f` with every factor of `g`."""
    left, right = f.centred.transpose(2, 1, 0), g.centred.transpose(2, 0, 1)
    sums = [left[:, :, part] @ right[:, part] for part in f.batches.stretches]
    products = np.moveaxis(f.batches.pool(sums), 1, -1)
    return (products - f.shift[:, :, None] * g.shift[:, None]) / (f.sd[:, :, None] * g.sd[:, None])
