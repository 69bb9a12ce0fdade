"""Feeds a back end: first the runs that are due, then runs ahead for workers that would idle.

The back end works in a thread of its own, which leaves the main one free to analyse.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from orchestrator.campaign import grids
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.running.recorder import Recorder
from orchestrator.campaign.running.streak import FailureStreak
from orchestrator.core.arrays import Ints
from orchestrator.execution.backend import Backend
from orchestrator.models.building import AnyModel
from orchestrator.models.outcome import Batch
from orchestrator.models.python.model import FunctionModel
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING, Entry

_BATCHES_PER_ROUND, _LEAST_BATCH, _BATCH_CELLS = 32, 32, 200_000  # of a vectorized function
_SLOW_RUN = 1.0  # seconds; for quicker runs, the wait at the end of a round costs little
_AHEAD_PER_SLOT = 2  # enough to keep a slot busy while the slowest run of a round ends


class Dispatcher:
    def __init__(
        self, loop: Loop, recorder: Recorder, backend: Backend, observer: Observer, model: AnyModel
    ) -> None:
        ledger, config = loop.state.ledger, loop.setup.config
        self.streak = FailureStreak(len(ledger.having(COMPLETED)), len(ledger.having(FAILED)))
        self._loop, self._recorder, self._backend = loop, recorder, backend
        self._observer = observer
        self._in_place = isinstance(model, FunctionModel) and model.in_place is not None
        self._vectorized = model.spec.vectorized
        self._may_run_ahead = config.execution.run_ahead and not (
            self._vectorized or self._in_place or _is_seeded_by_id(model)
        )
        self._deadline = time.monotonic() + (config.stop.max_time or math.inf)
        recorder.on_recorded = self._recorded

        self._lock = threading.Lock()  # of what the back end's thread shares, below
        self._due: Iterator[Batch] = iter(())
        self._ahead: deque[int] = deque()
        self._is_awaited = np.zeros(0, dtype=bool)  # by run id: due, and not recorded yet
        self._awaited = 0
        self._is_dry = False  # every due run has been handed out
        self._spans_rounds = False  # runs go ahead, so the back end is kept at work
        self._shapes_seen, self._grids_disagree = 1, False
        self._foreseen = 0  # the runs that were asked of `foresee` in this pass
        self._began = time.monotonic()  # this pass
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._pass_ended = threading.Event()

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def begin(self, run_ids: Ints, between_runs: Callable[[], None]) -> None:
        """Begin a pass over these runs, some of which may have been started ahead.

        A function in this process takes the caller's thread, which only `between_runs` gets back.
        """
        state, started_ahead = self._loop.state, self._loop.started_ahead
        with self._recorder.paused(), self._lock:
            was_started = np.isin(run_ids, list(started_ahead))
            started_ahead.difference_update(run_ids[was_started].tolist())
            awaited = run_ids[~was_started | (state.ledger.records["state"][run_ids] == PENDING)]
            self._is_awaited = np.zeros(len(state.ledger), dtype=bool)
            self._is_awaited[awaited], self._awaited = True, len(awaited)
            self._due = self._batches(run_ids[~was_started])
            self._ahead.clear()
            self._is_dry, self._foreseen, self._began = False, 0, time.monotonic()
            self._pass_ended.clear()
            self._observer.pass_started(len(state.rounds), len(awaited), state.ledger.evaluations)
        if self._in_place:  # a signal reaches a function only in the main thread
            self._serve(between_runs)
        elif self._thread is None:
            self._thread = threading.Thread(target=self._serve, daemon=True)
            self._thread.start()

    def wait(self, seconds: float) -> bool:
        """True once the pass is over: its runs are recorded, or no more of them will be."""
        if not self._is_over():
            self._pass_ended.wait(seconds)
        if not self._is_over():
            return False
        if not (self._spans_rounds and self._may_start()) or self._error:
            self.finish()
        if self._error:
            raise self._error
        return True

    def finish(self, abandon: bool = False) -> None:
        """Start nothing more, and wait for what runs; or end it, and leave the back end useless."""
        with self._lock:
            self._spans_rounds, self._awaited = False, 0
            self._due = iter(())
            self._ahead.clear()
        if self._thread:
            if abandon:
                self._backend.cancel()
            self._thread.join()
            self._thread = None
            self._loop.started_ahead.clear()  # each is recorded by now, or never began

    def runs_wanted_ahead(self) -> int:
        """How many to foresee, if more than so far in this pass; else 0."""
        wanted = _AHEAD_PER_SLOT * self._backend.slots
        is_near_end = self._is_dry or self._awaited <= wanted
        if (
            self._may_run_ahead
            and is_near_end
            and wanted > self._foreseen
            and self._runs_are_slow()
        ):
            return wanted
        return 0

    def run_ahead(self, run_ids: Ints, wanted: int) -> None:
        """The runs must be in the checkpoint. `wanted` is how many were asked for."""
        with self._lock:
            self._foreseen = wanted
            self._ahead = deque(i for i in run_ids.tolist() if i not in self._loop.started_ahead)
            # The back end stops once it finds the pass over, and then it is too late for this one.
            self._spans_rounds |= self._awaited > 0 and len(self._ahead) > 0

    def _runs_are_slow(self) -> bool:
        seconds = self._loop.state.ledger.records["seconds"]
        known = seconds[seconds > 0]
        return float(known.mean() if len(known) else time.monotonic() - self._began) > _SLOW_RUN

    def _is_over(self) -> bool:
        return not self._awaited or self._thread is None or not self._thread.is_alive()

    def _may_start(self) -> bool:
        return not (self.streak.is_broken or self._grids_disagree or self.out_of_time)

    def _serve(self, between_runs: Callable[[], None] = lambda: None) -> None:
        try:
            self._backend.evaluate(self._feed(between_runs), self._recorder.record, self._may_start)
        except BaseException as error:
            self._error = error
        finally:
            with self._lock:
                self._awaited, self._spans_rounds = 0, False
            self._pass_ended.set()

    def _feed(self, between_runs: Callable[[], None]) -> Iterator[Batch | None]:
        while True:
            between_runs()
            with self._lock:
                batch = next(self._due, None)
                self._is_dry = batch is None
                if batch is None and self._ahead and self._spans_rounds:
                    run_id = self._ahead.popleft()
                    self._loop.started_ahead.add(run_id)
                    batch = Batch(np.array([run_id]), self._loop.state.ledger.values[[run_id]])
                may_get_more = self._spans_rounds or (self._may_run_ahead and self._awaited)
            if batch is None and not may_get_more:
                return
            yield batch

    def _batches(self, run_ids: Ints) -> Iterator[Batch]:
        state, size = self._loop.state, 1
        values = state.ledger.values
        if self._vectorized:
            # Cut by id alone, since a function's last bits may depend on its batch.
            share = max(len(state.rounds[-1].run_ids) // _BATCHES_PER_ROUND, _LEAST_BATCH)
            size = min(share, max(_BATCH_CELLS // values.shape[1], _LEAST_BATCH))
        # The first batch is one short, so that a transposed result cannot fit them all.
        starts = np.flatnonzero(np.diff((run_ids + 1) // size, prepend=-1))
        for start, end in pairwise([*starts, None]):
            yield Batch(run_ids[start:end], values[run_ids[start:end]])

    def _recorded(self, entries: Sequence[Entry], succeeded: Sequence[bool]) -> None:
        failures = [entry for entry, ok in zip(entries, succeeded, strict=True) if not ok]
        run_ids = np.concatenate([outcome.run_ids for outcome, _ in entries])
        failed = sum(len(calls) for _, calls in failures)
        self.streak.add(len(run_ids) - failed, failures)
        self._watch_grids()
        with self._lock:
            due = int(self._is_awaited[run_ids[run_ids < len(self._is_awaited)]].sum())
            self._awaited = max(self._awaited - due, 0)
            if not self._awaited:
                self._pass_ended.set()
        self._observer.runs_finished(len(run_ids) - failed, failed, due)

    def _watch_grids(self) -> None:
        ledger = self._loop.state.ledger
        if len(ledger.shapes) > self._shapes_seen == 1:
            self._observer.message(f"Warning: {grids.difference(ledger)}")
        self._shapes_seen = len(ledger.shapes) or 1
        self._grids_disagree = grids.disagreement(ledger) is not None


def _is_seeded_by_id(model: AnyModel) -> bool:
    """Running ahead can give a point another id, which would change such a model's result."""
    if model.spec.deterministic or isinstance(model, FunctionModel):
        return False
    texts = [model.spec.model_dump_json(), *(each.source for each in model.templates.values())]
    return model.protocol is not None or any("run_id" in text for text in texts)
