"""Every warning and note that a campaign's runs give rise to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orchestrator.campaign import reservations
from orchestrator.campaign.assessment import Assessment
from orchestrator.campaign.endings import CONSTANT_HINT, Ending, commonest_failure, count
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.reuse.training import reuse_findings
from orchestrator.checks.failures import failure_findings
from orchestrator.checks.levels import level_findings
from orchestrator.checks.outputs import output_findings
from orchestrator.core.arrays import Ints, Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note, warning
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING

_NEAR_PERFECT_FIT = 0.999  # a surrogate that predicts the largest runs so well has their tail


def campaign_findings(loop: Loop, ending: Ending) -> Iterator[Finding]:
    yield from _of_failures(loop)
    yield from _of_outputs(loop)
    yield from loop.state.ledger.findings
    if loop.assessment.latest:
        yield from level_findings(reservations.untried_levels(loop.state, loop.setup.inputs))
    yield from reservations.noise_findings(loop.assessment)
    yield from _of_method(loop.assessment)
    yield from reuse_findings(loop.state, loop.assessment.latest)
    for change in loop.state.changes:
        yield warning(
            "model_changed",
            f"The model changed by run {change.runs:,} ({listing(change.what)}), so the indices "
            "may not be those of the present one. To start afresh, pass --restart.",
        )
    yield from _of_ending(loop, ending)


def _of_failures(loop: Loop) -> Iterator[Finding]:
    ledger = loop.state.ledger
    failed, tried = ledger.having(FAILED), np.flatnonzero(ledger.records["state"] != PENDING)
    if not len(failed):
        return
    times, failure = commonest_failure(failed.tolist(), ledger)
    text = (
        f"{len(failed):,} of {count(len(tried), 'run')} failed and "
        f"{'is' if len(failed) == 1 else 'are'} left out. "
        f"The commonest reason ({times:,}): {failure.reason.rstrip('.')}."
    )
    at_fault = {ledger.failures[row].output for row in set(ledger.records["failure"][failed])}
    if failure.output and at_fault == {failure.output} and len(ledger.outputs) > 1:
        model = loop.setup.config.model
        default = "give it a 'default', or " if model and model.commands else ""
        text += (
            f" All failed on output {failure.output} alone. If it is absent for a good reason, "
            f"{default}set 'optional: true' so that those runs count for the others."
        )
    yield warning("failed_runs", text)
    yield from _of_selection(loop, tried, ledger.records["state"][tried] == FAILED)
    if unmade := len(ledger.retries_due(0, loop.state.in_rounds())):
        text = f"--retry-failed has yet to reach {count(unmade, 'failed run')}."
        yield warning("retries_pending", text)


def _of_selection(
    loop: Loop, run_ids: Ints, missing: Mask, output: str | None = None
) -> Iterator[Finding]:
    """Whether the inputs decide which of these runs are `missing`."""
    # Crossed rows repeat values, so one bad point would look like a bad range of every input.
    _, places, rows = np.intersect1d(run_ids, loop.state.fair_runs(), return_indices=True)
    fair = places[np.argsort(rows)]  # in the design's order, since ids depend on the workers
    columns = loop.setup.inputs.columns(loop.state.ledger.values[run_ids])
    return failure_findings(columns, missing, fair, output)


def _of_outputs(loop: Loop) -> Iterator[Finding]:
    ledger = loop.state.ledger
    completed = ledger.having(COMPLETED)
    if not len(completed):
        return
    for name, estimate in loop.assessment.latest.items():
        table = ledger.outputs[name]
        undefined = np.isnan(table[completed, 0])
        if undefined.any():
            yield warning(
                "undefined_output",
                f"Output {name} is undefined in {undefined.sum():,} of "
                f"{count(len(completed), 'successful run')}, which its indices leave out.",
                name,
            )
            yield from _of_selection(loop, completed, undefined, name)
        defined = completed[~undefined]
        if loop.method.goal.relative_error:  # its other runs lie far out on purpose
            defined = np.intersect1d(defined, loop.state.fair_runs())
        if estimate.indices:
            y = table if len(defined) == len(table) else table[defined]
            follows_tails = estimate.diagnostics.get("surrogate_r2", 0) > _NEAR_PERFECT_FIT
            for finding in output_findings(name, y):
                if not (finding.kind == "heavy_tails" and follows_tails):
                    yield finding
        elif len(defined):
            yield warning(
                "constant_output",
                f"Output {name} is constant up to round-off, so its indices are undefined and "
                f"the stop rule leaves it out. {CONSTANT_HINT}",
                name,
            )


def _of_method(assessment: Assessment) -> Iterator[Finding]:
    """What the method says of every output is said once; the rest names its output."""
    # To a provisional estimate, runs that are still to come look like failures.
    untrue = ["lost_blocks"] if assessment.provisional else []
    by_output = {
        name: [each for each in found.findings if each.kind not in untrue]
        for name, found in assessment.latest.items()
    }
    first = next(iter(by_output.values()), [])
    common = [each for each in first if all(each in own for own in by_output.values())]
    yield from common
    for name, own in by_output.items():
        for each in own:
            if each not in common:
                yield replace(each, output=name, text=f"{name}: {each.text}")


def _of_ending(loop: Loop, ending: Ending) -> Iterator[Finding]:
    history, epsilon = loop.assessment.history(), loop.method.goal.epsilon
    width = history[-1].half_width if history else None
    if ending.reason == "epsilon" and epsilon and (width is None or width > epsilon):
        size = "undefined" if width is None else f"up to ±{width:.2g}"
        yield warning(
            "wide_intervals",
            f"The indices changed by less than epsilon ({epsilon:g}), but their intervals are "
            f"wider than that: {size}. A small change is not a small error; set stop.half_width "
            "to stop on the error.",
        )
    if loop.assessment.provisional:
        text = (
            f"The indices are provisional: they include {loop.assessment.provisional_runs:,} runs "
            f"of round {len(loop.state.rounds)}, which is unfinished."
        )
        yield note("provisional", text)
    elif 0 < len(history) < len(loop.state.rounds) and ending.status != "running":
        text = f"The indices are those of round {len(history)}: the next is unfinished."
        yield note("unfinished_round", text)
