"""Reused rows that nearly repeat a campaign's own, as happens when both have the same seed.

A surrogate that had learned from the twin of a held-out run would seem better than it is.
"""

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.inputs.joint import Inputs

_SAME = 1e-10  # in the unit cube; a command gets its values with twelve digits
_MOST_COLUMNS = 6  # enough to tell a twin from a neighbour, and quick to search
_CHANCE = 0.002  # that a run has a reused row so near it by accident
_MANY = 0.05  # of the runs: far more than accidents explain


def twins(inputs: Inputs, reused: Floats, own: Floats) -> Mask:
    """Which `reused` points share a coordinate with one of `own`, or lie suspiciously near one."""
    from scipy.spatial import KDTree

    real = [at for at, spec in enumerate(inputs.uncertain.values()) if not spec.is_stepped]
    found = np.zeros(len(reused), dtype=bool)
    if not real:  # new points repeat old ones then, too
        return found
    # Some of many columns stand for all.
    real = real[:: -(-len(real) // _MOST_COLUMNS)]
    reused, own = reused[:, real], own[:, real]
    for theirs, ours in zip(reused.T, np.sort(own, axis=0).T, strict=True):
        found |= np.searchsorted(ours, theirs - _SAME) < np.searchsorted(ours, theirs + _SAME)

    reach = (_CHANCE / len(reused)) ** (1 / len(real)) / 2  # half the side of so small a cube
    is_near = KDTree(own).query(reused, p=np.inf, distance_upper_bound=reach)[0] < np.inf
    return found | is_near if is_near.sum() > _MANY * min(len(own), len(reused)) else found
