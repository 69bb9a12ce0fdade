"""From the runs to an estimate: fit surrogates, correct their indices, and say what is in doubt."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate, HeldOut, Intervals
from orchestrator.inputs.space import Space
from orchestrator.methods.auto import remarks
from orchestrator.methods.auto.allocation import ErrorBudget
from orchestrator.methods.auto.allowances import Allowances
from orchestrator.methods.auto.constants import (
    GOOD_ENOUGH_TO_EXTRAPOLATE,
    LEAST_SEEN_VARIANCE,
    LOCAL_KURTOSIS,
    MOST_PAIRED,
    MOST_SCANNED_FOR_FAILURES,
)
from orchestrator.methods.auto.correction import (
    Moments,
    ResidualShares,
    bounds,
    interaction_intervals,
    intervals,
)
from orchestrator.methods.auto.design import BASE, CrossedDesign, round_of
from orchestrator.methods.auto.failures import survivors
from orchestrator.methods.auto.held_out import crossed_shares, evidence
from orchestrator.methods.auto.outside import fit_with_outside
from orchestrator.methods.shared import positions
from orchestrator.methods.shared.triples import beyond_pairs
from orchestrator.surrogates.constants import MOST_FOR_EXPANSION
from orchestrator.surrogates.cross_fitting import CrossFit, cross_fit
from orchestrator.surrogates.decomposition import Effects
from orchestrator.surrogates.variables import Variables


@dataclass(frozen=True)
class Request:
    """What is asked of an analysis."""

    confidence: float
    min_evaluations: int = 0  # the successful runs from which an estimate is conclusive
    triples: tuple[tuple[int, int, int], ...] = ()
    half_width: float | None = None


def estimate(
    design: CrossedDesign,
    y: Floats,
    variables: Variables,
    request: Request,
    rng: np.random.Generator,
) -> Estimate:
    succeeded, scanned = ~np.isnan(y[:, 0]), design.base[:MOST_SCANNED_FOR_FAILURES]
    left = survivors(variables.space, design.points, design.points[scanned], ~succeeded[scanned])
    if left.cut:
        design, variables = replace(design, points=left.points), Variables(left.space)
    fit, gain = fit_design(design, y, variables, rng)
    if fit is None:
        return positions.undefined(
            *positions.moments(np.delete(y, design.outside, axis=0)), len(design.crossed)
        )

    found = corrected(fit, design, request, rng, left.border_width)
    if found.advice and (left.cut or left.deciding):  # placed rows would go where runs fail
        found = replace(found, advice=replace(found.advice, teachable=None))
    runs, explained = fit.fair[fit.fair.succeeded], found.diagnostics["surrogate_r2"]
    unseen = float(1 - (1 - request.confidence) ** (1 / len(runs)))
    findings = [remarks.surrogate_fit(explained), remarks.unseen_region(unseen)]
    if variables.space.noisy:
        findings.append(remarks.declared_noise())
    if left.cut:
        findings.append(remarks.range_left_out(left.cut))
    seen = runs[:MOST_FOR_EXPANSION].y.var(axis=0).sum() / np.nansum(found.variance)
    if left.deciding:
        findings.append(remarks.extrapolated(left.deciding))
        mean, variance = positions.moments(runs.y)
        found = replace(found, mean=mean, variance=variance)
    elif explained > GOOD_ENOUGH_TO_EXTRAPOLATE and seen < LEAST_SEEN_VARIANCE:
        findings.append(remarks.extrapolated_variance(1 - seen))
    if not (left.cut or left.deciding):
        folds = [HeldOut(fit.held_out(k).numbers, g.predict) for k, g in fit.surrogates.items()]
        found = replace(found, held_out=folds)
    findings += beyond_pairs(found, variables.space)
    diagnostics = {**found.diagnostics, "unseen_fraction": unseen}
    if len(design.outside):
        diagnostics["reuse_gain"] = gain
    searched = len(runs) + sum(int(succeeded[rows].sum()) for rows in design.crossed)
    conclusive = searched >= request.min_evaluations
    return replace(found, conclusive=conclusive, findings=findings, diagnostics=diagnostics)


def estimate_sample(
    space: Space, points: Floats, y: Floats, confidence: float, rng: np.random.Generator
) -> tuple[Estimate, CrossFit] | None:
    """The indices and the surrogates from any fair sample, with no findings. None if too small."""
    design = CrossedDesign.of([round_of(points, BASE)], space)
    fit = cross_fit(Variables(space), points, y, rng)
    return (corrected(fit, design, Request(confidence), rng), fit) if fit else None


def fit_design(
    design: CrossedDesign, y: Floats, variables: Variables, rng: np.random.Generator
) -> tuple[CrossFit | None, float]:
    """The surrogates, and the factor by which outside rows cut their error: 1 if left out."""
    rows = design.base, design.training, design.outside
    return fit_with_outside(variables, design.points, y, rng, *rows)


def corrected(
    fit: CrossFit,
    design: CrossedDesign,
    request: Request,
    rng: np.random.Generator,
    border_width: float = 0.0,
) -> Estimate:
    """The model's indices, from the surrogates' and from their errors on held-out rows."""
    factors, confidence = len(design.crossed), request.confidence
    triples = np.array(request.triples, dtype=int).reshape(-1, 3)
    effects = Effects(factors, _pairs(fit, factors), triples)
    allowances = Allowances(fit.learner, fit.is_transferred, fit.tail_share(rng), border_width)
    seen, shares = evidence(fit, effects, allowances, rng), crossed_shares(fit, design)
    places = effects.places

    single, pooled = seen.overall[: places["ST"].stop], shares.at(slice(-1, None))
    table = intervals(single, pooled, confidence, request.half_width)
    indices, each = _named(("S1", "ST"), table, 0), {}
    for alone, closed, members in (
        ("S2", "S2_closed", effects.pairs),
        ("S3", "S3_closed", triples),
    ):
        if len(members):
            moments = seen.overall[places[alone].start : places[closed].stop]
            excess = table.estimate - single.guess(0)
            joint = interaction_intervals(moments, pooled, members, excess, confidence)
            indices |= _named((alone, closed), joint, 0)
    if seen.by_position:
        table = intervals(seen.by_position, shares.at(slice(-1)), confidence)
        each = _named(("S1", "ST"), table, slice(None))
    variance = (seen.by_position or single).variance
    return Estimate(
        mean=seen.mean,
        variance=np.where(variance > 0, variance, np.nan),
        indices=indices,
        pairs=[(i, j) for i, j in effects.pairs.tolist()],
        triples=request.triples,
        by_position=each,
        diagnostics={"surrogate_r2": float(np.nan_to_num(1 - single.unexplained[0]).clip(0, 1))},
        advice=_error_budget(fit, single, pooled, design.counts, confidence),
    )


def _pairs(fit: CrossFit, factors: int) -> Ints:
    """All pairs; of very many factors, those among the leading ones."""
    leading = np.arange(factors)
    if factors > MOST_PAIRED:
        effects = Effects(factors)
        parts = next(iter(fit.surrogates.values())).decompose(effects, len(fit.fair))
        totals = parts.shares[effects.places["ST"]] @ parts.variances.sum(axis=1)
        leading = np.sort(np.argsort(-totals, kind="stable")[:MOST_PAIRED])
    return np.array(list(combinations(leading, 2)), dtype=int).reshape(-1, 2)


def _named(names: tuple[str, str], table: Intervals, at: int | slice) -> dict[str, Intervals]:
    halves = np.split(np.array([table.estimate, table.low, table.high])[:, :, at], 2, axis=1)
    return {name: Intervals(*half) for name, half in zip(names, halves, strict=True)}


def _error_budget(
    fit: CrossFit, moments: Moments, shares: ResidualShares, rows: Ints, confidence: float
) -> ErrorBudget | None:
    """`rows` counts each factor's crossed rows."""
    quantile, crossed = moments.quantile(confidence), shares.crossed
    low, high = bounds(moments, shares, quantile)
    either = sum(map(moments.error, shares.limits)) / 2
    sampling = np.where(crossed.blocks > 0, moments.error(crossed.theta.clip(0, 1)), either)
    if not (quantile[0] < 100 and np.isfinite(sampling).all()):
        return None
    # A failed run spoils its block, so it may take several crossed rows to gain one.
    rows_a_block = np.fmax(rows / crossed.blocks.reshape(2, -1), 1)
    spread = np.nan_to_num(crossed.spread, nan=1.0).reshape(2, -1)
    is_local = fit.learner == "networks" and moments.kurtosis[0] > LOCAL_KURTOSIS
    return ErrorBudget(
        successes=moments.rows,
        sampling=quantile * sampling.reshape(2, -1),
        unexplained=float(np.max(high - low - 2 * quantile * either)),
        crossing=quantile * moments.unexplained * spread * np.sqrt(rows_a_block),
        outliers=quantile * moments.unexplained * moments.kurtosis * rows_a_block,
        teachable=fit if is_local else None,
    )
