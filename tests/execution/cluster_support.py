"""Real Dask schedulers and workers on loopback, and a back end driven by hand."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np

from orchestrator.config.loading import load_setup
from orchestrator.execution.backend import open_backend
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.building import build_model
from orchestrator.models.outcome import Batch
from tests.support import UNIT

NO_HTTP = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}


def campaign(model, execution, **more):
    inputs = {"a": UNIT, "b": UNIT}
    return {"seed": 3, "inputs": inputs, "model": model, "execution": execution, **more}


def shell(line, **more):
    return {"command": line, "shell": True, **more}


def words(path):
    return path.read_text().split() if path.exists() else []


class Standing:
    """Someone else's scheduler. Its workers are threads of this process, so they start at once."""

    def __init__(self, security=None):
        shared = {"host": "127.0.0.1", "security": security, **NO_HTTP}
        shared["protocol"] = "tls" if security else "tcp"
        self._worker_options = shared
        self.cluster = distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": {"port": 0, **shared}},
            security=security,
            silence_logs="CRITICAL",
        )
        self.scheduler = self.cluster.scheduler
        self.execution = {"backend": "dask", "scheduler": self.scheduler.address}
        self.workers = []

    def add_worker(self, slots=1):
        async def start():
            address = self.scheduler.address
            options = {"nthreads": slots, "memory_limit": 0, **self._worker_options}
            return await distributed.Worker(address, **options)

        self.workers.append(self.cluster.sync(start))
        return self.workers[-1]

    def stop(self, worker):
        self.cluster.sync(worker.close)

    def plugins_of_ours(self):
        names = [name for node in (self.scheduler, *self.workers) for name in node.plugins]
        return [name for name in names if name.startswith("orchestrator")]

    def close(self):
        for worker in self.workers:
            self.stop(worker)
        self.cluster.close()


class Driver:
    """A back end, with the runs 0, 1, ... in which `a` is the run's id."""

    def __init__(self, folder, model, execution):
        with contextlib.chdir(folder):
            setup = load_setup(campaign(model, execution))
        self.home = folder / "runs"
        self.interrupts, self.may_start = Interrupts(), threading.Event()
        self.messages, self.outcomes = [], []
        self.backend = open_backend(
            setup, build_model(setup), self.home / "work", self.interrupts, self.messages.append
        )
        self.may_start.set()
        self._thread = ThreadPoolExecutor(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.interrupts.received = "end of the test"
        self._thread.shutdown()
        self.backend.close()

    def start(self, runs, size=1):
        ids = np.arange(runs).reshape(-1, size)
        batches = [Batch(part, np.c_[part, np.zeros(size)]) for part in ids]
        return self.evaluate(batches)

    def evaluate(self, batches):
        arguments = (batches, self.outcomes.extend, self.may_start.is_set)
        return self._thread.submit(self.backend.evaluate, *arguments)

    def run(self, runs, size=1):
        self.start(runs, size).result(90)
        return self.values

    def has_said(self, text):
        return any(text in message for message in self.messages)

    @property
    def values(self):
        pairs = [
            pair
            for one in self.outcomes
            if one.failure is None
            for pair in zip(one.run_ids.tolist(), one.outputs["y"][:, 0].tolist(), strict=True)
        ]
        assert len(dict(pairs)) == len(pairs), "a run was recorded twice"
        return dict(pairs)

    @property
    def failures(self):
        failed = (one for one in self.outcomes if one.failure)
        return {int(run): one.failure for one in failed for run in one.run_ids}


def echoed(runs):
    return {run: float(run) for run in range(runs)}
