"""From the outputs of a radial design to indices with intervals."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from orchestrator.arrays import Floats, Ints
from orchestrator.estimators.estimate import Estimate, Intervals
from orchestrator.estimators.jackknife import Batches, bounded, effect_intervals, effective_count
from orchestrator.estimators.pick_freeze import Estimator, Run, Runs, pair_effects
from orchestrator.estimators.positions import Weighted, chunks, joined, moments, undefined

MAX_PAIRED_FACTORS = 50
FEWEST_BLOCKS = 4


class Blocks:
    """The blocks in which every run succeeded."""

    def __init__(self, y: Floats, batch: Ints, factors: int, confidence: float) -> None:
        self._y = y.reshape(len(batch), -1, y.shape[1])
        whole = np.flatnonzero(~np.isnan(self._y[:, :, 0]).any(axis=1))
        self._order = whole[np.argsort(batch[whole], kind="stable")]
        self._batches = Batches(np.unique(batch[whole], return_counts=True)[1])
        self._factors = factors
        self._confidence = confidence
        self._moments = moments(y)
        self.count = len(whole)

    def effects(self, estimator: Estimator) -> Estimate:
        """S1 and ST, with the `effective_samples` that they rest on among the diagnostics."""
        if self.count < FEWEST_BLOCKS:
            return undefined(*self._moments, self._factors)
        weighted, by_position, total_energy = Weighted(), [], np.zeros(self.count)
        for runs, variance, energy in self._chunks(slice(None), self._factors):
            effects = dict(zip(("S1", "ST"), estimator.effects(runs), strict=True))
            by_position.append(self._intervals(effects, effective_count(energy)))
            weighted.add(effects, variance)
            total_energy += energy.sum(axis=1)
        effective = effective_count(total_energy)
        return Estimate(
            *self._moments,
            weighted.widen(self._intervals(weighted.means(), effective)),
            by_position=joined(by_position),
            diagnostics={"effective_samples": float(np.nan_to_num(effective))},
        )

    def with_pairs(self, found: Estimate) -> Estimate:
        """Add the pair indices; among the factors of largest total effect, where there are many."""
        total = found.indices["ST"].estimate
        paired = np.sort(np.argsort(-total, kind="stable")[:MAX_PAIRED_FACTORS])
        pairs = list(combinations(paired.tolist(), 2))
        if not pairs or self.count < FEWEST_BLOCKS:
            return found
        weighted = Weighted()
        columns = np.concatenate([[0, 1], 2 + paired, 2 + self._factors + paired])
        for runs, variance, _ in self._chunks(columns, len(paired)):
            weighted.add(pair_effects(runs), variance)
        effects, effective = weighted.means(), np.array(found.diagnostics["effective_samples"])
        interaction = effects.pop("S2")
        one_sample = total[pairs].min(axis=1) / effective
        half = self._batches.half_width(interaction, one_sample, self._confidence)
        indices = {"S2": bounded(interaction[0], half, half)} | self._intervals(effects, effective)
        return replace(found, indices={**found.indices, **weighted.widen(indices)}, pairs=pairs)

    def _intervals(self, effects: dict[str, Floats], effective: Floats) -> dict[str, Intervals]:
        return effect_intervals(effects, self._batches, effective, self._confidence)

    def _chunks(self, columns: Ints | slice, factors: int) -> Iterator[tuple[Runs, Floats, Floats]]:
        """For a few positions at a time: their runs, variance and each block's share of it."""
        longest = max(self.count, len(self._batches.sizes) * min(factors, MAX_PAIRED_FACTORS))
        for positions in chunks(self._y.shape[2], self._y.shape[1] * longest):
            y = self._y[self._order, :, positions][:, columns]
            offset = y.mean(axis=(0, 1))
            y -= offset
            energy, shift = (y * y).mean(axis=1), self._batches.mean(y.mean(axis=1))
            parts = np.split(y, [1, 2, 2 + factors], axis=1)
            runs = Runs(*(Run(part, offset, self._batches) for part in parts))
            yield runs, self._batches.mean(energy) - shift**2, energy
