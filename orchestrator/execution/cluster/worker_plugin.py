"""What runs on a worker. Dask cannot end a task that has started, so the plugin owns the runs."""

import asyncio
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import distributed

import orchestrator
from orchestrator.core.errors import CampaignError, ConfigError, listing
from orchestrator.execution.cluster import model_files
from orchestrator.execution.cluster.cleanup import Cleanup
from orchestrator.execution.cluster.nanny import environment_before_nanny
from orchestrator.execution.scratch import scratch_folder
from orchestrator.models.building import AnyModel
from orchestrator.models.command import folders
from orchestrator.models.command.model import CommandModel
from orchestrator.models.host import Host
from orchestrator.models.outcome import Batch, Outcome, Stopped

SAME_INSTALLATION = f"install gsa-orchestrator[cluster] {orchestrator.__version__} for its Python"
TEARDOWN_SECONDS = 20.0  # a kept folder may be on its way off the scratch disk

Reply = list[Outcome] | BaseException  # of a task; no outcomes, if its runs were not made


@dataclass(frozen=True)
class Context:
    """The campaign as the driver sees it."""

    name: str  # of its plugins, its events and its tasks
    folder: Path  # of the campaign file
    work: Path
    marker: Path  # a worker that sees it shares the campaign's folder
    scratch: str | None
    threads: int
    files: list[model_files.File]
    cwd: str = field(default_factory=os.getcwd)
    python: str = sys.executable
    libraries: list[str] = field(default_factory=model_files.library_folders)


class FilesNeeded(CampaignError):
    """The worker cannot see the model's files, and was sent no copies."""


async def install(
    context: Context, model: bytes, copies: list[bytes] | None, dask_worker: Any
) -> list[str]:
    """Returns what the user should know of this worker. Raises if it cannot do the work."""
    plugin = await asyncio.to_thread(ModelPlugin, context, pickle.loads(model), copies)
    await dask_worker.plugin_add(plugin, name=context.name, catch_errors=False)
    return plugin.remarks


def version() -> str:
    return orchestrator.__version__


async def uninstall(name: str, dask_worker: Any) -> None:
    if name in dask_worker.plugins:
        await dask_worker.plugin_remove(name=name)


def close_pass(name: str, number: int, dask_worker: Any) -> None:
    """Runs that wait here are not to start. Cancelling them would discard those that have."""
    if plugin := dask_worker.plugins.get(name):
        plugin.closed_pass = number


def evaluate(batch: Batch, name: str, pass_number: int) -> Reply:
    """The task."""
    plugin = distributed.get_worker().plugins.get(name)
    return plugin.evaluate(batch, pass_number) if plugin else []


class ModelPlugin(distributed.WorkerPlugin):
    """One campaign's model and processes on one worker."""

    def __init__(self, context: Context, model: AnyModel, copies: list[bytes] | None) -> None:
        self.closed_pass = 0
        self.remarks: list[str] = []
        self._busy_threads: set[int] = set()
        self._last_keys: dict[int, str] = {}  # of each thread's last task
        self._is_torn_down = threading.Event()
        self._on_sigterm: Any = None
        self._check_files(context.files, copies)
        is_shared = os.path.exists(context.marker)
        if not is_shared and isinstance(model, CommandModel):
            model = self._keeping_nothing(model, context.work.parent)
        # A folder of its own: a worker that is given up for lost may still be writing to it.
        self._home = _home(context, is_shared)
        self._home.mkdir(0o700, parents=True)
        self._cleanup = Cleanup(self._home)
        root = None if copies is None else self._home / "files"
        if root and copies:
            model_files.write(context.files, copies, root)
        foreign = [] if context.python == sys.executable else context.libraries
        self._model = model_files.relocated(model, context.folder, root, foreign)
        self._host = Host(context.work, context.threads, self._home)
        self._host.cwd = context.cwd if os.path.isdir(context.cwd) else None

    def setup(self, worker: Any) -> None:
        self._worker = worker
        if worker.nanny:
            self._host.inherited = environment_before_nanny()
        # A job's end signals all its processes, and what a run writes then is no result.
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and callable(handler := signal.getsignal(signal.SIGTERM)):
            self._on_sigterm = handler
            signal.signal(signal.SIGTERM, self._terminated)

    async def teardown(self, worker: Any) -> None:
        self._host.supervisor.stopping = True
        if self._on_sigterm and signal.getsignal(signal.SIGTERM) == self._terminated:
            signal.signal(signal.SIGTERM, self._on_sigterm)
        await asyncio.to_thread(self._close)

    def evaluate(self, batch: Batch, pass_number: int) -> Reply:
        reply: Reply = []
        thread, supervisor = threading.get_ident(), self._host.supervisor
        # A result stays here until it is stored. So a crash, here or there, costs one run a slot.
        while self._last_keys.get(thread) in self._worker.data and not supervisor.stopping:
            time.sleep(0.002)
        self._busy_threads.add(thread)
        try:
            if pass_number > self.closed_pass and not supervisor.stopping:
                reply = [one for step in self._model.evaluate(batch, self._host) for one in step]
        except (Stopped, ConfigError, OSError, KeyboardInterrupt) as error:
            reply = [] if supervisor.stopping else error
        except Exception:
            reply = CampaignError(f"a worker broke down:\n{traceback.format_exc()}")
        self._busy_threads.remove(thread)
        self._last_keys[thread] = self._worker.get_current_task()
        if supervisor.stopping and not reply:
            # Holding the slot, or Dask would hand run after run to a worker on its way out.
            self._is_torn_down.wait(TEARDOWN_SECONDS)
        return reply

    def _check_files(self, files: list[model_files.File], copies: list[bytes] | None) -> None:
        if missing := [str(file.path) for file in files if not file.is_here()]:
            lack = f"cannot see {listing(missing, most=3)} as the driver saw it"
            if copies is None:
                raise FilesNeeded(
                    f"it {lack}, and the model's files are over the "
                    f"{model_files.MAX_BYTES // 10**6} MB that can be sent: put them on a shared "
                    "file system"
                )
            self.remarks.append(f"Workers that {lack} get copies of the model's files.")

    def _keeping_nothing(self, model: CommandModel, folder: Path) -> CommandModel:
        fix = "give a --dir on a shared file system"
        if model.spec.keep == "all":
            raise CampaignError(f"it cannot see {folder}, which 'keep: all' needs: {fix}")
        if model.spec.keep == "failed":
            self.remarks.append(
                f"Warning: workers that cannot see {folder} do not keep the folders of failed "
                f"runs. For those, {fix}."
            )
        return replace(model, spec=model.spec.model_copy(update={"keep": "none"}))

    def _terminated(self, number: int, frame: Any) -> None:
        self._host.supervisor.stopping = True
        self._on_sigterm(number, frame)

    def _close(self) -> None:
        deadline = time.monotonic() + TEARDOWN_SECONDS
        while self._busy_threads and time.monotonic() < deadline:
            time.sleep(0.01)
        self._host.close()
        folders.remove(str(self._home))
        self._cleanup.close()
        self._is_torn_down.set()


def _home(context: Context, is_shared: bool) -> Path:
    if not context.scratch:
        return scratch_folder(".", context.work if is_shared else Path(tempfile.gettempdir()))
    try:
        return scratch_folder(context.scratch, context.folder)
    except ValueError as error:
        raise CampaignError(f"execution.scratch: {error}") from None
