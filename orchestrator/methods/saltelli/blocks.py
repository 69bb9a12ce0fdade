"""From the outputs of a radial design to indices with intervals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.methods.saltelli.estimators import BlockOutputs, Estimator, MatrixOutputs
from orchestrator.methods.saltelli.interactions import pair_effects, triple_effects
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
from orchestrator.methods.shared.triples import Triple

MAX_PAIRED_FACTORS = 50  # which have 1,225 pairs; more are slow to work out and to read
FEWEST_BLOCKS = 4  # a correlation needs three, and the jackknife leaves one out


@dataclass(frozen=True)
class _Chunk:
    """A few positions of an output."""

    outputs: BlockOutputs
    of_triples: BlockOutputs | None
    variance: Floats  # (jackknife, positions)
    squares: Floats  # (blocks, positions): the mean squared deviation in each block


class Blocks:
    """The blocks in which every run succeeded.

    A block's rows are A, B, the crossings of each factor, and then any crossings of triples.
    """

    def __init__(self, y: Floats, batch: Ints, factors: int, confidence: float) -> None:
        self._y = y.reshape(len(batch), -1, y.shape[1])
        whole = np.flatnonzero(~np.isnan(self._y[:, :, 0]).any(axis=1))
        self._order = whole[np.argsort(batch[whole], kind="stable")]
        self._jackknife = Jackknife(np.unique(batch[whole], return_counts=True)[1])
        self._factors = factors
        self._confidence = confidence
        self._moments = moments(y)
        self.count = len(whole)

    def estimate(
        self, estimator: Estimator, with_pairs: bool = False, triples: Sequence[Triple] = ()
    ) -> Estimate:
        """The indices, with the `effective_samples` that they rest on among the diagnostics."""
        if self.count < FEWEST_BLOCKS:
            return undefined(*self._moments, self._factors)
        paired = self._paired(estimator) if with_pairs else np.arange(0)
        pairs = list(combinations(paired.tolist(), 2))

        weighted, by_position, summed_squares = VarianceWeighted(), [], np.zeros(self.count)
        for chunk in self._chunks():
            effects = dict(zip(("S1", "ST"), estimator.effects(chunk.outputs), strict=True))
            by_position.append(self._intervals(effects, effective_count(chunk.squares)))
            if pairs:
                effects |= pair_effects(chunk.outputs.among(paired))
            if triples:
                effects |= triple_effects(chunk.outputs, triples, chunk.of_triples)
            weighted.add(effects, chunk.variance)
            summed_squares += chunk.squares.sum(axis=1)

        overall, effective = weighted.means(), effective_count(summed_squares)
        indices = self._intervals({name: overall[name] for name in ("S1", "ST")}, effective)
        for order, members in ((2, pairs), (3, triples)):
            if members:
                indices |= self._joint_intervals(overall, order, np.array(members), effective)
        indices.pop("ST3", None)  # it only serves the interval of S3_closed
        return Estimate(
            *self._moments,
            weighted.widen(indices),
            pairs,
            joined(by_position),
            triples=triples,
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

    def _joint_intervals(
        self, tables: Mapping[str, Floats], order: int, members: Ints, effective: Floats
    ) -> dict[str, Intervals]:
        """Of the pairs or the triples, whose `members` are (sets, order) factor numbers."""
        alone, closed, total = f"S{order}", f"S{order}_closed", f"ST{order}"
        least_total = tables["ST"][0][members].min(axis=1)
        half = self._jackknife.half_width(tables[alone], least_total / effective, self._confidence)
        # Factors that explain nearly everything are as sure as the little that is left.
        at_stake = np.minimum(tables[total][0], 1 - tables[closed][0])
        together = {name: tables[name] for name in (closed, total)}
        return {
            alone: share_intervals(tables[alone][0], half, half),
            **self._intervals(together, effective, at_stake),
        }

    def _chunks(self) -> Iterator[_Chunk]:
        pair_sums = len(self._jackknife.sizes) * min(self._factors, MAX_PAIRED_FACTORS)
        longest = max(self.count, pair_sums)
        for positions in chunks(self._y.shape[2], self._y.shape[1] * longest):
            # Every sum runs over the blocks, so they are laid side by side in memory.
            y = np.asfortranarray(self._y[self._order, :, positions])
            offset = y.mean(axis=(0, 1))
            y -= offset
            squares = np.einsum("brp,brp->bp", y, y) / y.shape[1]
            variance = self._jackknife.mean(squares) - self._jackknife.mean(y.mean(axis=1)) ** 2
            *parts, further = np.split(y, np.cumsum([1, 1, self._factors, self._factors]), axis=1)
            f_A, f_B, f_AB, f_BA, *of_triples = (
                MatrixOutputs(part, offset, self._jackknife)
                for part in (*parts, further[:, ::2], further[:, 1::2])
            )
            together = BlockOutputs(f_A, f_B, *of_triples) if further.size else None
            yield _Chunk(BlockOutputs(f_A, f_B, f_AB, f_BA), together, variance, squares)
