"""Turning a method's next round into runs, within the budget and the limits on size. Pure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate
from orchestrator.methods.base import Method, Round
from orchestrator.store.state import CampaignState, RoundRecord

MAX_ROWS = 4_000_000
MAX_CELLS = 200_000_000  # rows × (inputs + positions of outputs)
MAX_SHARED_ROWS = 500_000  # rows that repeat a point, which the budget does not bound
_SHUFFLE_STREAM = 2**31  # apart from the methods' own random streams


@dataclass(frozen=True)
class Growth:
    record: RoundRecord
    values: Floats  # of the runs that it adds


def most_rows(columns: int) -> int:
    return min(MAX_ROWS, MAX_CELLS // columns)


def next_round(
    state: CampaignState,
    method: Method[Any],
    estimates: Sequence[Estimate],
    to_values: Callable[[Floats], Floats],
) -> Growth | str:
    """The next round, or the name of the limit that leaves no room for one."""
    ledger, rounds = state.ledger, [round_.design for round_ in state.rounds]
    budget = method.goal.max_evaluations - ledger.calls
    shared = state.rows - len(ledger)
    columns = ledger.values.shape[1] + sum(table.shape[1] for table in ledger.outputs.values())
    space = min(most_rows(columns) - state.rows, budget + MAX_SHARED_ROWS - shared)

    def within(room: int) -> Growth | None:
        round_ = method.propose(rounds, estimates, room) if room > 0 else None
        return _as_runs(state, method, round_, to_values(round_.points)) if round_ else None

    # Where points repeat, a round may have more rows than the budget has runs.
    if shared and space > budget:
        if (hopeful := within(space)) and len(hopeful.values) <= budget:
            return hopeful
        cut = within(budget)
        return cut if cut and len(cut.values) else "max_evaluations"
    return within(min(space, budget)) or ("design_size" if space < budget else "max_evaluations")


def _as_runs(state: CampaignState, method: Method[Any], round_: Round, values: Floats) -> Growth:
    known = state.ledger.values
    # Ids, and so runs, go in random order: then a streak of failures cannot be the design's doing.
    order = method.rng(_SHUFFLE_STREAM, len(state.rounds)).permutation(len(values))
    values = values[order]
    own = len(known) + np.arange(len(values))
    twin = own if method.space.noisy else _first_twins(known, values)
    is_new = twin == own
    id_of = np.concatenate([np.arange(len(known)), len(known) + is_new.cumsum() - 1])
    run_ids = np.empty(len(values), dtype=np.int64)
    run_ids[order] = id_of[twin]
    record = RoundRecord(round_, run_ids, method.fair_rows(round_))
    return Growth(record, values if is_new.all() else values[is_new])


def _first_twins(known: Floats, new: Floats) -> Ints:
    """For each new row, the first row equal to it, counting through `known` and then `new`."""
    hashes = np.concatenate([_hashes(known), _hashes(new)])
    _, first, inverse = np.unique(hashes, return_index=True, return_inverse=True)
    twin, own = first[inverse[len(known) :]], len(known) + np.arange(len(new))
    for source, start in ((known, 0), (new, len(known))):
        rows = np.flatnonzero((twin != own) & (twin >= start) & (twin < start + len(source)))
        unequal = rows[(source[twin[rows] - start] != new[rows]).any(axis=1)]
        twin[unequal] = own[unequal]
    return twin


def _hashes(values: Floats) -> Any:
    keys = np.random.default_rng(0).integers(2**63, size=values.shape[1], dtype=np.uint64) * 2 + 1
    parts = []
    for piece in np.array_split(values, values.size // 100_000 + 1):
        bits = (piece + 0.0).view(np.uint64)  # adding zero makes -0.0 equal 0.0
        bits ^= bits >> 32
        bits *= keys
        bits ^= bits >> 29
        parts.append(bits @ keys)
    return np.concatenate(parts)
