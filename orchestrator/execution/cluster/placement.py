"""Which run goes to which worker, and which run is to blame when workers die.

Jobs are cancelled and expire all the time, so one or two losses say nothing about a run. After
that it is a suspect: it gets a worker that started later, with less company after each loss.
Only a suspect that is lost alone gets a strike, and a heavier one if the worker was new.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from orchestrator.models.outcome import Batch, Outcome

FREE_LOSSES = 2
MOST_STRIKES, NEW_WORKER_STRIKES = 4, 2
# Seconds that a suspect waits for a new worker. Jobs that started together also end together,
# so an old one that still lives may be about to go.
PATIENCE = 20.0
# The trip to the driver and back matters to short runs, so some of those wait on the worker.
_EVIDENCE = 32  # successes, before their length is trusted
_SHORT_SECONDS, _SHORT_DEPTH = 10.0, 2
_QUICK_SECONDS, _QUICK_DEPTH = 0.1, 12


@dataclass(eq=False)
class Task:
    batch: Batch  # the runs that have not come back
    ticket: Any = None
    losses: int = 0
    strikes: int = 0
    lost_at: float = 0.0
    stake: int = 0  # the strikes that a loss would bring now

    @property
    def is_suspect(self) -> bool:
        return self.losses >= FREE_LOSSES

    def most_company(self, slots: int) -> int:
        return max(1, slots >> 2 * (self.losses - FREE_LOSSES + 1))


@dataclass(eq=False)
class Worker:
    address: str
    name: str
    slots: int
    joined: float
    tasks: set[Task] = field(default_factory=set)
    is_used: bool = False

    def is_new(self, now: float) -> bool:
        """Whether a run would have the job's whole wall time."""
        return not self.is_used and now < self.joined + PATIENCE


class Placement:
    def __init__(self, most_runs: int | None = None) -> None:
        self.workers: dict[str, Worker] = {}
        self.running: dict[Task, Worker] = {}
        self.slots = 0
        self._most_runs = most_runs
        self._waiting: deque[Task] = deque()
        self._suspects: list[Task] = []
        self._with_room: set[Worker] = set()
        self._convicted: dict[int, Task] = {}
        self._successes, self._slowest = 0, 0.0

    def join(self, worker: Worker) -> None:
        self.workers[worker.address] = worker
        self.slots += worker.slots
        self._with_room.add(worker)

    def leave(self, address: str) -> list[Task]:
        """Give the worker nothing more. Returns what it was running."""
        if (worker := self.workers.pop(address, None)) is not None:
            self.slots -= worker.slots
            self._with_room.discard(worker)
        return [task for task, where in self.running.items() if where.address == address]

    def add(self, task: Task) -> None:
        if earlier := self._convicted.pop(int(task.batch.run_ids[0]), None):
            # A retry of a run that kills workers costs one more worker, not four.
            task.losses, task.lost_at = earlier.losses, earlier.lost_at
            task.strikes = MOST_STRIKES - NEW_WORKER_STRIKES
        (self._suspects if task.is_suspect else self._waiting).append(task)

    def clear(self) -> None:
        self._waiting.clear()
        self._suspects.clear()

    def assign(self, now: float) -> Iterator[tuple[Worker, list[Task]]]:
        """Give out what can start now. The youngest workers come first: they will last longest."""
        if not self._waiting and not self._suspects:
            return
        most = self._most_runs if self._most_runs and self.slots > self._most_runs else math.inf
        for worker in sorted(self._with_room, key=lambda worker: -worker.joined):
            depth = self._depth() if most == math.inf else 1
            room = worker.slots * depth - len(worker.tasks)
            if depth == _QUICK_DEPTH and room < worker.slots * depth // 2:
                continue  # several runs in one message cost little more than one
            tasks: list[Task] = []
            while len(tasks) < room and len(self.running) < most:
                if (task := self._next_for(worker, now)) is None:
                    break
                self._start(task, worker, now)
                tasks.append(task)
            if len(tasks) >= room:
                self._with_room.discard(worker)
            if tasks:
                yield worker, tasks

    def report(self, task: Task, outcomes: list[Outcome]) -> None:
        """Some or all of the task's runs have come back."""
        batch = task.batch
        done = np.concatenate([one.run_ids for one in outcomes])
        if any(one.failure is None for one in outcomes):
            self._successes += 1
            self._slowest = max(0.98 * self._slowest, outcomes[0].seconds * len(batch.run_ids))
        if len(done) == len(batch.run_ids):
            self.release(task)
        else:
            left = ~np.isin(batch.run_ids, done)
            task.batch = Batch(batch.run_ids[left], batch.values[left])

    def release(self, task: Task) -> None:
        worker = self.running.pop(task)
        worker.tasks.remove(task)
        if self.workers.get(worker.address) is worker:
            self._with_room.add(worker)

    def lose(self, task: Task, now: float) -> bool:
        """Queue the task again, unless it is to blame: then return True."""
        self.release(task)
        task.losses, task.lost_at = task.losses + 1, now
        ids, values = task.batch.run_ids, task.batch.values
        if not task.is_suspect:
            self._waiting.appendleft(task)
        elif task.stake and len(ids) > 1:  # one bad point must not cost its whole batch
            halves = (slice(len(ids) // 2), slice(len(ids) // 2, None))
            self._suspects += [replace(task, batch=Batch(ids[at], values[at])) for at in halves]
        else:
            task.strikes += task.stake
            if task.strikes >= MOST_STRIKES:
                self._convicted[int(ids[0])] = task
                return True
            self._suspects.append(task)
            self._suspects.sort(key=lambda suspect: -suspect.strikes)
        return False

    def _depth(self) -> int:
        """Runs that a worker may hold for each slot."""
        if self._successes < _EVIDENCE or self._slowest >= _SHORT_SECONDS:
            return 1
        if self._slowest < _QUICK_SECONDS:
            return _QUICK_DEPTH
        # The last of a round are kept for whichever slot is free first.
        return _SHORT_DEPTH if len(self._waiting) > self.slots else 1

    def _next_for(self, worker: Worker, now: float) -> Task | None:
        if self._suspects and all(task.is_suspect for task in worker.tasks):
            for suspect in self._suspects:
                company = [suspect, *worker.tasks]
                fits = len(company) <= min(task.most_company(worker.slots) for task in company)
                is_later = worker.joined > suspect.lost_at
                is_fair = worker.is_new(now) if suspect.strikes else is_later
                if fits and (is_fair or self._is_overdue(suspect, now)):
                    self._suspects.remove(suspect)
                    return suspect
        if self._waiting and not any(task.is_suspect for task in worker.tasks):
            return self._waiting.popleft()
        return None

    def _is_overdue(self, suspect: Task, now: float) -> bool:
        return not self._waiting and now > suspect.lost_at + PATIENCE

    def _start(self, task: Task, worker: Worker, now: float) -> None:
        task.stake = 0
        if task.is_suspect:
            for other in worker.tasks:
                other.stake = 0
            if not worker.tasks:
                task.stake = NEW_WORKER_STRIKES if worker.is_new(now) else 1
        worker.is_used = True
        worker.tasks.add(task)
        self.running[task] = worker
