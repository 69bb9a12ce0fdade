"""The driver's connection to a scheduler. All news arrives in one queue, in order."""

import asyncio
import contextlib
import os
import pickle
import queue
import re
import secrets
import sys
import threading
from concurrent.futures import Future, wait
from typing import Any

import cloudpickle
import distributed

import orchestrator
from orchestrator.config.loading import Setup
from orchestrator.core.errors import CampaignError, listing
from orchestrator.execution.cluster import agent, parcel
from orchestrator.execution.cluster.relay import Relay
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.building import AnyModel
from orchestrator.models.command.model import CommandModel

News = tuple[Any, ...]  # its kind comes first
Inbox = queue.SimpleQueue[News]

_SAME_INSTALLATION = f"install gsa-orchestrator[cluster] {orchestrator.__version__} for its Python"
_ADMISSIONS_AT_ONCE = 8  # each holds a copy of the model's files
_DISMISSAL_SECONDS, _CONNECTING_TICK = 25, 1.0


def new_topic() -> str:
    return f"orchestrator-{secrets.token_hex(8)}"


def client_security(setup: Setup) -> Any:
    """From the `tls` block, or else from Dask's own configuration."""
    execution = setup.config.execution
    files = {}
    for key, name in (execution.tls.model_dump(exclude_none=True) if execution.tls else {}).items():
        path = setup.folder / os.path.expanduser(name)
        if not os.path.isfile(path):
            message = f"there is no file {path} (paths start from the campaign file)"
            raise setup.error(("execution", "tls", key), message)
        files["tls_ca_file" if key == "ca_file" else f"tls_client_{key}"] = str(path)
    security = distributed.Security(**files)
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        message = f"these are not a certificate, its key and their authority in PEM form ({error})"
        raise setup.error(("execution", "tls"), message) from None
    if context is None and str(execution.scheduler).startswith("tls://"):
        message = "this needs keys: add 'tls: {ca_file: FILE, cert: FILE, key: FILE}' beside it"
        raise setup.error(("execution", "scheduler"), message)
    return security


