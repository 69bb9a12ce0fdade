"""What runs on a Dask worker. Outcomes go to the driver as events, the moment they exist."""

import asyncio
import contextlib
import os
import pickle
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import distributed

import orchestrator
from orchestrator.core.errors import CampaignError, ConfigError
from orchestrator.execution.cluster import parcel
from orchestrator.execution.cluster.janitor import Janitor
from orchestrator.execution.scratch import scratch_folder
from orchestrator.models.building import AnyModel
from orchestrator.models.command import folders
from orchestrator.models.command.model import CommandModel
from orchestrator.models.host import Host
from orchestrator.models.outcome import Batch, Stopped

_LONGEST_TIDYING = 20.0  # seconds; a kept folder may be on its way off the scratch disk


@dataclass(frozen=True)
class Brief:
    """What a worker is told of the campaign before it gets the model."""

    topic: str  # of the events, and the name of the plugins
    folder: Path  # of the campaign file
    cwd: str
    work: Path
    landmark: Path  # a worker that sees it shares the campaign's folder
    scratch: str | None
    threads: int
    files: list[parcel.Entry]


@dataclass(frozen=True)
class Survey:
    version: str
    python: str
    missing: list[Path]
    is_shared: bool


@dataclass(frozen=True)
class Order:
    topic: str
    key: str
    pass_number: int


async def survey(brief: Brief) -> Survey:
    def look() -> Survey:
        missing = [entry.path for entry in brief.files if not entry.is_here()]
        is_shared = os.path.exists(brief.landmark)
        return Survey(orchestrator.__version__, sys.executable, missing, is_shared)

    return await asyncio.to_thread(look)


async def admit(brief: Brief, model: bytes, contents: list[bytes] | None, dask_worker: Any) -> None:
    agent = await asyncio.to_thread(Agent, brief, pickle.loads(model), contents)
    await dask_worker.plugin_add(agent, name=brief.topic, catch_errors=False)


def close_pass(topic: str, number: int, dask_worker: Any) -> None:
    if agent := dask_worker.plugins.get(topic):
        agent.closed_pass = number


async def dismiss(topic: str, dask_worker: Any) -> None:
    if topic in dask_worker.plugins:
        await dask_worker.plugin_remove(name=topic)


def run(batch: Batch, order: Order) -> None:
    worker = distributed.get_worker()

    def send(kind: str, *news: Any) -> None:
        worker.log_event(order.topic, pickle.dumps((kind, order.key, *news)))

    try:
        if (agent := worker.plugins.get(order.topic)) is None:
            raise Stopped
        left = len(batch.run_ids)
        with agent.busy(), contextlib.closing(agent.model.evaluate(batch, agent.host)) as steps:
            while left and order.pass_number > agent.closed_pass:
                outcomes = next(steps)
                send("outcomes", outcomes)
                left -= sum(len(one.run_ids) for one in outcomes)
        if left:
            send("skipped")
    except Stopped:
        send("stopped")
    except (ConfigError, OSError, KeyboardInterrupt) as error:
        send("stopped") if agent.host.supervisor.stopping else send("error", error)
    except Exception:
        send("error", CampaignError(f"a worker broke down:\n{traceback.format_exc()}"))


class Agent(distributed.WorkerPlugin):
    """One campaign's model and processes on one worker."""

    def __init__(self, brief: Brief, model: AnyModel, contents: list[bytes] | None) -> None:
        self.closed_pass = 0
        self._active = 0
        self._quiet = threading.Condition()
        self._on_sigterm: Any = None
        self._janitor: Janitor | None = None
        is_shared = os.path.exists(brief.landmark)
        # A folder of its own: a worker that is given up for lost may still be writing to it.
        self._home = _home(brief, is_shared)
        if contents is not None or isinstance(model, CommandModel):
            self._home.mkdir(0o700, parents=True)
            self._janitor = Janitor(self._home)
        root = None if contents is None else self._home / "files"
        if root and contents:
            parcel.unpack(brief.files, contents, root)
        if not is_shared:
            model = replace(model, spec=model.spec.model_copy(update={"keep": "none"}))
        self.model = parcel.settled(model, brief.folder, root)
        self.host = Host(brief.work, brief.threads, self._home)
        self.host.cwd = brief.cwd if os.path.isdir(brief.cwd) else None

    def setup(self, worker: Any) -> None:
        """A job's end signals all its processes, and what a run writes then is no result."""
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and callable(handler := signal.getsignal(signal.SIGTERM)):
            self._on_sigterm = handler
            signal.signal(signal.SIGTERM, self._terminated)

    async def teardown(self, worker: Any) -> None:
        self.host.supervisor.stopping = True
        if self._on_sigterm and signal.getsignal(signal.SIGTERM) == self._terminated:
            signal.signal(signal.SIGTERM, self._on_sigterm)
        await asyncio.to_thread(self._tidy)

    @contextlib.contextmanager
    def busy(self) -> Iterator[None]:
        with self._quiet:
            if self.host.supervisor.stopping:
                raise Stopped
            self._active += 1
        try:
            yield
        finally:
            with self._quiet:
                self._active -= 1
                self._quiet.notify_all()

    def _terminated(self, number: int, frame: Any) -> None:
        self.host.supervisor.stopping = True
        self._on_sigterm(number, frame)

    def _tidy(self) -> None:
        with self._quiet:
            self._quiet.wait_for(lambda: not self._active, _LONGEST_TIDYING)
        self.host.close()
        if self._janitor:
            folders.remove(str(self._home))
            self._janitor.close()


def _home(brief: Brief, is_shared: bool) -> Path:
    if not brief.scratch:
        return scratch_folder(".", brief.work if is_shared else Path(tempfile.gettempdir()))
    try:
        return scratch_folder(brief.scratch, brief.folder)
    except ValueError as error:
        raise CampaignError(f"execution.scratch: {error}") from None
