"""The stop rules, and a forecast of what meeting them would take. Pure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate, EventEstimate
from orchestrator.core.events import USUAL_QUANTILES, Event
from orchestrator.core.indices import (
    BOUND_COLUMNS,
    RELATIVE_INDICES,
    IndexTable,
    index_table,
    rows_of,
)


@dataclass(frozen=True)
class Goal:
    """What the `stop` block, `events` and `quantiles` ask for."""

    confidence: float = 0.95
    half_width: float | None = None
    epsilon: float | None = None
    max_evaluations: int = 100_000
    relative_error: float | None = None
    events: Sequence[Event] = ()
    quantiles: Sequence[float] = USUAL_QUANTILES


@dataclass(frozen=True)
class Standing:
    """Where the watched indices stood after a round."""

    rows: int  # of this round and all before it
    refines: bool
    conclusive: bool
    watched: Mapping[int, Floats]  # by varying output: (estimate, low, high) × indices
    events: Sequence[EventEstimate] = ()  # under `relative_error`, and only for the latest round

    @property
    def relative_error(self) -> float | None:
        """The largest, of the events whose probability is within reach."""
        errors = [each.probability.relative_error for each in self.events if not each.obstacle]
        return _largest([np.array(errors)])

    @property
    def half_width(self) -> float | None:
        return _largest([np.abs(table[1:] - table[0]) for table in self.watched.values()])


def watched_bounds(table: IndexTable) -> dict[int, Floats]:
    """`Standing.watched`, from the watched rows of a round's indices."""
    watched = {}
    for output in np.unique(table["output"]).tolist():
        rows = table[table["output"] == output]
        bounds = np.array([rows[column] for column in BOUND_COLUMNS])
        for name in RELATIVE_INDICES:
            if (own := rows["index"] == name.encode()).any():
                with np.errstate(all="ignore"):
                    bounds[:, own] /= rows["estimate"][own].max()
        watched[output] = bounds
    return watched


def standing(
    estimates: Mapping[str, Estimate], watched: Sequence[str], rows: int, refines: bool
) -> Standing:
    conclusive = all(found.conclusive for found in estimates.values())
    bounds = watched_bounds(rows_of(index_table(estimates), watched))
    return Standing(rows, refines, conclusive, bounds)


def change(history: Sequence[Standing]) -> float | None:
    """The largest move of a watched index since the latest round with at most half the rows."""
    now = history[-1]
    before = next((then for then in reversed(history) if 2 * then.rows <= now.rows), None)
    if before is None or not now.watched.keys() <= before.watched.keys():
        return None
    return _largest([np.abs(t[0] - before.watched[name][0]) for name, t in now.watched.items()])


def rule_met(history: Sequence[Standing], goal: Goal) -> str | None:
    """The name of the rule that ends the campaign after the last round, if one does."""
    now, moved = history[-1], change(history)
    checks = {}
    if goal.epsilon is not None:
        checks["epsilon"] = now.refines and moved is not None and moved < goal.epsilon
    if goal.half_width is not None:
        checks["half_width"] = now.half_width is not None and now.half_width <= goal.half_width
    if goal.relative_error is not None:
        checks["relative_error"] = bool(now.events) and all(each.is_settled for each in now.events)
    return " and ".join(checks) if checks and now.conclusive and all(checks.values()) else None


def growth_needed(history: Sequence[Standing], goal: Goal) -> float | None:
    """About how many times the present rows would meet the tolerances."""
    now, moved = history[-1], change(history)
    factors = []
    if goal.half_width is not None and now.half_width:
        factors.append((now.half_width / goal.half_width) ** (1 / _rate(history)))
    if goal.epsilon is not None and (size := now.half_width if moved is None else moved):
        # The rule compares with half the rows, so it takes at least one more doubling.
        factors.append(max(2.0, (size / goal.epsilon) ** (1 / _rate(history))))
    return max(*factors, 1.1) if factors else None


def _rate(history: Sequence[Standing]) -> float:
    """The p of "half-width falls as rows to the −p", between Monte Carlo's and Sobol's."""
    now = history[-1]
    earlier = [then for then in history if 4 * then.rows <= now.rows]
    if not earlier or not earlier[-1].half_width or not now.half_width:
        return 0.5
    fall = np.log(earlier[-1].half_width / now.half_width) / np.log(now.rows / earlier[-1].rows)
    return float(np.clip(fall, 0.5, 1.0))


def _largest(parts: Sequence[Floats]) -> float | None:
    """None when there is nothing to watch, or anything watched is undefined."""
    if not parts or not all(part.size and np.isfinite(part).all() for part in parts):
        return None
    return float(max(part.max() for part in parts))
