"""The value of a checked expression in many runs at once."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Mask
from orchestrator.expressions.operations import FUNCTIONS, OPERATORS, SUMMARIES, Operation

Values = Mapping[str, Any]  # each a constant, (runs,) or (runs, positions)


class ExpressionError(ValueError):
    """The expression cannot be read or computed. The message names the fix."""


@dataclass(frozen=True)
class Expression:
    text: str
    names: tuple[str, ...]  # the inputs, constants and outputs that it uses
    tree: ast.expr = field(repr=False, compare=False)

    def evaluate(self, values: Values, runs: int) -> Floats:
        """(runs, positions), with NaN wherever the result is undefined or infinite."""
        result = value_of(self.tree, values)
        result = np.broadcast_to(result, (runs, result.shape[1]))
        return np.where(np.isfinite(result), result, np.nan)

    def holds(self, values: Values, runs: int) -> Mask:
        """The runs in which it is true. What is undefined is not true."""
        return np.all(np.abs(self.evaluate(values, runs)) > 0, axis=1)

    @property
    def is_condition(self) -> bool:
        """Whether it is a comparison, or made of comparisons."""
        return _is_condition(self.tree)


def _is_condition(node: ast.expr) -> bool:
    match node:
        case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            return True
        case ast.IfExp(body=body, orelse=otherwise):
            return _is_condition(body) or _is_condition(otherwise)
        case ast.Call(func=ast.Name(id="any" | "all")):
            return True
    return False


def value_of(node: ast.expr, values: Values) -> Floats:
    """A value that is the same in every run has one row, and a number has one position."""
    with np.errstate(all="ignore"):
        return _number(node, values)


def _number(node: ast.expr, values: Values) -> Floats:
    match node:
        case ast.Constant() | ast.Name():
            return _as_floats(_number_or_text(node, values))
        case ast.UnaryOp(op, operand):
            return _apply(OPERATORS[type(op)], _number(operand, values))
        case ast.BinOp(left, op, right):
            return _apply(OPERATORS[type(op)], _number(left, values), _number(right, values))
        case ast.BoolOp(op, terms):
            join = _and if isinstance(op, ast.And) else _or
            return reduce(join, [_number(term, values) for term in terms])
        case ast.Compare(first, ops, others):
            links = zip([first, *others], ops, others, strict=False)
            return reduce(_and, [_compare(*link, values) for link in links])
        case ast.IfExp(test, body, otherwise):
            return _choose(*[_number(part, values) for part in (test, body, otherwise)])
        case ast.Call(ast.Name(name), arguments):
            return _call(name, [_number(argument, values) for argument in arguments])
        case ast.List(items) | ast.Tuple(items):
            parts = [_number(item, values) for item in items]
            runs = max(map(len, parts))
            return np.hstack([np.broadcast_to(part, (runs, part.shape[1])) for part in parts])
        case ast.Subscript(vector, ast.Slice() as cut):
            return _sliced(_number(vector, values), cut)
        case ast.Subscript(vector, index):
            return _indexed(_number(vector, values), _number(index, values))
    raise AssertionError(f"parsing let {ast.dump(node)} through")


def _number_or_text(node: ast.expr, values: Values) -> NDArray[Any]:
    if not isinstance(node, ast.Constant | ast.Name):
        return _number(node, values)
    array = np.asarray(node.value if isinstance(node, ast.Constant) else values[node.id])
    array = array.astype(object if array.dtype.kind in "OU" else float, copy=False)
    return array if array.ndim == 2 else array.reshape(-1, 1)


def _as_floats(array: NDArray[Any]) -> Floats:
    """A choice may mix numbers with text, and its text is no number."""
    if array.dtype != object:
        return array
    return np.vectorize(lambda item: np.nan if isinstance(item, str) else item, "d")(array)


def _aligned(*operands: NDArray[Any]) -> Sequence[NDArray[Any]]:
    lengths = sorted({operand.shape[1] for operand in operands} - {1})
    if len(lengths) > 1:
        raise ExpressionError(
            f"it joins vectors of {lengths[0]:,} and {lengths[1]:,} positions: give them one "
            "grid with 'at', or reduce them"
        )
    return np.broadcast_arrays(*operands)


def _apply(operation: Operation, *operands: NDArray[Any]) -> Floats:
    """Undefined wherever an operand is, which numpy's `nan < 1` and `nan ** 0` are not."""
    aligned = _aligned(*operands)
    result = np.array(operation(*aligned), dtype=float)
    for operand in aligned:
        result[operand != operand] = np.nan
    return result


def _choose(condition: Floats, if_true: Floats, if_false: Floats) -> Floats:
    """The branch that is not taken may be undefined, as in `log(x) if x > 0 else 0`."""
    condition, if_true, if_false = _aligned(condition, if_true, if_false)
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


def _and(left: Floats, right: Floats) -> Floats:
    return _choose(left, right, left)


def _or(left: Floats, right: Floats) -> Floats:
    return _choose(left, left, right)


def _compare(left: ast.expr, op: ast.cmpop, right: ast.expr, values: Values) -> Floats:
    if type(op) in OPERATORS:
        return _apply(OPERATORS[type(op)], _number(left, values), _number(right, values))
    subject = _number_or_text(left, values)
    is_listed = isinstance(op, ast.In | ast.NotIn)
    items = right.elts if is_listed and isinstance(right, ast.List | ast.Tuple) else [right]
    candidates = [_number_or_text(item, values) for item in items]
    equal = reduce(_or, [_apply(np.equal, subject, candidate) for candidate in candidates])
    return equal if isinstance(op, ast.Eq | ast.In) else 1 - equal


def _call(name: str, arguments: list[Floats]) -> Floats:
    if name in FUNCTIONS:
        return _apply(FUNCTIONS[name].compute, *arguments)
    if len(arguments) == 1:
        gathered = arguments[0][:, None, :]
    else:
        gathered = np.stack(_aligned(*arguments), axis=-1)
    return np.where(np.isnan(gathered).any(axis=-1), np.nan, SUMMARIES[name](gathered))


def _sliced(vector: Floats, cut: ast.Slice) -> Floats:
    bounds = (cut.lower, cut.upper, cut.step)
    part = vector[:, slice(*(bound and ast.literal_eval(bound) for bound in bounds))]
    if part.shape[1]:
        return part
    if np.isnan(vector).all():  # an undefined vector may have any length
        return vector[:, :1]
    raise ExpressionError(f"[{ast.unparse(cut)}] takes none of {vector.shape[1]:,} positions")


def _indexed(vector: Floats, index: Floats) -> Floats:
    length = vector.shape[1]
    exists = (index % 1 == 0) & (-length <= index) & (index < length)
    if not exists.any() and not np.isnan(index).all() and not np.isnan(vector).all():
        raise ExpressionError(
            f"an index lies outside its vector: use a whole number from 0 to {length - 1}"
        )
    picked = np.take_along_axis(vector, np.where(exists, index, 0).astype(np.intp), axis=1)
    return np.where(exists, picked, np.nan)
