"""All that an expression can do. Each value is (runs, positions), and NaN is undefined."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats

Operation = Callable[..., Any]

CONSTANTS = {"pi": math.pi, "e": math.e, "true": 1.0, "false": 0.0}


def _divide(dividend: Floats, divisor: Floats) -> Floats:
    return np.where(divisor == 0, np.nan, dividend / divisor)


def _floor_divide(dividend: Floats, divisor: Floats) -> Floats:
    return np.where(divisor == 0, np.nan, dividend // divisor)


def _log(value: Floats, base: Floats | None = None) -> Floats:
    return np.log(value) if base is None else _divide(np.log(value), np.log(base))


# numpy rounds 2.675 to 2.68, where Python gives 2.67.
_round_to = np.vectorize(lambda x, n: round(float(x), int(n)) if n % 1 == 0 else np.nan, "d")


def _round(value: Floats, digits: Floats | None = None) -> Floats:
    return np.rint(value) if digits is None else _round_to(value, digits)


OPERATORS: dict[type[ast.AST], Operation] = {
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: _divide,
    ast.FloorDiv: _floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


@dataclass(frozen=True)
class Function:
    """A function that works on each position by itself."""

    compute: Operation
    arguments: tuple[int, ...] = (1,)  # the numbers of them that it takes


_AS_IN_NUMPY = (
    *("abs", "sign", "sqrt", "cbrt", "exp", "expm1", "log10", "log2", "log1p", "floor", "ceil"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "arcsin", "arccos", "arctan", "trunc"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "degrees", "radians"),
)
FUNCTIONS = {
    **{name: Function(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{name: Function(getattr(np, name), (2,)) for name in ("atan2", "arctan2", "hypot", "pow")},
    "int": Function(np.trunc),
    "float": Function(np.positive),
    "log": Function(_log, (1, 2)),
    "round": Function(_round, (1, 2)),
    "clip": Function(np.clip, (3,)),
}

# Each makes one number of a vector's positions, or of several arguments.
SUMMARIES: dict[str, Operation] = {
    **{
        name: partial(getattr(np, name), axis=-1)
        for name in ("min", "max", "sum", "prod", "mean", "median", "std", "argmin", "argmax")
    },
    "any": partial(np.any, axis=-1),
    "all": partial(np.all, axis=-1),
    "len": lambda values: np.full(values.shape[:-1], values.shape[-1]),
}
