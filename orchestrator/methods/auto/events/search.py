"""Where the search for one event stands, and which rows it wants next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.core.events import Event
from orchestrator.inputs.space import Space
from orchestrator.methods.auto.events import checking, placement
from orchestrator.methods.auto.events.constants import (
    FEWEST_CHECKS,
    FIRST_POINTS,
    FIRST_ROWS,
    FRUITLESS_ROUNDS,
    HOPELESS_ROUNDS,
    LONGEST_TRAINING,
    MOST_LEARNED,
    MOST_NUMBERS,
    SAMPLING_SHARE,
    SCRAMBLES,
    TRAINING_GROWTH,
)
from orchestrator.methods.auto.events.population import Population, Tail
from orchestrator.methods.auto.events.rows import Attempt, aimed_round, key_of
from orchestrator.methods.auto.events.surface import LimitSurface
from orchestrator.methods.base import Round
from orchestrator.stopping import Goal

_VALID_SHARE_ERROR = 0.006  # the relative half-width of `Dependence.valid_share` at a half
_CHECK_GROWTH = 1.25  # of a round of checks over the last, so that no number of tries is endless


@dataclass(frozen=True)
class Search:
    event: Event
    space: Space
    goal: Goal
    surface: LimitSurface
    tail: Tail
    attempts: Sequence[Attempt]
    verdict: checking.Verdict | None
    is_reached: bool  # whether runs lie on both sides of the limit
    rng: np.random.Generator  # for `population` alone

    @property
    def rows(self) -> int:
        """Those spent on this event so far, which set the size of a round."""
        return FIRST_ROWS + sum(len(each.rows) for each in self.attempts)

    @cached_property
    def population(self) -> Population | None:
        """None if the surrogate sees no way to the limit."""
        return self.tail.population(FIRST_POINTS, self.rng) if self.tail.mixture else None

    @property
    def can_be_checked(self) -> bool:
        return self.is_reached and self.population is not None and self.population.rare_share > 0

    @property
    def is_exhausted(self) -> bool:
        """Whether training has failed to find the limit, so that only fair rows are left to try."""
        most = FRUITLESS_ROUNDS if self.population else HOPELESS_ROUNDS
        return not self.can_be_checked and len(self.attempts) >= most

    def next_rows(self, batch: int, room: int, rng: np.random.Generator) -> Round:
        step = min(max(batch, round(TRAINING_GROWTH * self.rows)), room)
        if self.population and self.can_be_checked:
            band = self._band(self.population)
            if self._is_time_to_check(band, room - step):
                return self._checks(band, batch, room, rng)
        candidates = self.tail.furthest
        if self.population:
            candidates = placement.doubtful_points(self.population, rng)
        points = placement.training_points(self.surface, candidates, step)
        return aimed_round(points, key_of(self.event))

    def _band(self, population: Population) -> checking.Band:
        assert self.goal.relative_error
        # The surrogate has learned from the checks since, so it is taken to be twice as good.
        seen_wrong = self.verdict.misjudged / 2 if self.verdict else 0.0
        return checking.plan_band(
            population, seen_wrong, self.goal.relative_error, self.goal.confidence
        )

    def _is_time_to_check(self, band: checking.Band, room_after_training: int) -> bool:
        trained = 0
        for each in self.attempts:
            trained = 0 if each.checks else trained + len(each.rows)
        return (
            band.checks <= max(self.rows / 2, FEWEST_CHECKS)
            or trained >= max(LONGEST_TRAINING, self.rows / 3)
            or self.rows >= 2 * MOST_LEARNED
            or room_after_training < max(FEWEST_CHECKS, self.rows / 6)
        )

    def _checks(
        self, band: checking.Band, batch: int, room: int, rng: np.random.Generator
    ) -> Round:
        last = [len(each.rows) for each in self.attempts if each.checks][-1:]
        least = max([batch, FEWEST_CHECKS, *(_CHECK_GROWTH * rows for rows in last)])
        count = min(round(max(min(band.checks, self.rows / 2), least)), room)
        population, error = self._fine_population(count, rng)
        points, checks = checking.draw_checks(population, band.probability, count, error, rng)
        return aimed_round(points, key_of(self.event), checks)

    def _fine_population(self, checks: int, rng: np.random.Generator) -> tuple[Population, float]:
        """One whose error adds little to the interval, if memory allows; and that error."""
        assert self.population and self.goal.relative_error
        population, size = self.population, FIRST_POINTS
        most = MOST_NUMBERS / (SCRAMBLES * len(self.space.coordinates))
        while True:
            error = population.sampling_error(self.goal.confidence)
            is_fine = error <= SAMPLING_SHARE * self.goal.relative_error * population.probability
            if (is_fine and size >= checks) or 4 * size > most:
                valid = self.tail.joint.valid_share
                of_constraints = _VALID_SHARE_ERROR * np.sqrt((1 - valid) / valid)
                return population, float(np.hypot(error, of_constraints * population.rare_share))
            size *= 4
            population = self.tail.population(size, rng)
