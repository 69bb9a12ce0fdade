"""A model that is an external command."""

import errno
import json
import os
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from orchestrator.config.model import Model
from orchestrator.config.outputs import Output
from orchestrator.core.arrays import Floats
from orchestrator.core.findings import Finding, warning
from orchestrator.core.text import decode
from orchestrator.models import streams
from orchestrator.models.command import folders
from orchestrator.models.command.command_line import CommandLine
from orchestrator.models.command.numbers import Notation
from orchestrator.models.command.protocols import PROTOCOLS
from orchestrator.models.command.templates import FileTemplate, Template, context
from orchestrator.models.host import Host
from orchestrator.models.outcome import Batch, Failure, Outcome, OutcomeStream, RunFailed, Stopped
from orchestrator.models.outputs.judging import judge
from orchestrator.models.outputs.readers import read_output, whole
from orchestrator.models.processes import Child, describe_exit, disk_is_full

INPUTS_FILE, STDOUT_FILE, STDERR_FILE = "inputs.json", "stdout.txt", "stderr.txt"
# These say that the machine is short of something, not that the run is bad.
_SHORTAGES = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN)
_QUICK_RUN = (
    0.2  # seconds; so short a run leaves a small folder, whose removal is worth overlapping
)


@dataclass
class CommandModel:
    spec: Model
    outputs: Mapping[str, Output]
    folder: Path  # of the campaign file
    notation: Notation
    line: CommandLine
    env: Mapping[str, Template]
    templates: Mapping[str, FileTemplate]
    files: list[Path]

    def cautions(self) -> list[Finding]:
        found = self.notation.cautions()
        for name, spec in self.outputs.items():
            first, *rest = Path(spec.file or STDOUT_FILE).parts
            if any(path.name == first and path.joinpath(*rest).is_file() for path in self.files):
                text = (
                    f"Output {name} is read from {spec.file}, which model.files also brings: a "
                    "run that does not write it would pass with the old value. Remove the copy."
                )
                found.append(warning("stale_output_file", text, name))
        return found

    def context(self, row: Floats, run_id: int) -> dict[str, Any]:
        return context(self.notation.point(row), run_id, self.folder)

    def invocation(self, values: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
        """The arguments of one run, and what it adds to the environment."""
        protocol = self.spec.protocol
        extra = PROTOCOLS[protocol].arguments(values["run_id"]) if protocol else []
        arguments, variables = self.line.render(values, extra)
        return arguments, variables | {name: text.render(values) for name, text in self.env.items()}

    def evaluate(self, batch: Batch, host: Host) -> OutcomeStream:
        run_id, started = int(batch.run_ids[0]), time.monotonic()
        folder = folders.fresh(host, run_id)
        try:
            with (
                open(f"{folder}/{STDOUT_FILE}", "a+b", buffering=0) as stdout,
                open(f"{folder}/{STDERR_FILE}", "a+b", buffering=0) as stderr,
            ):
                outcome = self._attempt(batch, host, folder, stdout, stderr)
        except BaseException:
            folders.remove(folder)
            raise
        outcome = replace(outcome, seconds=time.monotonic() - started)
        if outcome.failure is None:
            try:
                yield [outcome]  # stored first: clearing a large folder takes time
            finally:
                is_quick = outcome.seconds <= _QUICK_RUN
                folders.put_away(folder, host, self.spec.keep, failed=False, may_wait=is_quick)
        else:
            kept = folders.put_away(folder, host, self.spec.keep, failed=True)
            yield [replace(outcome, failure=replace(outcome.failure, folder=kept))]

    def _attempt(
        self, batch: Batch, host: Host, folder: str, stdout: BinaryIO, stderr: BinaryIO
    ) -> Outcome:
        code = None
        try:
            values = self.context(batch.values[0], int(batch.run_ids[0]))
            self._fill(folder, values)
            child = self._run(values, host, cwd=folder, stdout=stdout, stderr=stderr)
            if disk_is_full(os.path.dirname(folder)):  # then a number may be cut short
                if folders.is_runaway(folder):
                    for log in (stdout, stderr):
                        log.truncate(0)
                    folders.remove(folder)
                    raise RunFailed("the run filled the disk")
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), folder)
            code = child.returncode
            self._check_ending(child, stdout, stderr)
            found, axes = self._read(folder, stdout)
            (outcome,) = judge(batch.run_ids, found, self.outputs, axes=axes)
            if outcome.failure is None:
                return outcome
            reason = outcome.failure.reason
        except RunFailed as failed:
            reason = str(failed)
        failure = Failure(reason, code, streams.tail(stdout), streams.tail(stderr))
        return Outcome(batch.run_ids, failure=failure)

    def _fill(self, folder: str, values: Mapping[str, Any]) -> None:
        for original in self.files:
            folders.copy_into(folder, original)
        _write(f"{folder}/{INPUTS_FILE}", json.dumps(values["inputs"]))
        if self.spec.protocol:
            protocol = PROTOCOLS[self.spec.protocol]
            text = protocol.parameters(values["inputs"], self._from_protocol, values["run_id"])
            _write(f"{folder}/{protocol.parameters_file}", text)
        for name, template in self.templates.items():
            if "/" in name:
                os.makedirs(os.path.dirname(f"{folder}/{name}"), exist_ok=True)
            template.write(f"{folder}/{name}", values)

    def _run(self, values: Mapping[str, Any], host: Host, cwd: str, **logs: BinaryIO) -> Child:
        arguments, variables = self.invocation(values)
        supervisor, env = host.supervisor, host.environment(variables | {"PWD": cwd})
        try:
            child = supervisor.start(arguments, env, cwd=cwd, stdin=subprocess.DEVNULL, **logs)
        except (OSError, ValueError) as error:
            number = getattr(error, "errno", None)
            if number in _SHORTAGES:
                raise
            why = os.strerror(number) if number else str(error)
            if number in (errno.ENOEXEC, errno.ENOENT) and os.path.isfile(arguments[0]):
                why += "; check its #! line, and that its line ends are not Windows'"
            raise RunFailed(f"cannot start {arguments[0]}: {why}") from None
        if self.spec.timeout:
            child.deadline = time.monotonic() + self.spec.timeout
        folders.remove_spent(host)
        child.wait()
        supervisor.finish(child)
        if supervisor.was_stopped(child):
            raise Stopped
        return child

    def _check_ending(self, child: Child, stdout: BinaryIO, stderr: BinaryIO) -> None:
        if child.asked_to_end is not None:
            raise RunFailed(f"timeout: still running after {self.spec.timeout:g} s")
        if child.returncode:
            raise RunFailed(f"the command {describe_exit(child.returncode)}")
        for pattern in self.spec.fail_on:
            for name, stream in (("stdout", stdout), ("stderr", stderr)):
                if match := streams.last_match(stream, pattern):
                    start = match.string.rfind("\n", 0, match.start()) + 1
                    line = match.string[start : start + 160].partition("\n")[0].strip()
                    raise RunFailed(f"fail_on '{pattern}' matches {name}: {line}")

    @property
    def _from_protocol(self) -> list[str]:
        return [name for name, spec in self.outputs.items() if not spec.is_located]

    def _read(self, folder: str, stdout: BinaryIO) -> tuple[dict[str, Floats], dict[str, Floats]]:
        found, axes = self._read_protocol(folder), {}
        for name, spec in self.outputs.items():
            if name in found:
                continue
            try:
                if spec.file is None:
                    values, axis = read_output(spec, stdout)
                else:
                    with _open_result(folder, spec.file) as file:
                        values, axis = read_output(spec, file)
            except RunFailed as failed:
                raise RunFailed(f"output {name}: {failed}") from None
            found[name] = values[None]
            if axis is not None:
                axes[name] = axis
        return found, axes

    def _read_protocol(self, folder: str) -> dict[str, Floats]:
        if not self.spec.protocol or not (names := self._from_protocol):
            return {}
        protocol = PROTOCOLS[self.spec.protocol]
        with _open_result(folder, protocol.results_file) as file:
            values = protocol.results(decode(whole(file, protocol.results_file))[0], names)
        if len(values) != len(names):
            raise RunFailed(
                f"{protocol.results_file} has {len(values)} values for {len(names)} outputs: "
                "list one name for each under 'outputs'"
            )
        return {name: np.array([[value]]) for name, value in zip(names, values, strict=True)}


def _write(path: str, text: str) -> None:
    rest = text.encode()
    with open(path, "wb", buffering=0) as file:  # a buffer costs more system calls than it saves
        while rest:
            rest = rest[file.write(rest) :]


def _open_result(folder: str, name: str) -> BinaryIO:
    path = os.path.join(folder, name)
    if not os.path.isfile(path):
        raise RunFailed(f"the run wrote no file {name}")
    try:
        return open(path, "rb", buffering=0)
    except PermissionError:
        raise RunFailed(f"the run's file {name} cannot be read") from None
