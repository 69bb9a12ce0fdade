"""What Tong's two methods share: a design that grows by finer levels or by more replications."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from pydantic import Field, field_validator

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.errors import listing
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import note, warning
from orchestrator.core.scalars import Whole
from orchestrator.methods.base import Method, Options, Round
from orchestrator.methods.shared.evidence import CONCLUSIVE_EFFECTIVE_SAMPLES
from orchestrator.methods.statistics.samples import Sample, levels_sample
from orchestrator.methods.tong.intervals import ENOUGH_LEVELS
from orchestrator.methods.tong.level_error import variance_in_last_bin
from orchestrator.methods.tong.levels import (
    ReplicatedDesign,
    extent,
    finer_values,
    first_values,
    points_at,
)

_BATCH = 1_000_000  # level ids that are drawn at a time
_MATTERS = 0.02  # of the variance: above what noise gives an unused input in the first round
_LONG_TAIL = 0.6  # of an input's variance on one level; a normal input never has over a half


class ReplicatedOptions(Options):
    replications: Whole = Field(
        50, description="Copies of the design, which share the inputs' values in new combinations."
    )

    @field_validator("replications")
    @classmethod
    def _can_be_compared(cls, replications: int) -> int:
        if replications < 2:
            raise ValueError(
                "the indices come from comparing replications: write 2 or more (50 is usual)"
            )
        return replications


OptionsT = TypeVar("OptionsT", bound=ReplicatedOptions)


class ReplicatedMethod(Method[OptionsT]):
    """A round's layout holds its new level `values`, and each row's `levels` and `replication`."""

    strength: int  # a replication has levels ** strength rows
    first_levels: int
    split: int  # a refinement multiplies the levels by this

    @abstractmethod
    def _replications(self, levels: int, count: int, rng: np.random.Generator) -> Ints:
        """(count, factors, rows) level ids of whole replications."""

    @abstractmethod
    def _completions(self, levels: int, count: int, rng: np.random.Generator) -> Ints:
        """(count, factors, rows) level ids that refine replications of `levels`."""

    @abstractmethod
    def _analyse(self, design: ReplicatedDesign, y: Floats) -> Estimate:
        """The indices, from `y` with its failed rows still in it."""

    def _prefers_levels(self, estimates: Sequence[Estimate]) -> bool:
        return True

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        rng = self.rng(len(rounds))
        if not rounds:
            if next(self.schedule()) > room:
                return None
            values = first_values(self.first_levels, len(self.space.coordinates), rng)
            return self._round(values[:0], values, range(self.options.replications), rng)

        levels, replications = extent([past.layout for past in rounds])
        values = np.concatenate([past.layout["values"] for past in rounds])
        rows = replications * levels**self.strength
        if rows * (self.split**self.strength - 1) <= room and self._prefers_levels(estimates):
            finer = finer_values(values, self.split, rng)
            return self._round(values, finer, range(replications), rng)

        count = min(replications, room // levels**self.strength)
        if not count:
            return None
        return self._round(values, values[:0], range(replications, replications + count), rng)

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        design = ReplicatedDesign.gather([past.layout for past in rounds], ~np.isnan(y[:, 0]))
        found = self._analyse(design, y)
        findings, conclusive = list(found.findings), True
        if skewed := self._long_tails(design.count, found.indices["S1"].estimate):
            text = (
                f"The {design.count:,} levels of {listing(skewed)} cannot follow a long tail that "
                "holds most of the variance. If the output follows that tail, the indices may lie "
                "outside their intervals. A larger budget adds levels."
            )
            findings.append(warning("tail_beyond_levels", text, inputs=skewed))
        if design.count < ENOUGH_LEVELS:
            # The intervals know how little a few levels show, but a small change does not.
            conclusive = self.goal.epsilon is None
            text = (
                f"Each input has taken only {design.count} values, which can hide much of its "
                "effect. The intervals allow for that; more replications will not narrow them."
            )
            findings.append(note("few_levels", text))
        effective = found.diagnostics["effective_samples"]
        if not effective >= CONCLUSIVE_EFFECTIVE_SAMPLES:
            conclusive = False
            text = f"The variance rests on about {effective:,.0f} runs, too few for a stop rule."
            findings.append(note("few_samples", text))
        if self.space.noisy:
            text = "The model's own noise counts as variance that no input explains."
            findings.append(note("noise", text))
        size = {"levels": design.count, "replications": design.replications}
        return replace(
            found,
            conclusive=conclusive,
            findings=findings,
            diagnostics={**found.diagnostics, **size},
        )

    def sample(self, rounds: Sequence[Round]) -> Sample:
        values = np.concatenate([past.layout["values"] for past in rounds])
        columns = [factor.columns for factor in self.space.factors]
        return levels_sample([past.layout["levels"] for past in rounds], values, columns)

    def schedule(self) -> Iterator[int]:
        rows = self.options.replications * self.first_levels**self.strength
        growth = self.split**self.strength if self._prefers_levels([]) else 2
        yield rows
        while True:
            yield rows * (growth - 1)
            rows *= growth

    def _round(self, old: Floats, new: Floats, numbers: range, rng: np.random.Generator) -> Round:
        """Rows for these replications: whole ones, or just the new rows of a refinement."""
        values = np.concatenate([old, new])
        draw = self._completions if len(old) and len(new) else self._replications
        start = len(old) or len(new)
        factors = len(self.space.factors)
        step = max(1, _BATCH // (factors * len(values) ** self.strength))
        batches = (
            draw(start, len(numbers[at : at + step]), rng) for at in range(0, len(numbers), step)
        )
        levels = np.concatenate(
            [batch.swapaxes(1, 2).reshape(-1, factors).astype(np.int32) for batch in batches]
        )
        replication = np.repeat(np.array(numbers, dtype=np.int32), len(levels) // len(numbers))
        layout = {"values": new, "levels": levels, "replication": replication}
        return Round(points_at(levels, values, self.space), layout, refines=len(new) > 0)

    def _long_tails(self, levels: int, effects: Floats) -> list[str]:
        """Inputs that matter, and most of whose variance rests on a single level."""
        return [
            factor.name
            for factor, effect in zip(self.space.factors, effects, strict=True)
            if effect > _MATTERS
            and len(factor.columns) == 1
            and (coordinate := self.space.coordinates[factor.columns[0]]).edges is None
            and variance_in_last_bin(coordinate, levels) > _LONG_TAIL
        ]
