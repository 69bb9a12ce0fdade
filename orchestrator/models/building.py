"""From the `model` block to something that runs, with every mistake found before the first run."""

import contextlib
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path, PurePosixPath
from typing import Any

import cloudpickle

from orchestrator.config.loading import Setup
from orchestrator.config.model import Model
from orchestrator.core.errors import suggest
from orchestrator.core.scalars import Place
from orchestrator.models.command.command_line import CommandLine
from orchestrator.models.command.model import STDERR_FILE, STDOUT_FILE, CommandModel
from orchestrator.models.command.numbers import DIGITS, Notation
from orchestrator.models.command.templates import FileTemplate, Template, TemplateMistake, context
from orchestrator.models.outcome import RunFailed
from orchestrator.models.python.calling import Recipe, check_signature
from orchestrator.models.python.model import FunctionModel

MAX_TEMPLATE_BYTES = 200_000_000
_GENERATOR = re.compile(rb"__generator_ctor|__randomstate_ctor")
AnyModel = CommandModel | FunctionModel


def build_model(setup: Setup, directory: Path | None = None) -> AnyModel:
    """`directory` is the campaign's folder, which no run may copy."""
    spec = setup.config.model
    assert spec is not None
    return _function(setup, spec) if spec.command is None else _command(setup, spec, directory)


@contextlib.contextmanager
def _blaming(setup: Setup, *place: str | int, file: str | None = None) -> Iterator[None]:
    try:
        yield
    except (TemplateMistake, RunFailed) as mistake:
        line = getattr(mistake, "line", None)
        where = "" if not file else f"{file}, line {line}: " if line else f"{file}: "
        raise setup.error(("model", *place), f"{where}{mistake}") from None


def _existing(setup: Setup, place: Place, name: str, file_only: bool = True) -> Path:
    path = Path(os.path.normpath(setup.folder / os.path.expanduser(name)))
    if not (os.path.isfile(path) or (os.path.isdir(path) and not file_only)):
        near = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        fix = suggest(path.name, near) if near else ""
        message = f"there is no file {path} (paths start from the campaign file). {fix}"
        raise setup.error(("model", *place), message.rstrip())
    if not os.access(path, os.R_OK):
        raise setup.error(("model", *place), f"{path} cannot be read: check its permissions")
    return path


def _check_inside(setup: Setup, place: Place, name: str) -> None:
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        message = f"'{name}' is not inside the run's folder, so runs would share it: drop the path"
        raise setup.error(place, message)
    if "{{" in name:
        raise setup.error(place, "each run has its own folder: use a fixed file name")


def _command(setup: Setup, spec: Model, directory: Path | None) -> CommandModel:
    assert spec.command is not None
    notation = Notation(setup.inputs)
    trial = context(notation.point(setup.inputs.medians()[0]), 0, setup.folder)
    files = _files(setup, spec, directory)

    templates = {}
    for name, source in spec.templates.items():
        _check_inside(setup, ("model", "templates", name), name)
        path = _existing(setup, ("templates", name), source)
        with _blaming(setup, "templates", name, file=source):
            if path.stat().st_size > MAX_TEMPLATE_BYTES:
                raise RunFailed(f"over {MAX_TEMPLATE_BYTES:,} bytes: move fixed parts to 'files'")
            templates[name] = FileTemplate(path, notation.digits)
            templates[name].inputs_used(setup.config.inputs)
            templates[name].content(trial)

    own = {path.name for path in files} | {PurePosixPath(name).parts[0] for name in templates}
    if taken := own & {STDOUT_FILE, STDERR_FILE}:
        raise setup.error(("model",), f"{taken.pop()} holds what a run prints: rename your file")
    with _blaming(setup, "command"):
        line = CommandLine(spec.command, spec.shell, notation.digits, setup.folder, own)
        for word in line.words:
            word.inputs_used(setup.config.inputs)
        line.render(trial)

    for name, output in setup.config.outputs.items():
        if output.file is not None:
            _check_inside(setup, ("outputs", name, "file"), output.file)
    env = _environment(setup, spec, notation.digits, trial)
    model = CommandModel(
        spec, setup.config.outputs, setup.folder, notation, line, env, templates, files
    )
    if setup.config.execution.backend == "local" and not spec.shell:  # nodes may have more
        _check_program(setup, *model.invocation(trial))
    return model


