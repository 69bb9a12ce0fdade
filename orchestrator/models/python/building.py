"""From the `model` block to a function, with every mistake found before the first run."""

import os
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from orchestrator.config.loading import Setup
from orchestrator.config.model import Model
from orchestrator.config.outputs import measured
from orchestrator.models.command.numbers import DIGITS
from orchestrator.models.python.calling import Recipe, check_signature
from orchestrator.models.python.model import FunctionModel
from orchestrator.models.validation import environment_templates, existing_path, reported_at

_GENERATOR = re.compile(rb"__generator_ctor|__randomstate_ctor")  # how numpy pickles one


def build_function(setup: Setup, spec: Model) -> FunctionModel:
    config = setup.config
    names = (list(config.inputs), list(measured(config.outputs)))
    search_path = [str(setup.folder), *map(os.path.abspath, sys.path)]
    example = {"config_dir": str(setup.folder), "python": sys.executable}
    env = {
        k: text.render(example)
        for k, text in environment_templates(setup, spec, DIGITS, example).items()
    }
    in_place = None
    if callable(spec.function):
        with reported_at(setup, "function"):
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
            path = existing_path(setup, ("function",), module)
            search_path.insert(0, str(path.parent))
            source = path.read_bytes()
            recipe = Recipe(search_path, *names, None, path.stem, attribute, source, str(path))
        else:
            recipe = Recipe(search_path, *names, None, module, attribute)
    recipe = replace(recipe, optional=[name for name in names[1] if config.outputs[name].optional])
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