class Link:
    def __init__(
        self, brief: agent.Brief, model: AnyModel, contents: list[bytes] | None, inbox: Inbox
    ) -> None:
        self._brief, self._model, self._contents, self._inbox = brief, model, contents, inbox
        self._client: Any = None
        self._stream: Any = None
        self._probe: Any = None
        self._calls: dict[str, set[asyncio.Task[Any]]] = {}  # under way, for each worker there is
        self._admitting = asyncio.Semaphore(_ADMISSIONS_AT_ONCE)

    def connect(self, address: str, security: Any, interrupts: Interrupts) -> None:
        """Raises KeyboardInterrupt after a signal."""
        if "://" not in address and security.require_encryption:
            address = f"tls://{address}"
        try:
            client = _connected(address, security, interrupts)
        except Exception as error:  # each transport has its own
            cause = f" ({error.__cause__})" if str(error.__cause__ or "") else ""
            raise CampaignError(
                f"cannot reach a Dask scheduler at {address}: {error}{cause}. Check that it is "
                "running, and that the address and any keys are the right ones."
            ) from None
        self._client, self._stream = client, client.scheduler_comm
        topic = self._brief.topic
        client.subscribe_topic(topic, self._hear)
        try:
            client.register_plugin(Relay(topic, client.id))
        except Exception as error:
            raise CampaignError(
                f"the scheduler at {address} cannot load orchestrator ({error}): "
                f"{_SAME_INSTALLATION}."
            ) from None

    @property
    def is_lost(self) -> bool:
        # A client that connects again by itself has lost its runs and its workers all the same.
        return self._client.status != "running" or self._client.scheduler_comm is not self._stream

    def submit(self, calls: dict[str, tuple[Any, ...]], address: str) -> list[Any]:
        """Each call is a function and its arguments. Pinned, so that Dask never repeats one."""
        graph = {key: (_call, pickle.dumps(call)) for key, call in calls.items()}
        return self._client.get(graph, list(graph), workers=[address], retries=0, sync=False)

    def ask_for_workers(self) -> None:
        """A cluster that adapts to its load starts a worker only for a task that waits."""
        if self._probe is None or self._probe.done():
            self._probe = self._client.submit(int, pure=False)

    def admit(self, worker: Any) -> None:
        """Send the model to a worker. The news is "ready" or "refused"."""
        self._client.loop.add_callback(self._admit, worker)

    def close_pass(self, number: int) -> None:
        self._client.loop.add_callback(self._on_all, agent.close_pass, number)

    def dismiss(self) -> None:
        """End all runs, and wait for that."""
        if self._client and not self.is_lost:
            with contextlib.suppress(OSError):
                self._client.sync(self._on_all, agent.dismiss, callback_timeout=_DISMISSAL_SECONDS)

    def close(self) -> None:
        self.dismiss()
        if self._client:
            with contextlib.suppress(OSError):
                self._client.close(timeout=5)

    def _hear(self, event: tuple[float, bytes]) -> None:
        kind, subject, *_ = news = pickle.loads(event[1])
        if kind == "joined":
            self._calls[subject] = set()
        elif kind == "left":
            for call in self._calls.pop(subject, ()):
                call.cancel()  # or Dask would go on calling for half a minute
        self._inbox.put(news)

    async def _on_all(self, function: Any, *arguments: Any) -> None:
        calls = (self._on(at, function, self._brief.topic, *arguments) for at in self._calls)
        await asyncio.gather(*calls, return_exceptions=True)

    async def _on(self, address: str, function: Any, *arguments: Any) -> Any:
        calls = self._calls[address]
        call = asyncio.ensure_future(self._client.run(function, *arguments, workers=[address]))
        calls.add(call)
        call.add_done_callback(calls.discard)
        return (await call)[address]

    async def _admit(self, worker: Any) -> None:
        try:
            found = await self._on(worker.address, agent.survey, self._brief)
            remarks = self._judge(found)
            is_alike = found.python == sys.executable
            model = self._model if is_alike else parcel.without_libraries(self._model)
            contents = self._contents if found.missing else None
            async with self._admitting:
                pickled = cloudpickle.dumps(model)
                await self._on(worker.address, agent.admit, self._brief, pickled, contents)
            self._inbox.put(("ready", worker, remarks))
        except asyncio.CancelledError:
            pass  # it has left
        except CampaignError as error:
            self._inbox.put(("refused", worker, str(error)))
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"  # Dask wraps some errors, as text
            if re.search("ImportError|ModuleNotFoundError|AttributeError", reason):
                reason = f"it cannot load orchestrator ({error}): {_SAME_INSTALLATION}"
            self._inbox.put(("refused", worker, reason))

    def _judge(self, found: agent.Survey) -> list[str]:
        """What the user should know of such a worker. Raises if it cannot do the work."""
        remarks, folder = [], self._brief.work.parent
        if found.version != orchestrator.__version__:
            raise CampaignError(f"it has orchestrator {found.version}: {_SAME_INSTALLATION}")
        if found.missing:
            lack = f"{listing(map(str, found.missing), most=3)} as the driver saw it"
            if self._contents is None:
                raise CampaignError(
                    f"it cannot see {lack}, and the model's files are over the "
                    f"{parcel.MAX_BYTES // 10**6} MB that can be sent: put them on a shared file "
                    "system"
                )
            remarks.append(f"Workers that cannot see {lack} get copies of the model's files.")
        if not found.is_shared and isinstance(self._model, CommandModel):
            if self._model.spec.keep == "all":
                raise CampaignError(
                    f"it cannot see {folder}, which 'keep: all' needs: give a --dir on a shared "
                    "file system"
                )
            if self._model.spec.keep == "failed":
                remarks.append(
                    f"Warning: workers that cannot see {folder} do not keep the folders of failed "
                    "runs. For those, give a --dir on a shared file system."
                )
        return remarks


def _connected(address: str, security: Any, interrupts: Interrupts) -> Any:
    """In a thread, since a client that is interrupted while it starts takes a minute to die."""
    future: Future[Any] = Future()

    def connect() -> None:
        try:
            future.set_result(distributed.Client(address, security=security, set_as_default=False))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    while not wait([future], timeout=_CONNECTING_TICK).done:
        if interrupts.received:
            future.add_done_callback(lambda late: late.exception() or late.result().close())
            raise KeyboardInterrupt
    return future.result()


def _call(pickled: bytes) -> None:
    """As bytes, a call costs the scheduler least."""
    function, *arguments = pickle.loads(pickled)
    function(*arguments)
