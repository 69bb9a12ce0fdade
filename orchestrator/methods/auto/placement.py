"""Rows that are placed on purpose: where the surrogates are unsure, and to measure noise."""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.methods.auto.allocation import ErrorBudget
from orchestrator.methods.auto.constants import (
    CANDIDATES_PER_ROW,
    FEWEST_BLOCKS,
    LEAST_NOISE,
    MOST_CANDIDATE_NUMBERS,
    MOST_PLACED,
    REPEATS_PER_BASE,
)
from orchestrator.methods.auto.design import CrossedDesign


def training_points(
    design: CrossedDesign, budgets: Sequence[ErrorBudget], rows: int, rng: np.random.Generator
) -> Floats:
    """Up to half of `rows`, where the folds' surrogates of the worst-fitted output disagree.

    They are drawn in proportion to the disagreement, whose largest values gather in one spot.
    """
    count = min(rows // 2, MOST_PLACED - len(design.training))
    fit = max(budgets, key=lambda budget: budget.unexplained).teachable if budgets else None
    if fit is None or count <= 0:
        return design.points[:0]
    columns = design.points.shape[1]
    size = min(CANDIDATES_PER_ROW * count, MOST_CANDIDATE_NUMBERS // columns)
    candidates = rng.uniform(2.0**-31, 1 - 2.0**-31, (size, columns))
    predictions = [surrogate.predict(candidates) for surrogate in fit.surrogates.values()]
    disagreement = np.var(predictions, axis=0).sum(axis=1)
    # Those whose exponential clocks ring first are a weighted sample without replacement.
    return candidates[np.argsort(-disagreement / rng.exponential(size=size))[:count]]


def repeats_due(design: CrossedDesign, budgets: Sequence[ErrorBudget], rows: int) -> int:
    """How many of a noisy model's next `rows` should repeat a base row."""
    if not any(budget.unexplained > LEAST_NOISE for budget in budgets):
        return 0
    wanted = int(REPEATS_PER_BASE * len(design.base))
    return min(wanted - len(design.repeats), rows // 2) if wanted >= FEWEST_BLOCKS else 0
