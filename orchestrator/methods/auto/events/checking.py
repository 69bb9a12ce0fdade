"""Runs drawn near a surrogate's limit with known weights, which correct its probability.

    P = the surrogate's P + the mean of weight × (the run's side − the surrogate's side)

That holds for any surrogate that was fixed before the runs were drawn. Afterwards they may
train the next one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Bounds
from orchestrator.core.events import Event
from orchestrator.methods.auto.events.constants import (
    AIM,
    ALLOWANCE_SHARE,
    BAND_PER_MISJUDGED,
    FEWEST_CHECKS,
    IN_DOUBT,
    MOST_SUSPECT,
    POOLED_ROUNDS,
    SUSPECT,
)
from orchestrator.methods.auto.events.population import Population, systematic
from orchestrator.methods.auto.events.rows import Attempt, Checks
from orchestrator.methods.statistics import margins

# Beyond the band, the odds of a check fall as this power of the probability that is in more
# doubt. That puts a third of the checks there, and leaves no point without a chance.
_FALL = 3
_ALL_ODDS = _FALL / (_FALL - 1)  # over those of the band


@dataclass(frozen=True)
class Verdict:
    """What the checks say."""

    probability: Bounds
    misjudged: float  # the probability that the surrogates put on the wrong side, either way
    of_surrogate: float  # the probability by the last one that was checked


@dataclass(frozen=True)
class Band:
    """The points whose side is most in doubt."""

    probability: float
    checks: int  # that are forecast to meet the tolerance


def plan_band(
    population: Population, seen_wrong: float, tolerance: float, confidence: float
) -> Band:
    """`seen_wrong` is a floor under the probability that the surrogate is taken to misjudge."""
    allowed = tolerance * population.probability
    misjudged = max(float(population.weights @ special.ndtr(-population.sureness)), seen_wrong)
    doubtful = float(population.weights @ (population.sureness < IN_DOUBT))
    affordable = ALLOWANCE_SHARE * allowed * FEWEST_CHECKS / (_allowance(confidence) * _ALL_ODDS)
    suspect = float(population.weights @ (population.sureness < SUSPECT))
    suspect = min(suspect, MOST_SUSPECT * population.probability)
    band = max(doubtful, suspect, BAND_PER_MISJUDGED * misjudged, affordable)
    # The n that solves spread / n + unseen² / n² = aim².
    weight, aim = min(_ALL_ODDS * band, 1), max(AIM * allowed, 1e-30)
    half = margins.normal_quantile(confidence) ** 2 * weight * misjudged / (2 * aim**2)
    checks = half + np.hypot(half, _allowance(confidence) * weight / aim)
    return Band(band, int(np.clip(np.ceil(checks), FEWEST_CHECKS, 1e9)))


def draw_checks(
    population: Population, band: float, count: int, sampling_error: float, rng: np.random.Generator
) -> tuple[Floats, Checks]:
    order = np.argsort(population.sureness, kind="stable")
    weights = population.weights[order]
    favour = (band / np.maximum(np.cumsum(weights), band)) ** _FALL
    drawn, band_weight = systematic(weights * favour, count, rng), float(weights @ favour)
    checks = Checks(
        weight=band_weight / favour[drawn],
        predicted=population.excess[order[drawn]] > 0,
        probability=np.full(count, population.probability),
        sampling_error=np.full(count, sampling_error),
        band_weight=np.full(count, band_weight),
    )
    return population.points[order[drawn]], checks


def verdict_of(
    event: Event, attempts: Sequence[Attempt], y: Floats, confidence: float
) -> Verdict | None:
    """From the latest round of checks, with those before it if they help. Failed runs drop out."""
    rounds = []
    for each in attempts:
        if each.checks and (succeeded := ~np.isnan(y[each.rows])).any():
            rounds.append((each.checks.only(succeeded), y[each.rows][succeeded]))
    pools = (rounds[-count:] for count in range(1, min(len(rounds), POOLED_ROUNDS) + 1))
    verdicts = (_pooled(event, pool, confidence) for pool in pools)
    return min(
        verdicts, key=lambda each: each.probability.high - each.probability.low, default=None
    )


def _pooled(event: Event, rounds: Sequence[tuple[Checks, Floats]], confidence: float) -> Verdict:
    count = sum(len(y) for _, y in rounds)
    errors = np.concatenate(
        [
            checks.weight * (1.0 * event.happens(y) - checks.predicted) / count
            for checks, y in rounds
        ]
    )
    estimate = sum(checks.probability.sum() for checks, _ in rounds) / count + errors.sum()
    typical = sum(checks.band_weight.sum() for checks, _ in rounds) / count
    sources = [
        margins.normal_quantile(confidence) * np.linalg.norm(errors),
        _allowance(confidence) * typical / count,
        *(checks.sampling_error.sum() / count for checks, _ in rounds),
    ]
    half = np.linalg.norm(sources)
    bounds = np.clip([estimate, estimate - half, max(estimate, 0) + half], 0, 1)
    last = float(rounds[-1][0].probability[0])
    return Verdict(Bounds(*bounds.tolist()), float(np.abs(errors).sum()), last)


def _allowance(confidence: float) -> float:
    """So many checks might have disagreed though none did: at 95%, the rule of three."""
    return float(-np.log(1 - confidence))
