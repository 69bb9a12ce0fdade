"""What must be known, beyond a stop rule, before a campaign may say that it has converged."""

from typing import Any

import numpy as np

from orchestrator.campaign.assessment import Assessment
from orchestrator.campaign.endings import Ending
from orchestrator.checks import levels, noise
from orchestrator.core.findings import Finding
from orchestrator.inputs.joint import Inputs
from orchestrator.methods.base import Method
from orchestrator.store.ledger import COMPLETED, PENDING
from orchestrator.store.state import CampaignState, Repeat

# Rows for each run, from which a wrong `deterministic` ruins the indices.
_SHARED, _SHARED_IF_DISCRETE = 4, 1.5


def ending_on(rule: str, assessment: Assessment, inputs: Inputs) -> Ending | None:
    """How a campaign ends that meets `rule`; None while a rare level may yet come up."""
    if noise_findings(assessment):
        return Ending("budget", "undeclared_noise")
    if obstacles := [each.obstacle for each in assessment.history()[-1].events if each.obstacle]:
        return Ending("budget", "event_out_of_reach", detail=" ".join(obstacles))
    awaited = [each for each in untried_levels(assessment.state, inputs) if each.is_awaited]
    if not awaited:
        return Ending("converged", rule)
    is_in_reach = min(level.probability for level in awaited) * levels.LONGEST_WAIT >= 1
    if is_in_reach and len(assessment.state.fair_runs()) < levels.LONGEST_WAIT:
        return None
    return Ending("budget", "untried_level")


def untried_levels(state: CampaignState, inputs: Inputs) -> list[levels.UntriedLevel]:
    run_states = state.ledger.records["state"]
    tried = np.zeros(len(run_states), dtype=bool)
    for round_ in state.finished_rounds or state.rounds:
        tried[round_.run_ids] = True
    tried &= run_states != PENDING
    return levels.untried_levels(inputs, state.ledger.values[tried], run_states[tried] == COMPLETED)


def plan_repeat(assessment: Assessment, is_last_round: bool) -> None:
    """Add a second run of one point, if the result looks noisy or shared points carry it."""
    state, ledger = assessment.state, assessment.state.ledger
    if state.repeat or assessment.method.space.noisy or not assessment.varying:
        return
    rows = np.bincount(np.concatenate([round_.run_ids for round_ in assessment.rounds]))
    runs = int(np.count_nonzero(rows))
    is_due = _is_time_to_ask(assessment.method, int(rows.sum())) and any(
        noise.suggests_noise(found, runs) for found in assessment.varying
    )
    # Early rounds of few levels share most of their points, which later ones make up for.
    if is_due or (is_last_round and _rests_on_shared_points(assessment, rows.sum() / runs)):
        first = int(np.argmax(rows * (ledger.records["state"][: len(rows)] == COMPLETED)))
        state.repeat = Repeat(first, again=len(ledger))
        ledger.extend(ledger.values[[first]])


def _is_time_to_ask(method: Method[Any], rows: int) -> bool:
    """Until a rule may act, more runs may well end the suspicion; unless the budget ends first."""
    needed, budget = method.conclusive_from(), method.goal.max_evaluations
    return rows >= needed or (budget < needed and budget <= 2 * rows)


def _rests_on_shared_points(assessment: Assessment, rows_per_run: float) -> bool:
    """Noise in a shared run passes for an effect: with real inputs, for an interaction."""
    if all(each.edges is not None for each in assessment.method.space.coordinates):
        return rows_per_run >= _SHARED_IF_DISCRETE
    main_effects = (found.indices["S1"] for found in assessment.varying if "S1" in found.indices)
    return rows_per_run >= _SHARED and any(main.high.sum() < 1 for main in main_effects)


def noise_findings(assessment: Assessment) -> list[Finding]:
    repeat, outputs = assessment.state.repeat, assessment.state.ledger.outputs
    if repeat is None or assessment.method.space.noisy:
        return []
    found = (
        noise.noise_finding(
            name, outputs[name][repeat.first], outputs[name][repeat.again], estimate.variance
        )
        for name, estimate in assessment.estimates.items()
        if estimate.indices
    )
    return [finding for finding in found if finding]
