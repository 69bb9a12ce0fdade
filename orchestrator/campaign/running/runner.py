"""Joins the loop to the world: a folder to store it in, a back end, signals and the clock."""

import contextlib
import math
import signal
import time
from collections.abc import Callable, Sequence

from orchestrator.campaign.endings import Ending
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming.decision import note_change
from orchestrator.campaign.running.dispatch import Dispatcher
from orchestrator.campaign.running.recorder import Recorder
from orchestrator.campaign.summary import summarize
from orchestrator.core.arrays import Ints
from orchestrator.core.errors import CampaignError, ConfigError
from orchestrator.core.findings import Finding
from orchestrator.core.records import Results
from orchestrator.execution.interrupts import Interrupts
from orchestrator.store.folder import Folder

_QUICK_ROUND = 10  # seconds
_TICK = 0.1  # seconds between looks at a pass that is under way
_PROVISIONAL_EVERY = 3.0  # seconds, at the least
_PROVISIONAL_SHARE = 0.02  # of the time, at the most, that working them out may take


class Runner:
    """A locked folder's campaign. With no dispatcher, it waits for results to be told."""

    def __init__(
        self,
        loop: Loop,
        folder: Folder,
        observer: Observer,
        cautions: Sequence[Finding],
        interrupts: Interrupts,
    ) -> None:
        self.loop, self.folder, self.observer, self.cautions = loop, folder, observer, cautions
        self.interrupts = interrupts
        self.recorder = Recorder(loop, folder)
        self.dispatcher: Dispatcher | None = None
        self.edited_meanwhile: Callable[[], list[str]] = list  # parts of the model
        self._saved_at = -math.inf
        self._plan_saved = (0, 0)  # the rounds and runs in the checkpoint
        self._rounds_shown = 0
        self._shown_at = -math.inf  # the provisional indices, or the start of the pass
        self._analysis_seconds = 0.0  # of the latest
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
            results = self.save(ending)
            # The runs are safe by now, so a second Ctrl-C may cut this short.
            if self.dispatcher and ending.status in ("budget", "interrupted"):
                self.interrupts.received = None
                with contextlib.suppress(KeyboardInterrupt):
                    if self._update_provisional():
                        results = self.save(ending)
            return results
        except OSError as error:
            return summarize(self.loop, Ending.of_error(error), self.cautions, self.folder.path)

    def save(self, ending: Ending) -> Results:
        # Thousands of positions take long to list, and nobody watches rounds that fly by.
        is_quick = ending.status == "running" and time.monotonic() - self._saved_at < _QUICK_ROUND
        results = self.recorder.save(
            lambda: summarize(self.loop, ending, self.cautions, self.folder.path, not is_quick)
        )
        self._saved_at, self._plan_saved = time.monotonic(), self._plan
        return results

    @property
    def _plan(self) -> tuple[int, int]:
        return len(self.loop.state.rounds), len(self.loop.state.ledger)

    def _advance(self) -> Ending:
        dispatcher = self.dispatcher
        if dispatcher is None:
            step = self._next_step()
            return step if isinstance(step, Ending) else Ending("waiting")
        try:
            while not isinstance(due := self._next_step(), Ending):
                if dispatcher.out_of_time:
                    dispatcher.finish()  # runs made ahead may complete the round
                    step = self._next_step()
                    return step if isinstance(step, Ending) else Ending("budget", "max_time")
                self._save_plan()
                self._shown_at = time.monotonic()
                dispatcher.begin(due, self._show_provisional)
                self._attend(dispatcher)
                if self.interrupts.received:
                    raise KeyboardInterrupt
                if dispatcher.streak.is_broken:
                    return Ending("failed", "failures", failed_runs=dispatcher.streak.run_ids)
            return due
        finally:
            dispatcher.finish(abandon=True)  # nobody waits for runs made ahead

    def _next_step(self) -> Ints | Ending:
        began = time.monotonic()
        with self.recorder.paused():
            step = self.loop.next_step()
            if (assessed := len(self.loop.assessment.rounds)) > self._rounds_shown:
                self._rounds_shown, self._analysis_seconds = assessed, time.monotonic() - began
                self.observer.round_assessed(self.loop.assessment.history_entries()[-1])
        return step

    def _save_plan(self) -> None:
        """A point is on disk before its run starts."""
        if self._plan != self._plan_saved:
            self.save(Ending("running"))

    def _attend(self, dispatcher: Dispatcher) -> None:
        """While a pass lasts, find work for idle workers and keep the provisional indices fresh."""
        while not dispatcher.wait(_TICK):
            if wanted := dispatcher.runs_wanted_ahead():
                with self.recorder.paused():
                    run_ids = self.loop.foresee(wanted)
                self._save_plan()
                dispatcher.run_ahead(run_ids, wanted)
            self._show_provisional()

    def _show_provisional(self) -> None:
        pause = max(_PROVISIONAL_EVERY, self._analysis_seconds / _PROVISIONAL_SHARE)
        if time.monotonic() - self._shown_at > pause:
            if self._update_provisional():
                self.observer.provisional(self.save(Ending("running")))
            self._shown_at = time.monotonic()

    def _update_provisional(self) -> bool:
        began = time.monotonic()
        with self.recorder.paused(), self.interrupts.at_once():
            is_new = self.loop.assessment.update_provisional()
        if is_new:
            self._analysis_seconds = time.monotonic() - began
        return is_new
