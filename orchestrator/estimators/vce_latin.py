"""Main effects from a replicated Latin hypercube (Tong, section 3).

A refinement's rows combine only its own levels, so an error in their mean shifts those levels of
every factor alike, and eq. 8 credits that drift to all of them. Centring each round removes the
drift, even from the factor that caused it. So each factor gets back its likely share.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from orchestrator.arrays import Floats
from orchestrator.designs.levels import Replicated
from orchestrator.designs.space import Factor, Space
from orchestrator.estimators.cells import Cells, summing
from orchestrator.estimators.estimate import Estimate, Intervals
from orchestrator.estimators.vce_errors import Errors
from orchestrator.estimators.vce_main import Effect, MainEffects


def latin_effects(
    design: Replicated, space: Space, y: Floats, confidence: float, biased: bool
) -> Estimate:
    errors = Errors(design, space, confidence, by_round=True)
    main = MainEffects(y, errors)
    factors = [Cells(ids, design.count) for ids in design.levels]
    sizes = design.round_sizes
    rounds = Cells(np.arange(len(sizes), dtype=np.int32).repeat(sizes), len(sizes))
    crude = np.empty((len(factors), y.shape[1]))
    for at, scaled in main.standardised():
        drift = rounds.means(scaled)
        steady = scaled - drift.repeat(sizes, axis=0)
        rough = np.array(
            [
                _roughness(design, factor, cells, steady)
                for factor, cells in zip(space.factors, factors, strict=True)
            ]
        )
        drifted = rounds.between(drift)
        main.add(at, steady, _effects(design, factors, scaled, steady, drifted, rough))
        if biased:
            crude[:, at] = [cells.between(cells.means(scaled)) for cells in factors]

    overall = errors.intervals(main.index, main.margins(), 1 - main.index.sum())
    each = main.by_position()
    if biased:
        overall = _reaching(overall, crude @ main.weights)
        each = {name: _reaching(table, crude) for name, table in each.items()}
    return Estimate(main.mean, main.variance, {"S1": overall}, by_position=each)


def _effects(
    design: Replicated,
    factors: Sequence[Cells],
    scaled: Floats,
    steady: Floats,
    drifted: Floats,
    rough: Floats,
) -> Iterator[Effect]:
    """Blend the indices of the output as it is, and of the `steady` one with centred rounds."""
    total = rough.sum(axis=0)
    shares = np.where(total > 0, rough / total, 1 / len(factors))
    # Two factors' drifts can cancel, so what was to be expected counts if it is more.
    expected = 2 * total / design.count if design.generation[-1] else 0
    likely, mixed = np.maximum(drifted, expected), (1 - (shares**2).sum(axis=0)).clip(0)
    for cells, share in zip(factors, shares, strict=True):
        within, loss = cells.within(steady, cells.surprise(steady))
        plain = 1 - cells.variance(scaled)
        index = share * plain + (1 - share) * (1 - drifted - within)
        # The share may be wrong, and products of two factors' drifts are in the variance too.
        doubt = likely * np.sqrt(4 * (share * (1 - share)) ** 2 + 2 * (share - index) ** 2 * mixed)
        yield Effect(index, loss, doubt)


def _roughness(design: Replicated, factor: Factor, cells: Cells, steady: Floats) -> Floats:
    """The variance of a factor's effect inside its first bins, which is what causes drift."""
    bins = np.count_nonzero(design.generation == 0) if len(factor.columns) == 1 else 1
    by_bin = summing((design.values[:, factor.columns[0]] * bins).astype(np.int32), bins)
    means = cells.means(steady)
    fine = cells.between(means)
    sums, rows = by_bin @ (means * cells.sizes[:, None]), len(steady)
    coarse = 1 / (by_bin @ cells.sizes).clip(1) @ sums**2 / rows
    filled = np.count_nonzero(cells.sizes)
    noise = (np.einsum("ij,ij->j", steady, steady) / rows - fine) / max(rows - filled, 1)
    return (fine - coarse - noise * (filled - bins)).clip(0)


def _reaching(sound: Intervals, estimate: Floats) -> Intervals:
    """A biased estimate's interval must still hold the truth."""
    return Intervals(estimate, np.minimum(sound.low, estimate), np.maximum(sound.high, estimate))
