"""All outputs of one run, from its folder and what it printed."""

import contextlib
import glob
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from orchestrator.config.outputs import Output
from orchestrator.config.variable_keys import BINARY_SUFFIXES
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding
from orchestrator.models.outcome import Failure, Outcome, RunFailed
from orchestrator.models.outputs.binary import opener_for, read_variable
from orchestrator.models.outputs.containers import open_npz
from orchestrator.models.outputs.finishing import Finished, Unusable, finish
from orchestrator.models.outputs.found import Absent, Found
from orchestrator.models.outputs.readers import read_json, read_last_line, read_matches


@dataclass(frozen=True)
class Read:
    outcome: Outcome
    evidence: dict[str, str]  # for each output, where it stood or why it did not
    corrected: list[str]  # outputs that version 0.1.0 read to other numbers in such files


def read_outputs(
    run_id: int,
    specs: Mapping[str, Output],
    folder: str,
    stdout: BinaryIO,
    given: Mapping[str, Floats] | None = None,
    explain: bool = False,
) -> Read:
    """Reads and judges every output but the expressions. `given` holds those known already.

    With `explain` it counts all matches, and goes on past a failure, so as to give all evidence.
    """
    run = _Run(folder, stdout, given or {}, explain)
    outputs, axes, failure = {}, {}, None
    findings: list[Finding] = []
    for name, spec in specs.items():
        if spec.expression is not None:
            continue
        try:
            finished = run.output(name, spec)
        except RunFailed as failed:
            reason = str(failed) if isinstance(failed, Unusable) else f"output {name}: {failed}"
            failure = failure or Failure(reason, output=name)
            if explain:
                continue
            break
        outputs[name] = finished.values[None]
        findings += finished.findings
        if finished.axis is not None:
            axes[name] = finished.axis
    run_ids = np.array([run_id])
    if failure:
        return Read(Outcome(run_ids, failure=failure), run.evidence, run.corrected)
    outcome = Outcome(run_ids, outputs, axes, findings=tuple(findings))
    return Read(outcome, run.evidence, run.corrected)


def locate(folder: str, name: str) -> list[str]:
    """The file of this very name, or else all that match it as a pattern."""
    if os.path.isfile(os.path.join(folder, name)):
        return [name]
    matches = glob.glob(name, root_dir=folder, recursive=True)
    return sorted(match for match in matches if os.path.isfile(os.path.join(folder, match)))


class _Run:
    def __init__(
        self, folder: str, stdout: BinaryIO, given: Mapping[str, Floats], explain: bool
    ) -> None:
        self.folder, self.stdout, self.given, self.explain = folder, stdout, given, explain
        self.evidence: dict[str, str] = {}
        self.corrected: list[str] = []

    def output(self, name: str, spec: Output) -> Finished:
        try:
            with self._found(name, spec) as found:
                self.evidence[name] = found.evidence
                if found.corrected:
                    self.corrected.append(name)
                return finish(name, found, spec)
        except RunFailed as failed:
            if isinstance(failed, Absent) and spec.default is not None:
                self.evidence[name] = f"the default, since {failed}"
                return Finished(np.array([spec.default]))
            if spec.optional:
                self.evidence[name] = f"undefined, since {failed}"
                return Finished(np.array([np.nan]))
            self.evidence.setdefault(name, str(failed))
            raise

    @contextlib.contextmanager
    def _found(self, name: str, spec: Output) -> Iterator[Found]:
        """The file stays open, since a large variable is read while it is reduced."""
        if name in self.given:
            yield Found([self.given[name][0]], "the driver's results file")
        elif spec.file is None:
            yield self._in_text(self.stdout, spec, "stdout")
        else:
            source = self._one_file(spec.file)
            with _opened(os.path.join(self.folder, source), source) as file:
                opener = None if spec.regex is not None else opener_for(file, source)
                if opener and spec.column is not None and opener is not open_npz:  # or a workbook
                    raise RunFailed(f"{source} is binary: read it with 'key', as in \"T[:, 4]\"")
                if opener and spec.column is None:
                    with read_variable(opener, file, spec, source) as found:
                        yield found
                else:
                    yield self._in_text(file, spec, source)

    def _in_text(self, file: BinaryIO, spec: Output, source: str) -> Found:
        if spec.column is not None:
            from orchestrator.models.outputs.columns import read_column  # slow to import

            return read_column(file, spec, source)
        if spec.key is not None:
            return _read_key_of_text(file, spec, source)
        if spec.regex is not None:
            return read_matches(file, spec, source, self.explain)
        return read_last_line(file, spec, source)

    def _one_file(self, name: str) -> str:
        matches = locate(self.folder, name)
        if not matches:
            raise RunFailed(f"the run wrote no file {name}")
        if len(matches) > 1:
            raise RunFailed(
                f"{name} matches {len(matches)} files ({listing(matches, most=4)}): narrow the "
                "pattern to one"
            )
        return matches[0]


def _read_key_of_text(file: BinaryIO, spec: Output, source: str) -> Found:
    """JSON may have any name, but that of a binary format points to another mistake."""
    try:
        return read_json(file, spec, source)
    except RunFailed:
        if not source.lower().endswith(BINARY_SUFFIXES):
            raise
        raise RunFailed(
            f"{source} is in no binary format that is read. Is it empty, or text? "
            "Octave needs 'save -v7'"
        ) from None


def _opened(path: str, source: str) -> BinaryIO:
    try:
        return open(path, "rb", buffering=0)
    except PermissionError:
        raise RunFailed(f"the run's file {source} cannot be read") from None
