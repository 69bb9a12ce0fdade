"""Fits a surrogate for each fold, and turns their trial on held-out runs into an estimate."""

from itertools import combinations

import numpy as np

from orchestrator.arrays import Floats, Ints
from orchestrator.designs.allocation import Outlook
from orchestrator.designs.crossed import CrossedDesign, folds
from orchestrator.estimators.estimate import Estimate, Intervals
from orchestrator.estimators.surrogate.correction import Moments, ResidualShares, intervals
from orchestrator.estimators.surrogate.fitting import Surrogate, fit_surrogate
from orchestrator.estimators.surrogate.trial import Trial
from orchestrator.estimators.surrogate.variables import Variables

FEWEST_ROWS = 8
_MOST_TRAINING_ROWS = 4096
_MOST_PAIRED = 100


def cross_fit(
    design: CrossedDesign,
    y: Floats,
    variables: Variables,
    confidence: float,
    enough: int,
    rng: np.random.Generator,
) -> Estimate:
    """The estimate is conclusive from `enough` successful runs."""
    factors, succeeded = len(design.crossed), ~np.isnan(y[:, 0])
    usable = succeeded[design.base]
    fold = folds(len(usable), 8 if len(usable) <= 640 else 4, rng)
    if usable.sum() < FEWEST_ROWS or len(set(fold[usable])) < 2:
        return _undefined(y, factors)

    centre = y[design.base[usable][:_MOST_TRAINING_ROWS]].mean(axis=0)
    surrogates = {}
    for k in np.unique(fold[usable]):
        rows = design.base[usable & (fold != k)][:_MOST_TRAINING_ROWS]
        surrogates[k] = fit_surrogate(variables, design.points[rows], y[rows] - centre)
    trial = Trial(design, y, centre, fold, surrogates, len(rows))

    pairs = _pairs(next(iter(surrogates.values())), factors)
    offset, overall, by_position = trial.moments(pairs)
    shares = trial.residual_shares()
    main, paired = slice(0, 2 * factors), slice(2 * factors, None)
    weighted = shares.at(slice(-1, None))
    found = _named(("S1", "ST"), intervals(overall.of(main), weighted, confidence), 0)
    if len(pairs):
        bounded = intervals(overall.of(paired), ResidualShares.unknown(), confidence)
        found |= _named(("S2", "S2_closed"), bounded, 0)
    positions = {}
    if by_position:
        table = intervals(by_position, shares.at(slice(-1)), confidence)
        positions = _named(("S1", "ST"), table, slice(None))

    variance = (by_position or overall).variance
    explained = float(np.clip(np.nan_to_num(1 - overall.unexplained[0]), 0, 1))
    unseen = 1 - (1 - confidence) ** (1 / usable.sum())
    return Estimate(
        mean=centre + offset,
        variance=np.where(variance > 0, variance, np.nan),
        indices=found,
        pairs=[(i, j) for i, j in pairs.tolist()],
        by_position=positions,
        conclusive=bool(succeeded.sum() >= enough),
        notes=[],
        diagnostics={"surrogate_r2": explained, "unseen_fraction": float(unseen)},
        advice=_outlook(overall.of(main), weighted, confidence),
    )


def _undefined(y: Floats, factors: int) -> Estimate:
    nothing = np.full(y.shape[1], np.nan)
    overall = Intervals(*np.full((3, factors), np.nan))
    by_position = Intervals(*np.full((3, factors, y.shape[1]), np.nan))
    return Estimate(
        mean=nothing,
        variance=nothing,
        indices={"S1": overall, "ST": overall},
        by_position={"S1": by_position, "ST": by_position},
        conclusive=False,
        warnings=[f"Too few runs succeeded for an estimate: it takes at least {FEWEST_ROWS}."],
    )


def _pairs(surrogate: Surrogate, factors: int) -> Ints:
    """All pairs; of very many factors, those among the leading ones."""
    shares = surrogate.shares(factors, np.empty((0, 2), dtype=int))
    totals = shares[1 + factors :] @ surrogate.variances.sum(axis=1)
    leading = np.sort(np.argsort(-totals, kind="stable")[:_MOST_PAIRED])
    return np.array(list(combinations(leading, 2)), dtype=int).reshape(-1, 2)


def _named(names: tuple[str, str], table: Intervals, at: int | slice) -> dict[str, Intervals]:
    halves = np.split(np.array([table.estimate, table.low, table.high])[:, :, at], 2, axis=1)
    return {name: Intervals(*half) for name, half in zip(names, halves, strict=True)}


def _outlook(moments: Moments, shares: ResidualShares, confidence: float) -> Outlook | None:
    quantile, unexplained = moments.quantile(confidence)[0], moments.unexplained[0]
    noise = quantile * (moments.error(0) + moments.error(1)) / 2
    if not (quantile < 100 and np.isfinite(noise).all()):
        return None
    spread = np.nan_to_num(shares.spread, nan=1.0)
    return Outlook(
        noise=noise.reshape(2, -1),
        unexplained=unexplained,
        crossing=quantile * unexplained * spread.reshape(2, -1),
        rarity=quantile * unexplained * moments.kurtosis[0],
    )
