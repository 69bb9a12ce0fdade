"""Main effects from a replicated Latin hypercube (Tong, section 3).

A refinement's rows combine only its own levels, so an error in their mean shifts those levels of
every factor alike, and eq. 8 credits that drift to all of them. Centring each round removes the
drift, even from the factor that caused it. So each factor gets back its likely share.
"""

from dataclasses import replace

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.inputs.space import Factor, Space
from orchestrator.methods.tong.cells import Cells, summing
from orchestrator.methods.tong.intervals import ErrorModel
from orchestrator.methods.tong.levels import ReplicatedDesign
from orchestrator.methods.tong.main_effects import MainEffect, MainEffects


def latin_effects(
    design: ReplicatedDesign, space: Space, y: Floats, confidence: float, biased: bool
) -> Estimate:
    errors = ErrorModel(design, space, y.shape[1], confidence, by_round=True)
    main = MainEffects(y, errors)
    factors = [Cells(ids, design.count) for ids in design.levels]
    sizes = design.round_sizes
    round_of = np.arange(len(sizes), dtype=np.int32).repeat(sizes)
    rounds = Cells(round_of, len(sizes))
    # (levels, rounds) row counts: with them, one pass gives the sums with and without the drift.
    meetings = [cells.summing @ rounds.summing.T for cells in factors]
    crude = np.empty((len(factors), y.shape[1]))
    for at, scaled in main.standardised():
        drift = rounds.means(rounds.summing @ scaled)
        drifted = rounds.between(drift)
        steady = scaled - drift[round_of]
        sums = [cells.summing @ steady for cells in factors]
        plain, centred, rough = np.empty((3, len(factors), len(drifted)))
        squares, steady_squares = scaled**2, steady**2
        for j, cells in enumerate(factors):
            with_drift = sums[j] + meetings[j] @ drift
            crude[j, at] = cells.between(cells.means(with_drift))
            plain[j] = 1 - cells.within(squares, 1, with_drift)
            centred[j] = 1 - drifted - cells.within(steady_squares, 1 - drifted, sums[j])
            rough[j] = _roughness(design, space.factors[j], cells, sums[j], 1 - drifted)
        index, doubt = _blended(design, plain, centred, drifted, rough)
        steady = steady[errors.rows].astype(errors.precision, copy=False)
        losses = (c.loss(steady, s, errors.rows) for c, s in zip(factors, sums, strict=True))
        main.add(at, steady, map(MainEffect, index, losses, doubt))

    overall = errors.intervals(main.index, main.margins())
    found = main.estimate({"S1": overall})
    if not biased:
        return found
    return replace(
        found,
        indices={"S1": _reaching(overall, crude @ main.weights)},
        by_position={name: _reaching(table, crude) for name, table in found.by_position.items()},
    )


def _blended(
    design: ReplicatedDesign, plain: Floats, centred: Floats, drifted: Floats, rough: Floats
) -> tuple[Floats, Floats]:
    """Indices between those of the plain and the centred rounds, and the doubt that leaves."""
    total = rough.sum(axis=0)
    share = np.where(total > 0, rough / total, 1 / len(rough))
    index = share * plain + (1 - share) * centred
    # Two factors' drifts can cancel, so what was to be expected counts if it is more.
    likely = np.maximum(drifted, 2 * total / design.count if design.generation[-1] else 0)
    # The share may be wrong, and products of two factors' drifts are in the variance too.
    wrong = 4 * (share * (1 - share)) ** 2
    products = 2 * (share - index) ** 2 * (1 - (share**2).sum(axis=0)).clip(0)
    return index, likely * np.sqrt(wrong + products)


def _roughness(
    design: ReplicatedDesign, factor: Factor, cells: Cells, sums: Floats, variance: Floats
) -> Floats:
    """The variance of a factor's effect inside its first bins, which is what causes drift."""
    bins = int((design.generation == 0).sum()) if len(factor.columns) == 1 else 1
    by_bin = summing((design.values[:, factor.columns[0]] * bins).astype(np.int32), bins)
    rows, filled = len(design.replication), int((cells.sizes > 0).sum())
    fine = cells.between(cells.means(sums))
    coarse = 1 / (by_bin @ cells.sizes).clip(1) @ (by_bin @ sums) ** 2 / rows
    noise = (variance - fine) / max(rows - filled, 1)
    return (fine - coarse - noise * (filled - bins)).clip(0)


def _reaching(sound: Intervals, estimate: Floats) -> Intervals:
    """A biased estimate's interval must still hold the truth."""
    return Intervals(estimate, np.minimum(sound.low, estimate), np.maximum(sound.high, estimate))
