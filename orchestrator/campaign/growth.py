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
    budget: int,
) -> Growth | str:
    """The next round, of at most `budget` runs, or the name of the limit that leaves no room."""
    rounds, used = [each.design for each in state.rounds], state.in_rounds()
    shared, space = _shared_rows(state), _space(state, budget)

    def within(room: int) -> Growth | None:
        design = method.propose(rounds, estimates, room) if room > 0 else None
        return _as_runs(state, method, design, to_values(design.points)) if design else None

    def cost(growth: Growth) -> int:
        return len(np.setdiff1d(growth.record.run_ids, np.flatnonzero(used)))

    # Where points repeat, a round may have more rows than the budget has runs.
    if shared and space > budget:
        if (hopeful := within(space)) and cost(hopeful) <= budget:
            return hopeful
        cut = within(budget)
        return cut if cut and cost(cut) else "max_evaluations"
    return within(min(space, budget)) or ("design_size" if space < budget else "max_evaluations")


def foreseen_runs(
    state: CampaignState,
    method: Method[Any],
    to_values: Callable[[Floats], Floats],
    budget: int,
    reserve: int,
    most: int,
) -> tuple[Ints, Floats]:
    """The ids of the first runs that later rounds will probably want, and the new ones' values.

    Those rounds are sure of `budget` runs, and may get up to `reserve` more.
    """
    rounds = [each.design for each in state.rounds]
    foreseeable = method.foreseeable(rounds, budget)
    most = min(most, foreseeable)
    points = np.empty((0, len(method.space.coordinates)))
    while len(points) < most and (design := method.propose(rounds, [], budget - len(points))):
        # A round that is known whole goes in its own order; of a guess, the first rows first.
        is_known = foreseeable >= budget
        if is_known and not design.refines:
            # A top-up may take other points if it gets more room, as shared rows would give it.
            may_share = len(points) or _shared_rows(state)
            room = _space(state, budget + reserve) - len(points) if may_share else budget + reserve
            if not _is_part_of(design, method.propose(rounds, [], room)):
                break
        order = _order(method, len(rounds), len(design.points)) if is_known else slice(None)
        points = np.concatenate([points, design.points[order]])
        rounds.append(design)
    if not len(points):
        return np.arange(0), state.ledger.values[:0]
    return _matched(state, method, to_values(points[:most]))


def _shared_rows(state: CampaignState) -> int:
    return state.rows - int(state.in_rounds().sum())


def _space(state: CampaignState, budget: int) -> int:
    """The most rows that the next round may have, should its points repeat."""
    ledger = state.ledger
    columns = ledger.values.shape[1] + sum(table.shape[1] for table in ledger.outputs.values())
    return min(most_rows(columns) - state.rows, budget + MAX_SHARED_ROWS - _shared_rows(state))


def _is_part_of(part: Round, whole: Round | None) -> bool:
    return whole is not None and np.array_equal(part.points, whole.points[: len(part.points)])


def _as_runs(state: CampaignState, method: Method[Any], design: Round, values: Floats) -> Growth:
    order = _order(method, len(state.rounds), len(values))
    run_ids = np.empty(len(values), dtype=np.int64)
    run_ids[order], new_values = _matched(state, method, values[order])
    return Growth(RoundRecord(design, run_ids, method.fair_rows(design)), new_values)


def _order(method: Method[Any], rounds_before: int, rows: int) -> Ints:
    """Ids, and so runs, go in random order: then a streak of failures is not the design's doing."""
    return method.rng(_SHUFFLE_STREAM, rounds_before).permutation(rows)


def _matched(state: CampaignState, method: Method[Any], values: Floats) -> tuple[Ints, Floats]:
    """A run's id for each row, and the values of the runs that are new."""
    known = state.ledger.values
    own = len(known) + np.arange(len(values))
    if method.space.noisy:  # each row needs a run to itself, which may have been made ahead
        twin = own.copy()
        spare: dict[bytes, list[int]] = {}
        for run_id in np.flatnonzero(~state.planned()).tolist():
            spare.setdefault(known[run_id].tobytes(), []).append(run_id)
        for row, point in enumerate(values if spare else []):
            if alike := spare.get(point.tobytes()):
                twin[row] = alike.pop(0)
    else:
        twin = _first_twins(known, values)
    is_new = twin == own
    id_of = np.concatenate([np.arange(len(known)), len(known) + is_new.cumsum() - 1])
    return id_of[twin], values if is_new.all() else values[is_new]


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
