"""When a campaign would do better to screen its inputs first."""

from typing import Any

from orchestrator.core.findings import Finding, note
from orchestrator.methods.base import Method

USUAL_TRAJECTORIES = 10
_FEWEST_TO_SCREEN = 20  # factors; with fewer, auto costs little more than a screening
_RUNS_PER_PAIR = 4  # to find a pure interaction, a method needs a few runs for each pair


def suggest_screening(method: Method[Any]) -> list[Finding]:
    """A note, if the inputs are many for the budget."""
    factors, budget = len(method.space.factors), method.goal.max_evaluations
    needed = max(_RUNS_PER_PAIR * factors * (factors - 1) // 2, method.conclusive_from())
    if "mu_star" in method.watched or factors < _FEWEST_TO_SCREEN or budget >= needed:
        return []
    runs = USUAL_TRAJECTORIES * (factors + 1)
    text = (
        f"{factors:,} inputs are many for a budget of {budget:,} runs. Screen them first: "
        f"`method: morris` tells which to keep in {runs:,} runs, and auto can use those again."
    )
    if runs > budget:
        text += " A group of inputs costs no more than a single one."
    return [note("screen_first", text)]
