"""Tong's replicated Latin hypercube: main effects, refined by doubling the levels."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field
from scipy import special

from orchestrator.arrays import Floats
from orchestrator.config.scalars import Whole
from orchestrator.estimators.estimate import Estimate, Intervals
from orchestrator.methods.base import Method, Options, Round


class LatinOptions(Options):
    analysis_only = frozenset({"biased"})

    levels: Whole = Field(4, ge=2, description="Values per input in the first round.")
    replications: Whole = Field(50, ge=2, description="Runs at each value of an input.")
    biased: bool = Field(False, description="Report Tong's biased estimator (eq. 9).")


class ReplicatedLatinHypercube(Method[LatinOptions]):
    options_type = LatinOptions
    watched = ("S1",)

    def schedule(self) -> Iterator[int]:
        rows = self.options.levels * self.options.replications
        yield rows
        while True:
            yield rows
            rows *= 2

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        count = self.options.levels * 2 ** max(len(rounds) - 1, 0)
        if count * self.options.replications > room:
            return None
        rng, width = self.rng(len(rounds)), len(self.space.coordinates)
        if rounds:
            old = np.concatenate([past.layout["values"] for past in rounds])
            values = (2 * np.floor(old * count) + 1) / count - old
        else:
            bins = rng.permuted(np.tile(np.arange(count)[:, None], width), axis=0)
            values = (bins + rng.uniform(1e-9, 1 - 1e-9, bins.shape)) / count
        shape = (self.options.replications, len(self.space.factors), 1)
        levels = np.hstack(rng.permuted(np.tile(np.arange(count), shape), axis=2)).T
        points = np.empty((len(levels), width))
        for column, factor in zip(levels.T, self.space.factors, strict=True):
            points[:, factor.columns] = values[:, factor.columns][column]
        return Round(points, {"values": values, "levels": levels + (count if rounds else 0)})

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        good = ~np.isnan(y[:, 0])
        levels = np.concatenate([past.layout["levels"] for past in rounds])[good]
        mean, variance = y[good].mean(axis=0), y[good].var(axis=0)
        centred, explained = y[good] - mean, []
        for column in levels.T:
            counts = np.bincount(column)
            sums = np.array([np.bincount(column, position) for position in centred.T])
            between = (sums**2 / counts.clip(1)).sum(axis=1) / len(column)
            noise = (variance - between) / (len(column) / np.count_nonzero(counts) - 1)
            explained.append(between if self.options.biased else between - noise)
        margin = special.ndtri(0.5 + self.goal.confidence / 2) / (levels.max() + 1)
        whole, each = np.sum(explained, axis=1) / variance.sum(), np.array(explained) / variance
        return Estimate(
            mean,
            variance,
            {"S1": Intervals(whole, whole - margin, whole + margin)},
            by_position={"S1": Intervals(each, each - margin, each + margin)},
        )
