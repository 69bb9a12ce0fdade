"""What it takes to get a result again."""

import platform
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy
import scipy
import yaml
from pydantic import BaseModel

import orchestrator
from orchestrator.config.model import Model
from orchestrator.config.stop import Stop
from orchestrator.core.outlook import Comparison
from orchestrator.core.records import Results
from orchestrator.core.text import parse_number

_HIDDEN = "(hidden)"
_MOST_VALUES = 300  # an input may hold a whole data file, which would swamp the page


@dataclass(frozen=True)
class Instructions:
    advice: str
    code: str


def versions() -> dict[str, str]:
    libraries = {m.__name__: m.__version__ for m in (orchestrator, numpy, scipy, matplotlib)}
    return libraries | {"Python": platform.python_version()}


def instructions(result: Results, comparison: Comparison | None = None) -> Instructions | None:
    if comparison:
        return Instructions("Run this on the stored campaign.", comparison.command)
    if not result.setup:
        return None
    return _analysis(dict(result.setup)) if result.status == "analyzed" else _campaign(result.setup)


def _campaign(setup: Mapping[str, Any]) -> Instructions:
    # `execution` changes no number, and may hold a cluster's addresses and accounts.
    config = {key: value for key, value in setup.items() if key != "execution" and value != {}}
    if setup.get("execution", {}).get("backend") == "manual":
        config["execution"] = {"backend": "manual"}
    for key, block in (("model", Model), ("stop", Stop)):
        if changed := _without_defaults(config.get(key, {}), block):
            config[key] = changed
    model = config.get("model", {})
    advice = "Save this as a campaign file beside the model's files, and `orchestrator run` it."
    if model.get("env"):
        model["env"] = dict.fromkeys(model["env"], _HIDDEN)
        advice += " First fill in `model.env`: its values are hidden, since they may be secrets."
    if str(model.get("function")).startswith("<callable>"):
        advice += " The model was a Python object: name it in `model.function`, as `model.py:f`."
    for name, spec in config.get("inputs", {}).items():
        if isinstance(spec, dict) and len(spec.get("values", ())) > _MOST_VALUES:
            config["inputs"] = config["inputs"] | {name: spec | {"values": _HIDDEN}}
            advice += f" Fill in the {len(spec['values']):,} `values` of {name}, too many to show."
    text = yaml.dump(
        config,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )
    return Instructions(advice, text)


def _without_defaults(values: Mapping[str, Any], block: type[BaseModel]) -> dict[str, Any]:
    defaults = {name: field.default for name, field in block.model_fields.items()}
    return {k: v for k, v in values.items() if v != defaults.get(k) and v != []}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        # A campaign file reads more as a number than PyYAML does: 1e3, for one.
        ambiguous = parse_number(text) is not None or text.lower() in ("true", "false")
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if ambiguous else None)


_Dumper.add_multi_representer(str, _Dumper.represent_text)
_Dumper.add_representer(str, _Dumper.represent_text)


def _analysis(setup: dict[str, Any]) -> Instructions:
    source, outputs = setup.pop("source", None), setup.pop("outputs", [])
    options = {key: v for key, v in setup.items() if v is not None and v is not False}
    if source is None:
        keywords = "".join(f", {key}={value!r}" for key, value in options.items())
        advice = "Call this with the same inputs `x` and outputs `y`."
        return Instructions(advice, f"orchestrator.analyze(x, y{keywords})")
    inputs = options.pop("inputs", [])
    lists = inputs if any("," in name for name in inputs) else [",".join(inputs)]
    flags = [("output", name) for name in outputs] + [("inputs", names) for names in lists]
    flags += [("missing", code) for code in options.pop("missing", [])]
    words = ["orchestrator", "analyze", source]
    for key, value in [*flags, *options.items()]:
        flag = f"--{key.replace('_', '-')}"
        words += [flag] if value is True else [flag, str(value)]
    return Instructions("Run this on the same data.", shlex.join(words))
