"""Runs that are due go through a back end, and each outcome into the store at once."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from orchestrator.campaign.loop import Loop
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.streak import FailureStreak
from orchestrator.core.arrays import Ints
from orchestrator.execution.backend import Backend
from orchestrator.models.outcome import Batch, Outcome
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, FAILED

_BATCHES_PER_ROUND, _LEAST_BATCH, _BATCH_CELLS = 32, 32, 200_000  # of a vectorized function


class Dispatcher:
    def __init__(self, loop: Loop, folder: Folder, backend: Backend, observer: Observer) -> None:
        ledger, config = loop.state.ledger, loop.setup.config
        self.streak = FailureStreak(len(ledger.having(COMPLETED)), len(ledger.having(FAILED)))
        self._loop, self._folder, self._backend, self._observer = loop, folder, backend, observer
        self._vectorized = config.model is not None and config.model.vectorized
        self._deadline = time.monotonic() + (config.stop.max_time or math.inf)
        self._lock = threading.Lock()

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def run(self, run_ids: Ints) -> None:
        state = self._loop.state
        self._observer.pass_started(len(state.rounds), len(run_ids), state.ledger.evaluations)
        self._backend.evaluate(self._batches(run_ids), self._record, self._may_start)

    def _may_start(self) -> bool:
        return not (self.streak.is_broken or self.out_of_time)

    def _batches(self, run_ids: Ints) -> Iterator[Batch]:
        state, size = self._loop.state, 1
        values = state.ledger.values
        if self._vectorized:
            # Cut by id alone, since a function's last bits may depend on its batch.
            share = max(len(state.rounds[-1].run_ids) // _BATCHES_PER_ROUND, _LEAST_BATCH)
            size = min(share, max(_BATCH_CELLS // values.shape[1], _LEAST_BATCH))
        # The first batch is one short, so that a transposed result cannot fit them all.
        starts = np.flatnonzero(np.diff((run_ids + 1) // size, prepend=-1))
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            yield Batch(run_ids[start:end], values[run_ids[start:end]])

    def _record(self, outcomes: list[Outcome]) -> None:
        with self._lock:
            entries = self._loop.entries(outcomes)
            self._folder.append(self._loop.state, entries)
            succeeded = self._loop.record(entries)
            failures = [entry for entry, ok in zip(entries, succeeded, strict=True) if not ok]
            failed = sum(len(calls) for _, calls in failures)
            completed = sum(len(calls) for _, calls in entries) - failed
            self.streak.add(completed, failures)
            self._observer.runs_finished(completed, failed)
