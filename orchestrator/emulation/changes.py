"""The inputs of a what-if: a campaign's own, with the user's changes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orchestrator.config.document import Document
from orchestrator.config.loading import Setup
from orchestrator.core.errors import ConfigError, listing, suggest
from orchestrator.emulation.capital import INPUT_BLOCKS, input_blocks, setup_of
from orchestrator.inputs.correlations import MEASURES

_LONGEST_SHOWN = 120  # letters of one input's keys


def changed_setup(before: Setup, inputs: Mapping[str, Any], settings: Sequence[str]) -> Setup:
    """`inputs` replace those of their names; keys with no `distribution` join the old ones."""
    old = input_blocks(before.config.to_data())
    document = Document("what-if", old | {"inputs": dict(old["inputs"])})
    if not isinstance(inputs, Mapping) or not (inputs or settings):
        name = next(iter(before.inputs.uncertain))
        raise ConfigError(
            f"Say what is to change, as in --set inputs.{name}=VALUE, or in Python "
            f"what_if({{'{name}': VALUE}}). The value is a number or a distribution."
        )
    for name, spec in inputs.items():
        stated = old["inputs"].get(name)
        is_part = (
            isinstance(spec, Mapping) and "distribution" not in spec and isinstance(stated, dict)
        )
        document.data["inputs"][name] = stated | dict(spec) if is_part else spec
    for setting in settings:
        if setting.partition("=")[0].strip().partition(".")[0] not in INPUT_BLOCKS:
            raise ConfigError(f"--set {setting}: a what-if changes only {listing(INPUT_BLOCKS)}.")
        document.override(setting)

    new = document.data.get("inputs")
    for name in old["inputs"].keys() ^ (new if isinstance(new, dict) else old["inputs"]).keys():
        fix = "Give it a value." if name in old["inputs"] else suggest(str(name), old["inputs"])
        problem = (
            "an input cannot be removed" if name in old["inputs"] else "there is no such input"
        )
        raise document.error(("inputs", name), f"{problem}. {fix}")
    _release_fixed(document, before)
    return setup_of(document)


def _release_fixed(document: Document, before: Setup) -> None:
    """An input that is now a constant leaves its group and its correlations."""
    data = document.data
    if not isinstance(data.get("inputs"), dict):
        return
    fixed = {
        name for name in before.inputs.uncertain if not isinstance(data["inputs"][name], Mapping)
    }
    if len(fixed) == len(before.inputs.uncertain):
        raise ConfigError(
            "With every input fixed nothing varies: `predict` gives the outputs there."
        )
    for key, group in before.config.groups.items():
        if (group.dirichlet or group.paired) and (members := sorted(fixed & set(group.inputs))):
            message = f"it cannot be fixed, since the members of '{key}' are drawn together"
            raise document.error(("inputs", members[0]), message)
    if fixed and isinstance(groups := data.get("groups"), dict):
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


def described(before: Setup, after: Setup) -> list[str]:
    """A line for each thing that differs."""
    old, new = (input_blocks(setup.config.to_data()) for setup in (before, after))
    lines = []
    for name, spec in new["inputs"].items():
        was = old["inputs"][name]
        if spec == was:
            continue
        if not isinstance(spec, dict):
            lines.append(f"{name} is fixed at {_shown(spec)}")
        elif isinstance(was, dict) and was.keys() == spec.keys():
            keys = [key for key in spec if spec[key] != was[key]]
            each = (f"{key} {_shown(spec[key])} (was {_shown(was[key])})" for key in keys)
            lines.append(f"{name} has {' and '.join(each)}")
        else:
            lines.append(f"{name} is {_shown(spec)}")
    blocks = [key for key in INPUT_BLOCKS[1:] if (old.get(key) or None) != (new.get(key) or None)]
    return lines + [f"the {key} are {_shown(new.get(key) or 'gone')}" for key in blocks]


def _shown(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    text = text.replace('"', "")
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
