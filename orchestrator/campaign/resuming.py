"""Whether a stored campaign and the campaign file still ask the same question."""

import difflib
import json
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from orchestrator.campaign.observer import Observer
from orchestrator.config.document import Document
from orchestrator.config.loading import Setup, validate
from orchestrator.config.outputs import Output
from orchestrator.core.errors import ConfigError
from orchestrator.models.fingerprint import OUTER_DATA
from orchestrator.models.outputs.judging import judge
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED, Ledger
from orchestrator.store.state import CampaignState, ModelChange

_FREE_MODEL_KEYS = ("timeout", "retries", "keep")
_JUDGING_KEYS = ("reduce", "valid")  # these apply to results that are told, too
_MOST_LINES = 30


@dataclass(frozen=True)
class Permissions:
    restart: bool = False
    accept_model_change: bool = False
    retry_failed: bool = False


class Resumed(NamedTuple):
    setup: Setup  # with its seed filled in
    state: CampaignState
    # Trying another estimator on a finished campaign costs no run, even if it is less precise.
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
    return replace(setup, config=setup.config.model_copy(update={"seed": seed}))


def resume_or_start(
    setup: Setup,
    fingerprint: dict[str, str] | None,
    folder: Folder,
    allowed: Permissions,
    observer: Observer,
) -> Resumed:
    """The campaign to go on with.

    `fingerprint` is None when the runs are made by hand.
    """
    if allowed.restart and (aside := folder.move_aside()):
        observer.message(f"Moved the old campaign to {aside}.")
    state = folder.read()
    if state is None:
        folder.refuse_foreign_work()
    else:
        setup = _with_seed(setup, state.config["seed"])
    config = setup.config.to_data()

    reasked = False
    # With no success yet there is nothing to keep, but for points that `ask` handed out.
    if (
        state
        and not len(state.ledger.having(COMPLETED))
        and (fingerprint is not None or _problem_changes(stored_setup(state, folder), setup))
    ):
        if reasked := state.status == "waiting":
            observer.message("Starting again: discard the points that `ask` wrote earlier.")
        folder.discard()
        state = None
    if state is None:
        return start(setup, fingerprint, reasked)

    before = stored_setup(state, folder)
    if changes := _problem_changes(before, setup):
        raise ConfigError(
            f"{setup.document.name} describes another problem than the campaign in {folder.path}:"
            f"\n{_lines(changes)}\nUndo the change, give another --dir, or pass --restart to move "
            "the old campaign aside and begin again."
        )
    if changes := _model_changes(before, state.fingerprint, setup, fingerprint):
        if not allowed.accept_model_change and list(changes) != [OUTER_DATA]:
            raise ConfigError(
                f"The model has changed since the runs in {folder.path} were made:\n"
                f"{_lines(changes)}\nIf it still gives the same outputs, pass "
                "--accept-model-change to keep the runs. Otherwise undo the change, or pass "
                "--restart to begin again."
            )
        note_change(state, changes)
        _judge_again(state.ledger, setup)
    if fingerprint is not None:
        state.fingerprint = fingerprint
    elif before.config.model:
        # Runs made by hand say nothing of the model, so the record of it stands.
        config["model"] = state.config["model"]
        for name, spec in state.config["outputs"].items():
            config["outputs"][name] |= {k: v for k, v in spec.items() if k not in _JUDGING_KEYS}
    state.config = config
    if allowed.retry_failed:
        state.ledger.reopen_failures()
    last, old, new = state.results, before.config, setup.config
    assert last
    was_done = last.status == "converged" or last.stop_reason == "reanalysis"
    return Resumed(setup, state, was_done and old.stop == new.stop and old.method != new.method)


def _judge_again(ledger: Ledger, setup: Setup) -> None:
    """Fail the stored runs that a new `valid` range excludes."""
    for name, spec in setup.config.outputs.items():
        if spec.valid and spec.reduce != "sum" and ledger.settled:
            completed, stored = ledger.having(COMPLETED), Output(valid=spec.valid)
            for outcome in judge(
                completed, {name: ledger.outputs[name][completed]}, {name: stored}
            ):
                if outcome.failure:
                    ledger.fail(outcome.run_ids, outcome.failure)


def _model_changes(
    before: Setup, old: dict[str, str] | None, after: Setup, new: dict[str, str] | None
) -> dict[str, str]:
    """`old` and `new` are the fingerprints."""
    if old is None or new is None:
        judging = [
            {name: spec.model_dump(include={*_JUDGING_KEYS}) for name, spec in outputs.items()}
            for outputs in (before.config.outputs, after.config.outputs)
        ]
        return dict(_differences(judging[0], judging[1], "outputs"))
    changes = dict(_differences(_model(before), _model(after)))
    for name in sorted(old.keys() | new.keys()):
        if old.get(name) != new.get(name):
            changes[name] = _content_change(old.get(name), new.get(name))
    return changes


def _problem_changes(before: Setup, after: Setup) -> dict[str, str]:
    changes = dict(_differences(_problem(before), _problem(after)))
    orders = [list(setup.inputs.uncertain) for setup in (before, after)]
    if not changes and orders[0] != orders[1]:  # the design's columns follow it
        changes["the order of the inputs"] = _arrow(*orders)
    return changes


def _problem(setup: Setup) -> dict[str, Any]:
    data, options = setup.config.to_data(), setup.config.method.options
    design = {k: v for k, v in data["method"].items() if k not in options.analysis_only}
    kept = {key: data[key] for key in ("inputs", "groups", "seed")}
    return kept | {"method": design, "outputs": sorted(data["outputs"])}


def _model(setup: Setup) -> dict[str, Any]:
    data = setup.config.to_data()
    model = {k: v for k, v in data.get("model", {}).items() if k not in _FREE_MODEL_KEYS}
    parts = {"model": model, "outputs": data["outputs"]}
    # A driver takes and gives its values by position, and a function may return a tuple.
    if model.get("protocol"):
        parts["the order of the inputs"] = list(data["inputs"])
    if model.get("protocol") or model.get("function"):
        parts["the order of the outputs"] = list(data["outputs"])
    return parts


def _differences(old: Any, new: Any, path: str = "") -> Iterator[tuple[str, str]]:
    is_other_method = path == "method" and old["name"] != new["name"]
    if isinstance(old, dict) and isinstance(new, dict) and not is_other_method:
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif old != new:
        yield path, _arrow(old, new)


def _arrow(old: Any, new: Any) -> str:
    shown = ("(none)" if v is None else json.dumps(v, ensure_ascii=False)[:200] for v in (old, new))
    return " -> ".join(shown)


def _content_change(old: str | None, new: str | None) -> str:
    if old is None or new is None:
        return "added" if old is None else "removed"
    lines = list(difflib.unified_diff(old.splitlines(), new.splitlines(), n=0, lineterm=""))[2:]
    if not lines or old.startswith("sha256 ") or new.startswith("sha256 "):
        return "its content changed"
    return "".join(f"\n    {line[:160]}" for line in lines[:_MOST_LINES])


def _lines(changes: dict[str, str]) -> str:
    lines = [f"  {name}: {change}" for name, change in changes.items()]
    more = [f"  and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return "\n".join(lines[:_MOST_LINES] + more)
