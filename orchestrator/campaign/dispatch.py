"""One pass of runs through a back end and into the store, watching for streaks of failure."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from orchestrator.campaign.observer import Observer
from orchestrator.core.arrays import Ints
from orchestrator.execution.backend import Backend
from orchestrator.models.outcome import Batch, Outcome
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, FAILED
from orchestrator.store.saved import Saved

FIRST_FAILURES = 16  # in a row, with no success yet, end the campaign
_LEAST_STREAK = 25
_SUSPECT_CHANCE, _STREAK_CHANCE = 1e-4, 1e-9
_BATCHES_PER_ROUND, _LEAST_BATCH, _BATCH_CELLS = 32, 32, 200_000


class Dispatcher:
    def __init__(
        self,
        saved: Saved,
        folder: Folder,
        backend: Backend,
        observer: Observer,
        vectorized: bool,
        max_time: float | None,
    ) -> None:
        self.streak: list[int] = []  # runs that failed since the last success
        self.is_broken = False  # the streak is too long to be chance
        self._saved, self._folder, self._backend, self._observer = saved, folder, backend, observer
        self._vectorized = vectorized
        self._deadline = time.monotonic() + (max_time or math.inf)
        self._lock = threading.Lock()
        self._completed = self._failed = 0

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self._deadline

    def run(self, run_ids: Ints) -> None:
        ledger = self._saved.ledger
        self._completed, self._failed = (len(ledger.having(state)) for state in (COMPLETED, FAILED))
        self._observer.pass_started(len(self._saved.stages), len(run_ids), ledger.evaluations)
        self._backend.evaluate(
            self._batches(run_ids), self._record, lambda: not (self.is_broken or self.out_of_time)
        )

    def _batches(self, run_ids: Ints) -> Iterator[Batch]:
        values, size = self._saved.ledger.values, 1
        if self._vectorized:
            # Cut by id alone, since a function's last bits may depend on its batch.
            share = max(len(self._saved.stages[-1].run_ids) // _BATCHES_PER_ROUND, _LEAST_BATCH)
            size = min(share, max(_BATCH_CELLS // values.shape[1], _LEAST_BATCH))
        # The first batch is one short, so that a transposed result cannot fit them all.
        starts = np.flatnonzero(np.diff((run_ids + 1) // size, prepend=-1))
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            yield Batch(run_ids[start:end], values[run_ids[start:end]])

    def _record(self, outcomes: list[Outcome]) -> None:
        ledger, completed, failed = self._saved.ledger, 0, 0
        with self._lock:
            entries = [(one, ledger.records["calls"][one.run_ids] + 1) for one in outcomes]
            self._folder.append(self._saved, entries)
            for outcome, calls in entries:
                if ledger.record(outcome, calls):
                    completed += len(calls)
                    continue
                failed += len(calls)
                # A repeat may well fail again, so it only lengthens a streak that is suspect.
                is_suspect = self._completed and self._chance() < _SUSPECT_CHANCE
                counted = outcome.run_ids[(calls == 1) | bool(is_suspect)].tolist()
                self.streak += counted
                self._failed += len(counted)
            self._completed += completed
            if completed and not self.is_broken:
                self.streak = []
            elif not self._completed:
                self.is_broken = len(self.streak) >= FIRST_FAILURES
            elif len(self.streak) >= _LEAST_STREAK and self._chance() < _STREAK_CHANCE:
                self.is_broken = True
            self._observer.runs_finished(completed, failed)

    def _chance(self) -> float:
        """Of the streak, at the rate of failure seen before it."""
        earlier = max(self._failed - len(self.streak), 0)
        rate = (earlier + 1) / (earlier + self._completed + 2)
        return rate ** len(self.streak)
