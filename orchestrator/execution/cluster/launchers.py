"""Starting workers: as processes on this machine, or as jobs of a batch system."""

import getpass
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
_ANSWER_SECONDS = 120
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


@dataclass(frozen=True)
class _Listing:
    """How to list one user's jobs: each line starts with an id."""

    command: tuple[str, ...]  # the user's name is added
    column: int  # of the state
    queued: str  # patterns for the state
    ended: str


_LISTINGS = {
    "slurm": _Listing(("squeue", "-h", "-a", "-o", "%i %t %r", "-u"), 1, "PD|CF", "CG"),
    "pbs": _Listing(("qstat", "-u"), -2, "[QHWT]", "[CEFX]"),
    "sge": _Listing(("qstat", "-u"), 4, ".*qw", ".*[Ed].*"),
    "lsf": _Listing(("bjobs", "-w", "-u"), 2, "PEND|PSUSP|WAIT", "DONE|EXIT|ZOMBI"),
}


class BatchLauncher:
    """dask-jobqueue writes the scripts. Its clusters neither replace jobs nor show a refusal."""

    poll_seconds = (2.0, 60.0)

    def __init__(self, options: ClusterOptions, endpoint: Endpoint) -> None:
        self._options, self._endpoint = options, endpoint
        self._logs = Path(options.job_keywords.get("log_directory", endpoint.logs))
        self._cancel = shlex.split(options.job_class.cancel_command)
        self._cleanup = Cleanup(endpoint.private, self._cancel)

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
            answer = _ask(command, job.job_script())
        else:
            answer = _ask([*command, str(script)])
        found = re.search(job.job_id_regexp, answer.stdout)
        if answer.returncode or not found:
            said = f"{answer.stdout}{answer.stderr}".strip() or f"exit code {answer.returncode}"
            raise CampaignError(
                f"{command[0]} refused the job:\n{textwrap.indent(said[-2000:], '  ')}\n"
                f"Check execution.cluster; the job's script is {script}."
            )
        self._cleanup.watch(found["job_id"])
        return found["job_id"]

    def states(self) -> dict[str, str] | None:
        listing = _LISTINGS[self._options.kind]
        answer = _ask([*listing.command, getpass.getuser()])
        if answer.returncode and "No unfinished job found" not in answer.stdout + answer.stderr:
            return None
        states = {}
        for words in map(str.split, answer.stdout.splitlines()):
            job = re.match(r"\d+", words[0]) if len(words) > abs(listing.column) else None
            if job and not re.fullmatch(listing.ended, state := words[listing.column]):
                has_reason = self._options.kind == "slurm" and words[2:] not in ([], ["None"])
                why = f" ({' '.join(words[2:])})" if has_reason else ""
                is_queued = re.fullmatch(listing.queued, state)
                states[job[0]] = f"in the queue{why}" if is_queued else "starting"
        return states

    def cancel(self, job: str) -> None:
        _ask([*self._cancel, job])
        self._cleanup.forget(job)

    def end_of_logs(self, job: str) -> str:
        named = re.compile(rf"(.*\D)?{job}(\.[\w.-]+)?")
        logs = [path for path in sorted(self._logs.iterdir()) if named.fullmatch(path.name)]
        return _log_ends(logs) or (
            f"Job {job} left no log in {self._logs}. Either it was cancelled in the queue, or the "
            "nodes cannot see that folder: give a --dir on a shared file system.\n"
        )

    def close(self) -> None:
        self._cleanup.close()


def _ask(command: list[str], given: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=given,
            capture_output=True,
            errors="replace",
            timeout=_ANSWER_SECONDS,
            start_new_session=True,  # Ctrl-C must not cost us the id of a job
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def _log_ends(paths: list[Path]) -> str:
    parts = []
    for path in filter(Path.is_file, paths):
        with path.open("rb") as file:
            if last := "\n".join(streams.tail(file).splitlines()[-12:]):
                parts.append(f"The end of {path}:\n{textwrap.indent(last, '  ')}\n")
    return "".join(parts)
