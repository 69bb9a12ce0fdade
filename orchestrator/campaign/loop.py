"""The loop: propose a round, evaluate what is missing, estimate, decide."""

import math
import signal
import time
from collections.abc import Callable
from typing import Any

from orchestrator import stopping
from orchestrator.campaign import growth
from orchestrator.campaign.assessment import Assessment
from orchestrator.campaign.dispatch import Dispatcher
from orchestrator.campaign.endings import Ending
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.summary import history_entries, summarize, write_results
from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import CampaignError, ConfigError
from orchestrator.core.records import Results
from orchestrator.execution.interrupts import Interrupts
from orchestrator.methods.base import Method
from orchestrator.models.command.numbers import Notation
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, PENDING
from orchestrator.store.saved import Saved

_QUICK_ROUND = 10  # seconds


class Campaign:
    """A locked folder's campaign. With no dispatcher, it waits for results to be told."""

    def __init__(
        self,
        setup: Setup,
        method: Method[Any],
        saved: Saved,
        folder: Folder,
        interrupts: Interrupts,
        observer: Observer,
        dispatcher: Dispatcher | None = None,
    ) -> None:
        self.setup, self.method, self.saved, self.folder = setup, method, saved, folder
        self.interrupts, self.observer, self.dispatcher = interrupts, observer, dispatcher
        self.assessment = Assessment(saved, method)
        self.cautions: list[str] = []
        self.edited_meanwhile: Callable[[], list[str]] = list  # parts of the model
        self.only_reanalyse = False
        self._saved_at = -math.inf
        model = setup.config.model
        self.retries = model.retries if model and dispatcher else 0

    def _advance(self) -> Ending:
        ledger, dispatcher = self.saved.ledger, self.dispatcher
        is_saved = False
        while True:
            pending = ledger.having(PENDING)
            if not len(pending) and len(odd := ledger.settle()) > len(ledger.having(COMPLETED)):
                return Ending("failed", "output_shape", failed_runs=odd.tolist())
            budget = max(self.method.goal.max_evaluations - ledger.calls, 0)
            repeats = ledger.repeats_due(self.retries)[:budget]
            if not len(repeats) and (ending := self._verdict(has_pending=len(pending) > 0)):
                return ending
            # Part of a round tells nothing, so a round that no longer fits is not begun.
            due = pending if 0 < len(pending) <= budget else repeats
            if not len(due) and len(pending):
                return Ending("budget", "max_evaluations")
            if not len(due):
                if limit := self._grow():
                    return Ending("budget", limit)
                is_saved = False
                continue
            if dispatcher is None:
                return Ending("waiting")
            if dispatcher.out_of_time:
                return Ending("budget", "max_time")
            if not is_saved:
                self._save(Ending("running"))  # the design is on disk before any run of it
                is_saved = True
            dispatcher.run(due)
            if self.interrupts.received:
                raise KeyboardInterrupt
            if dispatcher.is_broken:
                return Ending("failed", "failures", failed_runs=dispatcher.streak)

    def _verdict(self, has_pending: bool) -> Ending | None:
        with self.interrupts.at_once():
            if self.assessment.update():
                self.observer.round_assessed(history_entries(self.assessment)[-1])
        history = self.assessment.history()
        if history and (rule := stopping.rule_met(history, self.method.goal)):
            return Ending("converged", rule)
        if has_pending or not history:
            return None
        if not len(self.saved.ledger.having(COMPLETED)):
            return Ending("failed", "failures")
        if len(history) >= 2 and not self.assessment.varying:
            return Ending("failed", "constant_output")
        return Ending("budget", "reanalysis") if self.only_reanalyse else None

    def _grow(self) -> str | None:
        """Add a round, or name the limit that forbids it."""
        with self.interrupts.at_once():
            grown = growth.next_round(
                self.saved, self.method, self.assessment.varying, self._value_map()
            )
        if isinstance(grown, str):
            return grown
        self.saved.ledger.extend(grown.values)
        self.saved.stages.append(grown.stage)
        return None

    def _value_map(self) -> Callable[[Floats], Floats]:
        inputs, config = self.setup.inputs, self.setup.config
        if self.dispatcher is None or config.model is None or config.model.command is None:
            return inputs.values
        return lambda points: Notation(inputs).received(inputs.values(points))

    def run(self) -> Results:
        """Go on until a rule, a limit or a signal says stop, and store the result."""
        try:
            ending = self._advance()
        except KeyboardInterrupt:
            ending = Ending("interrupted", (self.interrupts.received or signal.SIGINT).name)
        except (OSError, CampaignError) as error:
            ending = Ending.of_error(error)
        except ConfigError as error:  # a worker found it, as in a function that cannot load
            self._save(Ending.of_error(error))
            raise
        if edited := self.edited_meanwhile():
            self.saved.note_change(dict.fromkeys(edited, "edited while the campaign ran"))
        try:
            return self._save(ending)
        except OSError as error:
            return summarize(self, Ending.of_error(error))

    def _save(self, ending: Ending) -> Results:
        # Thousands of positions take long to list, and nobody watches rounds that fly by.
        is_quick = ending.status == "running" and time.monotonic() - self._saved_at < _QUICK_ROUND
        result = summarize(self, ending, by_position=not is_quick)
        if self.saved.results.get("status") not in (None, "running", ending.status):
            self.folder.remove_views()
        self.saved.results = result.to_dict()
        self.folder.save(self.saved)
        write_results(result, self.folder)
        self._saved_at = time.monotonic()
        return result
