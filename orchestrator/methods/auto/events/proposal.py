"""The rounds that `relative_error` asks for: a wide search, and then rows for each event."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from orchestrator.core.estimate import Estimate
from orchestrator.methods.auto.events.constants import PROPOSAL_STREAM
from orchestrator.methods.auto.events.placement import wide_points
from orchestrator.methods.auto.events.rows import (
    WIDE,
    aimed_round,
    has_searched_widely,
    key_of,
    merged,
)
from orchestrator.methods.base import Method, Round


def round_for_events(
    method: Method[Any],
    rounds: Sequence[Round],
    estimates: Sequence[Estimate],
    batch: int,
    room: int,
) -> Round | None:
    """None if it is the turn of ordinary rows, which come first and last."""
    if not (method.goal.relative_error and rounds):
        return None
    if len(method.sample(rounds).rows) < method.conclusive_from():
        return None
    rng = method.rng(PROPOSAL_STREAM, len(rounds))
    with threadpool_limits(1), np.errstate(all="ignore"):
        if not has_searched_widely(rounds):
            return aimed_round(wide_points(method.space, max(room // 2, 1), rng), WIDE)
        searches = {  # by key, since two names may stand for one event
            key_of(each.advice.event): each.advice
            for found in estimates
            for each in found.events
            if each.advice and not (each.is_settled or each.advice.is_exhausted)
        }
        wanting = list(searches.values())[:room]
        parts = [each.next_rows(batch, room // len(wanting), rng) for each in wanting]
    return merged(parts) if parts else None
