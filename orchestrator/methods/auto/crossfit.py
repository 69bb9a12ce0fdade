"""Fits a surrogate for each fold, and turns their errors on held-out runs into an estimate."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.methods.auto import remarks
from orchestrator.methods.auto.allocation import ErrorBudget
from orchestrator.methods.auto.constants import (
    FEWEST_ROWS,
    FOLDS_UP_TO_ROWS,
    GOOD_ENOUGH_TO_EXTRAPOLATE,
    LEAST_SEEN_VARIANCE,
    MOST_PAIRED,
    MOST_SCANNED_FOR_FAILURES,
)
from orchestrator.methods.auto.correction import (
    Moments,
    ResidualShares,
    intervals,
    pair_intervals,
)
from orchestrator.methods.auto.design import CrossedDesign, folds
from orchestrator.methods.auto.failures import survivors
from orchestrator.methods.auto.held_out import HeldOut
from orchestrator.methods.shared import positions
from orchestrator.surrogates.fitting import (
    MOST_FOR_EXPANSION,
    Rows,
    Surrogate,
    fit_surrogates,
)
from orchestrator.surrogates.variables import Variables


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
    count = next(count for most, count in FOLDS_UP_TO_ROWS if len(usable) <= most)
    fold = folds(len(usable), count, rng)
    if usable.sum() < FEWEST_ROWS or len(np.unique(fold[usable])) < 2:
        return positions.undefined(*positions.moments(y), factors)

    judged = design.base[:MOST_SCANNED_FOR_FAILURES]
    left = survivors(variables.space, design.points, design.points[judged], ~succeeded[judged])
    if left.cut:
        design, variables = replace(design, points=left.points), Variables(left.space)
    centre = y[design.base[usable][:MOST_FOR_EXPANSION]].mean(axis=0)
    base = Rows(design.points, y, centre, design.base)
    runs = base[usable]
    surrogates = fit_surrogates(variables, runs, fold[usable], rng)
    found = _estimate(
        HeldOut(design, base, fold, surrogates, runs.extreme_share, left.border_width, rng),
        confidence,
    )

    explained = found.diagnostics["surrogate_r2"]
    unseen = float(1 - (1 - confidence) ** (1 / len(runs)))
    findings = [remarks.surrogate_fit(explained), remarks.unseen_region(unseen)]
    if variables.space.noisy:
        findings.append(remarks.declared_noise())
    if left.cut:
        findings.append(remarks.range_left_out(left.cut))
    seen = runs[:MOST_FOR_EXPANSION].y.var(axis=0).sum() / np.nansum(found.variance)
    if explained > GOOD_ENOUGH_TO_EXTRAPOLATE and seen < LEAST_SEEN_VARIANCE:
        findings.append(remarks.extrapolated_variance(1 - seen))
    return replace(
        found,
        conclusive=bool(succeeded.sum() >= enough),
        findings=findings,
        diagnostics={**found.diagnostics, "unseen_fraction": unseen},
    )


def _estimate(held_out: HeldOut, confidence: float) -> Estimate:
    factors = len(held_out.design.crossed)
    pairs = _pairs(next(iter(held_out.surrogates.values())), factors)
    offset, overall, by_position = held_out.moments(pairs)
    shares = held_out.residual_shares()
    single, weighted = overall[: 2 * factors], shares.at(slice(-1, None))
    table = intervals(single, weighted, confidence)
    indices, each = _named(("S1", "ST"), table, 0), {}
    if len(pairs):
        paired = overall[2 * factors :]
        table = pair_intervals(paired, weighted, pairs, table.estimate, confidence)
        indices |= _named(("S2", "S2_closed"), table, 0)
    if by_position:
        table = intervals(by_position, shares.at(slice(-1)), confidence)
        each = _named(("S1", "ST"), table, slice(None))
    variance = (by_position or overall).variance
    return Estimate(
        mean=held_out.base.centre + offset,
        variance=np.where(variance > 0, variance, np.nan),
        indices=indices,
        pairs=[(i, j) for i, j in pairs.tolist()],
        by_position=each,
        diagnostics={"surrogate_r2": float(np.nan_to_num(1 - overall.unexplained[0]).clip(0, 1))},
        advice=_error_budget(single, weighted, held_out.design.counts, confidence),
    )


def _pairs(surrogate: Surrogate, factors: int) -> Ints:
    """All pairs; of very many factors, those among the leading ones."""
    shares = surrogate.shares(factors, np.empty((0, 2), dtype=int))
    totals = shares[1 + factors :] @ surrogate.variances(1)[0].sum(axis=1)
    leading = np.sort(np.argsort(-totals, kind="stable")[:MOST_PAIRED])
    return np.array(list(combinations(leading, 2)), dtype=int).reshape(-1, 2)


def _named(names: tuple[str, str], table: Intervals, at: int | slice) -> dict[str, Intervals]:
    halves = np.split(np.array([table.estimate, table.low, table.high])[:, :, at], 2, axis=1)
    return {name: Intervals(*half) for name, half in zip(names, halves, strict=True)}


def _error_budget(
    moments: Moments, shares: ResidualShares, crossed: Ints, confidence: float
) -> ErrorBudget | None:
    quantile, unexplained = moments.quantile(confidence)[0], moments.unexplained[0]
    either = (moments.error(0) + moments.error(1)) / 2
    sampling = quantile * np.where(
        shares.blocks > 0, moments.error(shares.theta.clip(0, 1)), either
    )
    if not (quantile < 100 and np.isfinite(sampling).all()):
        return None
    spread = np.nan_to_num(shares.spread, nan=1.0)
    # A failed run spoils its block, so it may take several crossed rows to gain one.
    rows_a_block = np.fmax(crossed / shares.blocks.reshape(2, -1), 1)
    return ErrorBudget(
        successes=moments.rows,
        sampling=sampling.reshape(2, -1),
        unexplained=unexplained,
        crossing=quantile * unexplained * spread.reshape(2, -1) * np.sqrt(rows_a_block),
        outliers=quantile * unexplained * moments.kurtosis[0] * rows_a_block,
    )
