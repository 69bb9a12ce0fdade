"""A cluster of our own. By default, Dask's has no keys, serves HTTP to all, and logs to stderr."""

import contextlib
import logging
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
import distributed

from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster.jobs import Jobs
from orchestrator.execution.cluster.launchers import BatchLauncher, Endpoint, LocalLauncher
from orchestrator.execution.cluster.options import ClusterOptions

_LOGGERS = ("distributed", "distributed.client", "dask_jobqueue", "tornado", "bokeh", "asyncio")


@contextlib.contextmanager
def logging_to(path: Path) -> Iterator[None]:
    handler = logging.FileHandler(path, encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    loggers = list(map(logging.getLogger, _LOGGERS))
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [handler], False
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="(distributed|dask)")
            yield
    finally:
        for logger, (handlers, propagate) in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = handlers, propagate
        handler.close()


@contextlib.contextmanager
def hosted(
    options: ClusterOptions, logs: Path, tell: Callable[[str], None]
) -> Iterator[tuple[str, Any, Jobs]]:
    """Yields the scheduler's address, the keys to it, and the jobs."""
    security = distributed.Security.temporary() if options.uses_tls else distributed.Security()
    is_local = options.kind == "local"
    with _scheduler(options, security) as address:
        where = None if is_local else options.keys_folder or logs
        if where:
            os.makedirs(where, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix="orchestrator-keys-", dir=where))
        keys = {
            private / "ca-file": security.tls_ca_file,
            private / "cert": security.tls_worker_cert,
        }
        keys = keys | {private / "key": security.tls_worker_key} if options.uses_tls else {}
        arguments = [word for path in keys for word in (f"--tls-{path.name}", str(path))]
        endpoint = Endpoint(address, arguments, private, logs)
        launcher = (
            LocalLauncher(options, endpoint) if is_local else BatchLauncher(options, endpoint)
        )
        with contextlib.closing(launcher):
            for path, text in keys.items():
                path.touch(0o600)
                path.write_text(text)
            with contextlib.closing(Jobs(launcher, options.jobs, tell)) as jobs:
                yield address, security, jobs


@contextlib.contextmanager
def _scheduler(options: ClusterOptions, security: Any) -> Iterator[str]:
    protocol = "tls" if options.uses_tls else "tcp"
    keywords = {"port": 0, **options.scheduler_options, "security": security, "protocol": protocol}
    settings: dict[str, Any] = {
        "distributed.scheduler.work-stealing-interval": "100ms",  # while a slot is idle
        "distributed.worker.profile.enabled": False,
    }
    if not keywords["dashboard"]:
        settings["distributed.scheduler.http.routes"] = []
    try:
        with dask.config.set(settings):
            cluster = distributed.SpecCluster(
                scheduler={"cls": distributed.Scheduler, "options": keywords}, security=security
            )
    except (RuntimeError, OSError) as error:
        cause = error.__cause__.__cause__ or error.__cause__ if error.__cause__ else error
        raise CampaignError(f"the Dask scheduler cannot start: {cause}.") from None
    try:
        yield cluster.scheduler.contact_address or cluster.scheduler.address
    finally:
        with contextlib.suppress(OSError):
            cluster.close(timeout=10)
