"""A folder a method, holding its design and its estimator. Pure: no file, process or clock."""

from importlib import import_module
from typing import Any

from orchestrator.methods.base import Method

# Each method's module and class. It is imported only when it is used.
METHODS = {
    "auto": ("auto.method", "Auto"),
    "saltelli": ("saltelli.method", "Saltelli"),
    "rlhs": ("tong.rlhs", "ReplicatedLatinHypercube"),
    "roa": ("tong.roa", "ReplicatedOrthogonalArray"),
    "fast": ("fast.method", "Fast"),
    "morris": ("morris.method", "Morris"),
    "rbd": ("rbd.method", "RandomBalance"),
}


def method_type(name: str) -> type[Method[Any]]:
    module, class_name = METHODS[name]
    return getattr(import_module(f"{__name__}.{module}"), class_name)
