"""Every warning and note that a campaign's runs give rise to."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from orchestrator.campaign.endings import CONSTANT_HINT, Ending, commonest_failure, count
from orchestrator.campaign.loop import Loop
from orchestrator.checks.failures import failure_findings
from orchestrator.checks.outputs import output_findings
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, note, warning
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING, Ledger


def campaign_findings(loop: Loop, ending: Ending) -> Iterator[Finding]:
    yield from _of_failures(loop)
    yield from _of_outputs(loop.state.ledger, loop.assessment.estimates)
    yield from _of_method(loop.assessment.estimates)
    for change in loop.state.changes:
        yield warning(
            "model_changed",
            f"The model changed by run {change.runs:,} ({listing(change.what)}), so the indices "
            "may not be those of the present one. To start afresh, pass --restart.",
        )
    yield from _of_ending(loop, ending)


def _of_failures(loop: Loop) -> Iterator[Finding]:
    ledger = loop.state.ledger
    failed, states = ledger.having(FAILED), ledger.records["state"]
    if not len(failed):
        return
    tried = np.flatnonzero(states != PENDING)
    times, failure = commonest_failure(failed.tolist(), ledger)
    yield warning(
        "failed_runs",
        f"{len(failed):,} of {count(len(tried), 'run')} failed and "
        f"{'is' if len(failed) == 1 else 'are'} left out. "
        f"The commonest reason ({times:,}): {failure.reason.rstrip('.')}.",
    )
    # Crossed rows repeat values, so one bad point would look like a bad range of every input.
    fair = np.searchsorted(tried, np.unique(loop.state.fair_runs()))
    columns = loop.setup.inputs.columns(ledger.values[tried])
    yield from failure_findings(columns, states[tried] == FAILED, fair)
    if unmade := int((ledger.records["tries"][failed] == 0).sum()):
        text = f"--retry-failed has yet to reach {count(unmade, 'failed run')}."
        yield warning("retries_pending", text)


def _of_outputs(ledger: Ledger, estimates: Mapping[str, Estimate]) -> Iterator[Finding]:
    completed = ledger.having(COMPLETED)
    if not len(completed):
        return
    for name, estimate in estimates.items():
        table = ledger.outputs[name]
        if estimate.indices:
            yield from output_findings(
                name, table if len(completed) == len(table) else table[completed]
            )
        else:
            yield warning(
                "constant_output",
                f"Output {name} is constant up to round-off, so its indices are undefined and "
                f"the stop rule leaves it out. {CONSTANT_HINT}",
                name,
            )


def _of_method(estimates: Mapping[str, Estimate]) -> Iterator[Finding]:
    """What the method says of every output is said once; the rest names its output."""
    by_output = {name: found.findings for name, found in estimates.items()}
    first = next(iter(by_output.values()), [])
    common = [each for each in first if all(each in own for own in by_output.values())]
    yield from common
    for name, own in by_output.items():
        for each in own:
            if each not in common:
                yield replace(each, output=name, text=f"{name}: {each.text}")


def _of_ending(loop: Loop, ending: Ending) -> Iterator[Finding]:
    history, epsilon = loop.assessment.history(), loop.method.goal.epsilon
    if not history:
        return
    width = history[-1].half_width
    if ending.reason == "epsilon" and epsilon and (width is None or width > epsilon):
        size = "undefined" if width is None else f"up to ±{width:.2g}"
        yield warning(
            "wide_intervals",
            f"The indices changed by less than epsilon ({epsilon:g}), but their intervals are "
            f"wider than that: {size}. A small change is not a small error; set stop.half_width "
            "to stop on the error.",
        )
    if len(history) < len(loop.state.rounds) and ending.status != "running":
        text = f"The indices are those of round {len(history)}: the next is unfinished."
        yield note("unfinished_round", text)
