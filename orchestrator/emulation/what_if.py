"""The results that a campaign would have under narrower or shifted inputs, from its old runs."""

import json
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.checks.fixable import with_fixable
from orchestrator.config.events import events_in
from orchestrator.config.loading import Setup
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.outlook import Comparison
from orchestrator.core.records import Index, Results
from orchestrator.core.reused import reuse_line
from orchestrator.emulation.answers import answer_for, index_rows
from orchestrator.emulation.capital import INPUT_BLOCKS, Capital, input_blocks
from orchestrator.emulation.changes import changed_setup, described
from orchestrator.emulation.shift import Shift

_MOST_OUTSIDE = 0.001  # of the new probability, where the old inputs never go


def what_if(
    capital: Capital, inputs: Mapping[str, Any], settings: Sequence[str], home: str
) -> tuple[Results, Comparison]:
    """`home` is the campaign's folder. Raises ConfigError if its runs cannot answer."""
    before, after = capital.results, changed_setup(capital.setup, inputs, settings)
    advice = (
        f"Make the change in the campaign file, give it another name, and add `{reuse_line(home)}`"
        f"{'' if before.method == 'auto' else ' and method auto'}: the old runs then cut the cost."
    )
    with threadpool_limits(1), np.errstate(all="ignore"):
        if reason := _never_varied(capital.setup, after):
            raise ConfigError(f"The old runs cannot answer this: {reason}. {advice}")
        shift = Shift(capital, after)
        if (share := sum(shift.outside.values())) > _MOST_OUTSIDE:
            raise ConfigError(
                f"The old runs cannot answer this: {min(share, 1):.1%} of the new inputs' "
                f"probability lies outside {listing(shift.outside)} in the campaign. {advice}"
            )
        answers = {name: answer_for(shift, name) for name in before.outputs}
    if all(answer.refusal for answer in answers.values()):
        reason = next(iter(answers.values())).refusal
        raise ConfigError(f"The old runs cannot answer this: {reason}. {advice}")

    findings = [*after.cautions(), *capital.doubts(), *_nearby(shift)]
    for name, answer in answers.items():
        findings += answer.findings
        if answer.refusal:
            text = f"The old runs cannot answer for {name}: {answer.refusal}. {advice}"
            findings.append(warning("too_few_runs", text, name))
    factors = [factor.name for factor in after.inputs.space().factors]
    indices: list[Index] = []
    for name, answer in answers.items():
        indices += index_rows(name, answer.estimate, factors, "axis" in answer.summary)
    for event in events_in(before.setup):
        indices += index_rows(event.name, answers[event.output].events.get(event.name), factors)
    others = {key: value for key, value in before.setup.items() if key not in INPUT_BLOCKS}
    results = Results(
        name=before.name,
        method="auto",
        seed=before.seed,
        confidence=before.confidence,
        status="analyzed",
        stop_reason=None,
        evaluations=before.evaluations,
        outputs={name: answer.summary for name, answer in answers.items()},
        indices=indices,
        findings=list(dict.fromkeys(findings)),
        statistics=[row for answer in answers.values() for row in answer.statistics],
        setup=others | input_blocks(after.config.to_data()),
    )
    changes, command = described(capital.setup, after, settings), _command(home, inputs, settings)
    return with_fixable(results), Comparison(before, changes, command)


def _never_varied(before: Setup, after: Setup) -> str:
    old, new = before.inputs.constants, after.inputs.declared
    names = [name for name, value in old.items() if new[name] != value]
    return f"{listing(names)} had one value in all of them" if names else ""


def _nearby(shift: Shift) -> Iterator[Finding]:
    if shift.nearby:
        text = (
            f"No run was made at just the new values of {listing(shift.nearby)}, so the "
            "surrogate's error there is judged from the runs nearby."
        )
        yield note("judged_nearby", text, inputs=shift.nearby)
    tied = shift.capital.scales.correlated
    released = [name for name in tied if name in shift.new.constants]
    if 0 < len(released) < len(tied):
        text = (
            f"The inputs that were correlated with {listing(released)} keep their own "
            "distributions: to fix an input is not to learn its value."
        )
        yield note("correlation_dropped", text, inputs=released)


def _command(home: str, inputs: Mapping[str, Any], settings: Sequence[str]) -> str:
    def text(value: Any) -> str:
        return json.dumps(value, default=lambda each: np.asarray(each).tolist())

    stated = []
    for name, spec in inputs.items():
        if isinstance(spec, Mapping) and "distribution" not in spec:
            stated += [f"inputs.{name}.{key}={text(value)}" for key, value in spec.items()]
        else:
            stated.append(f"inputs.{name}={text(spec)}")
    flags = [word for setting in [*stated, *settings] for word in ("--set", setting)]
    return shlex.join(["orchestrator", "what-if", home, *flags])
