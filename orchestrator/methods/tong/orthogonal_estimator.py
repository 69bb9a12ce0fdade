"""Main effects and interactions from replicated orthogonal arrays (Tong, section 5).

Interactions are taken from the output less its main effects, which would only add noise.

In a refined array, whether two factors have old or new levels hints at which a third has. Other
effects thus leak into the part of an effect that only tells the generations of levels apart.
A real effect also varies within generations, so that suspect part is dropped where it stands alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, starmap

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate
from orchestrator.inputs.space import Space
from orchestrator.methods.tong.cells import Cells, Rows
from orchestrator.methods.tong.intervals import ErrorModel, Margins
from orchestrator.methods.tong.levels import ReplicatedDesign
from orchestrator.methods.tong.main_effects import MainEffect, MainEffects, batches
from orchestrator.methods.tong.stretches import Stretches

_STANDS_ALONE = 6  # times the rest of the effect

Factors = tuple[int, ...]


@dataclass(frozen=True)
class _Interaction:
    index: float
    gain: Floats  # (rows,): the influence, but for the part that acts through the variance


def orthogonal_effects(
    design: ReplicatedDesign, space: Space, y: Floats, confidence: float, strength: int
) -> tuple[Estimate, Estimate]:
    """The estimate, and what it would be with no noise: the limit of more replications."""
    errors = ErrorModel(design, space, y.shape[1], confidence, by_round=False)
    main = MainEffects(y, errors)
    factors = [Cells(ids, design.count, design.replication) for ids in design.levels]

    def without_main_effects(at: slice, scaled: Floats) -> Floats:
        sums = [cells.summing @ scaled for cells in factors]
        single = scaled.astype(errors.precision, copy=False)
        main.add(at, single[errors.rows], _main_effects(errors, factors, scaled, sums))
        rest = single.copy()
        for cells, own in zip(factors, sums, strict=True):
            rest -= cells.expected(single, own)
        rest *= np.sqrt(main.weights[at])
        return rest

    rests = Stretches(starmap(without_main_effects, main.standardised()))
    joint = _JointEffects(design, errors, main, rests, strength)
    # The main effects were removed with some noise, which must not pass for interaction.
    leftover = np.array([_vce(cells, rests) for cells in factors])
    tables = {"S1": (main.index, main.margins())}
    for order in range(2, strength + 1):
        tables |= joint.tables(order, leftover)
    pairs = list(combinations(range(len(factors)), 2))
    triples = list(combinations(range(len(factors)), 3)) if strength == 3 else []

    def with_noise(scale: float) -> Estimate:
        indices = {
            name: errors.intervals(index, replace(margins, noise=scale * margins.noise))
            for name, (index, margins) in tables.items()
        }
        return replace(main.estimate(indices), pairs=pairs, triples=triples)

    return with_noise(1), with_noise(0)


class _JointEffects:
    """The indices of pairs and then of triples, a few at a time so that memory stays small."""

    def __init__(
        self,
        design: ReplicatedDesign,
        errors: ErrorModel,
        main: MainEffects,
        rests: Stretches,
        strength: int,
    ) -> None:
        self._design, self._errors, self._main = design, errors, main
        self._rests, self._strength = rests, strength
        self._pairs: dict[Factors, _Interaction] = {}  # kept only for the triples

    def tables(self, order: int, leftover: Floats) -> dict[str, tuple[Floats, Margins]]:
        """The interaction alone and the closed index (eq. 19), of every so many factors."""
        main, errors = self._main, self._errors
        members = np.array(list(combinations(range(len(leftover)), order)), dtype=int)
        members = members.reshape(-1, order)
        alone, closed = np.zeros((2, len(members)))
        alone_margins, closed_margins = ([Margins(*np.zeros((3, 0)))] for _ in range(2))
        for some in batches(len(members), len(main.squares)):
            on_alone, on_closed = np.empty((2, len(main.squares), len(some)), errors.precision)
            for column, number in enumerate(some):
                factors = tuple(members[number].tolist())
                whole = _interaction(
                    self._design, factors, self._rests, errors.rows, self._strength
                )
                whole = replace(whole, index=whole.index - leftover[members[number]].sum())
                own = self._own_part(factors, whole)
                alone[number], on_alone[:, column] = own.index, own.gain - own.index * main.squares
                closed[number] = whole.index + main.index[members[number]].sum()
                on_closed[:, column] = whole.gain - whole.index * main.squares
                on_closed[:, column] += sum(map(main.influence, factors))
            alone_margins.append(errors.margins(on_alone, members[some], main.leading))
            closed_margins.append(errors.margins(on_closed, members[some], main.leading))
        return {
            f"S{order}": (alone, Margins.join(alone_margins)),
            f"S{order}_closed": (closed, Margins.join(closed_margins)),
        }

    def _own_part(self, factors: Factors, whole: _Interaction) -> _Interaction:
        """Less what the pairs within a triple explain."""
        if len(factors) < self._strength:
            self._pairs[factors] = whole
        if len(factors) == 2:
            return whole
        pairs = [self._pairs[pair] for pair in combinations(factors, 2)]
        return _Interaction(
            whole.index - sum(pair.index for pair in pairs),
            whole.gain - sum(pair.gain for pair in pairs),
        )


def _main_effects(
    errors: ErrorModel, factors: Sequence[Cells], y: Floats, factor_sums: Sequence[Floats]
) -> Iterator[MainEffect]:
    design = errors.design
    squares, y = y**2, y[errors.rows].astype(errors.precision, copy=False)
    for j, (cells, sums) in enumerate(zip(factors, factor_sums, strict=True)):
        index, loss = 1 - cells.within(squares, 1, sums), cells.loss(y, sums, errors.rows)
        if _can_leak(design):
            means = cells.means(sums)
            part = means - _within_generations(design, means, axis=0)
            noise = (cells.between(means) - index) * design.generation[-1] / (design.count - 1)
            suspect = cells.between(part) - noise
            dropped = _dropped(index, suspect)
            part = part[design.levels[j]]
            loss += dropped * part * (2 * y - part)
            index = index - dropped * suspect
        yield MainEffect(index, loss, np.zeros_like(index))


def _vce(cells: Cells, rests: Stretches) -> float:
    """Summed over the positions."""
    sums = np.hstack([cells.summing @ stretch for stretch in rests.stretches], dtype=float)
    return rests.squares.mean() - cells.pooled_within(rests.squares, sums)


def _interaction(
    design: ReplicatedDesign, factors: Factors, rests: Stretches, rows: Rows, strength: int
) -> _Interaction:
    """Eq. 18, for the output less its main effects: all the interactions among these factors."""
    count, rest = design.count, rests.sketch
    cell = design.levels[factors[0]]
    for factor in factors[1:]:
        cell = cell * count + design.levels[factor]
    # Below the array's strength, a replication has several rows in a cell.
    replication = design.replication if len(factors) < strength else None
    cells = Cells(cell, count ** len(factors), replication)
    index, sums = _vce(cells, rests), cells.summing @ rest
    gain = (rest[rows] ** 2 - cells.loss(rest[rows], sums, rows)).sum(axis=1)
    if strength == 3 or not _can_leak(design):
        return _Interaction(index, gain)
    table = cells.means(sums).reshape(count, count, -1)
    table -= _within_generations(design, _within_generations(design, table, 0), 1)
    part = table.reshape(sums.shape).astype(rest.dtype).take(cell, axis=0)
    explained = (part * (2 * rest - part)).sum(axis=1)
    freedom = (count - 1) ** 2 - (count - 1 - design.generation[-1]) ** 2
    suspect = explained.mean(dtype=float) - (rests.squares.mean() - index) * freedom / len(cell)
    dropped = float(_dropped(index, suspect))
    return _Interaction(index - dropped * suspect, gain - dropped * explained[rows])


def _can_leak(design: ReplicatedDesign) -> bool:
    return design.generation[-1] > 0 and len(design.levels) > 2


def _within_generations(design: ReplicatedDesign, table: Floats, axis: int) -> Floats:
    """`table` less each generation's mean along an axis of levels."""
    parts = np.split(table, np.flatnonzero(np.diff(design.generation)) + 1, axis)
    return np.concatenate([part - part.mean(axis, keepdims=True) for part in parts], axis)


def _dropped(index: Floats | float, suspect: Floats | float) -> Floats:
    """How much of the suspect part to drop, from 0 to 1."""
    support = _STANDS_ALONE * np.maximum(index - suspect, 0)
    return np.where(suspect > support, 1 - (support / suspect) ** 2, 0)
