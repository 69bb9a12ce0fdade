"""What runs on the scheduler.

Dask would give a run to a worker that has no model, repeat a lost run without a word (even one
that had finished), and let runs go on after their driver was killed.
"""

import asyncio
import pickle
from typing import Any

import distributed

from orchestrator.execution.cluster.worker_plugin import uninstall

_NOWHERE = "nowhere"  # as an address; to Dask, an empty restriction means any worker


class CampaignPlugin(distributed.SchedulerPlugin):
    def __init__(self, name: str, client: str) -> None:
        self.name, self._client = name, client
        self._open_workers = {_NOWHERE}  # one set, which all the waiting runs share
        self._lost_keys: list[str] = []

    async def start(self, scheduler: Any) -> None:
        self._scheduler, self._worker_count = scheduler, len(scheduler.workers)
        scheduler.subscribe_topic(self.name, self._client)
        for worker in scheduler.workers:
            self.add_worker(scheduler, worker)

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self._worker_count, state = len(scheduler.workers), scheduler.workers[worker]
        scheduler.log_event(self.name, ("joined", worker, str(state.name), state.nthreads))

    def open_worker(self, address: str) -> None:
        if worker := self._scheduler.workers.get(address):
            self._open_workers.add(address)
            runnable = self._scheduler.bulk_schedule_unrunnable_after_adding_worker(worker)
            self._scheduler.transitions(runnable, stimulus_id=self.name)

    def update_graph(self, scheduler: Any, *, client: str, tasks: list[str], **_: Any) -> None:
        if client == self._client:
            for task in (scheduler.tasks[key] for key in tasks):
                task.worker_restrictions = task.worker_restrictions or self._open_workers

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        """A task that is released while its worker is being removed waits for the driver's word."""
        is_removing_worker = len(self._scheduler.workers) < self._worker_count
        if is_removing_worker and finish == "released" and str(key).startswith(self.name):
            self._scheduler.tasks[key].worker_restrictions = {_NOWHERE}
            self._lost_keys.append(key)

    def remove_worker(self, scheduler: Any, worker: str, **_: Any) -> None:
        self._open_workers.discard(worker)
        scheduler.log_event(self.name, ("left", worker, self._lost_keys))
        self._worker_count, self._lost_keys = len(scheduler.workers), []

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self.name)
            scheduler.unsubscribe_topic(self.name, client)
            call = {"function": pickle.dumps(uninstall), "args": pickle.dumps((self.name,))}
            broadcast = scheduler.broadcast(msg={"op": "run", **call}, on_error="ignore")
            self._uninstalling = asyncio.create_task(broadcast)


def open_worker(name: str, address: str, dask_scheduler: Any) -> None:
    """Let Dask give the campaign's runs to this worker."""
    dask_scheduler.plugins[name].open_worker(address)
