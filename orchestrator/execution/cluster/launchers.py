"""Starting workers: as processes on this machine, or as jobs of a batch system."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

import orchestrator
from orchestrator.core.errors import CampaignError
from orchestrator.execution.cluster.batch_systems import BATCH_SYSTEMS, ask, unfiltered_environment
from orchestrator.execution.cluster.cleanup import Cleanup
from orchestrator.execution.cluster.options import ClusterOptions
from orchestrator.models import streams
from orchestrator.models.processes import Child, Supervisor

_WORKER = """import sys
sys.path.append(sys.argv.pop())
import dask
dask.config.set({"distributed.worker.profile.enabled": False})
from distributed.cli.dask_worker import main
main()"""
# Dask's workers always serve HTTP, by default to the whole network.
_NO_DASHBOARD = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass(frozen=True)
class Endpoint:
    """Where workers report to, and where they find their keys and leave their logs."""

    address: str
    tls_arguments: list[str]
    private: Path  # removed at the end
    logs: Path


class LocalLauncher:
    """Not LocalCluster: its workers import the user's script again, and hear the terminal."""

    poll_seconds = (0.1, 0.1)

    def __init__(self, options: ClusterOptions, endpoint: Endpoint) -> None:
        self._options, self._endpoint = options, endpoint
        self._supervisor = Supervisor()
        self._cleanup = Cleanup(endpoint.private)
        self._children: dict[str, Child] = {}

    def submit(self, name: str) -> str:
        endpoint, given = self._endpoint, self._options.job_keywords
        arguments = [
            *(sys.executable, "-P", "-c", _WORKER, endpoint.address, "--name", name, "--no-nanny"),
            *("--host", "127.0.0.1", "--nthreads", str(self._options.slots_per_job)),
            *("--memory-limit", given.get("memory_limit", "0")),
            *("--local-directory", given.get("local_directory", str(endpoint.private))),
            *_NO_DASHBOARD,
            *endpoint.tls_arguments,
            str(Path(orchestrator.__file__).parents[1]),
        ]
        with open(endpoint.logs / f"{name}.log", "wb") as log:
            self._children[name] = self._supervisor.start(
                arguments, os.environ, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )
        return name

    def states(self) -> dict[str, str]:
        return {name: "starting" for name, child in self._children.items() if child.poll() is None}

    def cancel(self, job: str) -> None:
        self._supervisor.finish(self._children.pop(job))

    def end_of_logs(self, job: str) -> str:
        return _log_ends([self._endpoint.logs / f"{job}.log"])

    def close(self) -> None:
        self._supervisor.close()
        self._cleanup.close()


class BatchLauncher:
    """dask-jobqueue writes the scripts. Its clusters neither replace jobs nor show a refusal."""

    poll_seconds = (2.0, 60.0)

    def __init__(self, options: ClusterOptions, endpoint: Endpoint) -> None:
        self._options, self._endpoint = options, endpoint
        self._logs = Path(options.job_keywords.get("log_directory", endpoint.logs))
        self._system = BATCH_SYSTEMS[options.kind]
        self._live: set[str] = set()
        self._cleanup = Cleanup(endpoint.private, unfiltered_environment())

    def submit(self, name: str) -> str:
        given, endpoint = self._options.job_keywords, self._endpoint
        extra = [*_NO_DASHBOARD, *map(shlex.quote, endpoint.tls_arguments)]
        job = self._options.job(endpoint.address, name, str(self._logs), extra)
        if "log_directory" not in given and " " in str(self._logs):
            path = re.escape(str(self._logs))
            job.job_header = re.sub(f"{path}.*", r'"\g<0>"', job.job_header)
        script = endpoint.logs / "job.sh"
        script.write_text(job.job_script())
        command = shlex.split(job.submit_command)
        if getattr(job, "use_stdin", False):
            answer = ask(command, job.job_script())
        else:
            answer = ask([*command, str(script)])
        job_id = self._system.job_id(answer.stdout, job.job_header)
        if answer.returncode or not job_id:
            said = f"{answer.stdout}{answer.stderr}".strip() or f"exit code {answer.returncode}"
            what = (
                "refused the job"
                if answer.returncode
                else "named no job (look for it in the queue)"
            )
            raise CampaignError(
                f"{command[0]} {what}:\n{textwrap.indent(said[-2000:], '  ')}\n"
                f"Check execution.cluster; the job's script is {script}."
            )
        self._live.add(job_id)
        self._cleanup.watch(self._cancel_command(job_id))
        return job_id

    def states(self) -> dict[str, str] | None:
        states: dict[str, str] = {}
        for place in {job.partition("@")[2] for job in self._live}:
            if (there := self._system.states(place)) is None:
                return None
            states |= there
        return states

    def cancel(self, job: str) -> None:
        ask(self._cancel_command(job))
        self._live.discard(job)
        self._cleanup.forget(self._cancel_command(job))

    def end_of_logs(self, job: str) -> str:
        named = re.compile(rf"(.*\D)?{job.partition('@')[0]}(\.[\w.-]+)?")
        logs = [path for path in sorted(self._logs.iterdir()) if named.fullmatch(path.name)]
        return _log_ends(logs) or (
            f"Job {job} left no log in {self._logs}. Either it was cancelled in the queue, or the "
            "nodes cannot see that folder: give a --dir on a shared file system.\n"
        )

    def close(self) -> None:
        self._cleanup.close()

    def _cancel_command(self, job: str) -> list[str]:
        program = shlex.split(self._options.job_class.cancel_command)
        return [*program, *self._system.cancel_arguments(job)]


def _log_ends(paths: list[Path]) -> str:
    parts = []
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            if last := "\n".join(streams.tail(file).splitlines()[-12:]):
                parts.append(f"The end of {path}:\n{textwrap.indent(last, '  ')}\n")
    return "".join(parts)
