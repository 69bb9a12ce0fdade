"""What differs between a stored campaign and the campaign file, key by key."""

import difflib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from orchestrator.config.loading import Setup
from orchestrator.config.outputs import measured
from orchestrator.models.fingerprint import RULES

Changes = dict[str, str]  # each part that changed, and how
# These decide neither the problem nor what a run gives.
_FREE_BLOCKS = ("name", "model", "outputs", "stop", "execution", "events", "quantiles", "reuse")
_FREE_MODEL_KEYS = ("timeout", "retries", "keep", "save")
_MOST_LINES = 30
OUTPUT_ORDER = "the order of the outputs"


def problem_changes(before: Setup, after: Setup) -> Changes:
    changes = differences(_problem(before), _problem(after))
    orders = [list(setup.inputs.uncertain) for setup in (before, after)]
    if not changes and orders[0] != orders[1]:  # the design's columns follow it
        changes["the order of the inputs"] = _arrow(*orders)
    return changes


def model_changes(
    before: Setup, old: Mapping[str, str], after: Setup, new: Mapping[str, str]
) -> Changes:
    """`old` and `new` are the fingerprints."""
    shared = set(_by_position(before)) & set(_by_position(after))
    changes = differences(_model(before, shared), _model(after, shared))
    for name in sorted((old.keys() | new.keys()) - {RULES}):
        if old.get(name) != new.get(name):
            changes[name] = _content_change(old.get(name), new.get(name))
    return changes


def output_changes(before: Setup, after: Setup) -> Changes:
    old, new = (setup.config.to_data()["outputs"] for setup in (before, after))
    return differences(old, new, "outputs")


def differences(old: Any, new: Any, path: str = "") -> Changes:
    return dict(_differences(old, new, path))


def as_lines(changes: Changes) -> str:
    lines = [f"  {name}: {change}" for name, change in changes.items()]
    more = [f"  and {len(lines) - _MOST_LINES:,} more"] if len(lines) > _MOST_LINES else []
    return "\n".join(lines[:_MOST_LINES] + more)


def _problem(setup: Setup) -> dict[str, Any]:
    data = setup.config.to_data()
    free = tuple(setup.config.method.options.analysis_only)
    return _without(_FREE_BLOCKS, data) | {"method": _without(free, data["method"])}


def _model(setup: Setup, outputs: set[str]) -> dict[str, Any]:
    data = setup.config.to_data()
    model = _without(_FREE_MODEL_KEYS, data.get("model", {}))
    if "steps" in model:
        steps = enumerate(model["steps"], 1)
        model["steps"] = {str(number): _without(_FREE_MODEL_KEYS, step) for number, step in steps}
    parts: dict[str, Any] = {"model": model}
    # A driver takes and gives its values by position, and a function may return a tuple.
    if model.get("protocol"):
        parts["the order of the inputs"] = list(data["inputs"])
        places = enumerate(_by_position(setup), 1)
        parts[OUTPUT_ORDER] = [f"{place}. {name}" for place, name in places if name in outputs]
    if model.get("function"):
        parts[OUTPUT_ORDER] = [name for name in data["outputs"] if name in outputs]
    return parts


def _by_position(setup: Setup) -> list[str]:
    return [name for name, spec in measured(setup.config.outputs).items() if not spec.is_located]


def _without(keys: tuple[str, ...], block: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in block.items() if key not in keys}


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
