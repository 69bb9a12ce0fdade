"""Stretches of scrambled Sobol' sequences."""

import warnings

import numpy as np

from orchestrator.core.arrays import Floats

MAX_DIMENSIONS = 21_201


def sobol_points(dimensions: int, start: int, count: int, rng: np.random.Generator) -> Floats:
    """Points `start` to `start + count` of the sequence that `rng` scrambles, inside (0, 1)."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=True, rng=rng)
    if start:  # scipy fails on fast_forward(0)
        engine.fast_forward(start)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="The balance properties")
        # Half a step of the 30-bit grid keeps a point off 0, where quantiles are infinite.
        return engine.random(count) + 2.0**-31
