"""Saltelli's radial design: blocks of rows that cross two independent points, A and B."""

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.inputs.space import Space

SCRAMBLES = 8  # fewer are more even, but leave the intervals too few degrees of freedom


def scramble_of(blocks: Ints) -> Ints:
    """Which scramble each block takes its next point from.

    The scrambles double in turn, so any number of blocks leaves at most one of them unbalanced.
    """
    length = 2 ** np.maximum(np.frexp(blocks // SCRAMBLES)[1].astype(np.int64) - 1, 0)
    return blocks // length % SCRAMBLES


def crossed_rows(base: Floats, space: Space, mirrored: bool) -> Floats:
    """Block by block: A, B, A with each factor from B and, if `mirrored`, B with each from A.

    A and B alternate along a row of `base`. The early dimensions of a Sobol' sequence are the
    most even, so large groups come last.
    """
    by_size = sorted(space.factors, key=lambda factor: len(factor.columns))
    place = np.argsort(np.concatenate([factor.columns for factor in by_size]))
    a, b = base[:, 2 * place], base[:, 2 * place + 1]
    from_b = np.zeros((len(space.factors), len(space.coordinates)), dtype=bool)
    for row, factor in zip(from_b, space.factors, strict=True):
        row[list(factor.columns)] = True
    neither = np.zeros_like(from_b[:1])
    pattern = np.vstack([neither, ~neither, from_b, *([~from_b] if mirrored else [])])
    return np.where(pattern, b[:, None], a[:, None]).reshape(-1, a.shape[1])
