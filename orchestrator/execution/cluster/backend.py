"""Runs on Dask's workers, through joblib. The driver only hands out runs and stores results."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

import joblib

from orchestrator.config.execution import MAX_SLOTS
from orchestrator.config.loading import Setup
from orchestrator.execution.cluster import agent, parcel
from orchestrator.execution.cluster.hosting import hosted, logging_to
from orchestrator.execution.cluster.link import Inbox, Link, client_security, new_topic
from orchestrator.execution.cluster.placement import Placement
from orchestrator.execution.cluster.plan import make_plan
from orchestrator.execution.cluster.pool import Pool
from orchestrator.execution.cluster.roster import Roster
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.building import AnyModel
from orchestrator.models.outcome import Batch, Outcome, Stopped

_WINDOW = 8 * MAX_SLOTS  # calls that joblib hands over ahead of their results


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
        self._plan = make_plan(setup) if setup.config.execution.cluster else None
        self._security = None if self._plan else client_security(setup)
        self._resources = contextlib.ExitStack()
        self._pool: Pool | None = None

    def evaluate(
        self,
        batches: Iterable[Batch],
        record: Callable[[list[Outcome]], None],
        may_start: Callable[[], bool],
    ) -> None:
        try:
            pool = self._pool = self._pool or self._start()
        except KeyboardInterrupt:
            return
        pool.begin(record, may_start)
        parallel = joblib.Parallel(2, backend=pool, batch_size=1, pre_dispatch=_WINDOW)
        try:
            parallel((agent.run, (batch,), {}) for batch in batches)
        except Stopped:
            if self._interrupts.received:
                pool.halt()
        except BaseException:
            with contextlib.suppress(OSError):  # the store may be what failed
                pool.halt()
            raise

    def close(self) -> None:
        self._resources.close()

    def _start(self) -> Pool:
        execution, plan, resources = self._setup.config.execution, self._plan, self._resources
        logs = self._work.parent / "cluster"
        logs.mkdir(parents=True, exist_ok=True)
        resources.enter_context(logging_to(logs / "driver.log"))
        self._sweep(logs)
        resources.callback(self._sweep, logs)
        files, contents = parcel.pack(self._setup, self._model)
        brief = self._brief(logs, files)

        if plan is None:
            address, security, fleet = str(execution.scheduler), self._security, None
            self._tell(f"Connecting to the Dask scheduler at {address}.")
        else:
            address, security, fleet = resources.enter_context(hosted(plan, logs))
            self._tell(
                f"Starting a {plan.kind} cluster (jobs: {plan.jobs:,}), with logs in {logs}."
            )
            if not plan.uses_tls:
                self._tell(f"Warning: whoever can reach {address} can run commands as you.")

        inbox = Inbox()
        link = resources.enter_context(
            contextlib.closing(Link(brief, self._model, contents, inbox))
        )
        link.connect(address, security, self._interrupts)
        roster = Roster(link, fleet, Placement(execution.workers), self._tell)
        return Pool(brief.topic, link, roster, inbox, self._interrupts)

    def _sweep(self, logs: Path) -> None:
        """A job or a machine that goes down at a stroke leaves its folders behind."""
        for path in [*logs.glob("orchestrator-*/"), *self._work.glob("orchestrator-*/")]:
            shutil.rmtree(path, ignore_errors=True)

    def _brief(self, logs: Path, files: list[parcel.Entry]) -> agent.Brief:
        setup, plan, topic = self._setup, self._plan, new_topic()
        landmark = logs / topic
        landmark.mkdir()
        execution, threads = setup.config.execution, 1
        if plan and plan.kind == "local":
            slots = execution.workers or plan.jobs * plan.slots_per_job
            threads = max(1, joblib.cpu_count() // slots)
        return agent.Brief(
            topic,
            setup.folder,
            os.getcwd(),
            self._work,
            landmark,
            execution.scratch,
            threads,
            files,
        )
