"""Functions of an input's rank, on bins of rows."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.legendre import legvander

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.ordering import centres

Basis = Callable[[Floats, int], Floats]  # positions in (0, 1) and a degree, to a column per term


def cosine_basis(positions: Floats, terms: int) -> Floats:
    return np.cos(np.pi * np.outer(positions, np.arange(terms + 1)))


def legendre_basis(positions: Floats, terms: int) -> Floats:
    return np.asarray(legvander(2 * positions - 1, terms), dtype=float)


def orthonormal(sizes: Ints, basis: Basis | None, terms: int) -> Floats:
    """The terms at each bin, the constant first. Without a basis, a step for each bin."""
    if basis is None or len(sizes) <= terms + 1:
        steps = np.eye(len(sizes))[:, np.argsort(-sizes, kind="stable")[:-1]]
        columns = np.hstack([np.ones((len(sizes), 1)), steps])
    else:
        columns = basis(centres(sizes), terms)
    weight = np.sqrt(sizes / sizes.sum())[:, None]
    return np.linalg.qr(weight * columns)[0] / weight
