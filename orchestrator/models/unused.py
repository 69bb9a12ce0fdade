"""Finding the inputs that a model does not visibly use."""

import ast
import contextlib
import re
from pathlib import Path

from orchestrator.config.loading import Setup
from orchestrator.config.outputs import ordered_expressions
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, warning
from orchestrator.models.building import AnyModel
from orchestrator.models.command.model import INPUTS_FILE, CommandModel
from orchestrator.models.fingerprint import sources

_MOST_BYTES = 5_000_000  # of a file that is searched for names


def unused_inputs(setup: Setup, model: AnyModel) -> list[Finding]:
    computed_from = _in_expressions(setup)
    names = [name for name in setup.config.inputs if name not in computed_from]
    texts = [_text(path) for path in sources(setup, model)]
    if isinstance(model, CommandModel):
        used = _given_to_command(setup, model, texts)
        unused = [name for name in names if name not in used]
        fix = f"Put it in the command or a template, unless the program reads {INPUTS_FILE}."
    else:
        unused = _unread_parameters(texts[0], model.recipe.attribute, names) if texts else []
        fix = "The function takes it but never reads it."
    text = f"nothing uses {listing(unused, 20)}. {fix}"
    return [warning("unused_input", text, inputs=unused)] if unused else []


def _in_expressions(setup: Setup) -> set[str]:
    expressions = ordered_expressions(setup.config.outputs, setup.config.inputs)
    return {name for expression in expressions.values() for name in expression.names}


def _given_to_command(setup: Setup, model: CommandModel, scripts: list[str]) -> set[str]:
    names = set(setup.config.inputs)
    if model.protocol or INPUTS_FILE in (step.spec.stdin for step in model.steps):
        return names
    words = [word for step in model.steps for word in step.line.words]
    templates = [*words, *model.env.values(), *model.templates.values()]
    used = set().union(*(template.inputs_used(setup.config.inputs) for template in templates))
    texts = [*scripts, *(template.source for template in templates), *map(_text, model.files)]
    if readers := " ".join(text for text in texts if INPUTS_FILE in text):
        # A reader that names no input at all presumably loops over them.
        used |= (set(re.findall(r"\w+", readers)) & names) or names
        used |= {name for name in names if not name.isidentifier() and name in readers}
    return used


def _text(path: Path) -> str:
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return file.read(_MOST_BYTES).decode(errors="replace")


def _unread_parameters(source: str, function: str, names: list[str]) -> list[str]:
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.parse(source).body:
            if isinstance(node, ast.FunctionDef) and node.name == function:
                read = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
                unread = {each.arg for each in node.args.args + node.args.kwonlyargs} - read
                return [] if "locals" in read else [name for name in names if name in unread]
    return []
