"""The intervals that all statistics are built from."""

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Bounds, Intervals

_NORMAL_KURTOSIS = 3


def normal_quantile(confidence: float) -> float:
    return float(special.ndtri((1 + confidence) / 2))


def half_width(parts: Floats, confidence: float) -> float:
    """Student's, for an error with these independent parts. NaN if there are under two.

    The more a few parts dominate, the fewer degrees of freedom there are (Satterthwaite).
    """
    if len(parts) < 2:
        return np.nan
    if not (largest := np.abs(parts).max()):
        return 0.0
    squares = (parts / largest) ** 2
    freedom = min(len(parts) - 1, _NORMAL_KURTOSIS * squares.sum() ** 2 / (squares @ squares))
    error = largest * np.sqrt(squares.sum() * len(parts) / (len(parts) - 1))
    return float(special.stdtrit(freedom, (1 + confidence) / 2) * error)


def around(estimate: float, confidence: float, *sources: Floats) -> Bounds:
    """The interval of a mean, from the parts of each independent source of its error.

    It reaches further toward a long tail, of which a sample more often has too little.
    """
    half = float(np.linalg.norm([half_width(parts, confidence) for parts in sources]))
    parts = np.concatenate(sources)
    squares = parts * parts
    lean = normal_quantile(confidence) ** 2 * float(squares @ parts / (squares.sum() or 1))
    return Bounds(estimate, estimate - half + min(lean, 0), estimate + half + max(lean, 0))


def root_of(variance: Bounds) -> Bounds:
    return Bounds(*np.sqrt(np.maximum(variance, 0)).tolist())


def unseen_share(runs: float, confidence: float) -> float:
    """The upper bound on the probability of what none of so many fair runs has met."""
    return float(1 - ((1 - confidence) / 2) ** (1 / runs)) if runs > 0 else 1.0


def share_bounds(share: float, runs: float, confidence: float) -> Bounds:
    """Clopper and Pearson's interval. `runs` may be an effective number (Korn and Graubard)."""
    hits, misses, tail = share * runs, (1 - share) * runs, (1 - confidence) / 2
    low = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return Bounds(share, float(low), float(high))


def widened_shares(table: Intervals, angle: float) -> Intervals:
    """Indices whose intervals reach at least so far on the arcsine scale.

    On that scale a share of n cases has the same error, 1 / (2√n), wherever it lies.
    """
    centre = np.arcsin(np.sqrt(table.estimate.clip(0, 1)))
    low, high = (np.sin((centre + side).clip(0, np.pi / 2)) ** 2 for side in (-angle, angle))
    return Intervals(table.estimate, np.minimum(table.low, low), np.maximum(table.high, high))
