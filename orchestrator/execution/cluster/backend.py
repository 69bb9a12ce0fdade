"""Runs on Dask's workers, through joblib. The driver only hands out runs and stores results."""

import contextlib
import itertools
import math
import secrets
import shutil
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import cloudpickle
import joblib

from orchestrator.config.loading import Setup
from orchestrator.execution.cluster import model_files
from orchestrator.execution.cluster.connection import client_security, connected
from orchestrator.execution.cluster.hosting import hosted, logging_to
from orchestrator.execution.cluster.options import cluster_options
from orchestrator.execution.cluster.pool import Pool
from orchestrator.execution.cluster.tasks import TICK, Tasks
from orchestrator.execution.cluster.worker_plugin import Context
from orchestrator.execution.cluster.workers import Workers
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.building import AnyModel
from orchestrator.models.outcome import Batch, Outcome


class DaskBackend:
    def __init__(
        self,
        setup: Setup,
        model: AnyModel,
        work: Path,
        interrupts: Interrupts,
        tell: Callable[[str], None],
    ) -> None:
        self._setup, self._model, self._work = setup, model, work.absolute()
        self._interrupts, self._tell = interrupts, tell
        self._options = cluster_options(setup) if setup.config.execution.cluster else None
        self._security = None if self._options else client_security(setup)
        self._resources = contextlib.ExitStack()
        self._pool: Pool | None = None
        self._was_cancelled = False

    @property
    def slots(self) -> int:
        return self._pool.slots if self._pool else 1

    def evaluate(
        self,
        batches: Iterable[Batch | None],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
    ) -> None:
        batches = iter(batches)
        try:
            while self._pool is None:  # no job is submitted until a run is due
                if self._is_cancelled() or not may_start():
                    return
                if batch := next(batches):
                    self._pool, batches = self._start(), itertools.chain([batch], batches)
                else:
                    time.sleep(TICK)
        except (StopIteration, KeyboardInterrupt):
            return
        self._pool.run(batches, record, may_start, self._is_cancelled)

    def cancel(self) -> None:
        self._was_cancelled = True

    def close(self) -> None:
        self._resources.close()

    def _is_cancelled(self) -> bool:
        return self._was_cancelled or self._interrupts.received is not None

    def _start(self) -> Pool:
        execution, options, resources = self._setup.config.execution, self._options, self._resources
        logs = self._work.parent / "cluster"
        logs.mkdir(parents=True, exist_ok=True)
        resources.enter_context(logging_to(logs / "driver.log"))
        self._sweep(logs)
        resources.callback(self._sweep, logs)
        files, copies = model_files.read(self._setup, self._model)
        context = self._context(logs, files)

        if options is None:
            address, security, jobs = str(execution.scheduler), self._security, None
            self._tell(f"Connecting to the Dask scheduler at {address}.")
        else:
            address, security, jobs = resources.enter_context(hosted(options, logs, self._tell))
            self._tell(
                f"Starting a {options.kind} cluster (jobs: {options.jobs:,}), with logs in {logs}."
            )
            if not options.uses_tls:
                self._tell(f"Warning: whoever can reach {address} can run commands as you.")

        client = resources.enter_context(connected(address, security, self._is_cancelled))
        workers = Workers(client, context, cloudpickle.dumps(self._model), copies, jobs, self._tell)
        resources.callback(workers.uninstall)
        tasks = Tasks(client, context.name, workers)
        return Pool(tasks, execution.workers or math.inf, may_grow=options is None)

    def _sweep(self, logs: Path) -> None:
        """A job or a machine that goes down at a stroke leaves its folders behind."""
        for path in [*logs.glob("orchestrator-*/"), *self._work.glob("orchestrator-*/")]:
            shutil.rmtree(path, ignore_errors=True)

    def _context(self, logs: Path, files: list[model_files.File]) -> Context:
        execution, options = self._setup.config.execution, self._options
        token = secrets.token_hex(8)
        marker = logs / f"orchestrator-{token}"
        marker.mkdir()
        threads = 1
        if options and options.kind == "local":
            slots = execution.workers or options.jobs * options.slots_per_job
            threads = max(1, joblib.cpu_count() // slots)
        name = f"orchestrator_{token}"  # Dask times tasks by what their keys have before a hyphen
        folder = self._setup.folder
        return Context(name, folder, self._work, marker, execution.scratch, threads, files)
