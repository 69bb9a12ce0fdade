"""A campaign whose runs the caller makes, one point at a time."""

import contextlib
import copy
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.api.result import Result
from orchestrator.campaign import opening
from orchestrator.campaign.endings import Ending, count
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming.decision import Permissions
from orchestrator.campaign.running.runner import Runner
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
        self._asked: set[int] = set()
        if directory is None:
            self._loop = opening.new_loop(setup)
            return
        folder = Folder(Path(directory))
        with opening.opened(setup, folder, Permissions(), Observer()) as runner:
            self._runner, self._loop = runner, runner.loop
            runner.save(self._advance())
            self._version = folder.version()

    def ask(self) -> dict[int, dict[str, Value]]:
        """The points that wait for a result, by run id; none once the study has stopped."""
        with self._turn():
            if self._advance().status != "waiting":
                return {}
            inputs, values = self._loop.setup.inputs, self._loop.state.ledger.values
            run_ids = self._loop.open_runs().tolist()
            self._asked.update(run_ids)
            return {run_id: inputs.point(values[run_id]) for run_id in run_ids}

    def tell(self, run_id: int, outputs: Any) -> None:
        """`outputs` is what a function would return: a number, a vector, a tuple or a mapping.

        None, or a value that is not finite or is outside its `valid` range, fails the run. Anything
        else that does not fit the outputs raises ConfigError, and the run stays open.
        """
        specs = measured(self._loop.setup.config.outputs)
        optional = [name for name, spec in specs.items() if spec.optional]
        values = call(lambda: outputs, {}, list(specs), 0, optional)
        if isinstance(values, CallFailure):
            if outputs is None:
                return self.fail(run_id, values.reason)
            raise ConfigError(f"Nothing was stored for run {run_id}: {values.reason}")
        with self._turn():
            self._record(judge(self._open_run(run_id), values, specs))

    def fail(self, run_id: int, reason: str = "told as failed") -> None:
        with self._turn():
            self._record([Outcome(self._open_run(run_id), failure=Failure(str(reason)))])

    def result(self) -> Result:
        """The results as they stand."""
        with self._turn():
            ending, loop, runner = self._advance(), self._loop, self._runner
            if ending.reason == "max_time":
                loop.assessment.update_provisional()
            if runner:
                results = runner.save(ending)
            else:
                known = opening.cautions(loop.setup, loop.method, None)
                results = summarize(loop, ending, known, None)
            if ending.status == "waiting":
                runs = count(len(loop.open_runs()), "run")
                results = replace(results, message=f"Waiting for the results of {runs}.")
            # The arrays are the study's own, and the caller may well sort or scale them.
            results = replace(results, runs=copy.deepcopy(results.runs))
            return Result.of(results, runner.folder.path if runner else None)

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
        if not np.issubdtype(type(run_id), np.integer) or not 0 <= run_id < len(records):
            raise ConfigError(f"There is no run {run_id!r}: use the ids that `ask` gave.")
        if self._loop.state.reasked and run_id not in self._asked:
            raise ConfigError(
                f"This campaign began again after an `ask`, so run {run_id} may be another point "
                "than the one that you ran. Call `ask`, and run the points that it gives now."
            )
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
                runner = opening.stored_runner(folder, Observer(), Interrupts())
                if runner.loop.state.identity != self._loop.state.identity:
                    raise ConfigError(
                        f"{folder.path} now holds another campaign: open a new Study."
                    )
                self._runner, self._loop = runner, runner.loop
            yield
            self._version = folder.version()
