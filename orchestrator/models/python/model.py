"""A model that is a Python function, called in worker processes that may crash or hang."""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator.config.model import Model
from orchestrator.config.outputs import Output
from orchestrator.core.errors import ConfigError
from orchestrator.inputs.joint import Inputs
from orchestrator.models import streams
from orchestrator.models.host import Host
from orchestrator.models.outcome import Batch, Failure, Outcome, OutcomeStream, Stopped
from orchestrator.models.outputs.judging import judge
from orchestrator.models.processes import describe_exit
from orchestrator.models.python.calling import INTERRUPTED, Answer, CallFailure, Recipe, call

_SERVE = """import sys
sys.path.append(sys.argv.pop())
from orchestrator.models.python.calling import serve
serve()"""
_PACKAGE_HOME = str(Path(__file__).parents[3])


@dataclass
class FunctionModel:
    spec: Model
    outputs: Mapping[str, Output]
    inputs: Inputs
    recipe: Recipe
    env: dict[str, str]
    place: str  # of `model.function`, for an error
    in_place: Callable[..., Any] | None = None  # called in this process, if set

    def evaluate(self, batch: Batch, host: Host) -> OutcomeStream:
        runs = len(batch.run_ids) if self.spec.vectorized else 0
        if runs:
            keywords: dict[str, Any] = self.inputs.columns(batch.values.copy(order="F"))
            keywords |= self.inputs.constants
        else:
            keywords = self.inputs.point(batch.values[0])
        process = None if self.in_place else self._process(host)
        started = time.monotonic()
        if process:
            answer = process.ask((keywords, runs), self.spec.timeout)
        elif self.in_place:
            with contextlib.redirect_stdout(sys.stderr):  # stdout is for results
                answer = call(
                    self.in_place, keywords, self.recipe.outputs, runs, self.recipe.optional
                )
        seconds = (time.monotonic() - started) / (runs or 1)

        if answer == INTERRUPTED:
            raise KeyboardInterrupt
        if isinstance(answer, CallFailure) and answer.fatal:
            if process:
                process.close()
            raise ConfigError(f"{self.place}: {answer.reason}")
        if isinstance(answer, CallFailure):
            code, printed = (process.child.returncode, process.printed) if process else (None, "")
            failure = Failure(answer.reason, code, printed, answer.details)
            outcomes = [Outcome(batch.run_ids, failure=failure, seconds=seconds)]
        else:
            outcomes = judge(batch.run_ids, answer, self.outputs, seconds)
        if process and not process.closed:
            host.idle_processes.append(process)

        if isinstance(answer, CallFailure) and answer.abrupt and runs > 1:
            # One bad point must not cost its whole batch.
            for half in (slice(runs // 2), slice(runs // 2, None)):
                yield from self.evaluate(Batch(batch.run_ids[half], batch.values[half]), host)
        else:
            yield outcomes

    def _process(self, host: Host) -> "FunctionProcess":
        with contextlib.suppress(IndexError):
            while (idle := host.idle_processes.pop()).child.poll() is not None:
                idle.close()
            return idle
        process = FunctionProcess(host, self.env)
        if isinstance(failure := process.ask(self.recipe, None), CallFailure):
            process.close()
            details = f"\n{failure.details or process.printed}".rstrip()
            raise ConfigError(f"{self.place}: cannot use the function: {failure.reason}{details}")
        return process


class FunctionProcess:
    """A process that holds the function and answers one request at a time."""

    def __init__(self, host: Host, env: dict[str, str]) -> None:
        self.printed = ""  # the end of what the last bad call printed
        self._supervisor = host.supervisor
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self.child = self._supervisor.start(
            [sys.executable, "-P", "-u", "-c", _SERVE, _PACKAGE_HOME],
            host.environment(env),
            cwd=host.cwd,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
        )
        self.child.serves = True

    def ask(self, request: Any, timeout: float | None) -> Answer:
        child = self.child
        assert child.stdin and child.stdout
        if os.fstat(self._log.fileno()).st_size:
            self._log.truncate(0)
        child.deadline = time.monotonic() + (timeout or math.inf)
        try:
            child.stdin.write(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
            child.stdin.flush()
            answer = pickle.load(child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self._wait()
            answer = CallFailure(f"the function's process {describe_exit(child.returncode)}")
        child.deadline = math.inf
        if isinstance(answer, CallFailure) or child.asked_to_end is not None:
            self.printed = streams.tail(self._log)
        if (isinstance(answer, CallFailure) and child.returncode is not None) or child.asked_to_end:
            self.close()
            if self._supervisor.was_stopped(child):
                raise Stopped
            if child.asked_to_end is not None:
                return CallFailure(f"timeout: still running after {timeout:g} s")
        return answer

    @property
    def closed(self) -> bool:
        return self._log.closed

    def close(self) -> None:
        """Closing its input lets the process end in good order, its files flushed."""
        for stream in filter(None, (self.child.stdin, self.child.stdout, self._log)):
            with contextlib.suppress(OSError):
                stream.close()
        self._wait()

    def _wait(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.child.wait(2)
        self._supervisor.finish(self.child)
