"""Morris's screening, grown by whole trajectories."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.scalars import AnyCase, Whole
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Options, Round
from orchestrator.methods.morris.design import Paths, Steps
from orchestrator.methods.morris.estimator import screen
from orchestrator.methods.morris.failures import failing_steps
from orchestrator.methods.morris.suggestion import USUAL_TRAJECTORIES
from orchestrator.methods.morris.verdict import FEWEST_STEPS, verdict
from orchestrator.methods.shared.sequential import SequentialMethod
from orchestrator.stopping import Goal

_MOST_LEVELS = 1_000_000
_FINE_GRID = 10  # levels; beyond them the step is within a tenth of half the range
_FINE_WIDTH = 0.05  # a narrower interval changes no verdict


class MorrisOptions(Options):
    trajectories: Whole = Field(
        USUAL_TRAJECTORIES,
        ge=2,
        description="Trajectories of the first round. Each costs J+1 runs, for J factors.",
    )
    levels: Whole = Field(
        4, description="Values of each input on the grid: an even number. `radial` has no grid."
    )
    design: Annotated[Literal["trajectories", "radial"], AnyCase] = Field(
        "trajectories",
        description="Steps of one length on a grid, or radial steps of random length, which "
        "also give ST.",
    )

    @field_validator("levels")
    @classmethod
    def _pair_up(cls, levels: int) -> int:
        if not 2 <= levels <= _MOST_LEVELS:
            raise ValueError(f"write an even number from 2 to {_MOST_LEVELS:,} (4 is usual)")
        if levels % 2:
            raise ValueError(
                f"a step crosses half the levels, so their number must be even: write {levels + 1}"
            )
        return levels


class Morris(SequentialMethod[MorrisOptions]):
    """A piece is a path. A round's layout holds the fields of their `Steps`."""

    options_type = MorrisOptions
    watched = ("mu_star",)
    conclusive_pieces = FEWEST_STEPS
    fine_from = USUAL_TRAJECTORIES

    def __init__(self, options: MorrisOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        self._is_radial = options.design == "radial"
        self._paths = Paths(space, options.levels)
        self.piece_rows = len(space.factors) + 1
        self.first_pieces = options.trajectories

    def pieces(self, done: int, count: int) -> Round:
        make = self._paths.radial if self._is_radial else self._paths.trajectories
        points, steps = make(self.uniform_draws(done, count, self._paths.draws))
        return Round(points, {"before": steps.before, "after": steps.after, "length": steps.length})

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        steps = Steps(
            **{
                key: np.concatenate([past.layout[key] for past in rounds])
                for key in rounds[0].layout
            }
        )
        found = screen(steps, self._paths.is_group, y, self.goal.confidence, self._is_radial)
        names = [factor.name for factor in self.space.factors]
        counts = np.isfinite(found.squares).sum(axis=0)
        thin = [name for name, count in zip(names, counts, strict=True) if count < FEWEST_STEPS]
        # A radial path's failed start spoils all its steps at once, and it has fair rows instead.
        failed = np.isnan(y[:, 0]).reshape(-1, self.piece_rows)
        blame = [] if self._is_radial else failing_steps(steps, failed, names)
        # Where failure hides a region, the steps that are left can clear no input.
        squares = found.squares * self._paths.commonness
        findings = blame or [verdict(squares, names, self.goal.confidence, not self._is_radial)]
        return Estimate(
            found.mean,
            found.variance,
            found.overall,
            by_position=found.by_position,
            conclusive=not thin,
            findings=[*findings, *self._remarks(thin)],
            diagnostics={"trajectories": len(steps.length), "fewest_steps": int(counts.min())},
        )

    def fair_rows(self, round_: Round) -> Mask:
        """The starts of radial paths. A grid is no fair sample."""
        return (np.arange(len(round_.points)) % self.piece_rows == 0) & self._is_radial

    def smaller_start(self, room: int) -> str | None:
        fit = room // self.piece_rows
        return f"trajectories: {fit}" if fit >= 2 else None

    def cautions(self) -> list[Finding]:
        return [*self._blind_spots(), *self._needless_precision()]

    def _blind_spots(self) -> list[Finding]:
        levels = self.options.levels
        if self._is_radial or 2 < levels <= _FINE_GRID:
            return []
        step = "from one end of the range to the other" if levels == 2 else "about half the range"
        missed = "is the same at both ends" if levels == 2 else "repeats twice over the range"
        text = (
            f"On {levels:,} levels every step goes {step}, so an effect that {missed} goes unseen. "
            "Use `levels: 4`, or `design: radial`, whose steps have every length."
        )
        return [warning("blind_steps", text)]

    def _needless_precision(self) -> list[Finding]:
        width, enough = self.goal.half_width, 2 * USUAL_TRAJECTORIES * self.piece_rows
        if width is None or width >= _FINE_WIDTH or self.goal.max_evaluations <= enough:
            return []
        text = (
            f"For ±{width:g} of the largest mu_star, morris takes at least {3 / width:,.0f} "
            f"trajectories of {self.piece_rows:,} runs. To choose the inputs to keep, 10 or 20 "
            f"are usually enough: set stop.max_evaluations to {enough // 2:,} or {enough:,}."
        )
        return [note("fine_screening", text)]

    def _remarks(self, thin: Sequence[str]) -> list[Finding]:
        remarks = []
        if thin:
            text = (
                f"Under {FEWEST_STEPS} steps could be measured for {listing(thin)}, which is too "
                "few to clear an input or for a stop rule. Add trajectories, or mend failed runs."
            )
            remarks.append(warning("few_steps", text, inputs=thin))
        if self._is_radial:
            text = (
                "Across a jump or in a long tail, a short radial step gives a huge effect, and "
                "sigma may be far above its interval. ST does not suffer from that."
            )
            remarks.append(note("short_steps", text))
        else:
            text = (
                "The mean and standard deviation are those of the runs, which lie on a grid. They "
                "may be far from those under the inputs' distributions."
            )
            remarks.append(note("grid_moments", text))
        if self.space.noisy:
            text = "The model's own noise is in every step, so it raises every mu_star and sigma."
            remarks.append(note("noise", text))
        return remarks
