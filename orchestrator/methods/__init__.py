"""One file per method: a design joined to an estimator. Pure: no file, process or clock."""

from importlib import import_module
from typing import Any

from orchestrator.methods.base import Method

# A method lives in the module of its name, which is imported only when it is used.
METHODS = {
    "auto": "Auto",
    "saltelli": "Saltelli",
    "rlhs": "ReplicatedLatinHypercube",
    "roa": "ReplicatedOrthogonalArray",
    "fast": "Fast",
}


def method_type(name: str) -> type[Method[Any]]:
    return getattr(import_module(f"{__name__}.{name}"), METHODS[name])
