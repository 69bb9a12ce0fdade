"""How many base rows and crossed rows narrow the widest interval at the least cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.methods.auto.constants import CROSSED_PER_BASE, FEWEST_CROSSED, LEARNING_RATE
from orchestrator.surrogates.cross_fitting import CrossFit


@dataclass(frozen=True)
class ErrorBudget:
    """What one output's intervals are made of. Arrays are (2, factors), for S1 and ST."""

    successes: int
    sampling: Floats  # the half-width from the base rows' sampling error
    unexplained: float  # the width that the residual adds until rows are crossed
    crossing: Floats  # what is left of that, as a half-width, times the root of the rows crossed
    outliers: Floats  # a further half-width from rare large residuals, times the rows crossed
    teachable: CrossFit | None = None  # the surrogates, if rows placed for them would pay


@dataclass(frozen=True)
class Plan:
    """Rows in all, those already run included."""

    base: int
    crossed: Ints

    @property
    def rows(self) -> int:
        return self.base + int(self.crossed.sum())


def cheapest(now: Plan, budgets: Sequence[ErrorBudget], half_width: float) -> Plan:
    """The smallest design that is forecast to reach `half_width`."""
    growth = 2 ** np.arange(0, 24, 1 / 16)[:, None, None]
    shrink = growth**-LEARNING_RATE
    needed = np.zeros((len(growth), len(now.crossed)))
    for budget in budgets:
        sampling = budget.sampling * np.sqrt(shrink / growth)
        slack = np.maximum(half_width**2 - sampling**2, 1e-30)
        # The m that solves crossing²/m + rarity²/m² = slack.
        half = (budget.crossing * shrink) ** 2 / (2 * slack)
        rows = half + np.sqrt(half**2 + (budget.outliers * shrink) ** 2 / slack)
        bounded = sampling + budget.unexplained * shrink / 2 <= half_width
        rows = np.where(sampling < half_width, np.maximum(rows, FEWEST_CROSSED), np.inf)
        needed = np.maximum(needed, np.where(bounded, 0, rows).max(axis=1))
    base, crossed = np.ceil(now.base * growth.ravel()), np.maximum(np.ceil(needed), now.crossed)
    possible = (2 * crossed.max(axis=1) <= base) & (crossed.sum(axis=1) <= CROSSED_PER_BASE * base)
    cost = np.where(possible, base + crossed.sum(axis=1), np.inf)
    best = np.argmin(cost)
    if np.isinf(cost[best]):
        return Plan(int(base[-1]), now.crossed)
    return Plan(int(base[best]), crossed[best].astype(np.int64))


def narrowest(now: Plan, budgets: Sequence[ErrorBudget], rows: int) -> Plan:
    """The design of `rows` rows whose widest interval is forecast to be the narrowest."""
    crossed, missed, reached = now.crossed, 1e-7, 1.0
    for _ in range(14):  # bisects the half-width's logarithm, to about 0.1%
        half_width = (missed * reached) ** 0.5
        plan = cheapest(now, budgets, half_width)
        if plan.rows <= rows:
            crossed, reached = plan.crossed, half_width
        else:
            missed = half_width
    return Plan(rows - int(crossed.sum()), crossed)


def toward(now: Plan, plan: Plan, rows: int) -> tuple[int, Ints]:
    """Split `rows` new rows into base rows and crossed rows.

    Base rows go first: they improve the surrogate, which may make crossing needless.
    """
    wanted = plan.crossed - now.crossed
    spare = max(rows - (plan.base - now.base), 0)
    crossed = (wanted * min(1, spare / max(wanted.sum(), 1))).astype(np.int64)
    return rows - int(crossed.sum()), crossed
