"""From the runs to S1, ST and Shapley effects with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.core.findings import Finding, note, warning
from orchestrator.inputs.dependence import Dependence
from orchestrator.methods.auto import remarks
from orchestrator.methods.auto.allocation import ErrorBudget
from orchestrator.methods.auto.allowances import Allowances, FoldVariances
from orchestrator.methods.auto.constants import (
    GOOD_ENOUGH_TO_EXTRAPOLATE,
    LEAST_SEEN_VARIANCE,
    RESOLUTION,
)
from orchestrator.methods.auto.correction import Moments, ResidualShares, Share, intervals
from orchestrator.methods.auto.dependent.design import WalkDesign
from orchestrator.methods.auto.dependent.folds import Folds, fit_folds
from orchestrator.methods.auto.dependent.held_out import Residual, held_out_terms, residual_shares
from orchestrator.methods.auto.dependent.integration import Integral, Integrator, spread
from orchestrator.methods.auto.dependent.walks import INDICES, Walks
from orchestrator.methods.shared import positions
from orchestrator.stopping import Goal
from orchestrator.surrogates.rows import Rows
from orchestrator.surrogates.variables import Variables

_USUAL_HALF_WIDTH = 0.01  # sets the care of the sums on the surrogate when no tolerance does
# The sums stop when their error is so small a share of the half-width that is wanted, or that the
# runs allow. Past some work (about 5 s), a larger share will do; past much more (minutes), any.
_SHARES_BY_WORK = ((4e7, 0.4), (2e9, 0.7))
_FAR_OFF = 4  # times the tolerance


def shapley_estimate(
    design: WalkDesign,
    y: Floats,
    variables: Variables,
    goal: Goal,
    min_evaluations: int,
    rng: np.random.Generator,
    other_copulas: Sequence[Dependence] = (),
    border_width: float = 0.0,
    folds: Folds | None = None,
) -> Estimate:
    """`folds` are fitted here, unless the caller has surrogates already."""
    walks, folds = Walks(variables.space), folds or fit_folds(design, y, variables, rng)
    if folds is None:
        blank = positions.undefined(*positions.moments(y[design.base]), walks.factors)
        return replace(blank, indices=dict.fromkeys(INDICES, blank.indices["S1"]))

    runs = Rows(design.points, y, np.concatenate([fold.rows for fold in folds.each]))
    integrator = Integrator(walks, folds, rng)
    others = [Walks(replace(walks.space, dependence=each)) for each in other_copulas]
    evidence = _Evidence(
        folds.effective_rows or len(runs),
        held_out_terms(walks, folds, design.points, y, rng),
        residual_shares(walks, folds, design, y),
        Allowances(folds.learner, folds.is_transferred, integrator.tail_share(), border_width),
        integrator.by_fold(),
        integrator.by_distribution(others),
    )
    searched = len(runs) + int(np.sum(~np.isnan(y[design.walks[1:], 0])))
    integral, shortfall = _fine_enough(integrator, evidence, goal, searched >= min_evaluations)
    moments = evidence.moments(integral, integral.error_variance)
    table = intervals(moments, evidence.shares, goal.confidence, goal.half_width)
    named = _named(table)
    if not walks.space.noisy:
        named["shapley"][0] = _summing_to_one(named["shapley"], goal.half_width or 1)

    explained = float(np.nan_to_num(1 - moments.unexplained[-1]).clip(0, 1))
    unseen = float(1 - (1 - goal.confidence) ** (1 / len(runs)))
    findings = [remarks.surrogate_fit(explained), remarks.unseen_region(unseen)]
    findings += _partners(walks) + shortfall
    if walks.space.noisy:
        findings.append(_noise_is_unshared())
    seen = np.sum(positions.moments(runs.y)[1]) / moments.variance[-1]
    if explained > GOOD_ENOUGH_TO_EXTRAPOLATE and seen < LEAST_SEEN_VARIANCE:
        findings.append(remarks.extrapolated_variance(1 - seen))
    diagnostics = {"surrogate_r2": explained, "unseen_fraction": unseen}
    if len(design.outside):
        diagnostics["reuse_gain"] = folds.reuse_gain
    return Estimate(
        mean=folds.rest + integral.mean + evidence.residual.mean,
        variance=np.where(moments.variance > 0, moments.variance, np.nan)[:-1],
        indices={name: Intervals(*table[:, :, -1]) for name, table in named.items()},
        by_position={name: Intervals(*table[:, :, :-1]) for name, table in named.items()},
        conclusive=searched >= min_evaluations,
        findings=findings,
        diagnostics=diagnostics,
        held_out=folds.held_out,
        advice=_error_budget(moments, evidence.shares.crossed, len(design.orders), goal.confidence),
    )


@dataclass(frozen=True)
class _Evidence:
    """All that goes into the intervals, but for the surrogates' own indices."""

    rows: int
    residual: Residual
    shares: ResidualShares
    allowances: Allowances
    by_fold: Floats  # the surrogates' parts of the variance, each on the same few walks
    by_copula: Floats  # likewise, those of one surrogate under each of the other copulas

    def moments(self, integral: Integral, error_variance: Floats | float) -> Moments:
        residual, parts = self.residual, integral.parts
        allowance = error_variance + np.zeros_like(parts[1:])
        if len(self.by_copula):
            allowance += spread(self.by_copula, parts)
        found = Moments(
            self.rows,
            parts[0],
            parts[1:],
            residual.cross,
            residual.square,
            residual.total,
            allowance,
        )
        folds, errors, remote = (
            FoldVariances(table[:, :1], table[:, 1:])
            for table in (
                self.by_fold,
                0 * self.by_fold,
                self.allowances.tail_risk(found) * integral.remote[None],
            )
        )
        unchecked = self.allowances.variance(found, folds, errors, remote)
        return replace(found, allowance=allowance + unchecked)


