"""Workers as they come and go, and what the user is told of them.

Dask's `register_plugin` would send the model's files to every worker, needed or not, and stop
a worker that cannot load it. So each worker gets the model by itself, and may turn it down.
"""

import asyncio
import contextlib
import re
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import orchestrator
from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster import worker_plugin
from orchestrator.execution.cluster.jobs import Jobs
from orchestrator.execution.cluster.scheduler_plugin import open_worker
from orchestrator.execution.cluster.suspects import Worker
from orchestrator.execution.cluster.worker_plugin import SAME_INSTALLATION, Context, FilesNeeded

_FIRST_REMINDER, _LAST_REMINDER = 3.0, 600.0  # seconds between two, growing
_NEWS_SECONDS = 10.0
_LEAVING_SECONDS = 2.0  # until the scheduler says that a worker which stopped answering has left
_UPLOADS_AT_ONCE = 8  # each holds a copy of the model's files


class Workers:
    def __init__(
        self,
        client: Any,
        context: Context,
        model: bytes,
        copies: list[bytes] | None,
        jobs: Jobs | None,
        tell: Callable[[str], None],
    ) -> None:
        self.present: dict[str, Worker] = {}
        self.redone = 0  # runs lost since the user last heard
        self._client, self._context, self._jobs, self._tell = client, context, jobs, tell
        self._model, self._copies = model, copies
        self._uploading = asyncio.Semaphore(_UPLOADS_AT_ONCE)
        self._said: set[str] = set()
        self._lost = self._slots_told = 0
        self._next_news = 0.0
        self._waiting_since, self._next_reminder = time.monotonic(), _FIRST_REMINDER

    @property
    def ready(self) -> list[Worker]:
        return [worker for worker in list(self.present.values()) if worker.is_ready]

    @property
    def slots(self) -> int:
        return sum(worker.slots for worker in self.ready)

    @property
    def open_slots(self) -> int:
        return sum(worker.slots for worker in self.ready if worker.is_open)

    def joined(self, address: str, name: str, slots: int) -> None:
        worker = self.present[address] = Worker(address, name, slots, time.monotonic())
        self._client.loop.add_callback(self._admit, worker)

    def left(self, address: str) -> Worker:
        worker = self.present.pop(address)
        self._lost += worker.refusal is None
        if self._jobs:
            self._jobs.worker_went(worker.name)
        return worker

    async def open_unreserved(self) -> None:
        for worker in self.ready:
            if not worker.is_open and not worker.suspects:
                worker.is_open = True
                await self._client.run_on_scheduler(open_worker, self._context.name, worker.address)

    async def call_all(self, function: Any, *arguments: Any) -> None:
        await self._client.run(function, self._context.name, *arguments, on_error="ignore")

    def uninstall(self) -> None:
        """End all runs, and wait for that."""
        if self._client.status == "running":
            with contextlib.suppress(OSError):
                patience = worker_plugin.TEARDOWN_SECONDS
                self._client.sync(self.call_all, worker_plugin.uninstall, callback_timeout=patience)

    def review(self) -> None:
        """Keep the user informed. Raises CampaignError if no worker can be hoped for."""
        for worker in self.present.values():
            if why := worker.refusal:
                if all(other.refusal for other in self.present.values()):
                    raise CampaignError(f"the worker at {worker.address} cannot make runs: {why}.")
                self._tell_once(f"Warning: some workers cannot make runs, and are not used: {why}.")
        if self._jobs and self._jobs.fatal_error and not self.present:
            raise CampaignError(self._jobs.fatal_error)
        now, ready, slots = time.monotonic(), self.ready, self.slots
        if now >= self._next_news and (self._lost or slots != self._slots_told):
            lost = f" {self._lost:,} lost; runs to redo: {self.redone:,}." if self._lost else ""
            noun = "slot" if slots == 1 else "slots"
            self._tell(f"Workers: {len(ready):,}, with {slots:,} {noun}.{lost}")
            self._slots_told, self._lost, self.redone = slots, 0, 0
            self._next_news = now + _NEWS_SECONDS
        if ready:
            self._waiting_since, self._next_reminder = now, _FIRST_REMINDER
        elif (waited := now - self._waiting_since) >= self._next_reminder:
            state = self._jobs.describe() if self._jobs else "the scheduler has none"
            self._tell(f"Waiting for workers ({timedelta(seconds=round(waited))}): {state}.")
            self._next_reminder = waited + min(max(waited, 30), _LAST_REMINDER)

    async def _admit(self, worker: Worker) -> None:
        try:
            for remark in await self._install(worker.address):
                self._tell_once(remark)
            worker.is_ready = True
            if self._jobs and worker.address in self.present:
                self._jobs.worker_came(worker.name)
        except CampaignError as error:
            worker.refusal = str(error)
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"  # Dask wraps some errors, as text
            if re.search("ImportError|ModuleNotFoundError|AttributeError", reason):
                reason = f"it cannot load orchestrator ({error}): {SAME_INSTALLATION}"
            await asyncio.sleep(_LEAVING_SECONDS)
            worker.refusal = reason

    async def _install(self, address: str) -> Any:
        async def call(function: Any, *arguments: Any) -> Any:
            return (await self._client.run(function, *arguments, workers=[address]))[address]

        if (version := await call(worker_plugin.version)) != orchestrator.__version__:
            raise CampaignError(f"it has orchestrator {version}: {SAME_INSTALLATION}")
        try:
            return await call(worker_plugin.install, self._context, self._model, None)
        except FilesNeeded:
            async with self._uploading:
                return await call(worker_plugin.install, self._context, self._model, self._copies)

    def _tell_once(self, remark: str) -> None:
        if remark not in self._said:
            self._said.add(remark)
            self._tell(remark)
