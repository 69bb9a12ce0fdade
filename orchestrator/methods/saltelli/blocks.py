"""From the outputs of a radial design to indices with intervals."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.methods.saltelli.estimators import BlockOutputs, Estimator, MatrixOutputs
from orchestrator.methods.saltelli.interactions import pair_effects
from orchestrator.methods.shared.jackknife import (
    Jackknife,
    effect_intervals,
    effective_count,
    share_intervals,
)
from orchestrator.methods.shared.positions import (
    VarianceWeighted,
    chunks,
    joined,
    moments,
    undefined,
)

MAX_PAIRED_FACTORS = 50  # which have 1,225 pairs; more are slow to work out and to read
FEWEST_BLOCKS = 4  # a correlation needs three, and the jackknife leaves one out


class Blocks:
    """The blocks in which every run succeeded."""

    def __init__(self, y: Floats, batch: Ints, factors: int, confidence: float) -> None:
        self._y = y.reshape(len(batch), -1, y.shape[1])
        whole = np.flatnonzero(~np.isnan(self._y[:, :, 0]).any(axis=1))
        self._order = whole[np.argsort(batch[whole], kind="stable")]
        self._jackknife = Jackknife(np.unique(batch[whole], return_counts=True)[1])
        self._factors = factors
        self._confidence = confidence
        self._moments = moments(y)
        self.count = len(whole)

    def estimate(self, estimator: Estimator, with_pairs: bool = False) -> Estimate:
        """The indices, with the `effective_samples` that they rest on among the diagnostics."""
        if self.count < FEWEST_BLOCKS:
            return undefined(*self._moments, self._factors)
        paired = self._paired(estimator) if with_pairs else np.arange(0)
        pairs = list(combinations(paired.tolist(), 2))

        weighted, by_position, summed_squares = VarianceWeighted(), [], np.zeros(self.count)
        for outputs, variance, squares in self._chunks():
            effects = dict(zip(("S1", "ST"), estimator.effects(outputs), strict=True))
            by_position.append(self._intervals(effects, effective_count(squares)))
            weighted.add(effects | (pair_effects(outputs.among(paired)) if pairs else {}), variance)
            summed_squares += squares.sum(axis=1)

        overall, effective = weighted.means(), effective_count(summed_squares)
        indices = self._intervals({name: overall[name] for name in ("S1", "ST")}, effective)
        if pairs:
            indices |= self._pair_intervals(overall, overall["ST"][0][pairs].min(axis=1), effective)
        return Estimate(
            *self._moments,
            weighted.widen(indices),
            pairs,
            joined(by_position),
            diagnostics={"effective_samples": float(np.nan_to_num(effective))},
        )

    def _paired(self, estimator: Estimator) -> Ints:
        """No pair interacts by more than either total effect, so small ones can be left out."""
        if self._factors <= MAX_PAIRED_FACTORS:
            return np.arange(self._factors)
        total = self.estimate(estimator).indices["ST"].estimate
        return np.sort(np.argsort(-total, kind="stable")[:MAX_PAIRED_FACTORS])

    def _intervals(
        self, effects: Mapping[str, Floats], effective: Floats, at_stake: Floats | None = None
    ) -> dict[str, Intervals]:
        return effect_intervals(effects, self._jackknife, effective, self._confidence, at_stake)

    def _pair_intervals(
        self, tables: Mapping[str, Floats], lesser_total: Floats, effective: Floats
    ) -> dict[str, Intervals]:
        interaction, closed, total = (tables[name] for name in ("S2", "S2_closed", "ST2"))
        half = self._jackknife.half_width(interaction, lesser_total / effective, self._confidence)
        # A pair that explains nearly everything is as sure as the little that is left.
        at_stake = np.minimum(total[0], 1 - closed[0])
        together = self._intervals({"S2_closed": closed, "ST2": total}, effective, at_stake)
        return {"S2": share_intervals(interaction[0], half, half)} | together

    def _chunks(self) -> Iterator[tuple[BlockOutputs, Floats, Floats]]:
        """For a few positions at a time: their outputs, variance and each block's share of it."""
        pair_sums = len(self._jackknife.sizes) * min(self._factors, MAX_PAIRED_FACTORS)
        longest = max(self.count, pair_sums)
        for positions in chunks(self._y.shape[2], self._y.shape[1] * longest):
            # Every sum runs over the blocks, so they are laid side by side in memory.
            y = np.asfortranarray(self._y[self._order, :, positions])
            offset = y.mean(axis=(0, 1))
            y -= offset
            squares = np.einsum("brp,brp->bp", y, y) / y.shape[1]
            centred_mean = self._jackknife.mean(y.mean(axis=1))
            parts = np.split(y, [1, 2, 2 + self._factors], axis=1)
            matrices = (MatrixOutputs(part, offset, self._jackknife) for part in parts)
            yield BlockOutputs(*matrices), self._jackknife.mean(squares) - centred_mean**2, squares
