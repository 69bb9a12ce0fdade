"""Random balance designs: every main effect from one sample, whatever the number of inputs."""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil, isqrt

import numpy as np
from pydantic import Field

from orchestrator.core.arrays import Floats
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import warning
from orchestrator.core.scalars import Whole
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Options, Round
from orchestrator.methods.rbd.design import BalancedPieces
from orchestrator.methods.rbd.estimator import ROWS_PER_HARMONIC, main_effects
from orchestrator.methods.shared.evidence import CONCLUSIVE_SAMPLES, with_evidence
from orchestrator.methods.shared.sequential import SequentialMethod
from orchestrator.stopping import Goal

_FEWEST_PIECES = 4  # whose spread gives the intervals
_FEWEST_SAMPLES = 64
_FEWEST_HARMONICS = 10  # by default; SALib's default too


class RbdOptions(Options):
    analysis_only = frozenset({"harmonics"})

    harmonics: Whole | None = Field(
        None,
        ge=1,
        le=10_000,
        description="M, the harmonics that count as an input's effect. By default half the root "
        "of the runs, and at least 10. Changing it costs no run.",
    )
    samples: Whole = Field(
        256,
        ge=_FEWEST_SAMPLES,
        description="Runs of the first round, rounded up to whole pieces, which usually have 16.",
    )


class RandomBalance(SequentialMethod[RbdOptions]):
    options_type = RbdOptions
    watched = ("S1",)

    def __init__(self, options: RbdOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        self._least_rows = ROWS_PER_HARMONIC * (options.harmonics or _FEWEST_HARMONICS)
        self._design = BalancedPieces(space)
        self.piece_rows = self._design.rows
        first_rows = max(options.samples, self._least_rows)
        self.first_pieces = max(_FEWEST_PIECES, ceil(first_rows / self.piece_rows))
        self.fine_from = _FEWEST_PIECES
        self.conclusive_pieces = ceil(CONCLUSIVE_SAMPLES / self.piece_rows)

    def pieces(self, done: int, count: int) -> Round:
        return Round(self._design.points(self.uniform_draws(done, count, self._design.draws)))

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        runs = int(np.isfinite(y[:, 0]).sum())
        harmonics = self.options.harmonics or max(_FEWEST_HARMONICS, isqrt(runs) // 2)
        points = [past.points for past in rounds]
        found, truncated = main_effects(
            points, self.piece_rows, self.space, y, harmonics, self.goal.confidence
        )
        if truncated:
            text = (
                f"Part of the effect of {listing(truncated)} lies beyond {harmonics:,} harmonics, "
                "so S1 is too low; its interval allows for that. Raise `harmonics`, which costs "
                "no new run."
            )
            found = replace(found, findings=[warning("few_harmonics", text, inputs=truncated)])
        return with_evidence(found, runs, self.space, self.goal)

    def smaller_start(self, room: int) -> str | None:
        fit = room // self.piece_rows * self.piece_rows
        if fit < _FEWEST_PIECES * self.piece_rows:
            return None
        fewer = f", harmonics: {fit // ROWS_PER_HARMONIC}" if fit < self._least_rows else ""
        return f"samples: {fit}{fewer}"
