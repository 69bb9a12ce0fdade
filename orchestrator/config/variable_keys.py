"""An output's `key` into a binary file: a variable's name and an index, as in T[:, 4]."""

import ast
import re
from dataclasses import dataclass
from types import EllipsisType

BINARY_SUFFIXES = (".h5", ".hdf5", ".hdf", ".nc", ".nc4", ".cdf", ".npy", ".npz", ".mat")
_LONGEST_INDEX = 1000  # characters

IndexItem = int | slice | list[int] | EllipsisType


@dataclass(frozen=True)
class VariableKey:
    name: str
    index: tuple[IndexItem, ...] = ()


def parse_key(key: str) -> VariableKey:
    name, bracket, rest = key.strip().partition("[")
    if not bracket:
        return VariableKey(name)
    try:
        match ast.parse(f"_[{rest[:_LONGEST_INDEX]}", mode="eval").body:
            case ast.Subscript(ast.Name(), ast.Tuple(items)):
                index = tuple(map(_item, items))
            case ast.Subscript(ast.Name(), item):
                index = (_item(item),)
            case _:
                raise ValueError
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ValueError(
            f"'{key[:80]}' has no valid index: write whole numbers and slices in one pair of "
            "brackets, as in 'T[:, 4]'. They count from 0"
        ) from None
    if index.count(...) > 1 or sum(isinstance(item, list) for item in index) > 1:
        raise ValueError(f"'{key[:80]}': an index may hold one list and one '...' at most")
    return VariableKey(name.strip(), index)


def _item(node: ast.expr) -> IndexItem:
    match node:
        case ast.Slice(lower, upper, step):
            start, stop, stride = (
                None if end is None else _whole(end) for end in (lower, upper, step)
            )
            if stride == 0:
                raise ValueError
            return slice(start, stop, stride)
        case ast.List(items) if items:
            return [_whole(item) for item in items]
        case ast.Constant(value) if value is ...:
            return ...
    return _whole(node)


def _whole(node: ast.expr) -> int:
    if not re.fullmatch(r"-?\d+", text := ast.unparse(node)):
        raise ValueError
    return int(text)
