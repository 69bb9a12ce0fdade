"""Why a campaign stopped, and what to do next, in words."""

import errno
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orchestrator import stopping
from orchestrator.campaign.growth import MAX_ROWS
from orchestrator.core.findings import BARS_FIXING
from orchestrator.methods.base import Method
from orchestrator.models.explaining import describe_failure
from orchestrator.models.outcome import Failure
from orchestrator.stopping import Goal
from orchestrator.store.ledger import COMPLETED, FAILED, Ledger
from orchestrator.store.state import CampaignState

CONSTANT_HINT = (
    "Check that the inputs reach the model (`orchestrator check` shows what it is given), "
    "and that it prints enough digits."
)
_OUT_OF_REACH = 2e9  # runs
_GO_ON = "The same command carries on."


@dataclass(frozen=True)
class Ending:
    status: str
    reason: str | None = None
    failed_runs: Sequence[int] = ()  # the streak that ended it
    detail: str = ""

    @classmethod
    def of_error(cls, error: Exception) -> "Ending":
        if not isinstance(error, OSError):
            return cls("failed", "backend", detail=str(error))
        where = f" ({error.filename})" if error.filename else ""
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some disk space" if is_full else "Mend that"
        detail = f"{error.strerror or error}{where}. {fix}; finished runs are safe."
        return cls("failed", "disk_full" if is_full else "system_error", detail=detail)


def closing_message(
    ending: Ending,
    history: Sequence[stopping.Standing],
    method: Method[Any],
    state: CampaignState,
    home: Path | None,
) -> str:
    ledger = state.ledger
    goal, runs = method.goal, count(ledger.calls, "run")
    match ending.status, ending.reason:
        case "converged", _:
            return f"Converged after {runs}: {' and '.join(_standings(history, goal))}."
        case _, "reanalysis":
            outlook = _outlook(history, method, ledger)
            return f"Estimated again from the {runs} in store, with no new run. {outlook}{_GO_ON}"
        case _, "undeclared_noise" | "untried_level":
            doubt = BARS_FIXING[str(ending.reason)]
            return f"Stopped after {runs} without converging, since {doubt}. See the warning."
        case _, "event_out_of_reach":
            return f"Stopped after {runs}, short of relative_error. {ending.detail}"
        case "budget", reason:
            why, fix = {
                "max_time": ("the time limit was reached", _GO_ON),
                "design_size": (
                    f"the design reached its size limit (at most {MAX_ROWS:,} rows)",
                    "",
                ),
            }.get(
                str(reason),
                (
                    f"no further round fits in the budget of {goal.max_evaluations:,}",
                    "Raise stop.max_evaluations to carry on.",
                ),
            )
            return f"Stopped after {runs}: {why}. {_outlook(history, method, ledger)}{fix}".strip()
        case "interrupted", _:
            return f"Interrupted after {runs}, all of which are stored. {_GO_ON}"
        case (("waiting" | "running"), _):
            return progress_message(ending.status, state)
        case _, "constant_output":
            return f"Stopped after {runs}: no output varies, so no index exists. {CONSTANT_HINT}"
        case _, "output_shape":
            return (
                f"Stopped after {runs}: their outputs do not line up. {ending.detail}\n"
                "The same command then reads these runs again and carries on."
            )
        case _, "failures":
            return _evidence(ending.failed_runs or ledger.having(FAILED).tolist(), state, home)
    return f"Stopped after {runs}: {ending.detail} {_GO_ON}"


def progress_message(status: str, state: CampaignState) -> str:
    ledger = state.ledger
    left = len(state.pending()) or len(ledger.retries_due(0))
    if status == "waiting" and not left:
        return "The round has all its results, and the next `ask` updates the indices."
    if status == "waiting":
        return (
            f"Waiting for the results of {count(left, 'run')}: `orchestrator ask` writes their "
            "points, and `orchestrator tell` reads the results."
        )
    return f"Running: {count(ledger.calls, 'run')} made, and {left:,} to go in this round."


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _standings(history: Sequence[stopping.Standing], goal: Goal) -> list[str]:
    parts = []
    if goal.epsilon is not None and (moved := stopping.change(history)) is not None:
        parts.append(f"the largest change of an index is {moved:.2g} (epsilon: {goal.epsilon:g})")
    if goal.relative_error and (error := history[-1].relative_error) is not None:
        asked = f"relative_error: {goal.relative_error:g}"
        parts.append(f"every event's probability is within ±{error:.1%} of itself ({asked})")
    if (goal.half_width or not parts) and (width := history[-1].half_width) is not None:
        asked = f" (half_width: {goal.half_width:g})" if goal.half_width else ""
        parts.append(f"the widest interval is ±{width:.2g}{asked}")
    return parts


def _outlook(history: Sequence[stopping.Standing], method: Method[Any], ledger: Ledger) -> str:
    if not history or not (parts := _standings(history, method.goal)):
        return ""
    outlook = f"So far {' and '.join(parts)}"
    if method.refines and (factor := stopping.growth_needed(history, method.goal)):
        more = max(history[-1].rows * factor, method.conclusive_from()) - ledger.calls
        more = max(more, 1)
        step = 10 ** max(int(math.log10(more)) - 1, 0)
        rounded = math.ceil(more / step) * step
        amount = f"about {rounded:,} more runs" if more < _OUT_OF_REACH else "billions of runs"
        outlook += f"; the tolerance would take {amount}"
    return f"{outlook}. "


def commonest_failure(run_ids: Sequence[int], ledger: Ledger) -> tuple[int, Failure]:
    """How many of the runs share the commonest reason, and the first failure that has it."""
    rows = Counter(ledger.records["failure"][list(run_ids)].tolist())
    reasons: Counter[str] = Counter()
    for row, times in rows.items():
        reasons[ledger.failures[row].reason] += times
    reason = min(reasons, key=lambda reason: (-reasons[reason], reason))
    return reasons[reason], next(f for row in rows if (f := ledger.failures[row]).reason == reason)


def _evidence(run_ids: Sequence[int], state: CampaignState, home: Path | None) -> str:
    times, failure = commonest_failure(run_ids, state.ledger)
    head = f"Stopped because {len(run_ids):,} runs in a row failed"
    tail = "Once the cause is mended, carry on with --retry-failed."
    if not len(state.ledger.having(COMPLETED)):
        head = f"Stopped because the first {count(len(run_ids), 'run')} all failed"
        if state.fingerprint is not None:  # otherwise the runs were told, and stay failed
            tail = "`orchestrator check` tries a single run; once it works, start again."
    kept = ""
    if home and failure.folder:
        kept = f"One run's folder is kept in {home / failure.folder}.\n"
    return f"{head}, {times:,} of them like this:\n{describe_failure(failure)}\n{kept}{tail}"
