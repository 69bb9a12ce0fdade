"""One fold's surrogate, as a sum of pieces that each index takes or leaves."""

from dataclasses import dataclass, replace

import numpy as np

from orchestrator.arrays import Floats, Ints
from orchestrator.estimators.surrogate.expansion import Expansion
from orchestrator.estimators.surrogate.shapes import fit_expansion
from orchestrator.estimators.surrogate.variables import Variables

_MOST_COMPONENTS = 6


@dataclass(frozen=True)
class Surrogate:
    expansion: Expansion

    @property
    def coefficients(self) -> Floats:
        """(pieces, positions). The first piece is the constant."""
        return self.expansion.coefficients

    @property
    def variances(self) -> Floats:
        return self.expansion.variances

    def pieces(self, points: Floats) -> Floats:
        return self.expansion.columns(points)

    def predict(self, points: Floats) -> Floats:
        return self.expansion.predict(points)

    def shares(self, factors: int, pairs: Ints) -> Floats:
        """How much of each piece goes to the variance, each S1, ST, S2 and S2_closed."""
        of_factor = [variable.factor for variable in self.expansion.basis.variables]
        total = (np.arange(factors)[:, None] == of_factor) @ self.expansion.involves.T
        order = total.sum(axis=0)
        first = total & (order == 1)
        pair = total[pairs].all(axis=1) & (order == 2)
        return np.vstack([order > 0, first, total, pair, pair | first[pairs].any(axis=1)]) * 1.0


def fit_surrogate(variables: Variables, points: Floats, y: Floats) -> Surrogate:
    """The positions of a vector share their terms, which its leading components choose."""
    targets = _components(y - y.mean(axis=0))
    fit = fit_expansion(variables.chosen(points, targets), points, targets)
    columns = fit.columns(points)
    normal = columns @ columns.T + 1e-9 * np.eye(len(columns))
    return Surrogate(replace(fit, coefficients=np.linalg.solve(normal, columns @ y)))


def _components(centred: Floats) -> Floats:
    """The leading principal components, by subspace iteration, with a total variance of 1."""
    if centred.shape[1] > 1:
        found = centred[:, :: max(centred.shape[1] // (2 * _MOST_COMPONENTS), 1)]
        for _ in range(2):
            found = centred @ np.linalg.qr(centred.T @ found)[0]
        left, sizes, _ = np.linalg.svd(found, full_matrices=False)
        centred = (left * sizes)[:, : min(np.sum(sizes >= 1e-4 * sizes[0]), _MOST_COMPONENTS)]
    return centred / (np.sqrt(np.sum(centred**2) / len(centred)) or 1)
