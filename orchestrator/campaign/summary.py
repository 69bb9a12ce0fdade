"""From a campaign's state to its results."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.endings import Ending, closing_message
from orchestrator.campaign.findings import campaign_findings
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.reuse.training import training_runs
from orchestrator.campaign.sequel import with_sequel
from orchestrator.campaign.statistics import event_indices
from orchestrator.checks.fixable import with_fixable
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import CAVEATS, Finding
from orchestrator.core.indices import IndexTable, index_table, order_of, rows_of
from orchestrator.core.records import Index, Results, Runs, defined
from orchestrator.inputs.joint import Inputs
from orchestrator.store.ledger import COMPLETED, FAILED, PENDING, Ledger
from orchestrator.store.state import CampaignState

_MOST_FACTORS_IN_EMPTY_PAIRS = 50


def summarize(
    loop: Loop,
    ending: Ending,
    cautions: Sequence[Finding],
    home: Path | None,
    in_full: bool = True,
) -> Results:
    """`cautions` were known before any run, and `home` is the campaign's folder, if it has one.

    Results that are not `in_full` leave out what takes long: positions, statistics and events.
    """
    state, config, assessment = loop.state, loop.setup.config, loop.assessment
    estimates, history, goal = assessment.latest, assessment.history(), loop.method.goal
    findings = [*cautions, *campaign_findings(loop, ending)]
    distributions = assessment.distributions if in_full else None
    findings += distributions.findings() if distributions else []
    message = closing_message(ending, history, loop.method, state, home)
    if estimates and (doubts := {each.kind for each in findings} & CAVEATS.keys()):
        message += f" But {', and '.join(CAVEATS[kind] for kind in sorted(doubts))}."
    assert config.seed is not None
    results = Results(
        name=config.name,
        method=config.method.name,
        seed=config.seed,
        confidence=goal.confidence,
        status=ending.status,
        stop_reason=ending.reason,
        evaluations=state.ledger.evaluations,
        outputs={
            name: _describe_output(state.ledger, name, estimates.get(name))
            for name in state.ledger.outputs
        },
        indices=[
            *_indices(state, estimates, by_position=in_full),
            *event_indices(state, goal.events, distributions),
        ],
        statistics=distributions.statistics if distributions else [],
        history=assessment.history_entries(),
        warnings=[],
        notes=[],
        findings=findings,
        message=message,
        provisional=bool(assessment.provisional),
    )
    old = state.results
    if not results.has_estimates and old and old.has_estimates:  # not estimated again yet
        findings = list(dict.fromkeys([*results.findings, *old.findings]))
        results = replace(
            old,
            status=results.status,
            stop_reason=results.stop_reason,
            evaluations=results.evaluations,
            findings=findings,
            message=results.message,
        )
    results = with_fixable(results)
    if ending.status in ("converged", "budget"):
        results = with_sequel(results, loop.setup, home)
    return results if ending.status == "running" else with_runs(results, state, loop.setup.inputs)


def with_runs(results: Results, state: CampaignState, inputs: Inputs) -> Results:
    """Add what the figures need: the runs, each round's indices and the configuration."""
    ledger = state.ledger
    run_states = ledger.records["state"]
    run_ids = np.flatnonzero(run_states != PENDING)
    rows = run_ids if len(run_ids) < len(ledger) else slice(None)  # a slice makes no copy
    outputs = {name: table[rows] for name, table in ledger.outputs.items()}
    runs = Runs(
        run_id=run_ids,
        status=np.array(["failed", "completed"], dtype=object)[(run_states[rows] == COMPLETED) * 1],
        inputs=inputs.columns(ledger.values[rows]),
        outputs={name: y[:, 0] if y.shape[1] == 1 else y for name, y in outputs.items()},
        reasons={i: ledger.failure_of(i).reason for i in ledger.having(FAILED).tolist()},
        fair=np.searchsorted(run_ids, state.fair_runs()),
        placed=np.flatnonzero(np.isin(run_ids, training_runs(state))),
        reused=state.reused,
    )
    trace = [
        list(_as_indices(rows_of(round_.indices.table, state.names.watched), state))
        for round_ in state.rounds[: len(results.history)]
        if round_.indices
    ]
    return replace(results, runs=runs, trace=trace, setup=state.config)


def _describe_output(ledger: Ledger, name: str, found: Estimate | None) -> dict[str, Any]:
    positions = ledger.outputs[name].shape[1]
    mean = list(map(defined, found.mean)) if found else [None] * positions
    variance = list(map(defined, found.variance)) if found else [None] * positions
    summary: dict[str, Any] = {"mean": mean[0], "variance": variance[0]}
    if positions > 1:
        axes = ledger.shapes[0].axes if ledger.settled else {}
        axis = axes.get(name, np.arange(positions))
        summary = {"mean": mean, "variance": variance, "axis": axis.tolist()}
    if found and found.diagnostics:
        summary["diagnostics"] = {key: defined(v) for key, v in found.diagnostics.items()}
    return summary


def _indices(
    state: CampaignState, estimates: Mapping[str, Estimate], by_position: bool
) -> Iterator[Index]:
    table = index_table(estimates)
    for number, (output, values) in enumerate(state.ledger.outputs.items()):
        found, positions = estimates.get(output), values.shape[1]
        if not (found and found.indices):
            yield from _undefined(state, output, positions if found else 1)
            continue
        yield from _as_indices(table[table["output"] == number], state)
        if by_position and positions > 1:
            yield from _by_position(state, output, found)


def _as_indices(table: IndexTable, state: CampaignState) -> Iterator[Index]:
    names, method = state.names, state.config["method"]["name"]
    for output, index, *factors, estimate, low, high in table.tolist():
        inputs = tuple(names.factors[number] for number in factors if number >= 0)
        bounds = map(defined, (estimate, low, high))
        yield Index(names.outputs[output], None, index.decode(), inputs, method, *bounds)


def _by_position(state: CampaignState, output: str, found: Estimate) -> Iterator[Index]:
    method = state.config["method"]["name"]
    for index, table in found.by_position.items():
        cube = np.stack([table.estimate, table.low, table.high], axis=-1).tolist()
        for factor, positions in zip(state.names.factors, cube, strict=True):
            for position, bounds in enumerate(positions):
                yield Index(output, position, index, (factor,), method, *map(defined, bounds))


def _undefined(state: CampaignState, output: str, positions: int) -> Iterator[Index]:
    factors, method, watched = (
        state.names.factors,
        state.config["method"]["name"],
        state.names.watched,
    )
    orders = {index: order_of(index) for index in watched}
    if 1 not in orders.values():
        orders = {"S1": 1} | orders
    for index, order in orders.items():
        if order > 1 and len(factors) > _MOST_FACTORS_IN_EMPTY_PAIRS:
            continue
        places = [None] if order > 1 or positions == 1 else [None, *range(positions)]
        for inputs in itertools.combinations(factors, order):
            yield from (Index(output, at, index, inputs, method, None, None, None) for at in places)
