"""A surrogate does the work, and the simulator's own runs correct and bound its error."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import ceil

import numpy as np
from pydantic import Field
from threadpoolctl import ThreadpoolController

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Estimate
from orchestrator.core.scalars import Whole
from orchestrator.methods.auto import allocation
from orchestrator.methods.auto.allocation import Plan
from orchestrator.methods.auto.constants import (
    AIM,
    FEWEST_ROWS,
    FIRST_ROUND,
    MANY_ROWS,
    SMALLEST_GROWTH,
    SPARE_FOR_FAILURES,
)
from orchestrator.methods.auto.crossfit import cross_fit
from orchestrator.methods.auto.design import CrossedDesign
from orchestrator.methods.base import Method, Options, Round
from orchestrator.surrogates.variables import Variables

_DESIGN, _ANALYSIS = range(2)


class AutoOptions(Options):
    min_evaluations: Whole = Field(
        256, ge=1, description="The fewest successful runs after which a tolerance can be met."
    )
    batch: Whole = Field(
        16, ge=1, description="The fewest runs in a round. Raise it on a large cluster."
    )


class Auto(Method[AutoOptions]):
    options_type = AutoOptions
    watched = ("S1", "ST")

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        if room < (1 if rounds else FEWEST_ROWS):
            return None
        design = self._design(rounds)
        now = Plan(len(design.base), design.counts)
        budgets = [found.advice for found in estimates]
        rows = self._routine_step(now.rows)
        if not (budgets and all(budgets)) or now.rows < self.options.min_evaluations:
            plan = now
        elif not all(found.conclusive for found in estimates):  # runs have failed
            short = self.options.min_evaluations / budgets[0].successes - 1
            plan, rows = now, min(rows, ceil(SPARE_FOR_FAILURES * short * now.rows))
        elif self.goal.half_width is None:
            plan = allocation.narrowest(now, budgets, now.rows + min(rows, room))
        else:
            plan = allocation.cheapest(now, budgets, AIM * self.goal.half_width)
            if plan.rows > now.rows or self.goal.epsilon is None:
                rows = _approach(now.rows, plan.rows)
            if plan.rows > now.rows + room:
                plan = allocation.narrowest(now, budgets, now.rows + room)
        base, crossed = allocation.toward(now, plan, min(max(rows, self.options.batch), room))
        points, factor = design.extension(self.space, base, crossed, self.rng(_DESIGN))
        return Round(points, {"factor": factor.astype(np.int32)})

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        # Threads would change the order of sums, and so the design, with the machine's cores.
        with self._thread_pools.limit(limits=1):
            return cross_fit(
                self._design(rounds),
                y,
                self._variables,
                self.goal.confidence,
                self.options.min_evaluations,
                self.rng(_ANALYSIS),
            )

    def fair_rows(self, round_: Round) -> Mask:
        return round_.layout["factor"] < 0

    def schedule(self) -> Iterator[int]:
        done = 0
        while True:
            rows = max(self._routine_step(done), self.options.batch)
            done += rows
            yield rows

    def _routine_step(self, done: int) -> int:
        """The size of a round when no half-width is in sight."""
        if done < self.options.min_evaluations:
            return min(max(done, FIRST_ROUND), self.options.min_evaluations - done)
        if self.goal.epsilon is not None:  # two steps make the doubling that it compares over
            return done if done >= MANY_ROWS else ceil(done * (2**0.5 - 1))
        return 3 * done if done >= MANY_ROWS else done

    def _design(self, rounds: Sequence[Round]) -> CrossedDesign:
        points = [np.empty((0, len(self.space.coordinates))), *(r.points for r in rounds)]
        factor = [np.empty(0, dtype=np.int64), *(r.layout["factor"] for r in rounds)]
        return CrossedDesign.of(np.concatenate(points), np.concatenate(factor), self.space)

    @cached_property
    def _variables(self) -> Variables:
        return Variables(self.space)

    @cached_property
    def _thread_pools(self) -> ThreadpoolController:
        return ThreadpoolController()


def _approach(done: int, forecast: int) -> int:
    """A step that stops short of a distant forecast, since a surrogate often learns faster."""
    growth = np.clip((forecast / done) ** 0.5, SMALLEST_GROWTH, 4 if done >= MANY_ROWS else 2)
    return ceil(done * (growth - 1))
