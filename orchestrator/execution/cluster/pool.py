"""A joblib back end over Dask's workers, which come and go.

joblib's own Dask back end runs tasks in the driver when it sees one worker thread, gives up when
no worker comes in ten seconds, and lets Dask repeat a finished task whose worker has died.
"""

import contextlib
import itertools
import queue
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from joblib.parallel import ParallelBackendBase

from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster.agent import Order
from orchestrator.execution.cluster.link import Inbox, Link
from orchestrator.execution.cluster.placement import Task
from orchestrator.execution.cluster.roster import Roster
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.outcome import Failure, Outcome, Stopped

KILLS_WORKERS = (
    "its worker was lost each time it ran, also with no other run there: it kills workers, "
    "runs out of memory, or outlasts the wall time of a job"
)
_TICK, _CHECK_SECONDS = 0.05, 1.0


@dataclass
class Ticket:
    """One call that joblib handed over."""

    function: Callable[..., Any]
    runs_left: int
    callback: Callable[[], None]


class Pool(ParallelBackendBase):
    """Everything happens in the calling thread, while joblib waits for a result."""

    def __init__(
        self, topic: str, link: Link, roster: Roster, inbox: Inbox, interrupts: Interrupts
    ) -> None:
        super().__init__(nesting_level=0)
        self._topic, self._link, self._roster, self._inbox = topic, link, roster, inbox
        self._placement, self._interrupts = roster.placement, interrupts
        self._sent: dict[str, tuple[Task, Any]] = {}  # with its future, which keeps it alive
        self._arrived: list[tuple[Ticket, list[Outcome]]] = []  # and not yet recorded
        self._numbers = itertools.count()
        self._pass_number = 0
        self._next_check = 0.0

    def begin(self, record: Callable[[list[Outcome]], None], may_start: Callable[[], bool]) -> None:
        self._record, self._may_start = record, may_start
        self._pass_number += 1
        self._is_open = True
        self._placement.clear()

    def effective_n_jobs(self, n_jobs: int) -> int:
        return 2  # with 1, joblib would make the calls itself

    def submit(self, func: Any, callback: Any = None) -> Ticket:
        ((function, (batch,), _),) = func.items
        ticket = Ticket(function, len(batch.run_ids), callback)
        self._placement.add(Task(batch, ticket))
        return ticket

    def retrieve_result(self, out: Ticket, timeout: float | None = None) -> list[None]:
        """Raises Stopped when the runs that are left will not be made."""
        while out.runs_left:
            if self._interrupts.received:
                raise Stopped
            if self._is_open and not self._may_start():
                self._is_open = False
                self._link.close_pass(self._pass_number)
            if self._is_open:
                self._send()
            elif not self._sent:
                raise Stopped
            self._receive(_TICK)
            self._check()
        return [None]

    def halt(self) -> None:
        """End what is running, and record what had finished."""
        self._link.dismiss()
        with contextlib.suppress(queue.Empty):
            while self._sent:
                kind, *details = self._inbox.get(timeout=_TICK)
                if kind == "outcomes":
                    self._finished(*details)
        self._store()

    def _send(self) -> None:
        for worker, tasks in self._placement.assign(time.monotonic()):
            calls = {}
            for task in tasks:
                key = f"{self._topic}-{next(self._numbers)}"
                order = Order(self._topic, key, self._pass_number)
                calls[key] = task.ticket.function, task.batch, order
            futures = self._link.submit(calls, worker.address)
            self._sent.update(zip(calls, zip(tasks, futures, strict=True), strict=True))

    def _receive(self, timeout: float) -> None:
        """Wait for news, and take all there is: a result must not wait for its turn."""
        try:
            news = [self._inbox.get(timeout=timeout)]
        except queue.Empty:
            return
        try:
            for _ in range(self._inbox.qsize() + 1):
                self._hear(*(news.pop() if news else self._inbox.get()))
        finally:
            self._store()

    def _hear(self, kind: str, subject: Any, *details: Any) -> None:
        match kind:
            case "outcomes":
                self._finished(subject, *details)
            case "error":
                raise details[0]
            case "skipped" if subject in self._sent:
                self._placement.release(self._sent.pop(subject)[0])
            case "stopped" if subject in self._sent:  # its worker is on its way out
                self._placement.leave(self._placement.running[self._sent[subject][0]].address)
                self._lose(subject)
            case "left":
                tasks = self._roster.left(subject)
                for key in [key for key, (task, _) in self._sent.items() if task in tasks]:
                    self._lose(key)
            case "joined":
                self._roster.joined(subject, *details)
            case "ready":
                self._roster.ready(subject, *details)
            case "refused":
                self._roster.refused(subject, *details)

    def _finished(self, key: str, outcomes: list[Outcome]) -> None:
        if key in self._sent:
            task = self._sent[key][0]
            self._placement.report(task, outcomes)
            if task not in self._placement.running:
                del self._sent[key]
            self._arrived.append((task.ticket, outcomes))

    def _lose(self, key: str) -> None:
        task, _ = self._sent.pop(key)
        if self._placement.lose(task, time.monotonic()):
            failed = Outcome(task.batch.run_ids, failure=Failure(KILLS_WORKERS))
            self._arrived.append((task.ticket, [failed]))
        else:
            self._roster.redone += len(task.batch.run_ids)

    def _store(self) -> None:
        """Results that arrive together share one write, and one wait for the disk."""
        arrived, self._arrived = self._arrived, []
        if arrived:
            self._record([one for _, outcomes in arrived for one in outcomes])
        for ticket, outcomes in arrived:
            ticket.runs_left -= sum(len(one.run_ids) for one in outcomes)
            if not ticket.runs_left:
                ticket.callback()

    def _check(self) -> None:
        if (now := time.monotonic()) < self._next_check:
            return
        self._next_check = now + _CHECK_SECONDS
        # Another user of the scheduler can cancel a task, and then no worker speaks of it.
        dropped = [key for key, (_, f) in self._sent.items() if f.status in ("cancelled", "error")]
        is_lost = self._link.is_lost
        self._receive(0)
        if is_lost:
            raise CampaignError("the connection to the Dask scheduler was lost.")
        for key in filter(self._sent.__contains__, dropped):
            self._lose(key)
        self._store()
        self._roster.review(now)
