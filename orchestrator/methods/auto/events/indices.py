"""Which inputs decide an event, from cases on the rare side of a surrogate's limit.

With P the probability of that side, and a case drawn from it,

    S1 = (the chance to stay there when all but the factor is drawn afresh − P) / (1 − P)
    ST = (the chance to leave when the factor alone is drawn afresh) / (1 − P)

so the work does not grow as P falls.
"""

import numpy as np

from orchestrator.core.arrays import Mask
from orchestrator.core.estimate import Bounds, Intervals
from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.events.constants import CASES, FIRST_POINTS
from orchestrator.methods.auto.events.population import Tail, systematic
from orchestrator.methods.statistics import margins

_FEWEST_CASES, _MOST_NUMBERS = 256, 16_000_000  # the second bounds the work for many inputs


def event_indices(
    space: Space,
    tail: Tail,
    probability: Bounds,
    misjudged: float,
    confidence: float,
    rng: np.random.Generator,
) -> dict[str, Intervals]:
    """`misjudged` is the probability on which runs show the surrogate to be on the wrong side."""
    population = tail.population(FIRST_POINTS, rng)
    odds, columns = population.weights * population.is_rare_side, len(space.coordinates)
    rare = min(probability.estimate, 1 - probability.estimate)
    if not (odds.any() and rare > 0):
        return {}
    count = int(np.clip(_MOST_NUMBERS / (len(space.factors) * columns), _FEWEST_CASES, CASES))
    cases = population.points[rng.permutation(systematic(odds, count, rng))]
    fresh = sobol_points(columns, 0, count, rng)

    def staying(kept: Mask) -> float:
        pattern = np.broadcast_to(kept, (1, *cases.shape))
        excess, _ = tail.surface(tail.joint.given(cases, pattern, fresh, rng)[0])
        return float(np.mean((excess > 0) != tail.is_common))

    own = [np.isin(np.arange(columns), factor.columns) for factor in space.factors]
    main = np.array([staying(each) for each in own]) - population.rare_share
    total = 1 - np.array([staying(~each) for each in own])

    # What the runs leave open of the probability, they leave open of how it is shared out.
    unchecked = (probability.high - probability.low) / (2 * rare)
    effective = 1 / (1 / count + odds @ odds / odds.sum() ** 2)
    sampling = margins.normal_quantile(confidence) / np.sqrt(effective)
    angle, wrong = float(np.arctan(np.hypot(unchecked, sampling) / 2)), misjudged / rare
    indices = {}
    for name, share in (("S1", main), ("ST", total)):
        estimate = (share / (1 - population.rare_share)).clip(0, 1)
        low, high = (estimate - wrong).clip(0), (estimate + wrong).clip(max=1)
        shifted = (margins.widened_shares(Intervals(x, x, x), angle) for x in (low, high))
        indices[name] = Intervals(estimate, next(shifted).low, next(shifted).high)
    return indices
