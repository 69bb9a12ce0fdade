"""Indices of independent columns, from auto's cross-fitted surrogates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Intervals
from orchestrator.given_data.estimators.ordering import RankedColumn
from orchestrator.given_data.estimators.shares import IndexValue, t_quantile
from orchestrator.given_data.totals.marginals import empirical_space, sampling_errors
from orchestrator.methods.auto.estimator import estimate_sample

Shares = dict[tuple[str, frozenset[str]], IndexValue]  # by the index's name and its inputs


@dataclass(frozen=True)
class SurrogateIndices:
    shares: Shares
    explained: float  # the share of the variance that the surrogate explains on held-out rows


def sobol_indices(
    columns: Mapping[str, RankedColumn],
    y: Floats,
    draws: int,
    confidence: float,
    rng: np.random.Generator,
) -> SurrogateIndices:
    """S1, ST and pairs of a standardised `y`. Each distribution is known from so many `draws`."""
    names, (space, points) = list(columns), empirical_space(columns)
    fitted = estimate_sample(space, points, y[:, None], confidence, rng)
    assert fitted is not None  # there are enough rows, and none has failed
    found, fit = fitted

    surrogate = next(iter(fit.surrogates.values()))
    errors = sampling_errors(lambda at: surrogate.predict(at)[:, 0], len(names), draws, rng)
    standard_errors = {
        "S1": np.sqrt(errors.first_covariance.diagonal().clip(0)),
        "ST": np.sqrt(errors.total_variance),
    }
    pairs: Ints = np.array(found.pairs, dtype=int).reshape(-1, 2)
    if len(pairs):
        alone, closed = errors.of_pairs(pairs, found.indices["S2"].estimate)
        standard_errors |= {"S2": alone, "S2_closed": closed}

    quantile = t_quantile(y * y - 1, confidence)
    # Where a column's sample is lopsided, some of an interaction passes for an effect of lower
    # order. That error is a square, so the delta method misses it at an index of 0.
    leaks = np.maximum(found.indices["ST"].high - found.indices["S1"].low, 0) * quantile**2 / draws
    shares: Shares = {}
    for index, error in standard_errors.items():
        members = pairs if index.startswith("S2") else np.arange(len(names))[:, None]
        leak = 0 if index == "ST" else leaks[members].sum(axis=1)
        each = widened(found.indices[index], quantile * error, leak)
        for numbers, share in zip(members, each, strict=True):
            shares[index, frozenset(names[j] for j in numbers)] = share
    return SurrogateIndices(shares, found.diagnostics["surrogate_r2"])


def widened(found: Intervals, margin: Floats, leak: Floats | float = 0) -> Iterator[IndexValue]:
    """Wider by `margin`, laid off on the logit scale, where a share's error is nearly symmetric."""
    room = np.clip(margin / 2, 1e-12, 0.5)  # an estimate of 0 or 1 has no logit
    share = found.estimate.clip(room, 1 - room)
    step = margin / (share * (1 - share))
    low = found.low + special.expit(special.logit(share) - step) - share - leak
    high = found.high + special.expit(special.logit(share) + step) - share
    return map(IndexValue, found.estimate, low.clip(0, 1), high.clip(0, 1))
