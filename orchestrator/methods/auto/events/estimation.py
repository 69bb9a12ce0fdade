"""An event's probability and indices under `auto`, from the best evidence that there is.

That is its own checks, if `relative_error` has bought some. Otherwise the fair runs check the
output's ordinary surrogates, as they do for its quantiles.
"""

from collections.abc import Mapping, Sequence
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
    FRUITLESS_CHECKS,
    MOSTLY_FAILED,
    POOLED_ROUNDS,
)
from orchestrator.methods.auto.events.indices import event_indices
from orchestrator.methods.auto.events.population import Tail
from orchestrator.methods.auto.events.rows import attempts_at, has_searched_widely, key_of
from orchestrator.methods.auto.events.search import Search
from orchestrator.methods.auto.events.surface import fit_surface
from orchestrator.methods.base import Method, Round
from orchestrator.methods.shared.outputs import varying_positions
from orchestrator.methods.statistics.describing import Describer
from orchestrator.methods.statistics.events import plain_event
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.surrogates.constants import FEWEST_ROWS

_FOR_SUMS, _FOR_TAIL, _FOR_POPULATION, _FOR_ORDINARY_TAIL, _FOR_INDICES = range(5)  # random streams


class EventEvidence:
    def __init__(
        self, method: Method[Any], event: Event, rounds: Sequence[Round], y: Floats, found: Estimate
    ) -> None:
        """The arguments are those of `Method.estimate_event`."""
        self.method, self.event, self.rounds, self.y, self.found = method, event, rounds, y, found
        self.space, self.goal, self.confidence = method.space, method.goal, method.goal.confidence
        self.sample, self.attempts = method.sample(rounds), attempts_at(event, rounds)
        self.is_outside = np.concatenate([each.layout["factor"] == OUTSIDE for each in rounds])
        self.own_y = y[~self.is_outside & ~np.isnan(y)]
        self.is_reached = 0 < event.happens(self.own_y).sum() < len(self.own_y)
        self.fair = PlainStatistics(self.sample, y, self.confidence)
        points = [each.points for each in rounds]
        describer = Describer(
            self.space, self.sample, points, self.confidence, self._rng(_FOR_SUMS)
        )
        self.corrected = describer.corrected(y, found.held_out)

    def estimate(self) -> EventEstimate:
        if not len(self.fair.y):
            return EventEstimate()
        fair = self.fair.probability(self.event)
        unchecked = self.corrected.probability(self.event) if self.corrected else fair
        if 0 < fair.estimate < 1:  # very many runs may beat a poor surrogate
            unchecked = min(unchecked, fair, key=_width)
        if self._verdict and _width(checked := self._checked(self._verdict)) < _width(unchecked):
            indices = partial(self._checked_indices, checked, self._verdict.misjudged)
            assumption = remarks.assumption(self.event, len(self.fair.y), fair.high)
            found = EventEstimate(checked, indices, [assumption])
        else:
            found = EventEstimate(unchecked, partial(self._unchecked_indices, unchecked))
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
        tail = Tail(self.space, surface, self._rng(_FOR_TAIL))
        return Search(
            self.event,
            self.space,
            self.goal,
            surface,
            tail,
            self.attempts,
            self._verdict,
            self.is_reached,
            self._rng(_FOR_POPULATION),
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

    def _checked_indices(self, probability: Bounds, misjudged: float) -> Mapping[str, Intervals]:
        if not (self._search and self._search.tail.mixture):
            return {}
        return self._indices(self._search.tail, probability, misjudged)

    def _unchecked_indices(self, probability: Bounds) -> Mapping[str, Intervals]:
        if self.corrected is None:
            estimator, rows = partial(self.method.estimate, self.rounds), len(self.sample.rows)
            plain = plain_event(self.event, self.y, self.sample, rows, estimator, self.confidence)
            return plain.indices()
        if probability.low == 0 or probability.high == 1:
            return {}

        def surface(points: Floats) -> tuple[Floats, Floats]:
            predicted = self.found.held_out[0].predict(points)[:, 0]
            return self.event.excess(predicted), np.zeros(len(points))

        tail = Tail(self.space, surface, self._rng(_FOR_ORDINARY_TAIL))
        misjudged = self.corrected.misjudged(self.event.limit)
        return self._indices(tail, probability, misjudged) if tail.mixture else {}

    def _indices(self, tail: Tail, probability: Bounds, misjudged: float) -> dict[str, Intervals]:
        rng = self._rng(_FOR_INDICES)
        return event_indices(self.space, tail, probability, misjudged, self.confidence, rng)

    def _rng(self, purpose: int) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on what else has been asked."""
        return self.method.rng(ESTIMATE_STREAM, len(self.rounds), key_of(self.event), purpose)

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
