"""Indices of several factors together, after Glen and Isaacs, with the correction of their D3."""

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.methods.saltelli.estimators import (
    BlockOutputs,
    Correlations,
    MatrixOutputs,
    corrected,
)


def pair_effects(y: BlockOutputs) -> dict[str, Floats]:
    """Eqs. 11 to 15, for the pairs in the order of `np.triu_indices`."""
    j, k = np.triu_indices(y.f_AB.centred.shape[1], 1)
    across = _correlation_matrix(y.f_BA, y.f_AB)
    within = _correlation_matrix(y.f_AB, y.f_AB) + _correlation_matrix(y.f_BA, y.f_BA)
    pair = Correlations(
        own=(across[:, j, k] + across[:, k, j]) / 2,
        others=within[:, j, k] / 2,
        spurious=(across[:, j, j] + across[:, k, k]) / 2,
    )
    closed, total = corrected(pair)
    main = corrected(y.double).main
    return {"S2": closed - main[:, j] - main[:, k], "S2_closed": closed, "ST2": total}


def _correlation_matrix(f: MatrixOutputs, g: MatrixOutputs) -> Floats:
    """Eq. 3 for every factor of `f` with every factor of `g`."""
    left, right = f.centred.transpose(2, 1, 0), g.centred.transpose(2, 0, 1)
    sums = [left[:, :, batch] @ right[:, batch] for batch in f.jackknife.batches]
    products = np.moveaxis(f.jackknife.pool(sums), 1, -1)
    covariances = products - f.centred_mean[:, :, None] * g.centred_mean[:, None]
    return covariances / (f.sd[:, :, None] * g.sd[:, None])
