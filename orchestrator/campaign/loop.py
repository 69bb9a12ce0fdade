"""The one loop: propose a round, wait for its runs, estimate, decide.

It touches no file, signal or clock. Whoever drives it asks `next_step` what is due, makes those
runs in any way, and hands their outcomes to `record`.
"""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from orchestrator import stopping
from orchestrator.campaign import growth
from orchestrator.campaign.assessment import Assessment
from orchestrator.campaign.endings import Ending
from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats, Ints
from orchestrator.methods.base import Method
from orchestrator.models.outcome import Outcome
from orchestrator.store.ledger import COMPLETED, PENDING, Entry
from orchestrator.store.state import CampaignState, Names


class Loop:
    def __init__(self, setup: Setup, method: Method[Any], state: CampaignState) -> None:
        self.setup, self.method, self.state = setup, method, state
        self.assessment = Assessment(state, method)
        self.retries = 0
        self.only_reanalyse = False  # estimate from the runs in store, and add no round
        # From unit points to the values that the model receives.
        self.to_values: Callable[[Floats], Floats] = setup.inputs.values
        # Wraps each long computation that may be broken off, since it changes no run or round.
        self.interruptible: Callable[[], AbstractContextManager[None]] = nullcontext
        if not state.rounds:
            state.names = Names(
                inputs=list(setup.inputs.uncertain),
                factors=[factor.name for factor in method.space.factors],
                outputs=list(setup.config.outputs),
                watched=list(method.watched),
            )

    @property
    def budget_left(self) -> int:
        return max(self.method.goal.max_evaluations - self.state.ledger.calls, 0)

    def next_step(self) -> Ints | Ending:
        """The ids of the runs that are due, or why the campaign stops."""
        ledger = self.state.ledger
        while True:
            pending = ledger.having(PENDING)
            if not len(pending) and len(odd := ledger.settle()) > len(ledger.having(COMPLETED)):
                return Ending("failed", "output_shape", failed_runs=odd.tolist())
            retries = ledger.retries_due(self.retries)[: self.budget_left]
            if not len(retries) and (ending := self._verdict(has_pending=len(pending) > 0)):
                return ending
            # Part of a round tells nothing, so a round that no longer fits is not begun.
            if 0 < len(pending) <= self.budget_left:
                return pending
            if len(retries):
                return retries
            if len(pending):
                return Ending("budget", "max_evaluations")
            if limit := self._grow():
                return Ending("budget", limit)

    def open_runs(self) -> Ints:
        """Every run that waits for a result, for those who make the runs themselves."""
        ledger = self.state.ledger
        run_ids = np.concatenate([ledger.having(PENDING), ledger.retries_due(0)])
        return np.sort(run_ids[: self.budget_left])

    def entries(self, outcomes: Sequence[Outcome]) -> list[Entry]:
        """The outcomes as the journal and `record` take them."""
        calls = self.state.ledger.records["calls"]
        return [(outcome, calls[outcome.run_ids] + 1) for outcome in outcomes]

    def record(self, entries: Sequence[Entry]) -> list[bool]:
        """Take them in, and say of each whether it counts as a success."""
        return [self.state.ledger.record(outcome, calls) for outcome, calls in entries]

    def _verdict(self, has_pending: bool) -> Ending | None:
        with self.interruptible():
            self.assessment.update()
        history = self.assessment.history()
        if history and (rule := stopping.rule_met(history, self.method.goal)):
            return Ending("converged", rule)
        if has_pending or not history:
            return None
        if not len(self.state.ledger.having(COMPLETED)):
            return Ending("failed", "failures")
        if len(history) >= 2 and not self.assessment.varying:
            return Ending("failed", "constant_output")
        return Ending("budget", "reanalysis") if self.only_reanalyse else None

    def _grow(self) -> str | None:
        """Add a round, or name the limit that forbids it."""
        with self.interruptible():
            grown = growth.next_round(
                self.state, self.method, self.assessment.varying, self.to_values
            )
        if isinstance(grown, str):
            return grown
        self.state.ledger.extend(grown.values)
        self.state.rounds.append(grown.record)
        return None
