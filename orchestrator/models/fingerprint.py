"""What the model consists of beyond the campaign file, so that a change is noticed on resume."""

import ast
import contextlib
import functools
import hashlib
import itertools
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from orchestrator.config.loading import Setup
from orchestrator.config.model import Step
from orchestrator.models.building import AnyModel
from orchestrator.models.command.command_line import split
from orchestrator.models.command.model import CommandModel
from orchestrator.models.python.building import module_file
from orchestrator.models.python.callables import CallableText

_MAX_TEXT_BYTES = 100_000  # smaller sources are stored whole, to show what changed
_SHELL_WORD = re.compile(r"(?:\{\{.*?\}\}|[^\s;&|()`<>])+")
OUTER_DATA = "lists and dicts that the function refers to"  # a change is recorded, not refused
RULES = "the rules of templates and readers"  # their version, which format 1 does not hold
_SCRIPT = re.compile(r".*\.(py|sh|bash|r|jl|m|pl|js|rb|tcl|lua|awk|jar|bat|ps1)", re.I)
# Updating one of these does not make another model.
_LAUNCHER = re.compile(r"(python|pypy|perl|ruby)[\d.]*(\.exe)?|(ba|da|z|c|tc|k)?sh|env|srun|nice")


def fingerprint(setup: Setup, model: AnyModel) -> dict[str, str]:
    """Each part of the model by name: its text, or a digest."""
    parts = {
        _label(path, setup): _content(path)
        for source in sources(setup, model)
        for path in with_imports(source, setup.folder)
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
        described = CallableText(function)
        parts["the function"] = "\n".join(described.lines)
        parts[OUTER_DATA] = "\n".join(described.outer_lines)
    return parts | {RULES: "2"}


def edited_since(before: dict[str, str], setup: Setup, model: AnyModel) -> list[str]:
    """The parts that changed during a campaign, and that runs may have read since."""
    if setup.config.model and callable(setup.config.model.function):
        return []
    after = fingerprint(setup, model)
    if isinstance(model, CommandModel):
        read_once = set(model.spec.templates.values())
    else:
        read_once = {_label(Path(model.recipe.file), setup)}
    return [k for k in before | after if before.get(k) != after.get(k) and k not in read_once]


def sources(setup: Setup, model: AnyModel) -> list[Path]:
    """The function's file, or the program and the scripts that a command names."""
    if not isinstance(model, CommandModel):
        recipe = model.recipe
        path = Path(recipe.file) if recipe.file else None
        path = path or (
            module_file(recipe.module, [*recipe.search_path]) if recipe.module else None
        )
        return [path] if path else []
    named = (path for step in model.spec.commands for path in _named_by(step, model))
    return list(dict.fromkeys(named))


def _named_by(step: Step, model: CommandModel) -> list[Path]:
    words, found = _words(step, model.folder), []
    for before, word in itertools.pairwise(["", *words]):
        path = model.folder / os.path.expanduser(word)
        is_driver_here = model.spec.protocol == "dakota" and os.access(path, os.X_OK)
        if not before and "/" not in word and not is_driver_here:
            path = Path(shutil.which(word) or path)
        elif before == "-m":
            homes = [str(model.folder)]
            path = module_file(f"{word}.__main__", homes) or module_file(word, homes) or path
        # Other arguments may name files that runs write to, such as a log.
        if (
            os.path.isfile(path)
            and not _LAUNCHER.fullmatch(path.name)
            and (not before or _SCRIPT.fullmatch(path.name) or os.access(path, os.X_OK))
        ):
            found.append(path)
    return found


def _words(step: Step, folder: Path) -> list[str]:
    command = step.command
    if step.shell:
        words = _SHELL_WORD.findall(str(command))
        words = [re.sub("['\"]", "", word) for word in words]
    else:
        words = split(command) if isinstance(command, str) else list(command)
    return [re.sub(r"\{\{\s*config_dir\s*\}\}", lambda _: str(folder), word) for word in words]


def _label(path: Path, setup: Setup) -> str:
    """The same wherever the campaign file is moved."""
    return os.path.relpath(path, setup.folder) if path.is_relative_to(setup.folder) else path.name


def files_under(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    elif path.is_dir() and path.name != "__pycache__":
        for entry in sorted(path.iterdir()):
            yield from files_under(entry)


def with_imports(source: Path, *folders: Path) -> list[Path]:
    """A Python file with what it imports from beside it, its own package or `folders`."""
    found, root = [source], source.parent
    while (root / "__init__.py").exists() and "-packages" not in str(root):
        root = root.parent
    homes = [str(folder) for folder in (source.parent, root, *folders)]
    for path in found:
        if path.suffix != ".py":
            continue
        with contextlib.suppress(SyntaxError, ValueError, OSError):
            for node in ast.walk(ast.parse(path.read_bytes())):
                if not isinstance(node, ast.Import | ast.ImportFrom):
                    continue
                parent = getattr(node, "module", None)
                names = [".".join(filter(None, (parent, alias.name))) for alias in node.names]
                level = getattr(node, "level", 0)
                search = [str(up) for up in path.parents[level - 1 : level]] if level else homes
                for name in filter(None, (parent, *names)):
                    beside = module_file(name, search)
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
