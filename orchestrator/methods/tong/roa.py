"""Tong's replicated orthogonal arrays: main effects and every pair's or triple's interaction."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.errors import ConfigError
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, warning
from orchestrator.core.scalars import AnyCase, Whole, to_whole
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Round
from orchestrator.methods.shared.triples import beyond_pairs
from orchestrator.methods.tong.levels import ReplicatedDesign
from orchestrator.methods.tong.orthogonal_arrays import (
    completions,
    least_order,
    prime_power,
    random_arrays,
)
from orchestrator.methods.tong.orthogonal_estimator import orthogonal_effects
from orchestrator.methods.tong.replicated import ReplicatedMethod, ReplicatedOptions
from orchestrator.stopping import Goal, standing

_MOST_LEVELS = 100_000


class OrthogonalOptions(ReplicatedOptions):
    levels: Whole | None = Field(
        None,
        description="Values of each input in the first round: a prime power, at least one less "
        "than the number of inputs. By default the least that fits.",
    )
    refine: Annotated[Literal["auto", "levels", "replications"], AnyCase] = Field(
        "auto",
        description="What a round adds: finer levels, as many replications again, or whichever "
        "does more for the error.",
    )

    strength: Annotated[Literal[2, 3], BeforeValidator(to_whole)] = Field(
        2,
        description="2 for every pair, or 3 for every triple too. A replication takes levels to "
        "this power runs.",
    )

    @field_validator("levels")
    @classmethod
    def _has_an_array(cls, levels: int | None) -> int | None:
        if levels is not None and levels > _MOST_LEVELS:
            raise ValueError("a replication takes levels² runs: write far fewer, or omit the key")
        if levels is not None and not prime_power(levels):
            raise ValueError(
                f"an orthogonal array needs a prime power (2, 3, 4, 5, 7, 8, 9, 11, …), which "
                f"{levels} is not: write {least_order(max(levels, 2))}, or omit the key"
            )
        return levels


class ReplicatedOrthogonalArray(ReplicatedMethod[OrthogonalOptions]):
    options_type = OrthogonalOptions

    def __init__(self, options: OrthogonalOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        factors = len(space.factors)
        self._least = least_order(factors - 1)
        self.first_levels = self.split = options.levels or self._least
        if self.first_levels < self._least:
            raise ConfigError(
                f"method: an orthogonal array of {options.levels} levels holds at most "
                f"{self.first_levels + 1} inputs or groups, and there are {factors:,}: write "
                f"`levels: {self._least}`, or omit that key"
            )
        self.strength = options.strength
        if self.strength == 3 and factors < 3:
            raise ConfigError(
                f"method: triples take three inputs or groups, and there are {factors}: omit "
                "`strength`"
            )
        # The closed index of all the factors is 1 from the start.
        closed = [f"S{order}_closed" for order in range(2, min(self.strength + 1, factors))]
        self.watched = tuple(closed) or ("S1",)
        self.refines = options.refine != "replications"

    def smaller_start(self, room: int) -> str | None:
        for levels in (self.first_levels, self._least):
            if (fit := room // levels**self.strength) >= 2:
                fewer = "" if levels == self.first_levels else f"levels: {levels}, "
                return f"{fewer}replications: {fit}"
        return None

    def cautions(self) -> list[Finding]:
        levels, budget = self.first_levels, self.goal.max_evaluations
        unmet = "" if self.goal.epsilon is None else ", and `epsilon` cannot be met"
        stuck = f"each input will take only {levels} values, whose error no replication removes"
        if self.options.refine == "replications":
            text = f"With `refine: replications` {stuck}{unmet}. For more, write `refine: auto`."
            return [warning("no_refinement", text)]
        each = (levels * self.split) ** self.strength  # runs of a refined replication
        if (refined := self.options.replications * each) <= budget:
            return []
        fewer = f"write `replications: {budget // each}`, " if budget >= 2 * each else ""
        text = (
            f"The first refinement of roa takes up to {refined:,} runs, over the budget of "
            f"{budget:,}. Without it {stuck}{unmet}. Raise the budget, {fewer}or use method "
            "saltelli or auto, which give interactions too."
        )
        return [warning("no_refinement", text)]

    def foreseeable(self, rounds: Sequence[Round], room: int) -> int:
        """Under `refine: auto` without `epsilon`, the estimates choose the next round."""
        adapts = self.options.refine == "auto" and self.goal.epsilon is None
        return 0 if adapts and rounds else room

    def _prefers_levels(self, estimates: Sequence[Estimate]) -> bool:
        if self.options.refine != "auto":
            return self.options.refine == "levels"
        if self.goal.epsilon is not None:  # which only a refinement can satisfy
            return True
        if not estimates or not all(found.conclusive for found in estimates):
            return True
        # Advice is the watched indices' largest margin now, and with endless replications.
        whole, lasting = np.max([found.advice for found in estimates], axis=0)
        noise, size = whole**2 - lasting**2, estimates[0].diagnostics
        refined = size["replications"] * (size["levels"] * self.split) ** self.strength
        if lasting**2 + noise / 2 < (self.goal.half_width or 0) ** 2:
            return False  # one doubling should be enough
        # A doubling must not cost the campaign a refinement that it can still afford.
        return bool(lasting**2 >= noise or 2 * refined > self.goal.max_evaluations)

    def _replications(self, levels: int, count: int, rng: np.random.Generator) -> Ints:
        return random_arrays(self.split, levels, len(self.space.factors), count, rng, self.strength)

    def _completions(self, levels: int, count: int, rng: np.random.Generator) -> Ints:
        return completions(self.split, levels, len(self.space.factors), count, rng, self.strength)

    def _analyse(self, design: ReplicatedDesign, y: Floats) -> Estimate:
        found, noiseless = orthogonal_effects(
            design, self.space, y, self.goal.confidence, self.strength
        )
        if self.strength == 2:
            fix = "start a campaign with `strength: 3` in the method"
            found = replace(found, findings=beyond_pairs(found, self.space, fix))
        widths = [
            standing({"": each}, self.watched, 0, True).half_width for each in (found, noiseless)
        ]
        return replace(found, advice=[1.0 if width is None else width for width in widths])