def _fine_enough(
    integrator: Integrator, evidence: _Evidence, goal: Goal, may_stop: bool = True
) -> tuple[Integral, list[Finding]]:
    """An integral whose error adds little to the intervals, or else a warning with it."""
    tolerance = goal.half_width or goal.epsilon or _USUAL_HALF_WIDTH
    for integral in integrator.refinements():
        without = intervals(evidence.moments(integral, 0), evidence.shares, goal.confidence)
        allowed = max(tolerance, np.max(without.high[:, -1] - without.low[:, -1]) / 2)
        error = 2 * np.sqrt(integral.error_variance[:, -1].max())
        share = next((share for most, share in _SHARES_BY_WORK if integral.work < most), np.inf)
        if allowed > _FAR_OFF * tolerance or not may_stop:  # more runs will follow in any case
            share = max(share, 1.0)
        if not error > share * allowed:
            break
    return integral, [_sums_are_coarse(error)] if error > allowed else []


def _named(table: Intervals) -> dict[str, Floats]:
    """Each index's estimates, lows and highs, as (3, factors, positions + 1)."""
    tables = np.split(np.array([table.estimate, table.low, table.high]), len(INDICES), axis=1)
    return dict(zip(INDICES, tables, strict=True))


def _summing_to_one(table: Floats, tolerance: float) -> Floats:
    """Shapley effects do. Each moves by the same share of its room: first of that in which both
    bounds stay within the tolerance, and then of its whole interval."""
    estimate, low, high = table
    for reach in (tolerance * (1 - RESOLUTION), 1):
        lacking = 1 - estimate.sum(axis=0)
        up = (np.minimum(high, low + reach) - estimate).clip(min=0)
        down = (np.maximum(low, high - reach) - estimate).clip(max=0)
        room = np.where(lacking > 0, up, down)
        estimate = estimate + room * np.nan_to_num(lacking / room.sum(axis=0)).clip(0, 1)
    return estimate


def _error_budget(
    moments: Moments, shares: Share, walks: int, confidence: float
) -> ErrorBudget | None:
    """Each index is a row of it, and all variants share its one column."""
    quantile, unexplained = moments.quantile(confidence)[-1], moments.unexplained[-1]
    either = (moments.error(0) + moments.error(1)) / 2
    sampling = np.where(shares.blocks > 0, moments.error(shares.theta.clip(0, 1)), either)[:, -1:]
    if not (quantile < 100 and np.isfinite(sampling).all()):
        return None
    tries = np.fmax(walks / shares.blocks[:, -1:], 1)  # for each walk without a failed run
    spread = np.nan_to_num(shares.spread[:, -1:], nan=1.0)
    return ErrorBudget(
        successes=moments.rows,
        sampling=quantile * sampling,
        unexplained=2 * unexplained,  # effects that sum to one cannot all lie in the middle
        crossing=quantile * unexplained * spread * np.sqrt(tries),
        outliers=quantile * unexplained * moments.kurtosis[-1] * tries,
    )


def _partners(walks: Walks) -> list[Finding]:
    """A note for each set of factors that depend on each other. `fixable` goes by these."""
    ties = [
        [factor.name for factor in walks.space.factors if factor.columns[0] in tie.columns]
        for tie in walks.joint.ties
    ]
    return [
        note("dependent_inputs", f"Dependent on each other: {listing(names)}.", inputs=names)
        for names in ties
        if len(names) > 1
    ]


def _noise_is_unshared() -> Finding:
    return note(
        "noise",
        "The model's own noise counts in the variance and in every ST. The Shapley effects sum "
        "to the share that is not noise.",
    )


def _sums_are_coarse(half_width: float) -> Finding:
    return warning(
        "coarse_integration",
        f"The sums over the surrogate leave ±{half_width:.2g} by themselves, which more runs do "
        "not narrow. Ask for a wider half_width, group some inputs, or truncate long tails.",
    )
