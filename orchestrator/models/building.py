"""From the `model` block to something that runs."""

from pathlib import Path

from orchestrator.config.loading import Setup
from orchestrator.models.command.building import build_command
from orchestrator.models.command.model import CommandModel
from orchestrator.models.python.building import build_function
from orchestrator.models.python.model import FunctionModel

AnyModel = CommandModel | FunctionModel


def build_model(setup: Setup, directory: Path | None = None) -> AnyModel:
    """`directory` is the campaign's folder, which no run may copy."""
    spec = setup.config.model
    assert spec is not None
    if spec.function is None:
        return build_command(setup, spec, directory)
    return build_function(setup, spec)
