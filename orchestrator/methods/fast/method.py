"""The extended Fourier amplitude sensitivity test, grown by further randomly phased curves."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from pydantic import Field

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Estimate
from orchestrator.core.scalars import Whole
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Options, Round
from orchestrator.methods.fast.design import SearchCurve
from orchestrator.methods.fast.estimator import fourier_indices
from orchestrator.methods.shared.evidence import CONCLUSIVE_SAMPLES, with_evidence
from orchestrator.methods.shared.sequential import SequentialMethod
from orchestrator.stopping import Goal


class FastOptions(Options):
    harmonics: Whole = Field(
        2,
        ge=1,
        le=32,
        description="M, the harmonics fitted to a factor. More make each curve longer.",
    )


class Fast(SequentialMethod[FastOptions]):
    """A piece is a replication: one sweep of every factor."""

    options_type = FastOptions
    watched = ("S1", "ST")
    first_pieces = 4
    fine_from = 16

    def __init__(self, options: FastOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        self._curve = SearchCurve(options.harmonics)
        self.piece_rows = self._rows(self._curve)
        self._values_per_piece = 2 * self._curve.period  # of each factor
        self.conclusive_pieces = ceil(CONCLUSIVE_SAMPLES / self._values_per_piece)

    def pieces(self, done: int, count: int) -> Round:
        dimensions = len(self.space.coordinates)
        sweeps = [
            self._curve.sweep(factor.columns, dimensions, rng).reshape(-1, dimensions)
            for rng in map(self.rng, range(done, done + count))
            for factor in self.space.factors
        ]
        return Round(np.concatenate(sweeps))

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        found = fourier_indices(y, self._curve, len(self.space.factors), self.goal.confidence)
        values_of_each_factor = self._values_per_piece * (len(y) // self.piece_rows)
        return with_evidence(found, values_of_each_factor, self.space, self.goal)

    def fair_rows(self, round_: Round) -> Mask:
        return np.resize(self._curve.unrepeated, len(round_.points))

    def smaller_start(self, room: int) -> str | None:
        for harmonics in range(self.options.harmonics - 1, 0, -1):
            if self.first_pieces * self._rows(SearchCurve(harmonics)) <= room:
                return f"harmonics: {harmonics}"
        return None

    def _rows(self, curve: SearchCurve) -> int:
        return 4 * curve.length * len(self.space.factors)