def _files(setup: Setup, spec: Model, directory: Path | None) -> list[Path]:
    files: dict[str, Path] = {}
    for at, name in enumerate(spec.files):
        path, place = _existing(setup, ("files", at), name, file_only=False), ("model", "files", at)
        if directory and directory.resolve().is_relative_to(path.resolve()):
            raise setup.error(place, f"{path} holds the campaign's own folder: list what is in it")
        if files.setdefault(path.name, path) != path:
            raise setup.error(place, f"two files are named {path.name}: list their folders")
    return list(files.values())


def _environment(
    setup: Setup, spec: Model, digits: int, trial: dict[str, Any]
) -> dict[str, Template]:
    env = {name: Template(text, digits) for name, text in spec.env.items()}
    for name, template in env.items():
        with _blaming(setup, "env", name):
            if template.inputs_used(setup.config.inputs) and spec.command is None:
                raise RunFailed("a function gets inputs as keywords, not through 'env'")
            template.render(trial)
    return env


def _check_program(setup: Setup, arguments: list[str], env: dict[str, str]) -> None:
    program = arguments[0]
    if ("/" in program and not os.path.isabs(program)) or shutil.which(
        program, path=env.get("PATH")
    ):
        return
    if os.path.isabs(program):
        _existing(setup, ("command",), program)
        message = f"{program} is not executable: run chmod +x on it, or name its interpreter first"
    elif (setup.folder / program).is_file():
        message = f"'{program}' is not on the PATH: write ./{program} for the one beside this file"
    elif "=" in program:
        message = f"'{program}' is not a program: set variables under 'env'"
    else:
        fix = "write '{{ python }}'" if program == "python" else "install it, or give its path"
        message = f"the program '{program}' is not on the PATH: {fix}"
    raise setup.error(("model", "command"), message)


def _function(setup: Setup, spec: Model) -> FunctionModel:
    config = setup.config
    names = (list(config.inputs), list(config.outputs))
    search_path = [str(setup.folder), *map(os.path.abspath, sys.path)]
    trial = {"config_dir": str(setup.folder), "python": sys.executable}
    env = {k: text.render(trial) for k, text in _environment(setup, spec, DIGITS, trial).items()}
    in_place = None
    if callable(spec.function):
        with _blaming(setup, "function"):
            check_signature(spec.function, names[0])
        recipe = Recipe(search_path, *names, pickled=_pickled(spec.function))
        plain = config.execution.backend == "local" and not spec.timeout and not env
        # Each worker would draw the same numbers from its copy of a random generator.
        stays = not recipe.pickled or (not spec.deterministic and _GENERATOR.search(recipe.pickled))
        if plain and (stays or (spec.vectorized and config.execution.slots == 1)):
            in_place = spec.function
        elif not recipe.pickled:
            message = "it cannot be sent to another process: put it in a file, as model.py:f"
            raise setup.error(("model", "function"), message)
    else:
        module, _, attribute = str(spec.function).rpartition(":")
        if module.endswith(".py"):
            path = _existing(setup, ("function",), module)
            search_path.insert(0, str(path.parent))
            source = path.read_bytes()
            recipe = Recipe(search_path, *names, None, path.stem, attribute, source, str(path))
        else:
            recipe = Recipe(search_path, *names, None, module, attribute)
    place = setup.document.describe(("model", "function"))
    shipped = spec.model_copy(update={"function": None})
    return FunctionModel(shipped, config.outputs, setup.inputs, recipe, env, place, in_place)


def _pickled(function: Callable[..., Any]) -> bytes | None:
    """None for a function that cannot leave this process."""
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", None) or "")
    # A module that was loaded by hand cannot be imported by a worker, so it travels whole.
    by_value = module and hasattr(module, "__file__") and not module_file(module.__name__, sys.path)
    if by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    except Exception:  # pickling runs the user's code
        return None
    finally:
        if by_value:
            cloudpickle.unregister_pickle_by_value(module)


def module_file(name: str, search_path: list[str]) -> Path | None:
    """Where a module's source is, found without importing anything."""
    origin = None
    for part in name.split("."):
        found = PathFinder.find_spec(part, search_path)
        if found is None:
            return None
        origin = found.origin
        search_path = [os.path.join(folder, part) for folder in search_path]
    return Path(origin) if origin else None
