"""`check`: what a campaign will do, and one run at the medians."""

import ast
import contextlib
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.observer import Observer
from orchestrator.config.loading import Setup
from orchestrator.core.errors import CampaignError
from orchestrator.core.trial import Invocation, OutputValue
from orchestrator.execution.backend import open_backend
from orchestrator.execution.interrupts import Interrupts
from orchestrator.methods.base import Method
from orchestrator.models.building import AnyModel
from orchestrator.models.command.model import INPUTS_FILE, CommandModel
from orchestrator.models.fingerprint import sources
from orchestrator.models.outcome import Batch, Outcome
from orchestrator.models.python.model import FunctionModel

_MOST_ROUNDS = 12
UNUSED_ADVICE = {
    CommandModel: f"Put it in the command or a template, unless the program reads {INPUTS_FILE}.",
    FunctionModel: "The function takes it but never reads it.",
}


@dataclass(frozen=True)
class Trial:
    outcome: Outcome
    folder: Path | None  # kept after a failure


def round_costs(method: Method[Any]) -> Iterator[tuple[int, int]]:
    """The runs of each round and their running total, up to the first beyond the budget."""
    total = 0
    for _, rows in zip(range(_MOST_ROUNDS), method.schedule(), strict=False):
        total += rows
        yield rows, total
        if total >= method.goal.max_evaluations:
            return


def trial_batch(setup: Setup, model: AnyModel) -> Batch:
    values = setup.inputs.medians()
    if isinstance(model, CommandModel):
        values = model.notation.received(values)
    return Batch(np.zeros(1, dtype=np.int64), values)


def invocation(setup: Setup, model: CommandModel) -> Invocation:
    """What the run at the medians is given."""
    values = model.context(trial_batch(setup, model).values[0], 0)
    arguments, env = model.invocation(values)
    filled = {}
    for name, template in model.templates.items():
        fixed = set(template.source.splitlines())
        lines = enumerate(template.render(values).splitlines(), 1)
        filled[name] = {number: line for number, line in lines if line not in fixed}
    return Invocation([shlex.join(arguments)], env, filled)


def output_values(outcome: Outcome) -> list[OutputValue]:
    return [
        OutputValue(name, table[0].tolist(), list(outcome.axes.get(name, ())))
        for name, table in outcome.outputs.items()
    ]


def try_one_run(setup: Setup, model: AnyModel, observer: Observer) -> Trial:
    # A cluster's nodes cannot see this machine's temporary folder.
    shared = Path.cwd() if setup.config.execution.backend == "dask" else None
    home = Path(tempfile.mkdtemp(prefix="orchestrator-check-", dir=shared))
    model = replace(model, spec=model.spec.model_copy(update={"keep": "failed"}))
    outcomes: list[Outcome] = []
    kept = None
    try:
        with Interrupts().caught() as interrupts:
            backend = open_backend(
                _one_job(setup), model, home / "work", interrupts, observer.message
            )
            with contextlib.closing(backend):
                backend.evaluate([trial_batch(setup, model)], outcomes.extend, lambda: True)
        if not outcomes:
            raise KeyboardInterrupt
        if (failure := outcomes[0].failure) and failure.folder:
            kept = home / failure.folder
        return Trial(outcomes[0], kept)
    except CampaignError as error:
        kept = home if str(home) in str(error) else None  # it points at a job's script or log
        raise
    finally:
        if kept is None:
            shutil.rmtree(home, ignore_errors=True)


def _one_job(setup: Setup) -> Setup:
    execution = setup.config.execution
    if execution.cluster is None:
        return setup
    cluster = execution.cluster.model_copy(update={"jobs": 1})
    execution = execution.model_copy(update={"cluster": cluster})
    return replace(setup, config=setup.config.model_copy(update={"execution": execution}))


def unused_inputs(setup: Setup, model: AnyModel) -> list[str]:
    """The inputs that nothing visibly uses."""
    names = list(setup.config.inputs)
    texts = [_text(path) for path in sources(setup, model)]
    if not isinstance(model, CommandModel):
        return _unread_parameters(texts[0], model.recipe.attribute, names) if texts else []
    if model.spec.protocol:
        return []
    templates = [*model.line.words, *model.env.values(), *model.templates.values()]
    used = set().union(*(template.inputs_used(setup.config.inputs) for template in templates))
    texts += [template.source for template in templates] + list(map(_text, model.files))
    if readers := " ".join(text for text in texts if INPUTS_FILE in text):
        # A reader that names no input at all presumably loops over them.
        used |= (set(re.findall(r"\w+", readers)) & set(names)) or set(names)
        used |= {name for name in names if not name.isidentifier() and name in readers}
    return [name for name in names if name not in used]


def _text(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return file.read(5_000_000).decode(errors="replace")


def _unread_parameters(source: str, function: str, names: list[str]) -> list[str]:
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef) and node.name == function:
                read = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                unread = {each.arg for each in node.args.args + node.args.kwonlyargs} - read
                return [] if "locals" in read else [name for name in names if name in unread]
    return []
