"""A surrogate does the work, and the simulator's own runs correct and bound its error."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import ceil

import numpy as np
from pydantic import Field

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import ConfigError
from orchestrator.core.estimate import Estimate, EventEstimate
from orchestrator.core.events import Event
from orchestrator.core.scalars import Whole
from orchestrator.inputs.space import Space
from orchestrator.methods.auto import allocation, placement
from orchestrator.methods.auto.allocation import Plan
from orchestrator.methods.auto.constants import (
    AIM,
    CROSSED_PER_BASE,
    FIRST_ROUND,
    LEAST_SEARCH,
    MANY_ROWS,
    MOST_PLACED,
    MOST_SEARCH,
    REPEATS_PER_BASE,
    SEARCH_PER_TOLERANCE,
    SMALLEST_GROWTH,
    SPARE_FOR_FAILURES,
)
from orchestrator.methods.auto.dependent.design import WalkDesign
from orchestrator.methods.auto.dependent.entries import (
    gains_from_walks,
    with_shapley,
    without_shapley,
)
from orchestrator.methods.auto.design import BASE, TRAINING, CrossedDesign, joined, round_of
from orchestrator.methods.auto.estimator import Request, estimate
from orchestrator.methods.auto.events.estimation import EventEvidence
from orchestrator.methods.auto.events.proposal import round_for_events
from orchestrator.methods.base import Method, Options, Round
from orchestrator.methods.shared.triples import Triples, triple_numbers
from orchestrator.stopping import Goal
from orchestrator.surrogates.constants import FEWEST_ROWS
from orchestrator.surrogates.variables import Variables

_DESIGN, _ANALYSIS, _PLACEMENT = range(3)  # random streams


class AutoOptions(Options):
    analysis_only = frozenset({"min_evaluations", "triples", "shapley"})

    min_evaluations: Whole | None = Field(
        None,
        ge=1,
        description="The fewest successful runs after which a tolerance can be met. "
        "By default 2.56 / half_width, within 32 to 256.",
    )
    batch: Whole = Field(16, ge=1, description="The fewest runs in a round.")
    triples: Triples = None
    shapley: bool | None = Field(
        None, description="Add Shapley effects, which dependent inputs always get."
    )


class Auto(Method[AutoOptions]):
    options_type = AutoOptions

    def __init__(self, options: AutoOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        triples = tuple(triple_numbers(options.triples, space))
        self._request = Request(goal.confidence, self.conclusive_from(), triples, goal.half_width)
        if triples and space.dependence:
            raise ConfigError("interactions have no clear meaning under dependence: drop 'triples'")
        self._has_shapley = bool(options.shapley or space.dependence)
        self._design = WalkDesign if self._has_shapley or gains_from_walks(space) else CrossedDesign
        self.watched = ("S1", "ST", "shapley") if self._has_shapley else ("S1", "ST")

    def conclusive_from(self) -> int:
        if self.options.min_evaluations is not None:
            return self.options.min_evaluations
        if self.goal.half_width is None:
            return LEAST_SEARCH if self.goal.relative_error else MOST_SEARCH
        wanted = round(SEARCH_PER_TOLERANCE / self.goal.half_width, 9)
        return ceil(min(max(wanted, LEAST_SEARCH), MOST_SEARCH))

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        if room < (1 if rounds else FEWEST_ROWS):
            return None
        if aimed := round_for_events(self, rounds, estimates, self.options.batch, room):
            return aimed
        design = self._design.of(rounds, self.space)
        now = Plan(len(design.base), design.counts)
        plan, rows = self._plan(now, estimates, room)
        rows = min(max(rows, self.options.batch), room)

        # Until the search is wide enough, every row is a base row.
        searched = now.base >= self.conclusive_from()
        budgets = [found.advice for found in estimates if found.advice and searched]
        needs_repeats = self.space.noisy and self._design is CrossedDesign  # a walk has its own
        repeats = placement.repeats_due(design, budgets, rows) if needs_repeats else 0
        base, crossed = allocation.toward(now, plan, rows - repeats)
        training = design.points[:0]
        if self.goal.half_width is not None and not (crossed.any() or repeats):
            rng = self.rng(_PLACEMENT, len(design.points))
            training = placement.training_points(design, budgets, base, rng)
        return joined(
            design.extension(self.space, base - len(training), crossed, self.rng(_DESIGN)),
            design.repetition(repeats),
            round_of(training, TRAINING),
        )

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        design, rng = self._design.of(rounds, self.space), self.rng(_ANALYSIS)
        if isinstance(design, WalkDesign):
            found = with_shapley(design, y, self._variables, self._request, self.goal, rng)
            return found if self._has_shapley else without_shapley(found)
        return estimate(design, y, self._variables, self._request, rng)

    def estimate_event(
        self, event: Event, rounds: Sequence[Round], y: Floats, found: Estimate
    ) -> EventEstimate:
        return EventEvidence(self, event, rounds, y, found).estimate()

    def fair_rows(self, round_: Round) -> Mask:
        return round_.layout["factor"] == BASE

    def schedule(self) -> Iterator[int]:
        done = 0
        while True:
            rows = max(self._routine_step(done), self.options.batch)
            done += rows
            yield rows

    def foreseeable(self, rounds: Sequence[Round], room: int) -> int:
        """Base rows, of which a campaign has at least a known share."""
        base = sum(int(self.fair_rows(round_).sum()) for round_ in rounds)
        rows = room + sum(len(round_.points) for round_ in rounds)
        per_base = 1 + min(CROSSED_PER_BASE, len(self._design.of([], self.space).counts) / 2)
        per_base += REPEATS_PER_BASE if self.space.noisy else 0
        least = rows / per_base
        if self.goal.half_width is not None:  # training rows are no more than the base rows
            least = max(rows / (per_base + 1), (rows - MOST_PLACED) / per_base)
        if self.goal.relative_error is not None:  # events may take all the rest
            least = 0
        return min(max(max(self.conclusive_from(), int(least)) - base, 0), room)

    def _plan(self, now: Plan, estimates: Sequence[Estimate], room: int) -> tuple[Plan, int]:
        """The design to grow toward, and by how many rows."""
        budgets, rows = [found.advice for found in estimates], self._routine_step(now.rows)
        if not (budgets and all(budgets)) or now.rows < self.conclusive_from():
            return now, rows
        if not all(found.conclusive for found in estimates):  # runs have failed
            short = self.conclusive_from() / min(budget.successes for budget in budgets) - 1
            return now, min(rows, ceil(SPARE_FOR_FAILURES * short * now.rows))
        if self.goal.half_width is None:
            return allocation.narrowest(now, budgets, now.rows + min(rows, room)), rows
        plan = allocation.cheapest(now, budgets, AIM * self.goal.half_width)
        if plan.rows > now.rows or self.goal.epsilon is None:
            rows = _approach(now.rows, plan.rows)
        if plan.rows > now.rows + room:
            plan = allocation.narrowest(now, budgets, now.rows + room)
        return plan, rows

    def _routine_step(self, done: int) -> int:
        """The size of a round when no half-width is in sight."""
        if done < self.conclusive_from():
            return min(max(done, FIRST_ROUND), self.conclusive_from() - done)
        if self.goal.epsilon is not None:  # two steps make the doubling that it compares over
            return done if done >= MANY_ROWS else ceil(done * (2**0.5 - 1))
        return 3 * done if done >= MANY_ROWS else done

    @cached_property
    def _variables(self) -> Variables:
        return Variables(self.space)


def _approach(done: int, forecast: int) -> int:
    """A step that stops short of a distant forecast, since a surrogate often learns faster."""
    growth = np.clip((forecast / done) ** 0.5, SMALLEST_GROWTH, 4 if done >= MANY_ROWS else 2)
    return ceil(done * (growth - 1))
