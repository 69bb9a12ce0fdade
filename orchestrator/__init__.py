"""Find out which uncertain inputs of an expensive simulator matter."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from orchestrator.core.errors import ConfigError

if TYPE_CHECKING:
    from orchestrator.api.analysis import analyze
    from orchestrator.api.campaigns import load, run
    from orchestrator.api.result import Result
    from orchestrator.api.study import Study

__version__ = "0.2.0"
__all__ = ["ConfigError", "Result", "Study", "analyze", "load", "run"]

_HOMES = {
    "Result": "result",
    "Study": "study",
    "analyze": "analysis",
    "load": "campaigns",
    "run": "campaigns",
}


def __getattr__(name: str) -> Any:
    # Late imports keep `orchestrator --help` and worker start-up quick.
    if name in _HOMES:
        return getattr(import_module(f"orchestrator.api.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'orchestrator' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
