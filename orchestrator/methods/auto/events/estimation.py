"""An event's probability and indices under `auto`, from the best evidence that there is.

That is its own checks, if `relative_error` has bought some. Otherwise the fair runs check the
output's ordinary surrogates, as they do for its quantiles.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Bounds, Estimate, EventEstimate, Intervals
from orchestrator.core.events import Event
from orchestrator.methods.auto.design import OUTSIDE
from orchestrator.methods.auto.events import remarks
from orchestrator.methods.auto.events.checking import Verdict, verdict_of
from orchestrator.methods.auto.events.constants import (
    ESTIMATE_STREAM,
    FAIR_BEFORE_GIVING_UP,
    FEWEST_FAILED,
    FIRST_POINTS,
    FRUITLESS_CHECKS,
    MOSTLY_FAILED,
    POOLED_ROUNDS,
)
from orchestrator.methods.auto.events.indices import event_indices
from orchestrator.methods.auto.events.population import Population, Tail
from orchestrator.methods.auto.events.rows import attempts_at, has_searched_widely, key_of
from orchestrator.methods.auto.events.search import Search
from orchestrator.methods.auto.events.surface import fit_surface
from orchestrator.methods.base import Method, Round
from orchestrator.methods.shared.outputs import varying_positions
from orchestrator.methods.statistics.describing import Describer
from orchestrator.methods.statistics.events import plain_event
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.surrogates.constants import FEWEST_ROWS


class EventEvidence:
    def __init__(
        self, method: Method[Any], event: Event, rounds: Sequence[Round], y: Floats, found: Estimate
    ) -> None:
        """The arguments are those of `Method.estimate_event`."""
        self.method, self.event, self.rounds, self.y, self.found = method, event, rounds, y, found
        self.space, self.goal, self.confidence = method.space, method.goal, method.goal.confidence
        self.rng = method.rng(ESTIMATE_STREAM, len(rounds), key_of(event))
        self.sample, self.attempts = method.sample(rounds), attempts_at(event, rounds)
        self.is_outside = np.concatenate([each.layout["factor"] == OUTSIDE for each in rounds])
        self.own_y = y[~self.is_outside & ~np.isnan(y)]
        self.is_reached = 0 < event.happens(self.own_y).sum() < len(self.own_y)
        self.fair = PlainStatistics(self.sample, y, self.confidence)
        points = [each.points for each in rounds]
        describer = Describer(self.space, self.sample, points, self.confidence, self.rng)
        self.corrected = describer.corrected(y, found.held_out)

    def estimate(self) -> EventEstimate:
        if not len(self.fair.y):
            return EventEstimate()
        fair = self.fair.probability(self.event)
        unchecked = fair
        if self.corrected:
            unchecked = min(self.corrected.probability(self.event), fair, key=_width)
        if self._verdict and _width(self._checked(self._verdict)) < _width(unchecked):
            found = self._from_checks(self._verdict)
            assumption = remarks.assumption(self.event, len(self.fair.y), fair.high)
            found = replace(found, findings=[assumption])
        else:
            found = self._from_fair_runs(unchecked)
        if (tolerance := self.goal.relative_error) is None or not has_searched_widely(self.rounds):
            return found
        if found.probability.relative_error <= tolerance:
            return replace(found, is_settled=True)
        obstacle = self._obstacle(found.probability, tolerance)
        return replace(found, is_settled=bool(obstacle), obstacle=obstacle, advice=self._search)

    @cached_property
    def _verdict(self) -> Verdict | None:
        if not self.is_reached:
            return None
        return verdict_of(self.event, self.attempts, self.y, self.confidence)

    @cached_property
    def _search(self) -> Search | None:
        """None if the runs leave nothing to learn from."""
        if len(self.own_y) < FEWEST_ROWS or not varying_positions(self.own_y[:, None])[0]:
            return None
        points = np.concatenate([each.points for each in self.rounds])
        surface = fit_surface(self.event, self.space, points, self.y, self.is_outside)
        tail = Tail(self.space, surface, self.rng)
        return Search(
            self.event,
            self.space,
            self.goal,
            surface,
            tail,
            self.attempts,
            self._verdict,
            self.is_reached,
        )

    def _checked(self, verdict: Verdict) -> Bounds:
        """Runs made since the last check may have found a region that it knew nothing of."""
        is_latest = self.attempts[-1].checks and self.attempts[-1].rows[0] >= self._last_start
        population = None if is_latest or not self._search else self._search.population
        if population is None:
            return verdict.probability
        least = population.probability - population.sampling_error(self.confidence)
        gained = least - max(verdict.of_surrogate, verdict.probability.high)
        return verdict.probability._replace(high=min(verdict.probability.high + max(gained, 0), 1))

    @property
    def _last_start(self) -> int:
        """The first row of the campaign's latest round."""
        own = [len(each.points) for each in self.rounds if OUTSIDE not in each.layout["factor"]]
        return sum(own[:-1])

    def _from_checks(self, verdict: Verdict) -> EventEstimate:
        probability, search = self._checked(verdict), self._search
        if not (search and search.population):
            return EventEstimate(probability)
        indices = self._indices(search.tail, search.population, probability, verdict.misjudged)
        return EventEstimate(probability, indices)

    def _from_fair_runs(self, probability: Bounds) -> EventEstimate:
        if self.corrected is None:
            estimator, rows = partial(self.method.estimate, self.rounds), len(self.sample.rows)
            return plain_event(self.event, self.y, self.sample, rows, estimator, self.confidence)
        if probability.low == 0 or probability.high == 1:
            return EventEstimate(probability)

        def surface(points: Floats) -> tuple[Floats, Floats]:
            predicted = self.found.held_out[0].predict(points)[:, 0]
            return self.event.excess(predicted), np.zeros(len(points))

        tail, misjudged = (
            Tail(self.space, surface, self.rng),
            self.corrected.misjudged(self.event.limit),
        )
        if tail.mixture is None:
            return EventEstimate(probability)
        indices = self._indices(tail, tail.population(FIRST_POINTS), probability, misjudged)
        return EventEstimate(probability, indices)

    def _indices(
        self, tail: Tail, population: Population, probability: Bounds, misjudged: float
    ) -> dict[str, Intervals]:
        return event_indices(
            self.space, tail, population, probability, misjudged, self.confidence, self.rng
        )

    def _obstacle(self, probability: Bounds, tolerance: float) -> str:
        """Why more runs would not meet the tolerance, if that is so."""
        event, aimed = self.event, [np.isnan(self.y[each.rows]) for each in self.attempts]
        failed = np.concatenate([np.zeros(0, dtype=bool), *aimed])
        if failed.sum() >= max(FEWEST_FAILED, MOSTLY_FAILED * len(failed)):
            return remarks.mostly_failed(event)
        checks = [each.checks for each in self.attempts if each.checks]
        if len(checks) >= FRUITLESS_CHECKS and probability.low == 0:
            return remarks.too_rare(event, probability.high)
        if len(checks) >= POOLED_ROUNDS:
            error = min(c.sampling_error[0] / c.probability[0] for c in checks[-POOLED_ROUNDS:])
            if error > tolerance:
                return remarks.coarse_sums(event, error)
        is_exhausted = self._search is None or self._search.is_exhausted
        if not is_exhausted or len(self.sample.rows) < FAIR_BEFORE_GIVING_UP or probability.low > 0:
            return ""
        if self.is_reached:
            return remarks.too_rare(event, probability.high)
        return remarks.never_reached(event, self.own_y, probability.high)


def _width(bounds: Bounds) -> float:
    return bounds.high - bounds.low
