"""Each batch as a Dask task, submitted again if its worker is lost.

Dask's own retries would repeat a run that kills workers beside other runs, and then fail them
all. The coroutines here run on the client's event loop. A pass is one call of `evaluate`.
"""

import asyncio
import itertools
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

import distributed

from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster import suspects, worker_plugin
from orchestrator.execution.cluster.scheduler_plugin import CampaignPlugin
from orchestrator.execution.cluster.suspects import History, Worker
from orchestrator.execution.cluster.worker_plugin import SAME_INSTALLATION, Reply
from orchestrator.execution.cluster.workers import Workers
from orchestrator.models.outcome import Batch, Failure, Outcome

KILLS_WORKERS = (
    "its worker was lost each time it ran, also with no other run there: it kills workers, "
    "runs out of memory, or outlasts the wall time of a job"
)
TICK = 0.02  # seconds between two looks at what there is to wait for

_Function = Callable[[Batch, str, int], Reply]


@dataclass
class _Attempt:
    history: History
    worker: Worker | None  # that of a suspect; Dask chooses for the others
    runs: int
    priority: int
    future: Any
    replies: asyncio.Queue[Reply] = field(default_factory=asyncio.Queue)  # the first one counts


class Tasks:
    def __init__(self, client: Any, name: str, workers: Workers) -> None:
        self.workers = workers
        self._client, self._name, self._stream = client, name, client.scheduler_comm
        self._attempts: dict[str, _Attempt] = {}  # by key
        self._waiting: dict[History, Worker | None] = {}  # suspects, until they have a worker
        self._failed: dict[int, History] = {}  # by run id
        self._numbers = itertools.count()
        self._pass_number, self._is_open = 0, False
        client.subscribe_topic(name, self._hear)
        try:
            client.register_plugin(CampaignPlugin(name, client.id))
        except Exception as error:
            raise CampaignError(
                f"the scheduler at {client.scheduler.address} cannot load orchestrator ({error}): "
                f"{SAME_INSTALLATION}."
            ) from None
        self._watching = self._spawn(self._watch())

    @property
    def suspects(self) -> int:
        return len(self._waiting) + sum(len(worker.suspects) for worker in self.workers.ready)

    def open_pass(self) -> None:
        self._pass_number, self._is_open = self._pass_number + 1, True

    def close_pass(self, is_early: bool) -> None:
        self._is_open = False
        if is_early:
            self._spawn(self.workers.call_all(worker_plugin.close_pass, self._pass_number))

    def start(self, function: _Function, batch: Batch, held: ExitStack) -> Future[Reply]:
        """Dask keeps the result on its worker until `held` is closed."""
        history = self._failed.pop(int(batch.run_ids[0]), History())
        return self._spawn(self._complete(function, batch, history, held))

    def check(self) -> None:
        """Raises CampaignError if the cluster cannot go on."""
        # A client that connects again by itself has lost its runs and its workers all the same.
        if self._client.status != "running" or self._client.scheduler_comm is not self._stream:
            raise CampaignError("the connection to the Dask scheduler was lost.")
        if self._watching.done():
            self._watching.result()

    async def _complete(
        self, function: _Function, batch: Batch, history: History, held: ExitStack
    ) -> Reply:
        priority, runs = -next(self._numbers), len(batch.run_ids)
        while not history.has_failed:
            # The future of a lost attempt stays meanwhile, for an adaptive cluster to see.
            worker = await self._turn(history)
            held.close()
            if not self._is_open and not worker:
                return []
            future = self._submit(function, batch, priority, worker)
            held.callback(future.release)
            if reply := await self._reply(_Attempt(history, worker, runs, priority, future)):
                return reply
            if history.strikes and runs > 1:
                return await self._in_halves(function, batch, history)
        self._failed[int(batch.run_ids[0])] = history.for_retry()
        return [Outcome(batch.run_ids, failure=Failure(KILLS_WORKERS))]

    async def _in_halves(self, function: _Function, batch: Batch, history: History) -> Reply:
        """One bad point must not cost its whole batch."""
        outcomes: list[Outcome] = []
        middle = len(batch.run_ids) // 2
        for half in (slice(middle), slice(middle, None)):
            part = Batch(batch.run_ids[half], batch.values[half])
            with ExitStack() as held:
                reply = await self._complete(function, part, replace(history, strikes=0), held)
            if isinstance(reply, BaseException):
                return reply
            outcomes += reply
        return outcomes

    def _submit(
        self, function: _Function, batch: Batch, priority: int, worker: Worker | None
    ) -> Any:
        call = (function, batch, self._name, self._pass_number)
        key, address = f"{self._name}-{next(self._numbers)}", worker and worker.address
        return self._client.submit(*call, key=key, priority=priority, workers=address)

    async def _turn(self, history: History) -> Worker | None:
        """A suspect waits for its worker, and no other run starts where it could join one."""
        if history.is_suspect:
            self._waiting[history] = None
            while self._is_open and self._waiting[history] is None:
                await asyncio.sleep(TICK)
            return self._waiting.pop(history)
        while self._is_open and any(one.is_open and one.suspects for one in self.workers.ready):
            await asyncio.sleep(TICK)
        return None

    async def _reply(self, attempt: _Attempt) -> Reply:
        async def fetch() -> None:
            try:
                reply = await self._client.gather(attempt.future, direct=False)
            except (distributed.KilledWorker, distributed.CancelledError):
                reply = []  # by the scheduler's own rule, or by another of its users
            except Exception as error:
                reply = CampaignError(f"a run's result cannot be fetched: {error!r}")
            attempt.replies.put_nowait(reply)

        self._attempts[attempt.future.key] = attempt
        self._client.loop.add_callback(fetch)
        if attempt.worker and attempt.worker.address not in self.workers.present:
            attempt.replies.put_nowait([])  # it left while the suspect was on its way
        reply = await attempt.replies.get()
        del self._attempts[attempt.future.key]
        if attempt.worker:
            attempt.worker.suspects.remove(attempt.history)
        return reply

    def _hear(self, event: tuple[float, Any]) -> None:
        _, (kind, address, *details) = event
        if kind == "joined":
            self.workers.joined(address, *details)
        else:
            self._lose(self.workers.left(address), set(*details))

    def _lose(self, worker: Worker, keys: set[str]) -> None:
        held = [one for key, one in self._attempts.items() if key in keys or one.worker is worker]
        for place, attempt in enumerate(sorted(held, key=lambda one: -one.priority)):
            if place < worker.slots:  # the others had not started
                attempt.history.lose(time.monotonic())
                self.workers.redone += attempt.runs
            attempt.replies.put_nowait([])

    async def _watch(self) -> None:
        """Suspects have the first claim on a worker. It is opened when none needs it."""
        while True:
            attempts, ready = list(self._attempts.values()), self.workers.ready
            if self._is_open:
                waiting = [history for history, worker in self._waiting.items() if not worker]
                is_idle = all(attempt.worker for attempt in attempts)
                self._waiting.update(suspects.place(waiting, ready, is_idle, time.monotonic()))
                await self.workers.open_unreserved()
            elif not self.workers.open_slots:
                for attempt in attempts:
                    if not attempt.worker:  # no worker will come to turn it down
                        attempt.replies.put_nowait([])
            self.workers.review()
            await asyncio.sleep(TICK)

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(work, self._client.loop.asyncio_loop)
