"""Loading and calling a user's Python function, and making arrays of what it returns.

`serve` is the body of a worker process, so this file imports little.
"""

import faulthandler
import importlib
import inspect
import os
import pickle
import sys
import traceback
import types
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import listing, suggest
from orchestrator.models.outcome import RunFailed


@dataclass(frozen=True)
class Recipe:
    """How a process gets the function: from a pickle, a file's source, or a module's name."""

    search_path: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]
    pickled: bytes | None = None
    module: str = ""
    attribute: str = ""
    # Read once, so that an edit cannot reach a campaign that is running.
    source: bytes | None = None
    file: str = ""
    optional: Collection[str] = ()  # outputs that may be None, or left out


@dataclass(frozen=True)
class CallFailure:
    """Why a call gave no values."""

    reason: str
    details: str = ""
    # The function raised, hung or crashed, so in a batch one point may be to blame.
    abrupt: bool = True
    fatal: bool = False  # other calls may be wrong without showing it


class Transposed(RunFailed):
    """The points are on the last axis, which a square result would hide."""


Answer = dict[str, Floats] | CallFailure
INTERRUPTED = CallFailure("interrupted")


def load(recipe: Recipe) -> Callable[..., Any]:
    sys.path[:0] = recipe.search_path
    if recipe.pickled is not None:
        return pickle.loads(recipe.pickled)
    if recipe.source is None:
        module = importlib.import_module(recipe.module)
    else:
        module = types.ModuleType(recipe.module)
        module.__file__ = recipe.file
        sys.modules.setdefault(recipe.module, module)
        exec(compile(recipe.source, recipe.file, "exec"), vars(module))
    try:
        return reduce(getattr, recipe.attribute.split("."), module)  # type: ignore[return-value]
    except AttributeError:
        known = [name for name, item in vars(module).items() if inspect.isfunction(item)]
        fix = suggest(recipe.attribute, known) if known else "Define it there."
        raise RunFailed(f"{recipe.module} has no '{recipe.attribute}'. {fix}") from None


def check_signature(function: Any, inputs: Sequence[str]) -> None:
    if not callable(function):
        raise RunFailed("this is not a function")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code may have none
        return
    try:
        signature.bind(**dict.fromkeys(inputs))
    except TypeError as error:
        raise RunFailed(
            f"it takes {signature}, but is called with one keyword per input "
            f"({listing(inputs)}): {error}"
        ) from None


def call(
    function: Callable[..., Any],
    keywords: Mapping[str, Any],
    outputs: Sequence[str],
    runs: int,
    optional: Collection[str] = (),
) -> Answer:
    """Each output as (runs, positions). `runs` is 0 for a function that takes one point."""
    try:
        returned = function(**keywords)
    except (Exception, SystemExit) as error:
        return _failure_from(error)
    try:
        named = _by_name(returned, outputs, runs, optional)
        # A lone None is more likely a forgotten `return` than a missing value.
        may_be_none = outputs if len(outputs) > 1 else optional
        return {name: _table(name, named[name], runs, name in may_be_none) for name in outputs}
    except RunFailed as failed:
        return CallFailure(str(failed), abrupt=False, fatal=isinstance(failed, Transposed))


def _failure_from(error: BaseException) -> CallFailure:
    frames = error.__traceback__.tb_next if error.__traceback__ else None
    details = "".join(traceback.format_exception(type(error), error, frames))
    return CallFailure(f"{type(error).__name__}: {error}"[:300], details[-2000:].rstrip())


def _by_name(returned: Any, outputs: Sequence[str], runs: int, optional: Collection[str]) -> Any:
    if hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if isinstance(returned, Mapping) or (len(outputs) > 1 and hasattr(returned, "keys")):
        keys = list(returned.keys())
        if missing := [name for name in outputs if name not in keys and name not in optional]:
            raise RunFailed(
                f"the function returned {listing(map(str, keys)) or 'no names'}, not "
                f"{listing(missing)}: list the names that it returns under 'outputs', and set "
                "'optional: true' for one that only some runs have"
            )
        return {name: returned[name] if name in keys else None for name in outputs}
    if len(outputs) == 1:
        return dict.fromkeys(outputs, returned)
    if isinstance(returned, np.ndarray) and returned.ndim == 1 + bool(runs):
        returned = list(returned.T)
    if not isinstance(returned, tuple | list) or len(returned) != len(outputs):
        raise RunFailed(f"the function must return a mapping with {listing(outputs)}")
    return dict(zip(outputs, returned, strict=True))


def _table(name: str, value: Any, runs: int, may_be_none: bool) -> Floats:
    if value is None and may_be_none:
        return np.full((runs or 1, 1), np.nan)
    try:
        array = np.asanyarray(value)
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        table = array.astype(float)
    except Exception:  # a user's type can raise anything
        raise RunFailed(f"output {name} is {value!r:.60}, not real numbers") from None
    if type(table) is not np.ndarray:
        table = np.asarray(np.ma.filled(table, np.nan))
    if runs and table.shape[:1] != (runs,):
        raise (Transposed if table.shape[-1:] == (runs,) else RunFailed)(
            f"output {name} has shape {table.shape} for {runs} points: a vectorized function "
            "returns the points on its first axis"
        )
    return table.reshape(runs or 1, table.size // (runs or 1))


def serve() -> None:
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the function prints goes to the log
    faulthandler.enable()

    def answer(value: Answer | None) -> None:
        pickle.dump(value, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    recipe = pickle.load(requests)
    try:
        function = load(recipe)
        check_signature(function, recipe.inputs)
    except RunFailed as failed:
        return answer(CallFailure(str(failed)))
    except (Exception, SystemExit) as error:
        return answer(_failure_from(error))
    answer(None)
    while requests.peek(1):
        keywords, runs = pickle.load(requests)
        try:
            answer(call(function, keywords, recipe.outputs, runs, recipe.optional))
        except KeyboardInterrupt:
            answer(INTERRUPTED)
