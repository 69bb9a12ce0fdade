"""A campaign's statistics and events. They are worked out only when they are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.campaign.reuse.training import with_reused
from orchestrator.checks.near_limit import failures_near
from orchestrator.config.events import vector_advice
from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.errors import ConfigError
from orchestrator.core.estimate import Estimate, EventEstimate, Intervals
from orchestrator.core.events import Event
from orchestrator.core.findings import Finding, note
from orchestrator.core.records import Index, Results, Statistic, defined
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.base import Method
from orchestrator.methods.statistics.describing import Describer, probability_row
from orchestrator.methods.statistics.events import EVENT_INDICES
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.store.state import CampaignState, RoundRecord

_STREAM = 2**31 + 1  # apart from the methods' own random streams


class Distributions:
    """Those of the scalar outputs, as they stand after some rounds."""

    def __init__(
        self,
        state: CampaignState,
        method: Method[Any],
        inputs: Inputs,
        rounds: Sequence[RoundRecord],
        estimates: Mapping[str, Estimate],
        left_out: Ints | None = None,
    ) -> None:
        """Runs that are `left_out` are yet to finish."""
        self._state, self._method, self._inputs = state, method, inputs
        self._designs = [each.design for each in rounds]
        self._run_ids = np.concatenate([each.run_ids for each in rounds])
        self._is_left_out = np.isin(self._run_ids, [] if left_out is None else left_out)
        self._estimates = estimates
        self._scalars = [name for name, found in estimates.items() if len(found.mean) == 1]
        self._events = [event for event in method.goal.events if event.output in self._scalars]

    @cached_property
    def statistics(self) -> list[Statistic]:
        probabilities = (probability_row(e, self.events[e.name].probability) for e in self._events)
        return [*self._of_outputs(), *probabilities]

    def statistics_of_runs(self) -> list[Statistic]:
        """With no word from the method on events, which would have it estimate their indices."""
        sample, rows = self._method.sample(self._designs), self._of_outputs()
        for event in self._events:
            runs = PlainStatistics(sample, self._y(event.output), self._method.goal.confidence)
            rows.append(probability_row(event, runs.probability(event)))
        return rows

    @cached_property
    def events(self) -> dict[str, EventEstimate]:
        found = {}
        with threadpool_limits(1), np.errstate(all="ignore"):
            for event in self._events:
                own, estimate = self._y(event.output)[:, None], self._estimates[event.output]
                designs, y = with_reused(
                    self._state, self._inputs, event.output, self._designs, own
                )
                found[event.name] = self._method.estimate_event(event, designs, y[:, 0], estimate)
        return found

    @cached_property
    def event_indices(self) -> dict[str, Mapping[str, Intervals]]:
        with threadpool_limits(1), np.errstate(all="ignore"):
            return {name: found.indices() for name, found in self.events.items()}

    def estimates_with_events(self) -> dict[str, Estimate]:
        return {
            name: replace(
                found, events=[self.events[e.name] for e in self._events if e.output == name]
            )
            for name, found in self._estimates.items()
        }

    def findings(self) -> list[Finding]:
        found = [each for estimate in self.events.values() for each in estimate.findings]
        if not any(self._method.fair_rows(each).any() for each in self._designs):
            text = (
                "No run is a fair draw of the inputs, so the statistics have no intervals, and "
                "quantiles and probabilities are undefined."
            )
            found.append(note("no_fair_runs", text))
        for event in self._events:
            y = self._y(event.output)
            if (failed := np.isnan(y) & ~self._is_left_out).any():
                _, once = np.unique(self._run_ids, return_index=True)
                points = np.concatenate([each.points for each in self._designs])[once]
                found += failures_near(event, points, y[once], failed[once])
        return list(dict.fromkeys(found))

    def _of_outputs(self) -> list[Statistic]:
        goal, rows = self._method.goal, []
        describer = Describer(
            self._method.space,
            self._method.sample(self._designs),
            [each.points for each in self._designs],
            goal.confidence,
            self._method.rng(_STREAM),
            outputs=len(self._scalars),
        )
        with threadpool_limits(1):
            for name in self._scalars:
                rows += describer.rows(name, self._y(name), self._estimates[name], goal.quantiles)
        return rows

    def _y(self, output: str) -> Floats:
        y = self._state.ledger.outputs[output][self._run_ids, 0]
        return np.where(self._is_left_out, np.nan, y)


def refuse_vector_events(events: Sequence[Event], estimates: Mapping[str, Estimate]) -> None:
    """Only its runs tell that a model's output is a vector."""
    for event in events:
        if event.output in estimates and len(estimates[event.output].mean) > 1:
            raise ConfigError(f"events.{event.name}.output: {vector_advice(event.output)}")


def event_indices(
    state: CampaignState, events: Sequence[Event], distributions: Distributions | None
) -> Iterator[Index]:
    """The rows of each event, which are undefined where the runs cannot give them."""
    method, factors = state.config["method"]["name"], state.names.factors
    for event in events:
        tables = distributions.event_indices.get(event.name, {}) if distributions else {}
        for index in tables or EVENT_INDICES:
            table = tables.get(index)
            for at, factor in enumerate(factors):
                bounds = (
                    (table.estimate[at], table.low[at], table.high[at]) if table else [np.nan] * 3
                )
                yield Index(event.name, None, index, (factor,), method, *map(defined, bounds))


def with_statistics(
    results: Results, state: CampaignState, method: Method[Any], inputs: Inputs
) -> Results:
    """For results that were stored without them: from the runs alone, with no surrogate."""
    rounds = state.rounds[: len(results.history)]
    stored = {
        name: Estimate(np.array([own["mean"]], float), np.array([own["variance"]], float), {})
        for name, own in results.outputs.items()
        if "axis" not in own
    }
    if not rounds or not stored:
        return results
    distributions = Distributions(state, method, inputs, rounds, stored)
    return replace(results, statistics=distributions.statistics_of_runs())
