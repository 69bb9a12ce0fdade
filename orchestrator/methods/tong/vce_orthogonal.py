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
from orchestrator.methods.tong.levels import ReplicatedDesign
from orchestrator.methods.tong.stretches import Stretches
from orchestrator.methods.tong.vce_errors import ErrorModel, Margins
from orchestrator.methods.tong.vce_main import MainEffect, MainEffects, batches

_STANDS_ALONE = 6  # times the rest of the effect
_LEAK = 1.5  # the variance of a leak over the product of the two suspect parts, by simulation


@dataclass(frozen=True)
class _Interaction:
    index: float
    gain: Floats  # (rows,): the influence, but for the part that acts through the variance
    suspect: float  # the part of the index that tells generations apart


def orthogonal_effects(
    design: ReplicatedDesign, space: Space, y: Floats, confidence: float
) -> tuple[Estimate, Estimate]:
    """The estimate, and what it would be with no noise: the limit of more replications."""
    errors = ErrorModel(design, space, y.shape[1], confidence, by_round=False)
    main = MainEffects(y, errors)
    factors = [Cells(ids, design.count, design.replication) for ids in design.levels]
    suspect = np.zeros((len(factors), y.shape[1]))

    def without_main_effects(at: slice, scaled: Floats) -> Floats:
        sums = [cells.summing @ scaled for cells in factors]
        single = scaled.astype(errors.precision, copy=False)
        effects = _main_effects(errors, factors, scaled, sums, suspect[:, at])
        main.add(at, single[errors.rows], effects)
        rest = single.copy()
        for cells, own in zip(factors, sums, strict=True):
            rest -= cells.expected(single, own)
        rest *= np.sqrt(main.weights[at])
        return rest

    rests = Stretches(starmap(without_main_effects, main.standardised()))
    # The main effects were removed with some noise, which must not pass for interaction.
    leftover = np.array([_vce(cells, rests) for cells in factors])

    pairs = list(combinations(range(len(factors)), 2))
    members = np.array(pairs, dtype=int).reshape(-1, 2)
    alone, suspects = np.zeros((2, len(pairs)))
    alone_margins, closed_margins = ([Margins(*np.zeros((2, 0)))] for _ in range(2))
    for some in batches(len(pairs), len(main.squares)):
        influence = np.empty((len(some), len(main.squares)), errors.precision)
        for row, number in zip(influence, some, strict=True):
            found = _interaction(design, pairs[number], rests, errors.rows)
            alone[number] = found.index - leftover[members[number]].sum()
            row[:], suspects[number] = found.gain - found.index * main.squares, found.suspect
        alone_margins.append(errors.margins(influence.T.copy(), members[some], main.leading))
        for row, (j, k) in zip(influence, members[some], strict=True):
            row += main.influence(j) + main.influence(k)
        closed_margins.append(errors.margins(influence.T.copy(), members[some], main.leading))

    in_main, in_pair = _leaks(suspect @ main.weights, suspects, alone, members)
    tables = {
        "S1": (main.index, main.margins(), in_main),
        "S2": (alone, Margins.join(alone_margins), in_pair),
        "S2_closed": (  # eq. 19
            alone + main.index[members].sum(axis=1),
            Margins.join(closed_margins),
            in_pair + in_main[members].sum(axis=1),
        ),
    }
    interaction = 1 - main.index.sum()

    def with_noise(scale: float) -> Estimate:
        indices = {
            name: errors.intervals(
                index,
                Margins(scale * margins.noise, np.fmax(margins.levels, errors.z * np.sqrt(leak))),
                interaction,
            )
            for name, (index, margins, leak) in tables.items()
        }
        return replace(main.estimate(indices), pairs=pairs)

    return with_noise(1), with_noise(0)


def _main_effects(
    errors: ErrorModel,
    factors: Sequence[Cells],
    y: Floats,
    factor_sums: Sequence[Floats],
    suspects: Floats,
) -> Iterator[MainEffect]:
    """Each factor's effect, whose suspect part is written to `suspects`."""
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
            index, suspects[j] = index - dropped * suspect, (1 - dropped) * suspect.clip(0)
        yield MainEffect(index, loss, np.zeros_like(index))


def _vce(cells: Cells, rests: Stretches) -> float:
    """Summed over the positions."""
    sums = np.hstack([cells.summing @ stretch for stretch in rests.stretches], dtype=float)
    return rests.squares.mean() - cells.pooled_within(rests.squares, sums)


def _interaction(
    design: ReplicatedDesign, pair: tuple[int, int], rests: Stretches, rows: Rows
) -> _Interaction:
    """Eq. 18, for the output less its main effects."""
    count, rest = design.count, rests.sketch
    cell = design.levels[pair[0]] * count + design.levels[pair[1]]
    cells = Cells(cell, count**2)
    index, sums = _vce(cells, rests), cells.summing @ rest
    gain = (rest[rows] ** 2 - cells.loss(rest[rows], sums, rows)).sum(axis=1)
    if not _can_leak(design):
        return _Interaction(index, gain, 0.0)
    table = cells.means(sums).reshape(count, count, -1)
    table -= _within_generations(design, _within_generations(design, table, 0), 1)
    part = table.reshape(sums.shape).astype(rest.dtype).take(cell, axis=0)
    explained = (part * (2 * rest - part)).sum(axis=1)
    freedom = (count - 1) ** 2 - (count - 1 - design.generation[-1]) ** 2
    suspect = explained.mean(dtype=float) - (rests.squares.mean() - index) * freedom / len(cell)
    dropped = float(_dropped(index, suspect))
    return _Interaction(
        index - dropped * suspect, gain - dropped * explained[rows], (1 - dropped) * max(suspect, 0)
    )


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


def _leaks(
    main: Floats, pair: Floats, interactions: Floats, members: np.ndarray
) -> tuple[Floats, Floats]:
    """The variances that real main effects and real interactions add to each other's indices.

    `main` and `pair` are their suspect parts. Only what is suspect along both of a pair's
    factors can pass for the main effect of a third.
    """
    both = pair**2 / np.maximum(interactions, pair + 1e-300)
    in_pair = both * (main.sum() - main[members].sum(axis=1))
    in_main = main * (both.sum() - np.bincount(members.ravel(), both.repeat(2), len(main)))
    return _LEAK * in_main.clip(0), _LEAK * in_pair.clip(0)
