"""Joins the loop to the world: a folder to store it in, a back end, signals and the clock."""

import math
import signal
import time
from collections.abc import Callable, Sequence

from orchestrator.campaign.dispatch import Dispatcher
from orchestrator.campaign.endings import Ending
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming import note_change
from orchestrator.campaign.summary import summarize
from orchestrator.core.arrays import Ints
from orchestrator.core.errors import CampaignError, ConfigError
from orchestrator.core.findings import Finding
from orchestrator.core.records import Results
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.outcome import Outcome
from orchestrator.store.folder import Folder

_QUICK_ROUND = 10  # seconds


class Runner:
    """A locked folder's campaign. With no dispatcher, it waits for results to be told."""

    def __init__(
        self,
        loop: Loop,
        folder: Folder,
        observer: Observer,
        cautions: Sequence[Finding],
        interrupts: Interrupts,
        dispatcher: Dispatcher | None = None,
    ) -> None:
        self.loop, self.folder, self.observer, self.cautions = loop, folder, observer, cautions
        self.interrupts, self.dispatcher = interrupts, dispatcher
        self.edited_meanwhile: Callable[[], list[str]] = list  # parts of the model
        self._saved_at = -math.inf
        self._rounds_saved = self._rounds_shown = 0
        loop.interruptible = interrupts.at_once

    def run(self) -> Results:
        """Go on until a rule, a limit or a signal says stop, and store the result."""
        try:
            ending = self._advance()
        except KeyboardInterrupt:
            ending = Ending("interrupted", (self.interrupts.received or signal.SIGINT).name)
        except (OSError, CampaignError) as error:
            ending = Ending.of_error(error)
        except ConfigError as error:  # a worker found it, as in a function that cannot load
            self.save(Ending.of_error(error))
            raise
        if edited := self.edited_meanwhile():
            note_change(self.loop.state, dict.fromkeys(edited, "edited while the campaign ran"))
        try:
            return self.save(ending)
        except OSError as error:
            return summarize(self.loop, Ending.of_error(error), self.cautions, self.folder.path)

    def tell(self, outcomes: Sequence[Outcome]) -> list[bool]:
        """Store results that were made elsewhere. A crash keeps all of them or none."""
        entries = self.loop.entries(outcomes)
        if entries:
            self.folder.append(self.loop.state, entries)
        return self.loop.record(entries)

    def save(self, ending: Ending) -> Results:
        # Thousands of positions take long to list, and nobody watches rounds that fly by.
        is_quick = ending.status == "running" and time.monotonic() - self._saved_at < _QUICK_ROUND
        results = summarize(
            self.loop, ending, self.cautions, self.folder.path, by_position=not is_quick
        )
        self.folder.save(self.loop.state, results)
        self._saved_at, self._rounds_saved = time.monotonic(), len(self.loop.state.rounds)
        return results

    def _advance(self) -> Ending:
        while not isinstance(due := self._next_step(), Ending):
            if self.dispatcher is None:
                return Ending("waiting")
            if self.dispatcher.out_of_time:
                return Ending("budget", "max_time")
            if self._rounds_saved < len(self.loop.state.rounds):
                self.save(Ending("running"))  # the design is on disk before any run of it
            self.dispatcher.run(due)
            if self.interrupts.received:
                raise KeyboardInterrupt
            if self.dispatcher.streak.is_broken:
                return Ending("failed", "failures", failed_runs=self.dispatcher.streak.run_ids)
        return due

    def _next_step(self) -> Ints | Ending:
        step = self.loop.next_step()
        if (assessed := len(self.loop.assessment.rounds)) > self._rounds_shown:
            self._rounds_shown = assessed
            self.observer.round_assessed(self.loop.assessment.history_entries()[-1])
        return step
