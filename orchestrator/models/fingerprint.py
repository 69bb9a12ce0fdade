"""What the model consists of beyond the campaign file, so that a change is noticed on resume."""

import ast
import contextlib
import dis
import functools
import hashlib
import inspect
import os
import re
import shutil
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.config.loading import Setup
from orchestrator.models.building import AnyModel, module_file
from orchestrator.models.command import CommandModel
from orchestrator.models.command_line import split
from orchestrator.models.outcome import RunFailed
from orchestrator.models.templates import Template, TemplateMistake

_MAX_TEXT_BYTES = 100_000  # smaller sources are stored whole, to show what changed
_SCRIPT = re.compile(r".*\.(py|sh|bash|r|jl|m|pl|js|rb|tcl|lua|awk|jar|bat|ps1)", re.I)
# Updating one of these does not make another model.
_LAUNCHER = re.compile(r"(python|pypy|perl|ruby)[\d.]*(\.exe)?|(ba|da|z|c|tc|k)?sh|env|srun|nice")


def fingerprint(setup: Setup, model: AnyModel) -> dict[str, str]:
    """Each part of the model by name: its text, or a digest."""
    parts = {
        os.path.relpath(path, setup.folder) if _is_near(path, setup) else path.name: _content(path)
        for source in sources(setup, model)
        for path in with_imports(source)
    }
    if isinstance(model, CommandModel):
        for name in model.spec.templates.values():
            parts[name] = _content(setup.folder / os.path.expanduser(name))
        for listed in model.files:
            for path in files_under(listed):
                parts.setdefault(
                    str(path.relative_to(listed.parent)), _content(path, as_text=False)
                )
    elif setup.config.model and callable(function := setup.config.model.function):
        parts["the function"] = "\n".join(_describe(function, set()))
    return parts


def sources(setup: Setup, model: AnyModel) -> list[Path]:
    """The function's file, or the program and the scripts that a command names."""
    if not isinstance(model, CommandModel):
        recipe = model.recipe
        path = Path(recipe.file) if recipe.file else None
        path = path or (
            module_file(recipe.module, [*recipe.search_path]) if recipe.module else None
        )
        return [path] if path else []
    command = model.spec.command or ""
    try:
        words = split(command) if isinstance(command, str) else list(command)
    except TemplateMistake:  # shell syntax beyond plain quoting
        words = str(command).split()
    found = []
    for at, word in enumerate(words):
        with contextlib.suppress(RunFailed):  # the word depends on the run
            word = Template(word, 0).render({"config_dir": str(setup.folder)}).strip(";")
            path = setup.folder / os.path.expanduser(word)
            if at == 0 and "/" not in word:
                path = Path(shutil.which(word) or path)
            # Other arguments may name files that runs write to, such as a log.
            is_code = at == 0 or _SCRIPT.fullmatch(word) or os.access(path, os.X_OK)
            if is_code and os.path.isfile(path) and not _LAUNCHER.fullmatch(path.name):
                found.append(path)
    return found


def _is_near(path: Path, setup: Setup) -> bool:
    return path.is_relative_to(setup.folder)


def files_under(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif path.name != "__pycache__":
        for entry in sorted(path.iterdir()):
            yield from files_under(entry)


def with_imports(source: Path) -> list[Path]:
    """A Python file with the modules beside it that it imports, and theirs."""
    found = [source]
    for path in found:
        if path.suffix != ".py":
            continue
        with contextlib.suppress(SyntaxError, ValueError, OSError):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if not isinstance(node, ast.Import | ast.ImportFrom):
                    continue
                parent = getattr(node, "module", None)
                names = [".".join(filter(None, (parent, alias.name))) for alias in node.names]
                home = path.parent if getattr(node, "level", 0) else source.parent
                for name in filter(None, (parent, *names)):
                    beside = module_file(name, [str(home)])
                    if beside and beside not in found:
                        found.append(beside)
    return found


def _content(path: Path, as_text: bool = True) -> str:
    try:
        status = path.stat()
        if as_text and status.st_size <= _MAX_TEXT_BYTES:
            with contextlib.suppress(UnicodeDecodeError):
                return path.read_bytes().decode()
        return _digest(path, status.st_size, status.st_ctime_ns)
    except OSError as error:
        return f"unreadable: {error.strerror}"


@functools.lru_cache(maxsize=1024)
def _digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        return "sha256 " + hashlib.file_digest(file, "sha256").hexdigest()


def _describe(item: Any, seen: set[int]) -> Iterator[str]:
    """A callable's source, with the numbers and the user's functions that it refers to."""
    if id(item) in seen:
        return
    seen.add(id(item))
    if isinstance(item, functools.partial):
        yield from _describe(item.func, seen)
        named: dict[str, Any] = {"arguments": item.args, **item.keywords}
    elif isinstance(item, types.FunctionType):
        yield _source(item)
        named = _references(item)
    else:
        owner = getattr(item, "__self__", item)
        method = getattr(item, "__func__", type(item).__call__)
        is_python = isinstance(method, types.FunctionType)
        yield from _describe(method, seen) if is_python else [type(item).__qualname__]
        changing = _assigned(method.__code__) if is_python else set()
        named = {k: v for k, v in getattr(owner, "__dict__", {}).items() if k not in changing}
    for name, value in named.items():
        if isinstance(value, types.FunctionType | functools.partial):
            if "-packages" not in getattr(getattr(value, "__code__", None), "co_filename", ""):
                yield from _describe(value, seen)
        elif (text := _constant(value)) is not None:
            yield f"{name} = {text}"


def _source(function: types.FunctionType) -> str:
    code = function.__code__
    if code.co_name != "<lambda>":  # a lambda's source is its whole line
        with contextlib.suppress(OSError, TypeError):
            return inspect.getsource(code)
    steps = (
        f"{step.opname} {'' if inspect.iscode(step.argval) else step.argrepr}"
        for inner in _codes(code)
        for step in dis.get_instructions(inner)
    )
    return "compiled, sha256 " + hashlib.sha256(" ".join(steps).encode()).hexdigest()


def _references(function: types.FunctionType) -> dict[Any, Any]:
    code = function.__code__
    used = sorted({name for inner in _codes(code) for name in inner.co_names})
    named: dict[Any, Any] = {n: function.__globals__[n] for n in used if n in function.__globals__}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # an empty cell
            named[name] = cell.cell_contents
    named |= {"defaults": function.__defaults__ or (), **(function.__kwdefaults__ or {})}
    changing = _assigned(code)  # such as a count of calls
    return {name: value for name, value in named.items() if name not in changing}


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in filter(inspect.iscode, code.co_consts):
        yield from _codes(constant)


def _assigned(code: types.CodeType) -> set[str]:
    stores = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    steps = (step for inner in _codes(code) for step in dis.get_instructions(inner))
    return {step.argval for step in steps if step.opname in stores}


def _constant(value: Any) -> str | None:
    """Text for a value that is surely a parameter. A list or a dict may be a log or a cache."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"array {value.shape}, sha256 {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple) and value:
        return f"({', '.join(str(_constant(item)) for item in value)})"
    return repr(value)[:1000] if isinstance(value, int | float | str | np.number) else None
