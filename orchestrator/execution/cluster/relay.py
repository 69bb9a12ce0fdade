"""What runs on the scheduler: news of workers for the driver, and its farewell if it dies."""

import asyncio
import contextlib
import pickle
from typing import Any

import distributed


class Relay(distributed.SchedulerPlugin):
    def __init__(self, topic: str, client: str) -> None:
        self.name = topic
        self._client = client

    async def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler
        scheduler.subscribe_topic(self.name, self._client)
        for worker in scheduler.workers:
            self.add_worker(scheduler, worker)

    def add_worker(self, scheduler: Any, worker: str) -> None:
        state = scheduler.workers[worker]
        news = ("joined", worker, str(state.name), state.nthreads)
        scheduler.log_event(self.name, pickle.dumps(news))

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        scheduler.log_event(self.name, pickle.dumps(("left", worker)))

    def log_event(self, topic: str, msg: Any) -> None:
        if topic == self.name:  # Dask would hold on to the last thousand results
            with contextlib.suppress(AttributeError):
                self._scheduler._broker.truncate(topic)

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            scheduler.unsubscribe_topic(self.name, client)
            self._farewell = asyncio.create_task(self._dismiss_workers())

    async def _dismiss_workers(self) -> None:
        from orchestrator.execution.cluster.agent import dismiss

        call = {"op": "run", "function": pickle.dumps(dismiss), "args": pickle.dumps((self.name,))}
        await self._scheduler.broadcast(msg=call, on_error="ignore")
