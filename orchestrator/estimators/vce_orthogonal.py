"""Main effects and interactions from replicated orthogonal arrays (Tong, section 5).

Interactions are taken from the output less its main effects, which would only add noise.

In a refined array, whether two factors have old or new levels hints at which a third has. Other
effects thus leak into the part of an effect that only tells the generations of levels apart.
A real effect also varies within generations, so that suspect part is dropped where it stands alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from orchestrator.arrays import Floats
from orchestrator.designs.levels import Replicated
from orchestrator.designs.space import Space
from orchestrator.estimators.cells import Cells
from orchestrator.estimators.estimate import Estimate
from orchestrator.estimators.vce_errors import Errors, Margins
from orchestrator.estimators.vce_main import Effect, MainEffects, batches

_STANDS_ALONE = 6  # times the rest of the effect
_LEAK = 1.5  # the variance of a leak over the product of the two suspect parts, by simulation
_LARGE = 4_000_000  # outputs, from which the pairs are taken in single precision


@dataclass(frozen=True)
class _Interaction:
    index: float
    influence: Floats  # (rows,)
    suspect: float  # the part of the index that tells generations apart


def orthogonal_effects(
    design: Replicated, space: Space, y: Floats, confidence: float
) -> tuple[Estimate, Estimate]:
    """The estimate, and what it would be with no noise: the limit of more replications."""
    errors = Errors(design, space, confidence, by_round=False)
    main = MainEffects(y, errors)
    factors = [Cells(ids, design.count, design.replication) for ids in design.levels]
    suspect, leftover, rests = np.zeros((len(factors), y.shape[1])), np.zeros(len(factors)), []
    for at, scaled in main.standardised():
        rest = scaled.copy()
        main.add(at, scaled, _main_effects(design, factors, scaled, rest, suspect[:, at]))
        rest *= np.sqrt(main.weights[at])
        # The main effects were removed with some noise, which must not pass for interaction.
        leftover += [(rest**2).mean(axis=0).sum() - cells.variance(rest).sum() for cells in factors]
        rests.append(rest.astype(np.float32) if y.size > _LARGE else rest)

    pairs = list(combinations(range(len(factors)), 2))
    members = np.array(pairs, dtype=int).reshape(-1, 2)
    squares = sum(np.einsum("ij,ij->i", rest, rest).astype(float) for rest in rests)
    alone, suspects = np.zeros((2, len(pairs)))
    alone_margins, closed_margins = ([Margins(*np.zeros((2, 0)))] for _ in range(2))
    for some in batches(np.arange(len(pairs)), len(main.squares)):
        influence = np.empty((len(main.squares), len(some)))
        for column, number in enumerate(some):
            found = _interaction(design, pairs[number], rests, squares, main.squares)
            alone[number] = found.index - leftover[members[number]].sum()
            influence[:, column], suspects[number] = found.influence, found.suspect
        alone_margins.append(errors.margins(influence, members[some], main.activity))
        for side in members[some].T:
            influence += main.influence(side)
        closed_margins.append(errors.margins(influence, members[some], main.activity))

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
    interaction, each = 1 - main.index.sum(), main.by_position()

    def with_noise(scale: float) -> Estimate:
        indices = {
            name: errors.intervals(
                index,
                Margins(scale * margins.noise, np.fmax(margins.levels, errors.z * np.sqrt(leak))),
                interaction,
            )
            for name, (index, margins, leak) in tables.items()
        }
        return Estimate(main.mean, main.variance, indices, pairs, each)

    return with_noise(1), with_noise(0)


def _main_effects(
    design: Replicated, factors: Sequence[Cells], y: Floats, rest: Floats, suspects: Floats
) -> Iterator[Effect]:
    """Each factor's effect. Also takes it out of `rest`, and notes its suspect part."""
    for j, cells in enumerate(factors):
        surprise = cells.surprise(y)
        rest += surprise
        rest -= y
        within, loss = cells.within(y, surprise)
        index = 1 - within
        if _can_leak(design):
            means = cells.means(y)
            part = means - _within_generations(design, means, axis=0)
            noise = (cells.between(means) - index) * design.generation[-1] / (design.count - 1)
            suspect = cells.between(part) - noise
            dropped = _dropped(index, suspect)
            part = part[design.levels[j]]
            loss += dropped * part * (2 * y - part)
            index, suspects[j] = index - dropped * suspect, (1 - dropped) * suspect.clip(0)
        yield Effect(index, loss, np.zeros_like(index))


def _interaction(
    design: Replicated,
    pair: tuple[int, int],
    rests: Sequence[Floats],
    rest_squares: Floats,
    output_squares: Floats,
) -> _Interaction:
    """Eq. 18, for the output less its main effects, summed over the stretches of positions."""
    count, rows = design.count, len(rest_squares)
    cell = design.levels[pair[0]] * count + design.levels[pair[1]]
    cells = Cells(cell, count**2)
    scatter, explained = np.zeros((2, rows))
    for rest in rests:
        means = cells.means(rest)
        distance = means.take(cell, axis=0)
        distance -= rest
        scatter += np.einsum("ij,ij->i", distance, distance)
        if _can_leak(design):
            table = means.reshape(count, count, -1)
            clean = _within_generations(design, _within_generations(design, table, 0), 1)
            part = (table - clean).reshape(means.shape).take(cell, axis=0)
            explained += np.einsum("ij,ij->i", part, 2 * rest - part)
    within, loss = cells.pooled(scatter)
    index = rest_squares.mean() - within
    freedom = (count - 1) ** 2 - (count - 1 - design.generation[-1]) ** 2
    suspect = explained.mean() - within * freedom / rows
    dropped = float(_dropped(index, suspect))
    index -= dropped * suspect
    influence = rest_squares - loss - dropped * explained - index * output_squares
    return _Interaction(index, influence, (1 - dropped) * max(suspect, 0))


def _can_leak(design: Replicated) -> bool:
    return design.generation[-1] > 0 and len(design.levels) > 2


def _within_generations(design: Replicated, table: Floats, axis: int) -> Floats:
    """`table` less each generation's mean along an axis of levels."""
    parts = np.split(table, np.flatnonzero(np.diff(design.generation)) + 1, axis)
    return np.concatenate([part - part.mean(axis, keepdims=True) for part in parts], axis)


def _dropped(index: Floats, suspect: Floats) -> Floats:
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
