"""The one loop: propose a round, wait for its runs, estimate, decide.

It touches no file, signal or clock. Whoever drives it asks `next_step` what is due, makes those
runs in any way, and hands their outcomes to `record`.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from orchestrator import stopping
from orchestrator.campaign import grids, growth, reservations
from orchestrator.campaign.assessment import Assessment
from orchestrator.campaign.endings import Ending
from orchestrator.config.loading import Setup
from orchestrator.config.outputs import measured
from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.methods.base import Method
from orchestrator.models.outcome import Outcome
from orchestrator.models.outputs.computed import with_expressions
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING, Entry
from orchestrator.store.state import CampaignState, Names


class Loop:
    def __init__(self, setup: Setup, method: Method[Any], state: CampaignState) -> None:
        self.setup, self.method, self.state = setup, method, state
        method.salt = state.salt
        self.assessment = Assessment(state, method, setup.inputs)
        self.retries = 0
        self.only_reanalyse = False  # estimate from the runs in store, and add no round
        # From unit points to the values that the model receives.
        self.to_values: Callable[[Floats], Floats] = setup.inputs.values
        # Wraps each long computation that may be broken off, since it changes no run or round.
        self.interruptible: Callable[[], AbstractContextManager[None]] = nullcontext
        self.started_ahead: set[int] = set()  # runs that began before a round wanted them
        self._has_new_round = False  # a finished campaign that is merely reopened makes no run
        if not state.rounds:
            state.names = Names(
                inputs=list(setup.inputs.uncertain),
                factors=[factor.name for factor in method.space.factors],
                outputs=list(setup.config.outputs),
                watched=list(method.watched),
            )

    @property
    def budget_left(self) -> int:
        """Calls of the model. A run that is under way ahead of the rounds has spent one."""
        ledger, under_way = self.state.ledger, 0
        if self.started_ahead:
            unfinished = self._has_started() & (ledger.records["calls"] == 0)
            under_way = int(np.count_nonzero(unfinished & ~self.state.planned()))
        return max(self.method.goal.max_evaluations - ledger.calls - under_way, 0)

    def next_step(self) -> Ints | Ending:
        """The ids of the runs that are due, or why the campaign stops."""
        step = self._step_of_rounds()
        if isinstance(step, Ending) and step.status != "failed" and self._has_new_round:
            self._consider_repeat(is_last_round=True)
        repeat = self.state.repeat
        if (
            repeat is None
            or self.state.ledger.records["calls"][repeat.again]
            or not self.budget_left
        ):
            return step
        if not isinstance(step, Ending):
            return np.append(step[: self.budget_left - 1], repeat.again)
        return step if step.status == "failed" else np.array([repeat.again])

    def open_runs(self) -> Ints:
        """Every run that waits for a result, for those who make the runs themselves."""
        retries = self.state.ledger.retries_due(0, self.state.in_rounds())
        return np.sort(np.concatenate([self.state.pending(), retries])[: self.budget_left])

    def foresee(self, most: int) -> Ints:
        """Runs that later rounds will probably want, such that at most `most` could go unused."""
        state, ledger = self.state, self.state.ledger
        # Retries come out of the same budget, and so does a repeat.
        records = ledger.records[state.planned()]
        tries_left = self.retries + 1 - records["tries"][records["state"] == FAILED]
        retries = self.retries * (len(state.pending()) + most) + int(tries_left.clip(0).sum())
        reserve = retries + (state.repeat is None)
        budget = self._budget_for_rounds() - reserve
        with self.interruptible():
            run_ids, values = growth.foreseen_runs(
                state, self.method, self.to_values, budget, reserve, most
            )
        ledger.extend(values)
        started = self._has_started()
        unplanned = ~state.planned()
        fresh = [
            run_id
            for run_id in dict.fromkeys(run_ids.tolist())
            if unplanned[run_id] and not started[run_id]
        ]
        room = max(most - int(np.count_nonzero(unplanned & started)), 0)
        return np.array(fresh[:room], dtype=np.int64)

    def entries(self, outcomes: Sequence[Outcome]) -> list[Entry]:
        """The outcomes with their expressions, as the journal and `record` take them."""
        ledger, inputs, specs = self.state.ledger, self.setup.inputs, self.setup.config.outputs
        if len(measured(specs)) < len(specs):
            outcomes = [
                complete
                for outcome in outcomes
                for complete in with_expressions(
                    outcome, inputs.columns(ledger.values[outcome.run_ids]), inputs.constants, specs
                )
            ]
        return [(outcome, ledger.records["calls"][outcome.run_ids] + 1) for outcome in outcomes]

    def record(self, entries: Sequence[Entry]) -> list[bool]:
        """Take them in, and say of each whether it counts as a success."""
        return [self.state.ledger.record(outcome, calls) for outcome, calls in entries]

    def _step_of_rounds(self) -> Ints | Ending:
        ledger = self.state.ledger
        while True:
            used = self.state.in_rounds()
            pending = np.flatnonzero(used & (ledger.records["state"] == PENDING))
            if advice := grids.disagreement(ledger):
                return Ending("failed", "output_shape", detail=advice)
            if not len(pending):
                ledger.settle()
            retries = ledger.retries_due(self.retries, used)[: self.budget_left]
            if not len(retries) and (ending := self._verdict(has_pending=len(pending) > 0)):
                return ending
            # Part of a round cannot meet a rule, so a round that no longer fits is not begun.
            if 0 < len(pending) <= self.budget_left:
                return pending
            if len(retries):
                return retries
            if len(pending):
                return Ending("budget", "max_evaluations")
            if limit := self._grow():
                return Ending("budget", limit)

    def _verdict(self, has_pending: bool) -> Ending | None:
        is_new = any(round_.indices is None for round_ in self.state.finished_rounds[-1:])
        with self.interruptible():
            self.assessment.update()
        if is_new:
            self._has_new_round = True
            self._consider_repeat(is_last_round=False)
        history = self.assessment.history()
        rule = stopping.rule_met(history, self.method.goal) if history else None
        if rule and (ending := reservations.ending_on(rule, self.assessment, self.setup.inputs)):
            return ending
        if has_pending or not history:
            return None
        if not len(self.state.ledger.having(COMPLETED)):
            return Ending("failed", "failures")
        if len(history) >= 2 and not self.assessment.varying:
            return Ending("failed", "constant_output")
        return Ending("budget", "reanalysis") if self.only_reanalyse else None

    def _consider_repeat(self, is_last_round: bool) -> None:
        if not self.only_reanalyse and self._budget_for_rounds() > 0:
            reservations.plan_repeat(self.assessment, is_last_round)

    def _grow(self) -> str | None:
        """Add a round, or name the limit that forbids it."""
        budget = self._budget_for_rounds()
        grown = self._next_round(budget)
        spent_ahead = np.flatnonzero(self._has_started() & ~self.state.planned())
        if len(spent_ahead) and not isinstance(grown, str):
            # Runs made ahead are sure to be used, unless the budget has been cut since.
            new = np.setdiff1d(grown.record.run_ids, np.flatnonzero(self.state.planned()))
            if len(np.union1d(new, spent_ahead)) > budget:
                grown = self._next_round(budget - len(spent_ahead))
        if isinstance(grown, str):
            return grown
        self.state.ledger.extend(grown.values)
        self.state.rounds.append(grown.record)
        return None

    def _next_round(self, budget: int) -> growth.Growth | str:
        with self.interruptible():
            estimates = self.assessment.varying
            return growth.next_round(self.state, self.method, estimates, self.to_values, budget)

    def _budget_for_rounds(self) -> int:
        """It leaves runs made ahead out, so that the number of workers changes no round."""
        calls = self.state.ledger.records["calls"][self.state.planned()]
        return self.method.goal.max_evaluations - int(np.maximum(calls, 1).sum())

    def _has_started(self) -> Mask:
        started = self.state.ledger.records["calls"] > 0
        started[list(self.started_ahead)] = True
        return started
