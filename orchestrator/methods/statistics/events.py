"""An event's probability and indices from the runs alone, under any method."""

from collections.abc import Callable

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate, EventEstimate
from orchestrator.core.events import Event
from orchestrator.methods.shared.outputs import estimate_output
from orchestrator.methods.statistics import margins
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.methods.statistics.samples import Sample

EVENT_INDICES = ("S1", "ST")
_FEWEST_CASES = 5  # fair runs on the rarer side of the limit; fewer tell nothing of the inputs


def plain_event(
    event: Event,
    y: Floats,
    sample: Sample,
    fair_rows: int,
    estimator: Callable[[Floats], Estimate],
    confidence: float,
) -> EventEstimate:
    """`estimator` is the method's own, which gets 1 for a run past the limit and 0 otherwise."""
    runs = PlainStatistics(sample, y, confidence)
    probability = runs.probability(event)
    rare = min(probability.estimate, 1 - probability.estimate)
    if not fair_rows * rare >= _FEWEST_CASES:
        return EventEstimate(probability)
    found = estimate_output(estimator, np.where(np.isnan(y), np.nan, event.happens(y))[:, None])
    # An input that has flipped none of a few cases shows no spread, and yet may matter. Many
    # runs on one level past the limit are no more than a few cases.
    cases = rare * min(fair_rows, runs.effective_runs(event.happens(runs.y)))
    angle = margins.normal_quantile(confidence) / (2 * np.sqrt(cases))
    indices = {
        name: margins.widened_shares(found.indices[name], angle)
        for name in EVENT_INDICES
        if name in found.indices
    }
    return EventEstimate(probability, lambda: indices)
