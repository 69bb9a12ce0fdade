"""Running the commands of one run, in order, until one fails."""

import contextlib
import errno
import math
import os
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

from orchestrator.config.model import Model, Step
from orchestrator.models import streams
from orchestrator.models.command import folders
from orchestrator.models.command.command_line import CommandLine
from orchestrator.models.host import Host
from orchestrator.models.outcome import Failure, RunFailed, Stopped
from orchestrator.models.processes import Child, describe_exit, disk_is_full

STDOUT_FILE, STDERR_FILE = "stdout.txt", "stderr.txt"
# These say that the machine is short of something, not that the run is bad.
_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN)


@dataclass(frozen=True)
class PreparedStep:
    name: str  # for messages: "the command", or "step 2 (ccx -i job)"
    spec: Step
    line: CommandLine


@dataclass(frozen=True)
class Launch:
    """A step with one run's values filled in."""

    step: PreparedStep
    arguments: list[str]
    env: dict[str, str]  # beyond the host's


class StepRunner:
    """Holds what the latest step printed. That of step N before it is in stdout.N.txt."""

    def __init__(self, spec: Model, host: Host, folder: str) -> None:
        self._spec, self._host, self._folder = spec, host, folder
        self._exit_code: int | None = None
        self._open_logs()

    def run(self, launches: Sequence[Launch]) -> None:
        """Raises RunFailed for the first step that fails."""
        deadline = time.monotonic() + (self._spec.timeout or math.inf)
        for done, launch in enumerate(launches):
            step, self._exit_code = launch.step, None
            with self._open_stdin(step) as stdin:  # first, since it may be the last step's stdout
                if done:
                    self._set_logs_aside(done)
                child = self._start(launch, stdin)
            own_deadline = time.monotonic() + (step.spec.timeout or math.inf)
            self._wait(child, min(deadline, own_deadline))
            if child.asked_to_end is not None:
                limit = step.spec.timeout if own_deadline < deadline else self._spec.timeout
                who = f"{step.name} " if self._spec.steps else ""
                raise RunFailed(f"timeout: {who}still running after {limit:g} s")
            if child.returncode:
                raise RunFailed(f"{step.name} {describe_exit(child.returncode)}")
            self._watch_logs(step)

    def with_evidence(self, failure: Failure) -> Failure:
        tails = {"stdout": streams.tail(self.stdout), "stderr": streams.error_tail(self.stderr)}
        return replace(failure, exit_code=self._exit_code, **tails)

    def close(self) -> None:
        self.stdout.close()
        self.stderr.close()

    def _open_logs(self) -> None:
        self.stdout = open(f"{self._folder}/{STDOUT_FILE}", "a+b", buffering=0)  # noqa: SIM115
        self.stderr = open(f"{self._folder}/{STDERR_FILE}", "a+b", buffering=0)  # noqa: SIM115

    def _set_logs_aside(self, number: int) -> None:
        self.close()
        for name in (STDOUT_FILE, STDERR_FILE):
            numbered = name.replace(".", f".{number}.")
            with contextlib.suppress(FileNotFoundError):  # the step tidied up
                os.replace(f"{self._folder}/{name}", f"{self._folder}/{numbered}")
        self._open_logs()

    def _open_stdin(self, step: PreparedStep) -> contextlib.AbstractContextManager[BinaryIO | None]:
        if step.spec.stdin is None:
            return contextlib.nullcontext()
        path = os.path.join(self._folder, step.spec.stdin)
        if not os.path.isfile(path) or not os.access(path, os.R_OK):
            raise RunFailed(f"there is no file {step.spec.stdin} for the stdin of {step.name}")
        return open(path, "rb")

    def _start(self, launch: Launch, stdin: BinaryIO | None) -> Child:
        program, *arguments = launch.arguments
        relative = launch.step.line.relative_program
        if relative and os.path.isfile(f"{self._folder}/{relative}"):
            program = relative  # an earlier step made it
        try:
            return self._host.supervisor.start(
                [program, *arguments],
                self._host.environment(launch.env | {"PWD": self._folder}),
                cwd=self._folder,
                stdin=stdin or subprocess.DEVNULL,
                stdout=self.stdout,
                stderr=self.stderr,
            )
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            if number in _SHORTAGES:
                raise
            why = os.strerror(number) if number else str(error)
            if number in (errno.ENOEXEC, errno.ENOENT) and os.path.isfile(program):
                why += "; check its #! line, and that its line ends are not Windows'"
            who = launch.step.name if self._spec.steps else program
            raise RunFailed(f"cannot start {who}: {why}") from None

    def _wait(self, child: Child, deadline: float) -> None:
        supervisor = self._host.supervisor
        child.deadline = deadline
        folders.remove_spent(self._host)
        child.wait()
        supervisor.finish(child)
        if supervisor.was_stopped(child):
            raise Stopped
        if disk_is_full(os.path.dirname(self._folder)):  # then a number may be cut short
            if not folders.is_runaway(self._folder):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), self._folder)
            self.stdout.truncate(0)
            self.stderr.truncate(0)
            folders.remove(self._folder)
            raise RunFailed("the run filled the disk")
        self._exit_code = child.returncode

    def _watch_logs(self, step: PreparedStep) -> None:
        whose = f" of {step.name}" if self._spec.steps else ""
        for pattern in self._spec.fail_on:
            for name, log in (("stdout", self.stdout), ("stderr", self.stderr)):
                if match := streams.last_match(log, pattern):
                    start = match.string.rfind("\n", 0, match.start()) + 1
                    line = match.string[start : start + 160].partition("\n")[0].strip()
                    raise RunFailed(f"fail_on '{pattern}' matches {name}{whose}: {line}")
