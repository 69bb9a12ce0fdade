"""The covariance of the Gaussian process, and its tuning to the runs.

    k(x, x') = level + (Π_j (1 + γ κ_j(x_j, x'_j)) − 1) / γ

κ_j is the covariance of variable j's main effect: a sum over its atoms, whose variances add up to
v_j and fall by a ratio r_j with each degree. γ sets how strongly inputs interact. So how much an
input matters and how curved its effect is are learned apart, where a length scale ties them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from orchestrator.core.arrays import Floats
from orchestrator.surrogates.constants import (
    DECAY_PRIOR,
    INTERACTION_PRIOR,
    LEAST_INTERACTION,
    LEAST_LIKELIHOOD_GAIN,
    LEAST_NUGGET,
    LEVEL_VARIANCE,
    MOST_NEWTON_STEPS,
    NUGGET_PRIOR,
    VARIANCE_PRIOR,
)
from orchestrator.surrogates.variables import Variable


class Kernel:
    def __init__(self, variables: Sequence[Variable], logs: Floats | None = None) -> None:
        """`logs` holds the logarithm of each v, of each r, of γ and of the nugget."""
        count = len(variables)
        priors = [VARIANCE_PRIOR] * count + [DECAY_PRIOR] * count
        self.prior_mean, self.prior_sd = np.array([*priors, INTERACTION_PRIOR, NUGGET_PRIOR]).T
        if logs is None:  # every input alike, and 2% of noise, which smooths the first steps
            logs = np.r_[np.full(count, -np.log(count)), self.prior_mean[count:-1], -4]
        self.variables, self.logs = variables, logs
        self.interaction = LEAST_INTERACTION + np.exp(logs[-2])
        self.nugget = LEAST_NUGGET + np.exp(logs[-1])
        self.spectra = []  # for each variable, γ times the variance of each atom
        for variable, size, decay in zip(variables, logs, logs[count:], strict=False):
            weights = np.exp(decay * variable.degrees) * variable.share_of_degree
            self.spectra.append(self.interaction * np.exp(size) * weights / weights.sum())

    def atoms(self, points: Floats) -> list[Floats]:
        return [variable.at(points) for variable in self.variables]

    def factors(self, left: Sequence[Floats], right: Sequence[Floats]) -> list[Floats]:
        """1 + γ κ for each variable, between two sets of rows given by their `atoms`."""
        found = [
            a * spectrum @ b.T for a, b, spectrum in zip(left, right, self.spectra, strict=True)
        ]
        for factor in found:
            factor += 1
        return found

    def covariance(self, factors: Sequence[Floats]) -> Floats:
        product = factors[0].copy()
        for factor in factors[1:]:
            product *= factor
        return LEVEL_VARIANCE + (product - 1) / self.interaction

    def variance(self, atoms: Sequence[Floats]) -> Floats:
        """k(x, x) at each row."""
        return self.covariance([1 + a**2 @ s for a, s in zip(atoms, self.spectra, strict=True)])


@dataclass(frozen=True)
class Conditioned:
    """A kernel, given the values `target` at some rows (Rasmussen and Williams, chapter 2)."""

    kernel: Kernel
    atoms: Sequence[Floats]
    target: Floats

    @cached_property
    def root(self) -> Floats:
        """The lower Cholesky factor of the rows' covariance; NaN if round-off leaves it none."""
        matrix = self.kernel.covariance(self.kernel.factors(self.atoms, self.atoms))
        matrix[np.diag_indices(len(matrix))] += self.kernel.nugget
        root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        return np.full_like(root, np.nan) if failed else root

    def solve(self, values: Floats) -> Floats:
        return lapack.dpotrs(self.root, values, lower=True)[0]

    @cached_property
    def weights(self) -> Floats:
        return self.solve(self.target)

    @cached_property
    def loss(self) -> float:
        """Minus the logarithm of the marginal likelihood times the prior, but for a constant."""
        scores = (self.kernel.logs - self.kernel.prior_mean) / self.kernel.prior_sd
        misfit = self.weights @ self.target + scores @ scores
        return float(misfit / 2 + np.log(self.root.diagonal()).sum())

    def tuned(self) -> "Conditioned":
        """With the most probable kernel."""
        best = self
        for _ in range(MOST_NEWTON_STEPS):
            gradient, curvature = best.derivatives()
            # The added diagonal keeps a step within about a factor of e² in each parameter.
            step = -np.linalg.solve(curvature + np.diag(np.abs(gradient) / 2), gradient)
            tries = (best._moved(step / 3**shortening) for shortening in range(5))
            before, best = best, next((each for each in tries if each.loss < best.loss), best)
            if not before.loss - best.loss > LEAST_LIKELIHOOD_GAIN:
                break
        return best

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient of `loss`, and the average information matrix in place of its Hessian.

        With D the derivative of the covariance K by a parameter, and w the weights, the first is
        (tr K⁻¹D − wᵀDw) / 2 and the second (Dw)ᵀK⁻¹(D'w) / 2. That costs no more than the gradient,
        and takes a quarter of the steps that a quasi-Newton method does.
        """
        kernel, w = self.kernel, self.weights
        lower = lapack.dpotri(self.root, lower=True)[0]
        inverse = lower.T + np.tril(lower, -1)
        factors = kernel.factors(self.atoms, self.atoms)
        varying = kernel.covariance(factors) - LEVEL_VARIANCE
        product = varying + 1 / kernel.interaction

        # For each parameter: Dw, and then tr K⁻¹D as one more entry.
        by_size, by_decay = [], []
        each = zip(kernel.variables, self.atoms, kernel.spectra, factors, strict=True)
        for variable, atoms, spectrum, factor in each:
            others = np.divide(product, factor, out=factor)
            applied = others @ (atoms * w[:, None]) * atoms
            others *= inverse
            by_atom = np.vstack([applied, np.sum(others @ atoms * atoms, axis=0)])
            mean_degree = spectrum @ variable.degrees / spectrum.sum()
            by_size.append(by_atom @ spectrum)
            by_decay.append(by_atom @ (spectrum * (variable.degrees - mean_degree)))
        by_interaction = sum(by_size) - np.append(varying @ w, np.vdot(varying, inverse))
        by_interaction *= 1 - LEAST_INTERACTION / kernel.interaction
        by_nugget = (kernel.nugget - LEAST_NUGGET) * np.append(w, inverse.trace())
        table = np.array([*by_size, *by_decay, by_interaction, by_nugget])
        applied, traces = table[:, :-1], table[:, -1]

        precision = kernel.prior_sd**-2
        gradient = (traces - applied @ w) / 2 + precision * (kernel.logs - kernel.prior_mean)
        return gradient, applied @ inverse @ applied.T / 2 + np.diag(precision)

    def _moved(self, step: Floats) -> "Conditioned":
        kernel = Kernel(self.kernel.variables, self.kernel.logs + step)
        return Conditioned(kernel, self.atoms, self.target)
