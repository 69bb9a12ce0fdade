"""A cluster of our own, for as long as a campaign needs it, and Dask's logs kept in a file."""

import contextlib
import logging
import os
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dask
import distributed

from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster.fleet import Fleet
from orchestrator.execution.cluster.launchers import BatchLauncher, LocalLauncher, Site
from orchestrator.execution.cluster.plan import Plan

_LOGGERS = ("distributed", "dask_jobqueue", "tornado", "bokeh", "asyncio")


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
def hosted(plan: Plan, logs: Path) -> Iterator[tuple[str, Any, Fleet]]:
    """Yields the scheduler's address, the keys to it, and the jobs."""
    security = distributed.Security.temporary() if plan.uses_tls else distributed.Security()
    is_local = plan.kind == "local"
    with _scheduler(plan, security) as address:
        where = None if is_local else plan.keys_folder or logs
        if where:
            os.makedirs(where, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix="orchestrator-keys-", dir=where))
        keys = {
            private / "ca-file": security.tls_ca_file,
            private / "cert": security.tls_worker_cert,
        }
        keys = keys | {private / "key": security.tls_worker_key} if plan.uses_tls else {}
        arguments = [word for path in keys for word in (f"--tls-{path.name}", str(path))]
        site = Site(address, arguments, private, logs)
        launcher = LocalLauncher(plan, site) if is_local else BatchLauncher(plan, site)
        with contextlib.closing(launcher):
            for path, text in keys.items():
                path.touch(0o600)
                path.write_text(text)
            with contextlib.closing(Fleet(launcher, plan.jobs)) as fleet:
                yield address, security, fleet


@contextlib.contextmanager
def _scheduler(plan: Plan, security: Any) -> Iterator[str]:
    protocol = "tls" if plan.uses_tls else "tcp"
    options = {"port": 0, **plan.scheduler_options, "security": security, "protocol": protocol}
    settings: dict[str, Any] = {
        "distributed.scheduler.work-stealing": False,  # every run is pinned
        "distributed.worker.profile.enabled": False,
    }
    if not options["dashboard"]:
        settings["distributed.scheduler.http.routes"] = []
    try:
        with dask.config.set(settings):
            cluster = distributed.SpecCluster(
                scheduler={"cls": distributed.Scheduler, "options": options}, security=security
            )
    except (RuntimeError, OSError) as error:
        cause = error.__cause__.__cause__ or error.__cause__ if error.__cause__ else error
        raise CampaignError(f"the Dask scheduler cannot start: {cause}.") from None
    try:
        yield cluster.scheduler.contact_address or cluster.scheduler.address
    finally:
        with contextlib.suppress(OSError):
            cluster.close(timeout=10)
