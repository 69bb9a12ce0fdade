"""The inputs of a what-if: a campaign's own, with the user's changes."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from orchestrator.config.document import Document
from orchestrator.config.loading import Setup
from orchestrator.core.errors import ConfigError, listing, suggest
from orchestrator.emulation.capital import INPUT_BLOCKS, input_blocks, setup_of
from orchestrator.emulation.restating import restated
from orchestrator.inputs.correlations import MEASURES

_LONGEST_SHOWN = 120  # letters of one input's keys


def changed_setup(before: Setup, inputs: Mapping[str, Any], settings: Sequence[str]) -> Setup:
    """`inputs` replace those of their names; keys with no `distribution` join the old ones."""
    if not isinstance(inputs, Mapping) or not (inputs or settings):
        name = next(iter(before.inputs.uncertain))
        raise ConfigError(
            f"Say what is to change, as in --set inputs.{name}=VALUE, or in Python "
            f"what_if({{'{name}': VALUE}}). The value is a number or a distribution."
        )
    document = Document("what-if", _open_to_change(before, inputs, settings))
    for name, spec in inputs.items():
        is_part = isinstance(spec, Mapping) and "distribution" not in spec
        joins = is_part and name in before.inputs.uncertain
        document.data["inputs"][name] = document.data["inputs"][name] | {**spec} if joins else spec
    for setting in settings:
        if _path(setting).partition(".")[0] not in INPUT_BLOCKS:
            raise ConfigError(f"--set {setting}: a what-if changes only {listing(INPUT_BLOCKS)}.")
        document.override(setting)

    if isinstance(document.data.get("inputs"), dict):
        _check_names(document, before, document.data["inputs"])
        _release_fixed(document, before)
        _make_way_for_files(document.data, before)
    after = setup_of(document)
    _check_names(document, before, after.inputs.declared)  # a group may have brought others
    return after


def _path(setting: str) -> str:
    return setting.partition("=")[0].strip()


def _open_to_change(
    before: Setup, inputs: Mapping[str, Any], settings: Sequence[str]
) -> dict[str, Any]:
    """The campaign's own blocks, in a form that the new keys can join."""
    data = input_blocks(before.config.to_data())
    for name, spec in before.inputs.uncertain.items():
        start = f"inputs.{name}."
        paths = [
            path.removeprefix(start) for path in map(_path, settings) if path.startswith(start)
        ]
        keys = {path.partition(".")[0] for path in paths}
        if isinstance(inputs.get(name), Mapping):
            keys.update(inputs[name])
        if keys:
            data["inputs"][name] = restated(spec, keys)
    for group in data.get("groups", {}).values():
        if group.get("dirichlet"):
            del group["inputs"]  # the weights name them
    return data


def _check_names(document: Document, before: Setup, names: Collection[str]) -> None:
    old = before.inputs.declared
    for name in names:
        if name not in old:
            problem = f"there is no such input. {suggest(str(name), old)}"
            raise document.error(("inputs", name), problem)
    for name in old:
        if name not in names:
            raise document.error(("inputs", name), "an input cannot be removed. Give it a value.")


def _make_way_for_files(data: dict[str, Any], before: Setup) -> None:
    """A group's new file gives its members anew."""
    groups = data.get("groups")
    for key, old in before.config.groups.items():
        group = groups.get(key) if isinstance(groups, dict) else None
        if isinstance(group, dict) and "file" in group:
            group.setdefault("columns", old.inputs)
            for stale in ("inputs", "paired", "correlation", "dirichlet"):
                group.pop(stale, None)
            for name in old.inputs:
                del data["inputs"][name]


def _release_fixed(document: Document, before: Setup) -> None:
    """An input that is now a constant leaves its group and its correlations."""
    data = document.data
    fixed = {
        name for name in before.inputs.uncertain if not isinstance(data["inputs"][name], Mapping)
    }
    if len(fixed) == len(before.inputs.uncertain):
        raise ConfigError(
            "With every input fixed nothing varies: `predict` gives the outputs there."
        )
    if fixed and isinstance(groups := data.get("groups"), dict):
        for key, group in before.config.groups.items():
            if group.dirichlet and fixed.issuperset(group.inputs):
                groups.pop(key, None)
            elif group.dirichlet and (members := sorted(fixed.intersection(group.inputs))):
                message = (
                    f"the fractions of '{key}' sum to one: fix them all, or constrain this one"
                )
                raise document.error(("inputs", members[0]), message)
        left = {key: _without(group, fixed, ["correlation"], 1) for key, group in groups.items()}
        data["groups"] = {key: group for key, group in left.items() if group}
    if fixed and isinstance(entries := data.get("correlations"), list):
        data["correlations"] = list(
            filter(None, (_without(e, fixed, MEASURES, 2) for e in entries))
        )
    if fixed and isinstance(texts := data.get("constraints"), list):
        varying = before.inputs.uncertain.keys() - fixed
        settled = [each for each in before.inputs.constraints if not varying & set(each.names)]
        data["constraints"] = [t for t in texts if t not in {each.text for each in settled}]


def _without(entry: Any, fixed: set[str], matrices: Sequence[str], fewest: int) -> Any:
    """A group or a correlation without the `fixed` inputs; None if too few are left."""
    names = entry.get("inputs") if isinstance(entry, dict) else None
    if not isinstance(names, list) or not fixed.intersection(map(str, names)):
        return entry
    kept = [at for at, name in enumerate(names) if name not in fixed]
    entry = entry | {"inputs": [names[at] for at in kept]}
    for key in entry.keys() & set(matrices):
        if len(kept) < 2:
            del entry[key]
        elif isinstance(entry[key], list):
            entry[key] = np.array(entry[key], dtype=object)[np.ix_(kept, kept)].tolist()
    return entry if len(kept) >= fewest else None


def described(before: Setup, after: Setup, settings: Sequence[str]) -> list[str]:
    """A line for each thing that the user changed."""
    old, new = (input_blocks(setup.config.to_data()) for setup in (before, after))
    lines = []
    for name, spec in new["inputs"].items():
        if spec == old["inputs"][name]:
            continue
        if not isinstance(spec, dict):
            lines.append(f"{name} is fixed at {_shown(spec)}")
        elif "values" in spec and spec["distribution"] == "empirical":
            lines.append(f"{name} is a record of {len(spec['values']):,} values")
        else:
            was = restated(before.inputs.uncertain[name], set(spec))
            lines.append(_difference(name, restated(after.inputs.uncertain[name], set(spec)), was))
    # The other blocks also change by themselves, when an input that they name is fixed.
    touched = {_path(setting).partition(".")[0] for setting in settings}
    if "groups" in touched:
        was, now = old.get("groups", {}), new.get("groups", {})
        for key in was | now:
            if was.get(key) != now.get(key):
                lines.append(_difference(f"the group {key}", now.get(key), was.get(key, {})))
    for key in ("correlations", "constraints"):
        if key in touched and (old.get(key) or None) != (new.get(key) or None):
            lines.append(f"the {key} are {_shown(new.get(key) or 'gone')}")
    return lines


def _difference(name: str, new: dict[str, Any] | None, old: dict[str, Any]) -> str:
    if not (new and old and old.keys() <= new.keys()):
        return f"{name} is {_shown(new or 'gone')}"
    each = [
        f"{key} {_shown(value)}" + (f" (was {_shown(old[key])})" if key in old else "")
        for key, value in new.items()
        if value != old.get(key)
    ]
    return f"{name} has {' and '.join(each)}" if each else f"{name} is as it was"


def _shown(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    text = text.replace('"', "")
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
