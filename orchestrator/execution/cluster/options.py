"""The `cluster` block, checked before anything starts: Dask ignores or trips over bad keys."""

import inspect
import math
import os
import shlex
import shutil
import sys
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import dask
import distributed

from orchestrator.config.loading import Setup
from orchestrator.core.scalars import Mistake, refuse_unknown_keys

_LOOPBACK = ("127.0.0.1", "localhost")
# `name` and `silence_logs` change nothing here, nor does `processes` in a local cluster.
_ANY_KIND = ["kind", "jobs", "n_workers", "security", "protocol", "name", "silence_logs"]
_LOCAL_JOB = ["memory_limit", "local_directory"]
_LOCAL = ["threads_per_worker", "processes", "host", "scheduler_port", "dashboard_address"]
_BATCH = ["scheduler_options", "shared_temp_directory"]
_RENAMED = {
    "extra": "worker_extra_args",
    "job_extra": "job_extra_directives",
    "env_extra": "job_script_prologue",
    "header_skip": "job_directives_skip",
    "partition": "queue",
    "time": "walltime",
}
_SET_BY_US = ("self", "scheduler", "name", "security", "protocol", "loop")


@dataclass(frozen=True)
class ClusterOptions:
    kind: str
    jobs: int
    slots_per_job: int
    uses_tls: bool
    scheduler_options: dict[str, Any]
    job_keywords: dict[str, Any]
    job_class: Any = None
    keys_folder: str | None = None

    def job(self, address: str, name: str, logs: str, worker_arguments: list[str]) -> Any:
        """A job of dask-jobqueue. What the user gives a worker comes last, and so prevails."""
        given = self.job_keywords
        arguments = [*worker_arguments, *given["worker_extra_args"]]
        ours = {"log_directory": logs, "worker_extra_args": arguments}
        return self.job_class(address, name, **given | ours)


def cluster_options(setup: Setup) -> ClusterOptions:
    try:
        cluster = setup.config.execution.cluster
        assert cluster
        return _local(setup) if cluster.kind == "local" else _batch(setup)
    except Mistake as mistake:
        raise setup.error(("execution", "cluster", *mistake.place), str(mistake)) from None


def _local(setup: Setup) -> ClusterOptions:
    execution = setup.config.execution
    assert execution.cluster
    given = execution.cluster.keywords
    refuse_unknown_keys(given, [*_ANY_KIND, *_LOCAL, *_LOCAL_JOB])
    if given.get("host", "localhost") not in _LOOPBACK:
        raise Mistake("a local cluster stays on loopback: remove this key", "host")
    threads = given.get("threads_per_worker")
    jobs = execution.cluster.jobs or given.get("n_workers")
    jobs = jobs or max(execution.slots // (threads or execution.slots), 1)
    options = {"host": "127.0.0.1", "port": given.get("scheduler_port", 0)}
    options |= _dashboard(given.get("dashboard_address"), "dashboard_address")
    keywords = {key: given[key] for key in _LOCAL_JOB if key in given}
    threads = threads or math.ceil(execution.slots / jobs)
    return ClusterOptions("local", jobs, threads, _uses_tls(given), options, keywords)


def _batch(setup: Setup) -> ClusterOptions:
    import dask_jobqueue

    cluster = setup.config.execution.cluster
    assert cluster
    given, name = cluster.keywords, f"{cluster.kind.upper()}Cluster"
    job_class = getattr(dask_jobqueue, name).job_cls
    for old in given.keys() & _RENAMED.keys():
        raise Mistake(f"dask-jobqueue has another name for this: call it '{_RENAMED[old]}'", old)
    own = _parameters(job_class, dask_jobqueue.core.Job) - _RENAMED.keys()
    refuse_unknown_keys(given, sorted({*_ANY_KIND, *_BATCH, *own}))

    def setting(key: str) -> Any:
        section = given.get("config_name", cluster.kind)
        return given.get(key, dask.config.get(f"jobqueue.{section}.{key}", None))

    for key, example in (("cores", "8"), ("memory", "16GB")):
        if setting(key) is None:
            raise Mistake(f"say what each job asks for: add '{key}', as in '{key}: {example}'")
    keywords = {key: value for key, value in given.items() if key in own} | {
        "processes": setting("processes") or 1,  # a worker only waits for its runs
        "python": setting("python") or shlex.quote(sys.executable),
        "job_name": given.get("job_name", "orchestrator"),
        "worker_extra_args": setting("worker_extra_args") or [],
    }
    if logs := setting("log_directory"):
        keywords["log_directory"] = _located(setup, logs)
    if keywords["processes"] > setting("cores"):
        raise Mistake("there are more processes than cores: lower it", "processes")

    options = dict(setting("scheduler_options") or {})
    _check_options(options, _parameters(distributed.Scheduler))
    options |= _dashboard(options.get("dashboard_address"), "scheduler_options")
    if "host" not in options and setting("interface"):
        options.setdefault("interface", setting("interface"))
    jobs = cluster.jobs or math.ceil(given.get("n_workers", 0) / keywords["processes"]) or 1
    keys = (folder := setting("shared_temp_directory")) and _located(setup, folder)
    checked = ClusterOptions(
        cluster.kind, jobs, setting("cores"), _uses_tls(given), options, keywords, job_class, keys
    )
    try:
        checked.job("tls://host:1", "trial", os.curdir, [])
    except (ValueError, TypeError, KeyError) as error:
        raise Mistake(f"{name} does not accept this: {error}") from None
    if not shutil.which(program := shlex.split(job_class.submit_command)[0]):
        raise Mistake(f"{program} is not on the PATH: run this where jobs are submitted", "kind")
    return checked


def _parameters(*classes: type) -> set[str]:
    found = (one for each in classes for one in inspect.signature(each).parameters.values())
    return {one.name for one in found if one.kind != one.VAR_KEYWORD} - {*_SET_BY_US}


def _check_options(options: dict[str, Any], known: Collection[str]) -> None:
    try:
        refuse_unknown_keys(options, sorted(known))
    except Mistake as mistake:
        raise Mistake(str(mistake), "scheduler_options", *mistake.place) from None


def _located(setup: Setup, folder: str) -> str:
    return str(setup.folder / os.path.expanduser(os.path.expandvars(folder)))


def _uses_tls(given: dict[str, Any]) -> bool:
    uses_tls = given.get("security", True)
    wanted = "tls" if uses_tls else "tcp"
    if str(given.get("protocol", wanted)).removesuffix("://") != wanted:
        raise Mistake("the protocol is tls, or tcp with 'security: false': remove it", "protocol")
    return uses_tls


def _dashboard(address: Any, key: str) -> dict[str, Any]:
    """A scheduler always serves HTTP, and that has no password."""
    host, _, port = str(address or 0).rpartition(":")
    if (host and host not in _LOOPBACK) or not port.isdigit():
        message = "the dashboard stays on loopback: write ':8787', and reach it with ssh -L"
        raise Mistake(message, key)
    return {"dashboard": bool(address), "dashboard_address": f"127.0.0.1:{port}"}
