"""Tong's replicated Latin hypercube: main effects, refined by doubling the levels."""

import numpy as np
from pydantic import Field, field_validator

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import Whole
from orchestrator.inputs.space import Space
from orchestrator.methods.tong.latin_estimator import latin_effects
from orchestrator.methods.tong.levels import ReplicatedDesign, permutations
from orchestrator.methods.tong.replicated import ReplicatedMethod, ReplicatedOptions
from orchestrator.stopping import Goal


class LatinOptions(ReplicatedOptions):
    analysis_only = frozenset({"biased"})

    levels: Whole = Field(
        4, description="Values of each input in the first round. Each refinement doubles them."
    )
    biased: bool = Field(
        False,
        description="Report Tong's biased estimator, which is (1 − S1) / replications too high. "
        "Changing it costs no run.",
    )

    @field_validator("levels")
    @classmethod
    def _lets_inputs_vary(cls, levels: int) -> int:
        if levels < 2:
            raise ValueError("an input must take several values: write 2 or more (4 is usual)")
        return levels


class ReplicatedLatinHypercube(ReplicatedMethod[LatinOptions]):
    options_type = LatinOptions
    watched = ("S1",)
    strength = 1
    split = 2

    def __init__(self, options: LatinOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        self.first_levels = options.levels

    def smaller_start(self, room: int) -> str | None:
        if room // self.first_levels >= 2:
            return f"replications: {room // self.first_levels}"
        levels = min(4, room // 2)
        return f"levels: {levels}, replications: {room // levels}" if levels >= 2 else None

    def cautions(self) -> list[Finding]:
        if not self.options.biased:
            return []
        text = (
            f"With `biased: true` an index is up to {1 / self.options.replications:.2g} too high, "
            "however fine the levels. The intervals reach down to the unbiased value."
        )
        return [warning("biased_estimator", text)]

    def _replications(self, levels: int, count: int, rng: np.random.Generator) -> Ints:
        return permutations(levels, (count, len(self.space.factors)), rng)

    def _completions(self, levels: int, count: int, rng: np.random.Generator) -> Ints:
        return levels + self._replications(levels, count, rng)

    def _analyse(self, design: ReplicatedDesign, y: Floats) -> Estimate:
        return latin_effects(design, self.space, y, self.goal.confidence, self.options.biased)
