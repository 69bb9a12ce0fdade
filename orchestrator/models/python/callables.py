"""A Python callable as text, so that two of them can be told apart."""

import contextlib
import dis
import functools
import hashlib
import inspect
import itertools
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
_MUTATORS = ("append", "extend", "add", "update", "pop", "setdefault", "insert", "clear", "remove")
_MOST_CHARACTERS, _MOST_DEPTH = 300, 6


class CallableText:
    """The source, with the values and the user's own functions that it refers to."""

    def __init__(self, function: Any) -> None:
        self.lines: list[str] = []
        # Lists and dicts from outside may be parameters, or only state that is shared.
        self.outer_lines: list[str] = []
        self._seen: set[int] = set()
        self._add(function)

    def _add(self, item: Any) -> None:
        if id(item) in self._seen:
            return
        self._seen.add(id(item))
        if isinstance(item, functools.partial):
            self._add(item.func)
            code = getattr(item.func, "__code__", None)
            names = itertools.chain(code.co_varnames if code else (), itertools.count())
            given = dict(zip(map(str, names), item.args, strict=False)) | item.keywords
            self._add_values(given, [item.func], is_outer=False)
        elif isinstance(item, types.FunctionType):
            self.lines.append(_source(item.__code__))
            self._add_values(_defaults(item), [item], is_outer=False)
            self._add_values(_references(item), [item], is_outer=True)
        else:
            owner = getattr(item, "__self__", item)
            self.lines.append(f"{type(owner).__qualname__} {getattr(item, '__name__', '')}")
            members = (member for kind in type(owner).__mro__ for member in vars(kind).values())
            methods = [m for m in members if _is_users(m) and m.__name__ != "__init__"]
            for method in methods:
                self._add(method)
            self._add_values(getattr(owner, "__dict__", {}), methods, is_outer=True)

    def _add_values(self, named: Mapping[str, Any], users: list[Any], is_outer: bool) -> None:
        changing = {name for user in users for name in _changed_by(user)}  # a count, a log
        for name, value in named.items():
            if _is_users(value) or isinstance(value, functools.partial):
                self._add(value)
            elif name not in changing and (text := _constant(value)) is not None:
                is_shared = is_outer and isinstance(value, list | dict)
                if len(text) > _MOST_CHARACTERS:
                    text = _digest(text.encode())
                (self.outer_lines if is_shared else self.lines).append(f"{name} = {text}")


def _is_users(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and "-packages" not in value.__code__.co_filename


def _source(code: types.CodeType) -> str:
    if code.co_name != "<lambda>":  # a lambda's source is its whole line
        with contextlib.suppress(OSError, TypeError):
            return inspect.getsource(code)
    steps = (f"{step.opname} {_constant(step.argval)}" for step in _steps(code))
    return f"compiled, {_digest(' '.join(steps).encode())}"


def _defaults(function: types.FunctionType) -> dict[str, Any]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    positional = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return dict(positional) | (function.__kwdefaults__ or {})


def _references(function: types.FunctionType) -> dict[str, Any]:
    code, scope = function.__code__, function.__globals__
    used = sorted({step.argval for step in _steps(code) if step.opname == "LOAD_GLOBAL"})
    named = {name: scope[name] for name in used if name in scope}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # an empty cell
            named[name] = cell.cell_contents
    return named


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _steps(constant)


def _changed_by(function: Any) -> Iterator[str]:
    """The names that it assigns to, or whose content it alters."""
    steps = list(_steps(function.__code__)) if hasattr(function, "__code__") else []
    # In `name[key] = value`, the name starts where the store does.
    targets = {_start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    for step, following in itertools.pairwise(steps):
        is_altered = following.argval in _MUTATORS or _start(step) in targets
        if isinstance(step.argval, str) and (step.opname in _STORES or is_altered):
            yield step.argval


def _start(step: dis.Instruction) -> Any:
    return step.positions and (step.positions.lineno, step.positions.col_offset)


def _constant(value: Any, depth: int = 0) -> str | None:
    if depth > _MOST_DEPTH:
        return None
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"array {value.shape}, {_digest(value.tobytes())}"
    if isinstance(value, dict):
        value = list(value.items())
    if isinstance(value, tuple | list | frozenset):
        items = [str(_constant(item, depth + 1)) for item in value]
        return f"[{', '.join(sorted(items) if isinstance(value, frozenset) else items)}]"
    return repr(value) if isinstance(value, int | float | str | np.number) else None


def _digest(data: bytes) -> str:
    return f"sha256 {hashlib.sha256(data).hexdigest()}"
