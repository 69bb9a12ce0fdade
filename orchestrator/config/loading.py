"""From a file or a dict to a validated campaign, or to an error that names the line."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from orchestrator.config.campaign import Config
from orchestrator.config.data_files import DataFiles
from orchestrator.config.dependence import check_joint, parse_constraints, rounding_cautions
from orchestrator.config.document import MAX_DEPTH, Document, read
from orchestrator.config.mistakes import explained
from orchestrator.core.errors import ConfigError
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import Mistake, Place
from orchestrator.inputs.joint import Inputs

Source = str | PathLike[str] | Mapping[str, Any]

_MOST_ERRORS = 8


@dataclass(frozen=True)
class Setup:
    """A configuration, with the folder that its paths start from and the lines of its keys."""

    config: Config
    folder: Path
    document: Document
    data_findings: Sequence[Finding] = ()  # about the files that inputs were read from

    @cached_property
    def inputs(self) -> Inputs:
        config = self.config
        constraints = parse_constraints(config.constraints, config.inputs)
        return Inputs(config.inputs, config.groups, config.correlations, constraints)

    def error(self, place: Place, message: str) -> ConfigError:
        return self.document.error(place, message)

    def cautions(self) -> list[Finding]:
        """The warnings that the campaign file alone gives rise to."""
        found = list(self.data_findings)
        code_page = self.document.code_page
        if code_page and not json.dumps(self.config.to_data(), ensure_ascii=False).isascii():
            text = (
                f"{self.document.name} is not UTF-8 and was read as {code_page}. "
                "If a name or value looks wrong, save the file as UTF-8."
            )
            found.append(warning("guessed_encoding", text))
        for name, spec in self.inputs.uncertain.items():
            if spec.has_infinite_variance:
                text = (
                    f"{name} has infinite variance ({spec.distribution} with these parameters). "
                    "Unless the model levels off in its tail, the output's variance is infinite "
                    "too, and the indices are undefined however many runs are made. Truncate "
                    f"{name} with 'low' and 'high'."
                )
                found.append(warning("infinite_variance", text, inputs=[name]))
        if self.config.model and self.config.model.commands:
            found += rounding_cautions(self.inputs)
        return found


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
    files = DataFiles(folder)
    try:
        config = Config.model_validate(files.inlined(data))
        setup = Setup(config, folder, document, tuple(files.findings))
        check_joint(setup.inputs)
    except Mistake as mistake:
        raise document.error(mistake.place, str(mistake)) from None
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False)
        lines = [str(document.error(*explained(error))) for error in errors[:_MOST_ERRORS]]
        if len(errors) > _MOST_ERRORS:
            lines.append(f"and {len(errors) - _MOST_ERRORS:,} more mistakes")
        raise ConfigError("\n".join(lines)) from None
    return setup


def _copy(data: Any, depth: int = 0) -> Any:
    if depth > MAX_DEPTH:
        raise ConfigError(f"campaign: nested more than {MAX_DEPTH} levels deep, which is the limit")
    if isinstance(data, Mapping):
        return {key: _copy(value, depth + 1) for key, value in data.items()}
    return data
