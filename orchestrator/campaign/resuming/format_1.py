"""Resuming a campaign whose first runs were made before templates and readers were corrected."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from orchestrator.config.loading import Setup
from orchestrator.config.model import Model
from orchestrator.config.outputs import Output
from orchestrator.core.errors import ConfigError
from orchestrator.core.findings import Finding, note
from orchestrator.models.command.model import CommandModel
from orchestrator.models.command.protocols import Psuade
from orchestrator.models.command.templates import Format1Template, Template
from orchestrator.models.fingerprint import RULES
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.corrections import changed_since_format_1
from orchestrator.store.state import CampaignState

_POWER = re.compile(r"\{[{%](?:(?![}%]\}).)*\*\*", re.S)
_RUNS_COMPARED = 64  # enough to meet both signs of a base, and odd and even exponents
_UNCHECKED = "read_by_earlier_version"


def is_first_resume(state: CampaignState) -> bool:
    """Whether its runs have yet to be held against today's rules."""
    return state.fingerprint is not None and RULES not in state.fingerprint


def with_stored_defaults(state: CampaignState, before: Setup, setup: Setup) -> Setup:
    """`min_evaluations` had a fixed default, which stands unless the campaign file gives one."""
    method = setup.config.method
    stored = getattr(before.config.method.options, "min_evaluations", None)
    if state.begun_in_format != 1 or getattr(method.options, "min_evaluations", 0) is not None:
        return setup
    method = replace(method, options=method.options.model_copy(update={"min_evaluations": stored}))
    return replace(setup, config=setup.config.model_copy(update={"method": method}))


def as_they_were_read(outputs: Mapping[str, Output]) -> dict[str, Output]:
    """The stored rules, rewritten to say what they meant then."""
    changed = changed_since_format_1(outputs)
    return {
        name: spec.model_copy(update={"reduce": None}) if name in changed else spec
        for name, spec in outputs.items()
    }


def unchecked_note(name: str, runs: int) -> Finding:
    text = (
        f"Output {name} of the first {runs:,} runs was read by an earlier version, which misread "
        "some tables, and their files are gone. Should a new run write such a table, the campaign "
        "stops rather than mix the two."
    )
    return note(_UNCHECKED, text, name)


def adapt_model(state: CampaignState, model: CommandModel) -> None:
    """Make new runs like the old ones, and watch for those that cannot be."""
    if state.begun_in_format == 1 and isinstance(model.protocol, Psuade):
        model.protocol = Psuade(counts_from_one=True)
    model.unchecked = {each.output for each in state.ledger.findings if each.kind == _UNCHECKED}


def refuse_other_arithmetic(state: CampaignState, before: Setup, model: CommandModel) -> None:
    """Raise unless every line with a power still comes out as it did for the stored runs."""
    assert before.config.model and state.fingerprint is not None
    now = {model.spec.templates[name]: each.source for name, each in model.templates.items()}
    then = {
        file: state.fingerprint.get(file, "") for file in before.config.model.templates.values()
    }
    # Only the digest of a long template is stored.
    then = {k: now.get(k, "") if text.startswith("sha256 ") else text for k, text in then.items()}
    now |= dict(_texts_in(model.spec))
    then |= dict(_texts_in(before.config.model))
    digits = model.notation.digits
    current = [Template(text, digits) for text in now.values()]
    for place, text in then.items():
        if not _POWER.search(text):
            continue
        old_rules, new_rules = Format1Template(text, digits), Template(text, digits)
        for run_id, row in enumerate(state.ledger.values[:_RUNS_COMPARED]):
            values = model.context(row, run_id)
            was, would_be = _lines(old_rules, values), _lines(new_rules, values)
            if was == would_be:
                continue
            written_now = {line for each in current for line in _lines(each, values)}
            if lost := [line for line in was if line not in would_be and line not in written_now]:
                raise ConfigError(
                    f"{place}: powers are now computed as in Python, so new runs would not match "
                    f"the stored ones, which got\n  {lost[0].strip()[:200]}\nTheir version read "
                    "-x**2 as (-x)**2, a**b**c as (a**b)**c, and (-1)**n as -(1**n). If that was "
                    "not meant, the stored runs are wrong: pass --restart. If it was, write it so "
                    "with brackets, and pass --accept-model-change."
                )


def _texts_in(spec: Model) -> Iterator[tuple[str, str]]:
    for step in spec.commands[:1]:
        words = [step.command] if isinstance(step.command, str) else step.command
        yield "model.command", "\n".join(words)
    for name, text in spec.env.items():
        yield f"model.env.{name}", text


def _lines(template: Template, values: Mapping[str, Any]) -> list[str]:
    with contextlib.suppress(RunFailed):
        return template.render(values).splitlines()
    return []
