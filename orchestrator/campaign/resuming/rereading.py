"""A new ledger for a changed `outputs` block, from the runs that are stored and their files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from orchestrator.campaign.resuming.output_sources import Sources
from orchestrator.campaign.resuming.remains import Remains, failed_in_reading, remains_of
from orchestrator.config.loading import Setup
from orchestrator.config.outputs import Output, measured
from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.findings import Finding
from orchestrator.models.command.model import CommandModel
from orchestrator.models.outcome import Failure, Outcome
from orchestrator.models.outputs.computed import with_expressions
from orchestrator.models.outputs.grids import grid_advice
from orchestrator.models.outputs.judging import judge
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, FAILED, Ledger
from orchestrator.store.state import CampaignState


@dataclass
class Reread:
    """The new ledger, and what it cost. Whether to take it is for the caller to say."""

    ledger: Ledger
    gone: dict[str, list[int]] = field(default_factory=dict)  # by output, runs without its file
    lost: dict[int, Failure] = field(default_factory=dict)  # runs that were complete and now fail
    read: int = 0  # runs whose files were read
    mended: int = 0  # runs that had failed in the reading and now count
    out_of_reach: list[Failure] = field(default_factory=list)  # in the reading, with no files


class Rereader:
    """Changes nothing that is stored. `model` is None unless it is a command."""

    def __init__(
        self, state: CampaignState, folder: Folder, setup: Setup, model: CommandModel | None
    ) -> None:
        self._state, self._folder, self._setup, self._model = state, folder, setup, model
        self._old = state.ledger
        self._completed = state.ledger.having(COMPLETED)
        # Set once the model has come to print its outputs in another way. Only the files in which
        # these rules find the stored numbers are of the present kind.
        self.witnesses: Mapping[str, Output] = {}

    def compare(self, rules: Mapping[str, Output]) -> tuple[set[str], set[str]]:
        """Of these outputs, those whose files give other numbers, and those that lack any."""
        differing, seen = set(), dict.fromkeys(rules, 0)
        for remains, present in self._remains(self._completed, list(rules), rules):
            for name in present:
                seen[name] += 1
                if not self._gives_stored(remains, rules, name):
                    differing.add(name)
        return differing, {name for name in rules if seen[name] < len(self._completed)}

    def reread(self, sources: Sources) -> Reread:
        specs = self._setup.config.outputs
        result = Reread(Ledger.empty(self._old.values.shape[1], specs))
        ledger = result.ledger
        ledger.extend(self._old.values)
        fresh = self._read_completed(sources, result)
        if any(name in result.gone for name in sources.only_in_files):
            return result
        for outcome in self._completed_outcomes(sources, fresh):
            self._record(outcome, ledger)
        if self._old.settled:
            self._settle(ledger)
        failed = self._completed[ledger.records["state"][self._completed] == FAILED]
        result.lost = {run_id: ledger.failure_of(run_id) for run_id in failed.tolist()}
        self._read_failed(result)
        for key in ("calls", "tries", "seconds"):
            ledger.records[key] = self._old.records[key]
        ledger.findings = list(dict.fromkeys([*self._standing(sources, result), *ledger.findings]))
        return result

    def _standing(self, sources: Sources, result: Reread) -> Iterator[Finding]:
        """The findings that came with the stored runs, for the numbers that are still used."""
        for finding in self._old.findings:
            if finding.output is None:
                yield finding
            for name, source in sources.stored.items():
                is_read_again = name in sources.to_read and name not in result.gone
                if source.name == finding.output and not is_read_again:
                    yield replace(finding, output=name)

    def _remains(
        self, run_ids: Ints, names: list[str], rules: Mapping[str, Output] | None = None
    ) -> Iterator[tuple[Remains, list[str]]]:
        """Each run's files, with those of the outputs that can be read from them."""
        if self._model is None or not names or not len(run_ids):
            return
        model = replace(self._model, outputs=rules) if rules else self._model
        files = {name: model.file_of(name) for name in names}
        wanted = set(run_ids.tolist())
        for remains in remains_of(wanted, set(files.values()), self._state, self._folder):
            yield remains, [name for name in names if remains.has(files[name])]

    def _gives_stored(self, remains: Remains, specs: Mapping[str, Output], name: str) -> bool:
        """Also true where the file is not there to say otherwise."""
        assert self._model
        model = replace(self._model, outputs=specs)
        if not remains.has(model.file_of(name)):
            return True
        stored = self._old.outputs[name][remains.run_id]
        found = remains.read(model, [name]).outputs.get(name)
        if found is None or np.isnan(stored).all():
            return found is not None
        stored = stored[~np.isnan(stored)]  # an unsettled ledger pads its shorter rows
        return found.size == stored.size and np.allclose(found[0], stored, rtol=1e-12, atol=0)

    def _read_completed(self, sources: Sources, result: Reread) -> dict[int, Outcome]:
        fresh, unread = {}, {name: set(self._completed.tolist()) for name in sources.to_read}
        for remains, present in self._remains(self._completed, sources.to_read):
            is_same_kind = all(
                self._gives_stored(remains, self.witnesses, k) for k in self.witnesses
            )
            if self._model and present and is_same_kind:
                fresh[remains.run_id] = remains.read(self._model, present)
                for name in present:
                    unread[name].discard(remains.run_id)
        result.read = len(fresh)
        result.gone = {name: sorted(run_ids) for name, run_ids in unread.items() if run_ids}
        return fresh

    def _completed_outcomes(self, sources: Sources, fresh: dict[int, Outcome]) -> Iterator[Outcome]:
        others = np.setdiff1d(self._completed, list(fresh))
        for shape in np.unique(rows := self._old.records["shape"][others]):
            yield from self._from_store(others[rows == shape], sources, skip={})
        for _, read in sorted(fresh.items()):
            if read.failure:
                yield read
                continue
            (kept,) = self._from_store(read.run_ids, sources, skip=read.outputs)
            outputs, axes = {**kept.outputs, **read.outputs}, {**kept.axes, **read.axes}
            yield kept if kept.failure else replace(read, outputs=outputs, axes=axes)

    def _from_store(
        self, run_ids: Ints, sources: Sources, skip: Mapping[str, Floats]
    ) -> list[Outcome]:
        """The runs must share a shape."""
        shape = self._old.shapes[self._old.records["shape"][run_ids[0]]]
        values, specs, axes = {}, {}, {}
        for name, source in sources.stored.items():
            if name not in skip:
                length = shape.lengths.get(source.name, 1)
                values[name] = self._old.outputs[source.name][run_ids, :length]
                specs[name] = source.judged_by
                if source.name in shape.axes and not source.judged_by.reduce:
                    axes[name] = shape.axes[source.name]
        return judge(run_ids, values, specs, axes=axes)

    def _record(self, outcome: Outcome, ledger: Ledger) -> None:
        inputs, specs = self._setup.inputs, self._setup.config.outputs
        columns = inputs.columns(ledger.values[outcome.run_ids])
        for each in with_expressions(outcome, columns, inputs.constants, specs):
            ledger.record(each, self._old.records["calls"][each.run_ids])

    def _settle(self, ledger: Ledger) -> None:
        """Runs on another grid than the rest fail with the line that would mend it."""
        shapes = list(ledger.shapes)
        if not len(odd := ledger.settle()):
            return
        for shape in shapes:
            if name := ledger.shapes[0].odd_output(shape):
                advice = grid_advice(
                    name, [each.axes[name] for each in shapes if name in each.axes]
                )
                return ledger.fail(odd, Failure(advice, output=name))

    def _read_failed(self, result: Reread) -> None:
        """Every failure stands, but for those in the reading that the new rules can read."""
        old, ledger = self._old, result.ledger
        failed, names = old.having(FAILED), list(measured(self._setup.config.outputs))
        rows, readable = old.records["failure"][failed], np.zeros(len(failed), dtype=bool)
        for row in np.unique(rows):
            ledger.fail(failed[rows == row], old.failures[row])
            readable |= (rows == row) & failed_in_reading(old.failures[row])
        unread = set(failed[readable].tolist())
        for remains, present in self._remains(failed[readable], [] if self.witnesses else names):
            if self._model and present == names:
                outcome = remains.read(self._model, names)
                if outcome.failure:  # for a new reason, with the old evidence
                    reason, output = outcome.failure.reason, outcome.failure.output
                    failure = replace(old.failure_of(remains.run_id), reason=reason, output=output)
                    outcome = replace(outcome, failure=failure)
                self._record(outcome, ledger)
                unread.discard(remains.run_id)
        result.read += int(readable.sum()) - len(unread)
        result.mended = int((ledger.records["state"][failed] == COMPLETED).sum())
        result.out_of_reach = list(map(old.failure_of, unread))
