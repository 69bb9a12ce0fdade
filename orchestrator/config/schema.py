"""The JSON Schema of a campaign file, for editors."""

from typing import Any

from pydantic import BaseModel

from orchestrator.config.campaign import Config
from orchestrator.config.data_files import RecordFile, RowsFile
from orchestrator.inputs.distributions import DISTRIBUTIONS
from orchestrator.methods import METHODS, method_type

# YAML 1.1 tools read 1e-3 as text, so a number may look like this.
_NUMBER_TEXT = r"^[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_SCALAR = {"type": ["number", "string", "boolean"]}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def json_schema() -> dict[str, Any]:
    schema = Config.model_json_schema()
    keys, parts = schema["properties"], schema["$defs"]
    scipy = {
        "type": "object",
        "properties": {"distribution": {"type": "string", "pattern": r"^scipy\."}},
        "required": ["distribution"],
    }
    distributions = [_tagged(kind, "distribution", name) for name, kind in DISTRIBUTIONS.items()]
    distributions.append(_tagged(RecordFile, "distribution", "empirical"))
    keys["groups"]["additionalProperties"] = {
        "anyOf": [{"$ref": "#/$defs/Group"}, RowsFile.model_json_schema()]
    }
    # Groups may declare all the inputs, and `dirichlet` names its own members.
    del schema["required"], parts["Group"]["required"]
    keys["constraints"]["type"] = keys["reuse"]["type"] = ["array", "string"]
    keys["quantiles"]["anyOf"].append({"type": "number"})
    keys["inputs"] = {
        "description": "Each input's distribution, or its value if it is a constant.",
        "type": "object",
        "additionalProperties": {"anyOf": [_SCALAR, *distributions, scipy]},
    }
    methods = [_tagged(method_type(name).options_type, "name", name) for name in METHODS]
    keys["method"] = {"default": "auto", "anyOf": [{"enum": list(METHODS)}, *methods]}
    names = {"type": ["array", "string"], "items": {"type": "string"}}
    output = {"anyOf": [{"$ref": "#/$defs/Output"}, {"type": "null"}]}
    keys["outputs"] = {"anyOf": [names, {"type": "object", "additionalProperties": output}]}
    model = parts["Model"]["properties"]
    model["env"]["additionalProperties"] = _SCALAR
    model["command"] |= {"anyOf": [{"type": "string"}, {"type": "array", "items": _SCALAR}]}
    for key in ("files", "fail_on"):
        model[key] |= names
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **_lenient(schema),
        "title": "orchestrator campaign",
        "patternProperties": {"^x-": {}},
    }


def _tagged(kind: type[BaseModel], key: str, name: str) -> dict[str, Any]:
    schema = kind.model_json_schema()
    schema["properties"][key] = {"const": name}
    if "tolerance" in schema["properties"]:
        stated = [{"required": schema.pop("required")}, {"required": ["nominal", "tolerance"]}]
        schema |= {"required": [key], "anyOf": stated}
    elif name == "dirichlet":  # its group gives the parameters
        schema["required"] = [key]
    return schema


def _lenient(node: Any) -> Any:
    if isinstance(node, list):
        return list(map(_lenient, node))
    if not isinstance(node, dict):
        return node
    node = {_BOUNDS.get(key, key): _lenient(value) for key, value in node.items()}
    if node.get("type") in ("number", "integer"):
        node |= {"type": [node["type"], "string"], "pattern": _NUMBER_TEXT}
    return node
