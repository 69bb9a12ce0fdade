"""The estimates after each round, kept up to date with the runs and the options."""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator import stopping
from orchestrator.campaign.reuse.training import with_reused
from orchestrator.campaign.statistics import Distributions, refuse_vector_events
from orchestrator.core.arrays import Ints
from orchestrator.core.estimate import Estimate, EventEstimate
from orchestrator.core.indices import index_table, rows_of
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.base import Method
from orchestrator.methods.shared.outputs import estimate_output
from orchestrator.store.ledger import COMPLETED
from orchestrator.store.state import CampaignState, RoundIndices, RoundRecord


class Assessment:
    def __init__(self, state: CampaignState, method: Method[Any], inputs: Inputs) -> None:
        self.state = state
        self.method = method
        self.inputs = inputs
        self.rounds: list[RoundRecord] = []  # those that have been estimated
        self.estimates: Mapping[str, Estimate] = {}  # by output, after the last of them
        self._events: list[EventEstimate] = []  # likewise, if a stop rule watches them
        self._basis = ""  # of `estimates`
        # The same with part of the unfinished round. No stop rule acts on them.
        self.provisional: Mapping[str, Estimate] = {}
        self.provisional_runs = 0  # of that round
        self.distributions: Distributions | None = None  # what goes with `latest`

    def update(self) -> None:
        """Estimate whatever is new or stale."""
        rounds, ledger, options = self.state.finished_rounds, self.state.ledger, self.method.options
        settings = options.model_dump(mode="json", include=set(options.analysis_only))
        settings["confidence"] = self.method.goal.confidence
        rows = usable = 0
        for count, round_ in enumerate(rounds, 1):
            rows += len(round_.run_ids)
            usable += int((ledger.records["state"][round_.run_ids] == COMPLETED).sum())
            basis = json.dumps(settings | {"rows": rows, "completed": usable}, sort_keys=True)
            is_last = count == len(rounds)
            is_stored = round_.indices is not None and round_.indices.basis == basis
            if is_stored and (not is_last or basis == self._basis):
                continue
            estimates = self._estimate(rounds[:count])
            conclusive = all(found.conclusive for found in estimates.values())
            round_.indices = RoundIndices(index_table(estimates), conclusive, basis)
            if is_last:
                distributions = self._distributions(rounds, estimates)
                if self.method.goal.relative_error:  # this takes time, so nothing is set before it
                    estimates = distributions.estimates_with_events()
                    self._events = list(distributions.events.values())
                self.estimates, self.rounds, self._basis = estimates, rounds, basis
                self.provisional, self.provisional_runs = {}, 0
                self.distributions = distributions
        refuse_vector_events(self.method.goal.events, self.estimates)

    def update_provisional(self) -> bool:
        """Estimate with the runs that the unfinished round has. True if that gave new indices.

        Run time depends on the inputs, so the runs that finish first are no fair sample. Runs are
        handed out by id, and those before the first unfinished one are.
        """
        rounds = self.state.rounds
        if len(self.state.finished_rounds) == len(rounds) or len(self.state.ledger.shapes) != 1:
            return False
        run_ids = rounds[-1].run_ids
        unfinished = int(run_ids[self.state.ledger.records["calls"][run_ids] == 0].min())
        earlier = np.concatenate([np.arange(0), *(round_.run_ids for round_ in rounds[:-1])])
        runs = len(np.setdiff1d(run_ids[run_ids < unfinished], earlier))
        if runs <= self.provisional_runs:
            return False
        left_out = np.setdiff1d(run_ids[run_ids >= unfinished], earlier)
        estimates = self._estimate(rounds, left_out)
        if stopping.standing(estimates, self.method.watched, 0, False).half_width is None:
            return False
        self.provisional, self.provisional_runs = estimates, runs
        self.distributions = self._distributions(rounds, estimates, left_out)
        return True

    @property
    def latest(self) -> Mapping[str, Estimate]:
        return self.provisional or self.estimates

    @property
    def varying(self) -> list[Estimate]:
        return [found for found in self.estimates.values() if found.indices]

    def history(self) -> list[stopping.Standing]:
        history, rows = [], 0
        for round_ in self.rounds:
            assert round_.indices
            rows += len(round_.run_ids)
            watched = stopping.watched_bounds(rows_of(round_.indices.table, self.method.watched))
            history.append(
                stopping.Standing(rows, round_.design.refines, round_.indices.conclusive, watched)
            )
        if history and self._events:
            history[-1] = replace(history[-1], events=self._events)
        return history

    def history_entries(self) -> list[dict[str, Any]]:
        """The `history` of the results."""
        history, entries = self.history(), []
        calls = self.state.ledger.records["calls"]
        used = np.zeros(len(calls), dtype=bool)
        for number, round_ in enumerate(self.rounds, 1):
            used[round_.run_ids] = True
            entries.append(
                {
                    "round": number,
                    "evaluations": int(calls.sum(where=used)),
                    "change": stopping.change(history[:number]),
                    "half_width": history[number - 1].half_width,
                }
            )
        return entries

    def _distributions(
        self,
        rounds: list[RoundRecord],
        estimates: Mapping[str, Estimate],
        left_out: Ints | None = None,
    ) -> Distributions:
        return Distributions(self.state, self.method, self.inputs, rounds, estimates, left_out)

    def _estimate(
        self, rounds: list[RoundRecord], left_out: Ints | None = None
    ) -> dict[str, Estimate]:
        """Runs that are `left_out` count as failed."""
        run_ids = np.concatenate([round_.run_ids for round_ in rounds])
        own = [round_.design for round_ in rounds]
        estimates = {}
        # One thread gives the same bits on any number of CPUs, and spares a login node.
        with threadpool_limits(1):
            for name, table in self.state.ledger.outputs.items():
                y = table[run_ids]
                if left_out is not None:
                    y[np.isin(run_ids, left_out)] = np.nan
                designs, y = with_reused(self.state, self.inputs, name, own, y)
                estimates[name] = estimate_output(partial(self.method.estimate, designs), y)
        return estimates
