"""From the `model` block to something that runs."""

from pathlib import Path

from orchestrator.config.loading import Setup
from orchestrator.models.command.building import build_command
from orchestrator.models.command.model import CommandModel
from orchestrator.models.python.building import build_function
from orchestrator.models.python.model import FunctionModel

# A model can be pickled and sent to another machine. Its `evaluate` yields outcomes as they finish,
# failures among them. It raises `Stopped` when cut short, `OSError` for trouble that is not the
# model's (a full disk), and `ConfigError` when no run can work.
AnyModel = CommandModel | FunctionModel


def build_model(setup: Setup, directory: Path | None = None) -> AnyModel:
    """`directory` is the campaign's folder, which no run may copy."""
    spec = setup.config.model
    assert spec is not None
    if spec.function is None:
        return build_command(setup, spec, directory)
    return build_function(setup, spec)
