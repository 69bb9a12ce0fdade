"""A Gaussian process: the learner for few rows, and the one that knows where it is unsure.

    process = fit_gaussian_process(Variables(space).chosen(points, targets), points, y)
    mean, sd = process.predict(new_points)

It is fitted to the output or to its logarithm, whichever is likelier. Many physical models are
near products of powers, which the logarithm makes additive, long tails and all.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from orchestrator.core.arrays import Floats
from orchestrator.surrogates.constants import (
    LEVEL_VARIANCE,
    ROWS_FOR_KERNEL,
    ROWS_FOR_PROCESS,
    ROWS_FOR_SCALE,
)
from orchestrator.surrogates.kernel import Conditioned, Kernel
from orchestrator.surrogates.product_sum import ProductSum
from orchestrator.surrogates.scales import Scale, scales_for
from orchestrator.surrogates.variables import Variable

_CHUNK = 256  # rows predicted at a time


@dataclass(frozen=True)
class GaussianProcess:
    scale: Scale
    fit: Conditioned

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The predictive mean and standard deviation, without noise, in the output's units.

        On a logarithmic scale they are the median, and the delta method's deviation. To judge
        the side of a limit, compare `predict_scaled` with `scale.forward(limit)`.
        """
        mean, sd = self.predict_scaled(points)
        return self.scale.back(mean), sd * self.scale.slope(mean)

    def predict_scaled(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of `scale.forward(y)`, which is normal."""
        kernel, (mean, variance) = self.fit.kernel, np.empty((2, len(points)))
        for start in range(0, len(points), _CHUNK):
            rows = slice(start, start + _CHUNK)
            atoms = kernel.atoms(points[rows])
            shared = kernel.covariance(kernel.factors(atoms, self.fit.atoms))
            known = solve_triangular(self.fit.root, shared.T, lower=True, check_finite=False)
            mean[rows] = shared @ self.fit.weights
            variance[rows] = kernel.variance(atoms) - np.sum(known**2, axis=0)
        return mean, np.sqrt(variance.clip(0))

    def given(self, points: Floats, y: Floats) -> "GaussianProcess":
        """The same kernel and scale on other rows, which is far quicker than a new fit."""
        kernel = self.fit.kernel
        return replace(self, fit=Conditioned(kernel, kernel.atoms(points), self.scale.forward(y)))

    def tuned(self) -> "GaussianProcess":
        return replace(self, fit=self.fit.tuned())

    @property
    def loss(self) -> float:
        """Minus the log-probability of the output itself, by which scales compare."""
        return self.fit.loss + float(np.log(self.scale.slope(self.fit.target)).sum())

    def surrogate(self) -> ProductSum:
        """The mean, in a form that can be decomposed and is quick to predict with."""
        if self.scale.logarithmic:
            return self._exponentiated()
        kernel, weights = self.fit.kernel, self.scale.spread * self.fit.weights
        mean = self.scale.centre + LEVEL_VARIANCE * weights.sum()
        return ProductSum(kernel.variables, self._loadings(), weights / kernel.interaction, mean)

    def _loadings(self) -> list[Floats]:
        """Those of γ κ between a point and each row."""
        both = zip(self.fit.atoms, self.fit.kernel.spectra, strict=True)
        return [(atoms * spectrum).T for atoms, spectrum in both]

    def _exponentiated(self) -> ProductSum:
        """With log |y| = level + Σ a_j + h, where the a are main effects, y is s · exp(h).

        s is a product over the variables. The same kernel interpolates exp(h) + Σ a_j, so y is a
        sum of products: s times each row's kernel, s times each 1 + a_j, and s itself.
        """
        fit, scale, gamma = self.fit, self.scale, self.fit.kernel.interaction
        loadings, level = self._loadings(), LEVEL_VARIANCE * fit.weights.sum()
        spread = scale.sign * scale.spread  # from the scaled output to log |y|
        mains = [spread * each @ fit.weights / gamma for each in loadings]
        additive = sum(atoms @ main for atoms, main in zip(fit.atoms, mains, strict=True))
        h = spread * (fit.target - level) - additive
        weights = fit.solve(spread * fit.target + np.expm1(h) - h)
        alone = 1 + len(mains) - spread * level + (LEVEL_VARIANCE - 1 / gamma) * weights.sum()
        coefficients = np.r_[weights / gamma, -np.ones(len(mains)), alone] * scale.back(level)

        variables = []
        for j, (variable, main) in enumerate(zip(fit.kernel.variables, mains, strict=True)):
            atoms = np.exp(main @ variable.atoms) * np.insert(variable.atoms, 0, 1, axis=0)
            terms = np.hstack([loadings[j], np.outer(main, np.arange(len(mains) + 1) == j)])
            terms = np.insert(terms, 0, 1, axis=0)
            # Each term's factor is divided by its mean, to take the form 1 + ψ.
            atom_means = atoms @ variable.weights
            term_means = atom_means @ terms
            loadings[j], coefficients = terms / term_means, coefficients * term_means
            variables.append(replace(variable, atoms=atoms - atom_means[:, None]))
        return ProductSum(variables, loadings, coefficients, float(coefficients.sum()))


def fit_gaussian_process(
    variables: Sequence[Variable], points: Floats, y: Floats
) -> GaussianProcess:
    """Fit the finite scalars `y`. Of many rows only the first count, so put the best first."""

    def on(scale: Scale) -> GaussianProcess:
        kernel = Kernel([v.for_logarithm if scale.logarithmic else v for v in variables])
        first = slice(ROWS_FOR_SCALE)
        fit = Conditioned(kernel, kernel.atoms(points[first]), scale.forward(y[first]))
        return GaussianProcess(scale, fit.tuned())

    process = min(map(on, scales_for(y)), key=lambda each: each.loss)
    if len(y) > ROWS_FOR_SCALE:
        process = process.given(points[:ROWS_FOR_KERNEL], y[:ROWS_FOR_KERNEL]).tuned()
    if len(y) > ROWS_FOR_KERNEL:
        process = process.given(points[:ROWS_FOR_PROCESS], y[:ROWS_FOR_PROCESS])
    return process
