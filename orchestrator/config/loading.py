"""From a file or a dict to a validated campaign, or to an error that names the line."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from orchestrator.config.campaign import Config
from orchestrator.config.document import MAX_DEPTH, Document, read
from orchestrator.core.errors import ConfigError
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import Mistake, Place
from orchestrator.inputs.joint import Inputs

Source = str | PathLike[str] | Mapping[str, Any]

_MOST_ERRORS = 8
_PLAINER = {
    "model_type": "write keys and values here, as in {key: value}",
    "dict_type": "write keys and values here, as in {key: value}",
    "tuple_type": "write a list here, as in [a, b]",
    "string_type": "write text here, in quotes if it holds brackets or colons",
    "bool_parsing": "write true or false",
    "bool_type": "write true or false",
    "too_short": "this cannot be empty",
}


@dataclass(frozen=True)
class Setup:
    """A configuration, with the folder that its paths start from and the lines of its keys."""

    config: Config
    folder: Path
    document: Document

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self.config.inputs, self.config.groups)

    def error(self, place: Place, message: str) -> ConfigError:
        return self.document.error(place, message)

    def cautions(self) -> list[Finding]:
        """The warnings that the campaign file alone gives rise to."""
        code_page = self.document.code_page
        if not code_page or json.dumps(self.config.to_data(), ensure_ascii=False).isascii():
            return []
        text = (
            f"{self.document.name} is not UTF-8 and was read as {code_page}. "
            "If a name or value looks wrong, save the file as UTF-8."
        )
        return [warning("guessed_encoding", text)]


def load_setup(source: Source, settings: Sequence[str] = ()) -> Setup:
    if isinstance(source, Mapping):
        document, folder = Document("campaign", _copy(source)), Path.cwd()
    elif isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        document, folder = read(path), path.absolute().parent
        if not isinstance(document.data, dict):
            raise ConfigError(
                f"{path}: a campaign file has the keys 'inputs' and 'model' at its top. "
                "`orchestrator init` writes one to start from."
            )
        if document.data.get("name") is None:
            document.data["name"] = path.stem
    else:
        raise ConfigError(f"a campaign is a file's path or a dict, not {type(source).__name__}")
    for setting in settings:
        document.override(setting)
    return validate(document, folder)


def validate(document: Document, folder: Path) -> Setup:
    # A key that starts with "x-" only holds anchors.
    data = {key: value for key, value in document.data.items() if not str(key).startswith("x-")}
    try:
        return Setup(Config.model_validate(data), folder, document)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False)
        lines = [_explain(error, document) for error in errors[:_MOST_ERRORS]]
        if len(errors) > _MOST_ERRORS:
            lines.append(f"and {len(errors) - _MOST_ERRORS:,} more mistakes")
        raise ConfigError("\n".join(lines)) from None


def _explain(error: ErrorDetails, document: Document) -> str:
    place, cause = error["loc"], error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        place += cause.place
    if error["type"] == "missing":
        place, message = place[:-1], f"the key '{place[-1]}' is missing: add it"
    elif cause is not None:
        message = str(cause)
    else:
        message = error["msg"].replace("Input should", f"'{str(error['input'])[:40]}' should")
    return f"{document.describe(place)}: {_PLAINER.get(error['type'], message)}"


def _copy(data: Any, depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        raise ConfigError(f"campaign: nested more than {MAX_DEPTH} levels deep, which is the limit")
    if isinstance(data, Mapping):
        return {key: _copy(value, depth + 1) for key, value in data.items()}
    return data
