"""Indices of several factors together, after Glen and Isaacs, with the correction of their D3."""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.methods.saltelli.estimators import (
    BlockOutputs,
    Correlations,
    MainAndTotal,
    MatrixOutputs,
    corrected,
)
from orchestrator.methods.shared.triples import Triple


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


def triple_effects(
    y: BlockOutputs, triples: Sequence[Triple], together: BlockOutputs | None
) -> dict[str, Floats]:
    """Section 5.6. In `together` each triple is crossed as one factor, if that takes runs."""
    if together is None:
        rest = [_of_the_rest(y, triple) for triple in triples]
        closed = 1 - np.hstack([each.total for each in rest])
        total = 1 - np.hstack([each.main for each in rest])
    else:
        closed, total = corrected(together.double)
    main = corrected(y.double).main
    lower = [
        (main[:, triple] + pair_effects(y.among(np.array(triple)))["S2"]).sum(axis=1)
        for triple in triples
    ]
    return {"S3": closed - np.stack(lower, axis=1), "S3_closed": closed, "ST3": total}


def _of_the_rest(y: BlockOutputs, triple: Triple) -> MainAndTotal:
    """The closed and total effect of the at most two factors that a triple leaves out."""
    rest = np.setdiff1d(np.arange(y.f_AB.centred.shape[1]), triple)
    if len(rest) == 2:
        pair = pair_effects(y.among(rest))
        return MainAndTotal(pair["S2_closed"], pair["ST2"])
    main, total = (table[:, rest].sum(axis=1, keepdims=True) for table in corrected(y.double))
    return MainAndTotal(main, total)


def _correlation_matrix(f: MatrixOutputs, g: MatrixOutputs) -> Floats:
    """Eq. 3 for every factor of `f` with every factor of `g`."""
    left, right = f.centred.transpose(2, 1, 0), g.centred.transpose(2, 0, 1)
    sums = [left[:, :, batch] @ right[:, batch] for batch in f.jackknife.batches]
    products = np.moveaxis(f.jackknife.pool(sums), 1, -1)
    covariances = products - f.centred_mean[:, :, None] * g.centred_mean[:, None]
    return covariances / (f.sd[:, :, None] * g.sd[:, None])
