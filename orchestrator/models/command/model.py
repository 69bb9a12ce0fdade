"""A model that is an external command."""

import contextlib
import json
import os
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from orchestrator.config.model import Model
from orchestrator.config.outputs import Output, measured
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError
from orchestrator.core.findings import Finding, warning
from orchestrator.core.text import decode
from orchestrator.models.command import folders, saving
from orchestrator.models.command.numbers import Notation
from orchestrator.models.command.protocols import DriverProtocol
from orchestrator.models.command.steps import STDOUT_FILE, Launch, PreparedStep, StepRunner
from orchestrator.models.command.templates import FileTemplate, Template, context
from orchestrator.models.host import Host
from orchestrator.models.outcome import Batch, Failure, Outcome, OutcomeStream, RunFailed
from orchestrator.models.outputs.reading import read_outputs
from orchestrator.models.outputs.sections import whole

INPUTS_FILE = "inputs.json"
_QUICK_RUN = 0.2  # seconds; it leaves a small folder, whose removal is worth overlapping


@dataclass
class CommandModel:
    spec: Model
    outputs: Mapping[str, Output]
    folder: Path  # of the campaign file
    notation: Notation
    steps: list[PreparedStep]
    env: Mapping[str, Template]
    templates: Mapping[str, FileTemplate]
    files: list[Path]
    protocol: DriverProtocol | None
    shows_evidence: bool = False  # of where each output was found, which takes longer
    # Outputs that an earlier version may have misread in this campaign's stored runs.
    unchecked: Collection[str | None] = ()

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

    def launches(self, values: Mapping[str, Any]) -> list[Launch]:
        """The steps of one run. A protocol's arguments go to the last."""
        env = {name: text.render(values) for name, text in self.env.items()}
        added = []
        if self.protocol:
            path = env.get("PATH") or os.environ.get("PATH", os.defpath)
            env |= self.protocol.variables(str(self.folder), path)
            added = self.protocol.arguments(values["run_id"])
        launches = []
        for step in self.steps:
            arguments, variables = step.line.render(values, added if step is self.steps[-1] else [])
            launches.append(Launch(step, arguments, variables | env))
        return launches

    def evaluate(self, batch: Batch, host: Host) -> OutcomeStream:
        run_id, started = int(batch.run_ids[0]), time.monotonic()
        folder = folders.fresh(host, run_id)
        try:
            outcome = self._attempt(run_id, batch.values[0], host, folder)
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

    def read(
        self, run_id: int, specs: Mapping[str, Output], folder: str, stdout: BinaryIO
    ) -> Outcome:
        """Some or all of the outputs, from what a run left in `folder`."""
        try:
            given = self._read_results(folder) if specs.keys() & self._by_protocol else {}
        except RunFailed as failed:
            return Outcome(np.array([run_id]), failure=Failure(str(failed)))
        read = read_outputs(run_id, specs, folder, stdout, given, self.shows_evidence)
        if mixed := [name for name in read.corrected if name in self.unchecked]:
            raise ConfigError(
                f"Output {mixed[0]} stands in a kind of table that an earlier version misread, so "
                "the stored runs hold wrong numbers, and new ones are not mixed with them. Pass "
                "--restart to move the old campaign aside and begin again."
            )
        return replace(read.outcome, evidence=read.evidence) if read.evidence else read.outcome

    def file_of(self, name: str) -> str:
        """The file, or pattern, that an output is read from."""
        if self.protocol and name in self._by_protocol:
            return self.protocol.results_file
        return self.outputs[name].file or STDOUT_FILE

    def _attempt(self, run_id: int, row: Floats, host: Host, folder: str) -> Outcome:
        with contextlib.closing(StepRunner(self.spec, host, folder)) as runner:
            try:
                values = self.context(row, run_id)
                self._fill(folder, values)
                runner.run(self.launches(values))
                self._rename_results(run_id, folder)
            except RunFailed as failed:
                outcome = Outcome(np.array([run_id]), failure=Failure(str(failed)))
            else:
                outcome = self.read(run_id, self.outputs, folder, runner.stdout)
                outcome = self._with_files(outcome, folder)
            if outcome.failure:
                outcome = replace(outcome, failure=runner.with_evidence(outcome.failure))
            return outcome

    def _fill(self, folder: str, values: Mapping[str, Any]) -> None:
        for original in self.files:
            folders.copy_into(folder, original)
        inputs, run_id = values["inputs"], values["run_id"]
        _write(f"{folder}/{INPUTS_FILE}", json.dumps(inputs))
        if self.protocol:
            text = self.protocol.parameters(inputs, self._by_protocol, run_id)
            for name in {self.protocol.parameters_file, self.protocol.files(run_id)[0]}:
                _write(f"{folder}/{name}", text)
        for name, template in self.templates.items():
            if "/" in name:
                os.makedirs(os.path.dirname(f"{folder}/{name}"), exist_ok=True)
            template.write(f"{folder}/{name}", values)

    def _rename_results(self, run_id: int, folder: str) -> None:
        """Give a numbered results file the name that it has in every run."""
        if self.protocol and (told := self.protocol.files(run_id)[1]) != self.protocol.results_file:
            with contextlib.suppress(FileNotFoundError):
                os.replace(f"{folder}/{told}", f"{folder}/{self.protocol.results_file}")

    def _with_files(self, outcome: Outcome, folder: str) -> Outcome:
        if not self._saved_patterns:
            return outcome
        limit = saving.DEFAULT_LIMIT if self.spec.save is None else saving.NAMED_LIMIT
        files = saving.pack(folder, self._saved_patterns, limit)
        is_lost = files.too_large and self.spec.keep != "all"
        notes = [saving.limit_note(files, limit)] if is_lost else []
        return replace(outcome, files=files, findings=(*outcome.findings, *notes))

    @cached_property
    def _saved_patterns(self) -> tuple[str, ...]:
        if self.spec.save is not None:
            return self.spec.save
        return tuple(dict.fromkeys([STDOUT_FILE, *map(self.file_of, measured(self.outputs))]))

    @cached_property
    def _by_protocol(self) -> list[str]:
        """The outputs that the driver's results file holds, in order."""
        specs = measured(self.outputs) if self.protocol else {}
        return [name for name, spec in specs.items() if not spec.is_located]

    def _read_results(self, folder: str) -> dict[str, Floats]:
        assert self.protocol
        names, file = self._by_protocol, self.protocol.results_file
        if not os.path.isfile(f"{folder}/{file}"):
            raise RunFailed(f"the run wrote no file {file}")
        try:
            with open(f"{folder}/{file}", "rb", buffering=0) as results:
                text = decode(whole(results, file))[0]
        except PermissionError:
            raise RunFailed(f"the run's file {file} cannot be read") from None
        values = self.protocol.results(text, names)
        if len(values) != len(names):
            raise RunFailed(
                f"{file} has {len(values)} values for {len(names)} outputs: "
                "list one name for each under 'outputs'"
            )
        return {name: np.array([[value]]) for name, value in zip(names, values, strict=True)}


def _write(path: str, text: str) -> None:
    rest = text.encode()
    with open(path, "wb", buffering=0) as file:  # a buffer costs more system calls than it saves
        while rest:
            rest = rest[file.write(rest) :]
