"""After a screening: the lines of a campaign on the inputs that it kept."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from orchestrator.config.loading import Setup
from orchestrator.core.errors import listing
from orchestrator.core.findings import note
from orchestrator.core.records import Results
from orchestrator.core.reused import reuse_line
from orchestrator.core.scalars import Value
from orchestrator.inputs.joint import Inputs

_MOST_LINES = 40  # inputs; more than this share their lines
_WIDTH = 76


def with_sequel(results: Results, setup: Setup, home: Path | None) -> Results:
    """Add the lines as a note, if some inputs can be fixed for all the outputs that vary."""
    if not any(each.kind == "screened" for each in results.findings):
        return results
    varying = {row.output for row in results.indices if row.estimate is not None}
    fixable = [results.outputs[name]["fixable"] for name in results.outputs if name in varying]
    fixed = [name for name in fixable[0] if all(name in own for own in fixable)] if fixable else []
    if not fixed:
        return results
    constants = _constants(setup.inputs, set(fixed))
    lines = [_entry(*item) for item in _keys(setup, set(fixed), constants).items()]
    if home:
        lines.append(reuse_line(home))
    text = (
        f"{_lost_formats(setup.inputs, constants)}"
        "To measure the kept inputs, with the rest at their medians, copy the campaign file and "
        "put these keys in place of its own:\n\n"
    ) + "\n".join(lines)
    return replace(results, findings=[*results.findings, note("next_campaign", text, inputs=fixed)])


def _entry(key: str, value: Any) -> str:
    """A top-level key: inputs and groups take a line each, unless they are very many."""
    if key not in ("inputs", "groups") or not value:
        return f"{key}: {_inline(value)}"
    entries = [f"{_inline(name)}: {_inline(spec)}" for name, spec in value.items()]
    if len(entries) <= _MOST_LINES:
        return "\n  ".join([f"{key}:", *entries])
    lines = [f"{key}: {{", " "]
    for entry in entries:
        if len(lines[-1]) + len(entry) > _WIDTH and lines[-1].strip():
            lines.append(" ")
        lines[-1] += f" {entry},"
    return "\n".join([*lines, "  }"])


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    is_word = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w./-]*", value)
    return value if is_word and yaml.safe_load(value) == value else json.dumps(value)


def _constants(inputs: Inputs, fixed: set[str]) -> dict[str, Value]:
    """The medians, less the round-off in their last digits."""
    medians, space = inputs.point(inputs.medians()[0]), inputs.space()
    return {
        name: float(f"{value:.14g}") if isinstance(value := medians[name], float) else value
        for factor in space.factors
        if factor.name in fixed
        for name in (space.coordinates[column].name for column in factor.columns)
    }


def _lost_formats(inputs: Inputs, constants: dict[str, Value]) -> str:
    """A deck with fixed columns would be misread without a word."""
    texts = [
        f"{name}: {json.dumps(format(value, spec))}"
        for name, value in constants.items()
        if (spec := inputs.uncertain[name].format)
    ]
    if not texts:
        return ""
    return f"A constant has no `format`. If the model needs it, write text: {listing(texts)}. "


def _keys(setup: Setup, fixed: set[str], constants: dict[str, Value]) -> dict[str, Any]:
    data = setup.config.to_data()
    # The order stays, since a driver may take its values by position.
    keys = {"name": f"{data['name']}-kept", "inputs": data.get("inputs", {}) | constants}
    if data.get("groups"):
        keys["groups"] = {name: g for name, g in data["groups"].items() if name not in fixed}
    limits = setup.config.stop.model_dump(
        mode="json", exclude_defaults=True, exclude={"epsilon", "half_width"}
    )
    return keys | {"method": "auto", "stop": {"half_width": 0.01} | limits}
