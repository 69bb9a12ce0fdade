"""An output's mean and variance under other inputs: the surrogates', corrected by weighted runs.

With f = g + r, the mean is E g + E r and the variance Var g + 2 Cov(g, r) + Var r.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.emulation.capital import Emulator

SUMS = 8  # separate sums on the surrogates, whose spread gives their error


@dataclass(frozen=True)
class Corrected:
    """Each (positions,). An error is a standard error times Student's quantile."""

    mean: Floats
    variance: Floats
    mean_error: Floats
    variance_error: Floats  # from the runs alone; `variances` tell that from the sums
    variances: Floats  # of the surrogates, in each of the sums


def effective_count(weights: Floats) -> float:
    """How many runs of equal weight are worth as much (Kish's rule)."""
    relative = weights / (weights.max(initial=0) or 1)
    return float(relative.sum() ** 2 / (relative @ relative or 1))


def margin(terms: Floats, weights: Floats, confidence: float) -> Floats:
    """Of the weighted mean of (rows, positions) `terms`.

    Student's quantile is for as many rows as the largest terms are worth (Satterthwaite's rule).
    """
    shares = weights[:, None] / weights.sum()
    parts = (shares * (terms - np.sum(shares * terms, axis=0))) ** 2
    parts /= (size := parts.max(axis=0) + 1e-300)
    count = effective_count(weights)
    freedom = np.fmin(2 * parts.sum(axis=0) ** 2 / np.sum(parts**2, axis=0), count - 1)
    variance = size * parts.sum(axis=0) * count / (count - 1)
    return special.stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(variance)


def corrected(
    emulator: Emulator, points: Callable[[int], Floats], weights: Floats, confidence: float
) -> Corrected:
    """`points` gives each sum's sample of the other inputs; `weights` are of the checking runs."""
    surrogates = list(emulator.fit.surrogates.values())
    samples = (surrogates[k % len(surrogates)].predict(points(k)) for k in range(SUMS))
    means, variances = np.swapaxes(
        [(each.mean(axis=0), each.var(axis=0)) for each in samples], 0, 1
    )
    counts = weights > 0
    residuals, weights = emulator.residuals[counts], weights[counts]
    predicted = emulator.checked[counts].y - residuals - means.mean(axis=0)
    offset = np.average(residuals, axis=0, weights=weights)
    excess = (residuals - offset) * (2 * predicted + residuals - offset)
    return Corrected(
        mean=means.mean(axis=0) + offset,
        variance=variances.mean(axis=0) + np.average(excess, axis=0, weights=weights),
        mean_error=np.hypot(margin(residuals, weights, confidence), sum_error(means, confidence)),
        variance_error=margin(excess, weights, confidence),
        variances=variances,
    )


def sum_error(sums: Floats, confidence: float) -> Floats:
    """Of the mean of some separate sums."""
    student = special.stdtrit(len(sums) - 1, (1 + confidence) / 2)
    return student * sums.std(axis=0, ddof=1) / np.sqrt(len(sums))
