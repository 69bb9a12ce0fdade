"""Whether stored runs may serve a changed `outputs` block, and what to say if not."""

from collections.abc import Callable
from dataclasses import dataclass

from orchestrator.campaign.endings import commonest_failure, count
from orchestrator.campaign.resuming import format_1
from orchestrator.campaign.resuming.differences import (
    OUTPUT_ORDER,
    Changes,
    as_lines,
    output_changes,
)
from orchestrator.campaign.resuming.output_sources import (
    Outputs,
    Sources,
    find_sources,
    may_be_the_same,
)
from orchestrator.campaign.resuming.rereading import Reread, Rereader
from orchestrator.config.loading import Setup
from orchestrator.config.outputs import Output, measured
from orchestrator.core.errors import ConfigError, listing
from orchestrator.models.command.model import CommandModel
from orchestrator.models.fingerprint import OUTER_DATA
from orchestrator.models.outputs.corrections import (
    changed_since_format_1,
    may_have_changed_since_format_1,
)
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, FAILED
from orchestrator.store.state import CampaignState

_OR_RESTART = "or pass --restart to move the old campaign aside and begin again."


@dataclass
class OutputUpdate:
    state: CampaignState
    folder: Folder
    before: Setup
    after: Setup
    model: CommandModel | None  # None for a function, and for runs made by hand
    is_accepted: bool  # --accept-model-change
    model_changes: Changes
    tell: Callable[[str], None]

    def __post_init__(self) -> None:
        self.changes = output_changes(self.before, self.after)
        self.model_changed = bool(self.model_changes.keys() - {OUTER_DATA})
        self.lasting: Changes = {}  # those that the results must warn of from now on
        self._misread: set[str] = set()  # by the version that made the stored runs
        self._rereader = Rereader(self.state, self.folder, self.after, self.model)

    def apply(self) -> None:
        """Bring the ledger and the rounds up to date, or raise and leave them as they are."""
        is_from_format_1 = self.model is not None and format_1.is_first_resume(self.state)
        if not self.changes and not is_from_format_1:
            return
        old, new = self._old_rules(is_from_format_1), self.after.config.outputs
        sources = find_sources(old, new, is_same_model=not self.model_changed)
        kept = self._keep_what_is_printed_differently(old, sources) if self.model_changed else {}
        accepted = [key for change in self.state.changes for key in change.what]
        if OUTPUT_ORDER in (*accepted, *self.model_changes):  # nothing tells a file's own order
            self._rereader = Rereader(self.state, self.folder, self.after, model=None)
        if kept or any(_changed_the_printing(change.what) for change in self.state.changes):
            self._rereader.witnesses = {**measured(old), **kept}
        unchecked = self._check_earlier_readings(sources) if is_from_format_1 else set()
        if self.changes:
            result = self._rereader.reread(sources)
            self._refuse_gaps(sources, result)
            self._refuse_losses(result)
            self._refuse_mere_defaults(sources, result)
            self._take(result)
            self._report(result, kept)
        runs = len(self.state.ledger.having(COMPLETED))
        self.state.ledger.findings += [
            format_1.unchecked_note(name, runs) for name in sorted(unchecked)
        ]

    def _old_rules(self, is_from_format_1: bool) -> Outputs:
        old, new = self.before.config.outputs, self.after.config.outputs
        if self.state.fingerprint is None:  # told results were not read from anywhere
            shared = measured(old).keys() & measured(new).keys()
            return old | {name: with_judging_of(old[name], new[name]) for name in shared}
        return format_1.as_they_were_read(old) if is_from_format_1 else old

    def _keep_what_is_printed_differently(self, old: Outputs, sources: Sources) -> Outputs:
        """Returns the new rules that are taken on trust."""
        old, new = measured(old), self.after.config.outputs
        kept = {
            name: new[name]
            for name in sources.only_in_files
            if name in old and old[name] != new[name] and may_be_the_same(old[name], new[name])
        }
        for name, spec in kept.items():
            sources.keep_numbers(name, spec, name)
            sources.to_read.remove(name)
            self.lasting |= self._changes_of(name)
        return kept

    def _check_earlier_readings(self, sources: Sources) -> set[str]:
        """Have what was misread read again. Returns the outputs for which there is no telling."""
        old = self.before.config.outputs
        for name, why in changed_since_format_1(old).items():
            if name in sources.only_in_files:
                self.changes.setdefault(f"outputs.{name}", why)
        suspects = may_have_changed_since_format_1(old)
        origins = {
            name: each.name for name, each in sources.stored.items() if each.name in suspects
        }
        differing, unchecked = self._rereader.compare(
            {name: old[name] for name in origins.values()}
        )
        self._misread = {name for name, origin in origins.items() if origin in differing}
        for name in self._misread:
            self.changes.setdefault(f"outputs.{name}", suspects[origins[name]])
            del sources.stored[name]
            sources.to_read = list(dict.fromkeys([*sources.to_read, name]))
        return {name for name, origin in origins.items() if origin in unchecked - differing}

    def _refuse_gaps(self, sources: Sources, result: Reread) -> None:
        for name, run_ids in result.gone.items():
            spec, old = self.after.config.outputs[name], self.before.config.outputs.get(name)
            if name not in sources.stored:
                raise self._refusal(f"{self._why_gone(name, len(run_ids))}, {_OR_RESTART}")
            if old and old.valid != spec.valid:
                self._require_acceptance(
                    f"{count(len(run_ids), 'run')} left no files, so 'valid' can only be held "
                    f"against the stored values of {name}"
                )
                self.lasting |= self._changes_of(name)

    def _why_gone(self, name: str, runs: int) -> str:
        undo = "Undo the change"
        if self.model is None:
            return (
                f"Output {name} needs values that were not stored, as only a command's files can "
                f"be read again. An 'expression' of the stored outputs would do. {undo}"
            )
        if f"outputs.{name}" in self.changes and name in self.before.config.outputs:
            is_regex = self.after.config.outputs[name].regex is not None
            undo = "Write 'reduce: last' to go on as before" if is_regex else "Remove that output"
        return (
            f"Output {name} must be read from {self.model.file_of(name)}, which is gone for "
            f"{count(runs, 'completed run')}: it was neither saved (model.save) nor kept "
            f"(keep: all), or is from before the model changed. {undo}"
        )

    def _refuse_losses(self, result: Reread) -> None:
        ledger = result.ledger
        if result.read and not result.lost and not len(ledger.having(COMPLETED)):
            _, failure = commonest_failure(ledger.having(FAILED).tolist(), ledger)
            raise self._refusal(
                f"The {count(result.read, 'stored run')} still cannot be read:\n  {failure.reason}"
                f"\nMend the rule, {_OR_RESTART}"
            )
        if not result.lost:
            return
        # A range is meant to fail runs, and so is a corrected reader.
        meant = {
            run_id: "its valid range" in failure.reason or failure.output in self._misread
            for run_id, failure in result.lost.items()
        }
        example = min(meant, key=lambda run_id: (meant[run_id], run_id))
        failure = result.lost[example]
        loss = f"{count(len(meant), 'completed run')} would fail, as run {example} does:"
        loss += f"\n  {failure.reason}\n"
        if not meant[example]:
            raise self._refusal(
                f"{loss}Mend the rule, give it a 'default' or 'optional: true' if some runs lack "
                f"the value, {_OR_RESTART}"
            )
        self._require_acceptance(loss)
        for name in {failure.output for failure in result.lost.values()}:
            self.lasting |= self._changes_of(str(name))

    def _refuse_mere_defaults(self, sources: Sources, result: Reread) -> None:
        """A model that has only now come to print a value did not mean its default before."""
        completed = result.ledger.having(COMPLETED)
        if not len(completed) or not (self.model_changed or self.state.changes):
            return
        for name in sources.only_in_files:
            default = self.after.config.outputs[name].default
            if default is not None and (result.ledger.outputs[name][completed] == default).all():
                raise self._refusal(
                    f"No stored run has output {name}, and the model has changed, so they may "
                    f"never have printed it. Replace 'default' by 'optional: true', {_OR_RESTART}"
                )

    def _require_acceptance(self, why: str) -> None:
        if not self.is_accepted:
            stop = "" if why.endswith("\n") else ". "
            raise self._refusal(f"{why}{stop}If that is meant, pass --accept-model-change.")

    def _refusal(self, why: str) -> ConfigError:
        return ConfigError(
            f"The outputs have changed since the runs in {self.folder.path} were made:\n"
            f"{as_lines(self.changes)}\n{why}"
        )

    def _changes_of(self, name: str) -> Changes:
        own = f"outputs.{name}"
        return {key: how for key, how in self.changes.items() if f"{key}.".startswith(f"{own}.")}

    def _take(self, result: Reread) -> None:
        self.state.ledger = result.ledger
        self.state.names.outputs = list(self.after.config.outputs)
        for round_ in self.state.rounds:
            round_.indices = None

    def _report(self, result: Reread, kept: Outputs) -> None:
        if not len(result.ledger.having(COMPLETED)):
            return
        how = f"Read {count(result.read, 'run')} again" if result.read else "Used the stored runs"
        lines = [f"The outputs have changed:\n{as_lines(self.changes)}\n{how}, with no new run."]
        if kept:
            lines.append(
                f"The stored numbers of {listing(kept)} stay: as the model changed too, the new "
                "rule is taken to read the same quantity."
            )
        if result.mended:
            lines.append(f"{count(result.mended, 'run')} that had failed can now be read.")
        changed = [name for name in self.before.config.outputs if self._changes_of(name)]
        signs = tuple(f"output {name}{end}" for name in changed for end in ": ")
        if stuck := sum(failure.reason.startswith(signs) for failure in result.out_of_reach):
            lines.append(
                f"{count(stuck, 'run')} failed under the old rules and left no files to "
                "read again: --retry-failed repeats them."
            )
        self.tell(" ".join(lines))


def _changed_the_printing(what: Changes) -> bool:
    """Whether the model and a rule for reading it changed together."""
    rules = [key for key in what if key.startswith("outputs.")]
    return len(rules) < len(what) and any(".valid" not in key for key in rules)


def with_judging_of(judging: Output, reading: Output) -> Output:
    """`reading`, with those keys of `judging` that also apply to results that are told."""
    keys = {key: getattr(judging, key) for key in ("reduce", "valid", "optional")}
    return reading.model_copy(update=keys)
