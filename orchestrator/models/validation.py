"""Checks of the `model` block that commands and functions share."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from orchestrator.config.loading import Setup
from orchestrator.config.model import Model
from orchestrator.core.errors import suggest
from orchestrator.core.scalars import Place
from orchestrator.models.command.templates import Template, TemplateMistake
from orchestrator.models.outcome import RunFailed


@contextlib.contextmanager
def reported_at(setup: Setup, *place: str | int, file: str | None = None) -> Iterator[None]:
    """Turn a mistake into an error at this key of `model`."""
    try:
        yield
    except (TemplateMistake, RunFailed) as mistake:
        line = getattr(mistake, "line", None)
        where = "" if not file else f"{file}, line {line}: " if line else f"{file}: "
        raise setup.error(("model", *place), f"{where}{mistake}") from None


def existing_path(setup: Setup, place: Place, name: str, file_only: bool = True) -> Path:
    path = Path(os.path.normpath(setup.folder / os.path.expanduser(name)))
    if not (os.path.isfile(path) or (os.path.isdir(path) and not file_only)):
        near = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        fix = suggest(path.name, near) if near else ""
        message = f"there is no file {path} (paths start from the campaign file). {fix}"
        raise setup.error(("model", *place), message.rstrip())
    if not os.access(path, os.R_OK):
        raise setup.error(("model", *place), f"{path} cannot be read: check its permissions")
    return path


def environment_templates(
    setup: Setup, spec: Model, digits: int, example: dict[str, Any]
) -> dict[str, Template]:
    env = {name: Template(text, digits) for name, text in spec.env.items()}
    for name, template in env.items():
        with reported_at(setup, "env", name):
            if template.inputs_used(setup.config.inputs) and spec.function is not None:
                raise RunFailed("a function gets inputs as keywords, not through 'env'")
            template.render(example)
    return env
