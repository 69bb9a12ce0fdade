"""Whether a stored campaign and the campaign file still ask the same question."""

import secrets
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming import format_1
from orchestrator.campaign.resuming.changed_outputs import OutputUpdate, with_judging_of
from orchestrator.campaign.resuming.differences import (
    Changes,
    as_lines,
    model_changes,
    problem_changes,
)
from orchestrator.campaign.reuse.sources import offer
from orchestrator.config.document import Document
from orchestrator.config.loading import Setup, validate
from orchestrator.config.outputs import measured
from orchestrator.core.errors import ConfigError
from orchestrator.models.building import AnyModel
from orchestrator.models.command.model import CommandModel
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, Ledger
from orchestrator.store.state import CampaignState, ModelChange


@dataclass(frozen=True)
class Permissions:
    restart: bool = False
    accept_model_change: bool = False
    retry_failed: bool = False


class Resumed(NamedTuple):
    setup: Setup  # with its seed filled in
    state: CampaignState
    # Another estimator or output costs a finished campaign no run, even if it is less precise.
    only_reanalyse: bool = False


def stored_setup(state: CampaignState, folder: Folder) -> Setup:
    return validate(Document(str(folder.checkpoint), state.config), Path.cwd())


def note_change(state: CampaignState, what: dict[str, str]) -> None:
    when = datetime.now(UTC).isoformat(timespec="seconds")
    state.changes.append(ModelChange(when, state.ledger.calls, what))


def start(
    setup: Setup, fingerprint: dict[str, str] | None = None, reasked: bool = False
) -> Resumed:
    """A new campaign."""
    setup = _with_seed(setup, secrets.randbits(32))
    ledger = Ledger.empty(len(setup.inputs.uncertain), setup.config.outputs)
    state = CampaignState(setup.config.to_data(), ledger, fingerprint=fingerprint, reasked=reasked)
    return Resumed(setup, state)


def _with_seed(setup: Setup, seed: int) -> Setup:
    """The campaign file's own seed comes first."""
    if setup.config.seed is not None:
        return setup
    return _with(setup, seed=seed)


def _with(setup: Setup, **blocks: Any) -> Setup:
    return replace(setup, config=setup.config.model_copy(update=blocks))


def resume_or_start(
    setup: Setup,
    model: AnyModel | None,
    fingerprint: dict[str, str] | None,
    folder: Folder,
    allowed: Permissions,
    observer: Observer,
) -> Resumed:
    """The campaign to go on with. There is no model or fingerprint when runs are made by hand."""
    if allowed.restart and (aside := folder.move_aside()):
        observer.message(f"Moved the old campaign to {aside}.")
    if (state := folder.read()) is None:
        folder.refuse_foreign_work()
        return start(setup, fingerprint)
    before, setup = stored_setup(state, folder), _with_seed(setup, state.config["seed"])
    command = model if isinstance(model, CommandModel) else None
    problem, changes = problem_changes(before, setup), Changes()
    if state.fingerprint is not None and fingerprint is not None:
        changes = model_changes(before, state.fingerprint, setup, fingerprint)
    after = format_1.with_stored_defaults(
        state, before, setup if model else _as_told(before, setup)
    )
    update = OutputUpdate(
        state,
        folder,
        before,
        after,
        command,
        allowed.accept_model_change,
        changes,
        observer.message,
    )

    # With no success there is nothing to keep, but for points that `ask` handed out and runs
    # that only failed in the reading.
    has_success = len(state.ledger.having(COMPLETED)) > 0
    if not has_success and (problem or changes):
        return _start_again(state, setup, fingerprint, folder, observer)
    if problem:
        raise ConfigError(
            f"{setup.document.name} describes another problem than the campaign in {folder.path}:"
            f"\n{as_lines(problem)}\nUndo the change, give another --dir, or pass --restart to "
            f"move the old campaign aside and begin again. {offer(setup, folder)}"
        )
    if update.model_changed and not allowed.accept_model_change:
        raise ConfigError(
            f"The model has changed since the runs in {folder.path} were made:\n"
            f"{as_lines(changes)}\nIf it still gives the same outputs, pass "
            "--accept-model-change to keep the runs. Otherwise undo the change, or pass "
            f"--restart to begin again. {offer(setup, folder)}"
        )
    if command and format_1.is_first_resume(state) and (has_success or update.changes):
        format_1.refuse_other_arithmetic(state, before, command)
    update.apply()
    if model and not has_success and not len(state.ledger.having(COMPLETED)):
        return _start_again(state, setup, fingerprint, folder, observer)
    if command:
        format_1.adapt_model(state, command)

    if changes or update.lasting:
        note_change(state, changes | update.lasting)
    if fingerprint is not None:
        state.fingerprint = fingerprint
    state.config = after.config.to_data()
    if allowed.retry_failed:
        state.ledger.reopen_failures()
    is_other_question = _analysis(before) != _analysis(after) or any(
        ".valid" not in key for key in update.changes
    )
    last = state.results
    was_done = last is not None and (last.status == "converged" or last.stop_reason == "reanalysis")
    if last and (is_other_question or update.changes or _reported(before) != _reported(after)):
        # They would stand in for new estimates until a round ends, and answer the old question.
        state.results = replace(last, history=[], provisional=False)
    return Resumed(after, state, was_done and _goal(before) == _goal(after) and is_other_question)


def _start_again(
    state: CampaignState,
    setup: Setup,
    fingerprint: dict[str, str] | None,
    folder: Folder,
    observer: Observer,
) -> Resumed:
    if reasked := state.status == "waiting":
        observer.message("Starting again: discard the points that `ask` wrote earlier.")
    folder.discard()
    return start(setup, fingerprint, reasked)


def _as_told(before: Setup, setup: Setup) -> Setup:
    """Runs made by hand say nothing of the model, so the record of it and its readers stands."""
    if before.config.model is None:
        return setup
    old, new = before.config.outputs, setup.config.outputs
    shared = measured(old).keys() & measured(new).keys()
    outputs = new | {name: with_judging_of(new[name], old[name]) for name in shared}
    return _with(setup, model=before.config.model, outputs=outputs)


def _analysis(setup: Setup) -> dict[str, Any]:
    """The options that only say how the runs are used."""
    options = setup.config.method.options
    return {key: getattr(options, key) for key in options.analysis_only - {"min_evaluations"}}


def _goal(setup: Setup) -> tuple[Any, ...]:
    """What says how many runs to make."""
    return setup.config.stop, getattr(setup.config.method.options, "min_evaluations", None)


def _reported(setup: Setup) -> tuple[Any, ...]:
    """What else decides the numbers in the results."""
    config = setup.config
    return config.stop.confidence, config.events, config.quantiles, config.reuse
