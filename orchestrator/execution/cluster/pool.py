"""A joblib back end that gives Dask work as slots come free, and stores what comes back.

joblib's own runs tasks in the driver when it sees one worker thread, and gives up when no worker
comes in ten seconds. Dask itself knows no limit across workers, such as licence seats.
"""

import contextlib
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import joblib
from joblib.parallel import ParallelBackendBase

from orchestrator.execution.cluster import worker_plugin
from orchestrator.execution.cluster.tasks import TICK, Tasks
from orchestrator.execution.cluster.worker_plugin import Reply
from orchestrator.models.outcome import Batch, Outcome

# Seconds of work that wait for each slot of a cluster that may grow. An adaptive one then doubles,
# since by default it wants a slot for five seconds of work.
_DEMAND_SECONDS = 10.0
_MOST_AHEAD = 1000  # tasks; more would only slow the scheduler
_LAST_RESULTS_SECONDS = 1.0  # for those on their way when the runs are ended


@dataclass
class _Ended:
    task: Future[Reply]
    held: contextlib.ExitStack  # closing it lets the worker forget the result, and go on


class Pool(ParallelBackendBase):
    def __init__(self, tasks: Tasks, limit: float, may_grow: bool) -> None:
        """`limit` is the most runs at a time. A cluster that is not ours may grow on demand."""
        super().__init__(nesting_level=0)
        self._tasks, self._limit, self._may_grow = tasks, limit, may_grow
        self._ended: queue.SimpleQueue[_Ended] = queue.SimpleQueue()
        self._unfinished = 0
        self._is_halted = False
        self._seconds = 0.0  # of a task, lately

    @property
    def slots(self) -> int:
        return int(max(1, min(self._tasks.workers.slots, self._limit)))

    def effective_n_jobs(self, n_jobs: int) -> int:
        return 2  # with 1, joblib would make the calls itself

    def submit(self, func: Any, callback: Any = None) -> None:
        ((function, (batch,), _),) = func.items
        self._unfinished += 1
        held = contextlib.ExitStack()
        task = self._tasks.start(function, batch, held)
        task.add_done_callback(lambda _: self._ended.put(_Ended(task, held)))
        callback()

    def retrieve_result(self, out: None, timeout: float | None = None) -> list[None]:
        return [None]  # joblib drops finished results when a call raises, so `run` takes them

    def run(
        self,
        batches: Iterator[Batch | None],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
        is_cancelled: Callable[[], bool],
    ) -> None:
        if self._is_halted:
            return
        self._tasks.open_pass()
        try:
            has_more = True
            while (has_more or self._unfinished) and may_start() and not is_cancelled():
                has_more = has_more and self._draw(batches)
                self._collect(record)
            self._tasks.close_pass(is_early=bool(self._unfinished))
            while self._unfinished and not is_cancelled():
                self._collect(record)
        finally:
            if self._unfinished:
                self._halt(record)

    def _draw(self, batches: Iterator[Batch | None]) -> bool:
        """Fill the room that there is. Returns whether more batches may come."""
        slots = self._tasks.workers.open_slots
        demand = min(slots * _DEMAND_SECONDS / self._seconds, _MOST_AHEAD) if self._seconds else 0
        ahead = max(slots, demand) if self._may_grow else 0
        wanted = min(max(slots + ahead, 1) + self._tasks.suspects, self._limit)
        calls: list[Any] = []
        has_more = True
        try:
            while self._unfinished + len(calls) + 1 <= wanted and (batch := next(batches)):
                calls.append(joblib.delayed(worker_plugin.evaluate)(batch))
        except StopIteration:
            has_more = False
        if calls:
            joblib.Parallel(2, backend=self, batch_size=1, pre_dispatch="all")(calls)
        return has_more

    def _collect(self, record: Callable[[list[Outcome]], None]) -> None:
        """Results that arrive together share one write, and one wait for the disk."""
        ended: list[_Ended] = []
        with contextlib.suppress(queue.Empty):
            ended.append(self._ended.get(timeout=TICK))
            ended += [self._ended.get() for _ in range(self._ended.qsize())]
        self._unfinished -= len(ended)
        # Those that Dask's loop cancelled ended with the connection, which `check` reports.
        tasks = [one.task for one in ended if not one.task.cancelled()]
        replies = [task.exception() or task.result() for task in tasks]
        made = [reply for reply in replies if isinstance(reply, list) and reply]
        if made:
            record([outcome for outcomes in made for outcome in outcomes])
        for one in ended:
            one.held.close()
        for outcomes in made:
            if outcomes[0].failure is None:
                seconds = sum(one.seconds * len(one.run_ids) for one in outcomes)
                self._seconds = 0.9 * (self._seconds or seconds) + 0.1 * seconds
        self._tasks.check()
        for reply in replies:
            if isinstance(reply, BaseException):
                raise reply

    def _halt(self, record: Callable[[list[Outcome]], None]) -> None:
        """End what is running, and record what had finished."""
        self._is_halted = True
        self._tasks.close_pass(is_early=False)
        self._tasks.workers.uninstall()
        deadline = time.monotonic() + _LAST_RESULTS_SECONDS
        while self._unfinished and time.monotonic() < deadline:
            with contextlib.suppress(Exception):  # such as the error that we are halting for
                self._collect(record)
