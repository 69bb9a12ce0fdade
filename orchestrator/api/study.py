"""A campaign whose runs the caller makes, one point at a time."""

import contextlib
import math
import time
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.api.result import Result
from orchestrator.campaign import opening
from orchestrator.campaign.endings import Ending
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming import Permissions
from orchestrator.campaign.runner import Runner
from orchestrator.campaign.summary import summarize
from orchestrator.config.loading import Source, load_setup
from orchestrator.config.outputs import measured
from orchestrator.core.arrays import Ints
from orchestrator.core.errors import ConfigError
from orchestrator.core.scalars import Value
from orchestrator.execution.interrupts import Interrupts
from orchestrator.models.outcome import Failure, Outcome
from orchestrator.models.outputs.judging import judge
from orchestrator.models.python.calling import CallFailure, call
from orchestrator.store.folder import Folder


class Study:
    """Ask for points, tell what the model gave there, and go on until no point is left.

    `campaign` is a YAML file or a dict, which needs no `model`. Without `directory` no file is
    touched. With one, each result is stored as it is told, and a new `Study` carries on from it.
    """

    def __init__(self, campaign: Source, directory: str | PathLike[str] | None = None) -> None:
        setup = load_setup(campaign, ["execution={backend: manual}"])
        self._deadline = time.monotonic() + (setup.config.stop.max_time or math.inf)
        self._runner: Runner | None = None
        self._version: object = None  # of the folder, after the last call
        if directory is None:
            self._loop = opening.new_loop(setup)
            return
        folder = Folder(Path(directory))
        with opening.opened(setup, folder, Permissions(), Observer()) as runner:
            runner.save(Ending("waiting"))
            self._adopt(runner)

    def ask(self) -> dict[int, dict[str, Value]]:
        """The points that wait for a result, by run id; none once the study has stopped."""
        with self._turn():
            if self._advance().status != "waiting":
                return {}
            inputs, values = self._loop.setup.inputs, self._loop.state.ledger.values
            return {i: inputs.point(values[i]) for i in self._loop.open_runs().tolist()}

    def tell(self, run_id: int, outputs: Any) -> None:
        """`outputs` is what a function would return: a number, a vector, a tuple or a mapping.

        A value that is not finite, or is outside its `valid` range, fails the run.
        """
        specs = measured(self._loop.setup.config.outputs)
        optional = [name for name, spec in specs.items() if spec.optional]
        values = call(lambda: outputs, {}, list(specs), 0, optional)
        if isinstance(values, CallFailure):
            self.fail(run_id, values.reason)
            return
        with self._turn():
            self._record(judge(self._open_run(run_id), values, specs))

    def fail(self, run_id: int, reason: str = "told as failed") -> None:
        with self._turn():
            self._record([Outcome(self._open_run(run_id), failure=Failure(str(reason)))])

    def result(self) -> Result:
        """The results as they stand."""
        with self._turn():
            ending = self._advance()
            if self._runner:
                return Result.of(self._runner.save(ending))
            known = opening.cautions(self._loop.setup, self._loop.method, None)
            return Result.of(summarize(self._loop, ending, known, None))

    def _advance(self) -> Ending:
        """Estimate what is new, and add a round if one is due."""
        state = self._loop.state
        runs_before = len(state.ledger)
        ending = self._loop.next_step()
        if not isinstance(ending, Ending):
            in_time = time.monotonic() < self._deadline
            ending = Ending("waiting") if in_time else Ending("budget", "max_time")
        if self._runner and (len(state.ledger) > runs_before or ending.status != state.status):
            self._runner.save(ending)
        return ending

    def _open_run(self, run_id: int) -> Ints:
        records = self._loop.state.ledger.records
        if not isinstance(run_id, int | np.integer) or not 0 <= run_id < len(records):
            raise ConfigError(f"There is no run {run_id!r}: use the ids that `ask` gave.")
        if records["tries"][run_id]:
            raise ConfigError(f"Run {run_id} has its result already, and that never changes.")
        if not self._loop.budget_left:
            raise ConfigError(f"Run {run_id} would exceed stop.max_evaluations: raise that first.")
        return np.array([run_id], dtype=np.int64)

    def _record(self, outcomes: list[Outcome]) -> None:
        if self._runner:
            self._runner.recorder.record(outcomes)
        else:
            self._loop.record(self._loop.entries(outcomes))

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """The folder is locked for one call at a time, so a study needs no closing."""
        if self._runner is None:
            yield
            return
        folder = self._runner.folder
        with folder.locked():
            if folder.version() != self._version:  # another process has written to it
                self._adopt(opening.stored_runner(folder, Observer(), Interrupts()))
            yield
            self._version = folder.version()

    def _adopt(self, runner: Runner) -> None:
        self._runner, self._loop, self._version = runner, runner.loop, runner.folder.version()
