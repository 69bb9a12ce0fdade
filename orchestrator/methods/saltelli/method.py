"""Saltelli's pick-and-freeze design, with the estimators of Glen and Isaacs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.core.findings import Finding, note, warning
from orchestrator.core.scalars import AnyCase, Whole
from orchestrator.core.sobol import sobol_points
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Options, Round
from orchestrator.methods.saltelli.blocks import FEWEST_BLOCKS, MAX_PAIRED_FACTORS, Blocks
from orchestrator.methods.saltelli.design import crossed_rows, scramble_of
from orchestrator.methods.saltelli.estimators import ESTIMATORS
from orchestrator.methods.saltelli.triples import (
    ROWS_PER_TRIPLE,
    RowFinder,
    needs_runs,
    with_triples,
)
from orchestrator.methods.shared.evidence import CONCLUSIVE_SAMPLES, with_evidence
from orchestrator.methods.shared.sequential import SequentialMethod
from orchestrator.methods.shared.triples import Triples, beyond_pairs, triple_numbers
from orchestrator.methods.statistics.samples import Sample, SampleInPieces
from orchestrator.stopping import Goal

_LARGE_MEAN = 3  # standard deviations; beyond it the error of a raw estimator is mostly the mean's
_RANDOM_BATCHES = 32  # enough for Student's quantile to be near the normal one
# Further dimensions are slow to scramble and hardly more even than random ones.
_SOBOL_DIMENSIONS = 1000


def _as_listed(raw: Any) -> Any:
    """Schemes and the papers' labels have capitals; people's names do not."""
    if not isinstance(raw, str):
        return raw
    word = raw.replace(" ", "")
    return word.upper() if len(word) <= len("2J+2") else word.lower()


_EstimatorName = Literal[
    "A1", "A2", "A3", "B1", "B2", "B3", "C1", "C2", "C3", "D1", "D2", "D3",
    "sobol", "jansen", "saltelli2010",
]  # fmt: skip


class SaltelliOptions(Options):
    analysis_only = frozenset({"estimator", "triples"})

    samples: Whole = Field(
        32,
        ge=FEWEST_BLOCKS,
        description="N, the base samples of the first round. Each costs 2J+2 or J+2 runs.",
    )
    sampling: Annotated[Literal["sobol", "random"], AnyCase] = Field(
        "sobol", description="Scrambled Sobol' points, which need fewer runs, or random ones."
    )
    scheme: Annotated[Literal["2J+2", "J+2"], BeforeValidator(_as_listed)] = Field(
        "2J+2", description="Runs per base sample, for J factors. Only 2J+2 gives pair indices."
    )
    estimator: Annotated[_EstimatorName | None, BeforeValidator(_as_listed)] = Field(
        None, description="D3 by default, or B3 under J+2. Changing it costs no run."
    )
    triples: Triples = None

    @model_validator(mode="after")
    def _scheme_has_the_runs(self) -> Self:
        if self.estimator and ESTIMATORS[self.estimator].double and self.scheme == "J+2":
            singles = ", ".join(name for name, known in ESTIMATORS.items() if not known.double)
            raise ValueError(
                f"estimator {self.estimator} needs the runs of scheme 2J+2: use that scheme, "
                f"or one of {singles}"
            )
        if self.triples and self.scheme == "J+2":
            raise ValueError("triples need the pair indices of scheme 2J+2: use that scheme")
        return self


class Saltelli(SequentialMethod[SaltelliOptions]):
    """A piece is a block: the runs that one base sample, a row of A and of B, gives rise to."""

    options_type = SaltelliOptions
    watched = ("S1", "ST")
    conclusive_pieces = fine_from = CONCLUSIVE_SAMPLES

    def __init__(self, options: SaltelliOptions, space: Space, seed: int, goal: Goal) -> None:
        super().__init__(options, space, seed, goal)
        self._mirrored = options.scheme == "2J+2"
        self._triples = triple_numbers(options.triples, space)
        self._crossed_triples = self._triples if needs_runs(space) else []
        self._block_rows = (2 if self._mirrored else 1) * len(space.factors) + 2
        self.piece_rows = self._block_rows + ROWS_PER_TRIPLE * len(self._crossed_triples)
        self.first_pieces = options.samples

    def pieces(self, done: int, count: int) -> Round:
        base = self.uniform_draws(done, count, 2 * len(self.space.coordinates))
        if self.options.sampling == "random":
            batch = np.arange(done, done + count) % _RANDOM_BATCHES
        else:
            earlier, batch = np.split(scramble_of(np.arange(done + count)), [done])
            width = min(base.shape[1], _SOBOL_DIMENSIONS)
            for scramble in np.unique(batch).tolist():
                start, size = (int((part == scramble).sum()) for part in (earlier, batch))
                points = sobol_points(width, start, size, self.rng(scramble))
                base[batch == scramble, :width] = points
        points = crossed_rows(base, self.space, self._mirrored)
        a, b = points[:: self._block_rows], points[1 :: self._block_rows]
        return with_triples(
            Round(points, {"batch": batch}), a, b, self._crossed_triples, self.space
        )

    def pieces_in(self, round_: Round) -> int:
        return len(round_.layout["batch"])

    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        """Triples that were named after some blocks had run catch up first."""
        rows = RowFinder(rounds, self._block_rows)
        lacking = max(map(rows.lacking, self._crossed_triples), default=0)
        if not lacking:
            return super().propose(rounds, estimates, room)
        late = [triple for triple in self._crossed_triples if rows.lacking(triple) == lacking]
        if ROWS_PER_TRIPLE * lacking * len(late) > room:
            return None
        points = np.concatenate([past.points for past in rounds])
        a, b = (points[rows.of_blocks[-lacking:, place]] for place in (0, 1))
        no_blocks = Round(points[:0], {"batch": np.arange(0)}, refines=False)
        return with_triples(no_blocks, a, b, late, self.space)

    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        rows = RowFinder(rounds, self._block_rows)
        late = [triple for triple in self._crossed_triples if rows.lacking(triple)]
        ready = [triple for triple in self._triples if triple not in late]
        y = rows.by_block(y, ready if self._crossed_triples else [])
        batch = np.concatenate([past.layout["batch"] for past in rounds]).astype(np.int64)
        blocks = Blocks(y, batch, len(self.space.factors), self.goal.confidence)
        default = "D3" if self._mirrored else "B3"
        name = self.options.estimator or default
        found = blocks.estimate(ESTIMATORS[name], self._mirrored, ready)
        if ESTIMATORS[name].raw and _distance_from_zero(found) > _LARGE_MEAN:
            found = _ruined(found, name, blocks.estimate(ESTIMATORS[default]), default)

        findings = list(found.findings)
        if blocks.count < len(batch):
            findings.append(self._lost_blocks(blocks.count, len(batch)))
        if late:
            findings.append(_late_triples(ROWS_PER_TRIPLE * sum(map(rows.lacking, late))))
        else:
            findings += beyond_pairs(found, self.space)
        found = replace(found, findings=findings, conclusive=found.conclusive and not late)
        return with_evidence(found, blocks.count, self.space, self.goal)

    def fair_rows(self, round_: Round) -> Mask:
        """Those of A and B."""
        block, place = np.divmod(np.arange(len(round_.points)), self._block_rows)
        return (block < self.pieces_in(round_)) & (place < 2)

    def sample(self, rounds: Sequence[Round]) -> Sample:
        blocks = RowFinder(rounds, self._block_rows).of_blocks
        batch = np.concatenate([past.layout["batch"] for past in rounds]).astype(np.int64)
        return SampleInPieces(blocks.ravel(), 2 * len(blocks), batch.repeat(self._block_rows))

    def smaller_start(self, room: int) -> str | None:
        fit = room // self.piece_rows
        return f"samples: {fit}" if fit >= FEWEST_BLOCKS else None

    def cautions(self) -> list[Finding]:
        cautions = []
        if self._mirrored and len(self.space.factors) > MAX_PAIRED_FACTORS:
            text = (
                f"Pair indices are given only among the {MAX_PAIRED_FACTORS} factors with the "
                "largest total effects."
            )
            cautions.append(warning("pairs_limited", text))
        if self._crossed_triples:
            text = (
                f"Each triple adds {ROWS_PER_TRIPLE} runs to a base sample, which takes "
                f"{self.piece_rows:,} in place of {self._block_rows:,}."
            )
            cautions.append(note("triples_cost", text))
        elif self._triples:
            text = "The triples cost no run: with up to five factors the design already holds them."
            cautions.append(note("triples_cost", text))
        return cautions

    def _lost_blocks(self, kept: int, blocks: int) -> Finding:
        loss = (
            f"Failed runs spoiled {blocks - kept:,} of {blocks:,} blocks of {self.piece_rows} "
            f"runs, so the indices rest on the other {kept:,}."
        )
        if 2 * kept >= blocks:
            return note("lost_blocks", loss)
        fix = "Mend the failures, or use method auto, which loses only the runs that fail."
        return warning("lost_blocks", f"{loss} {fix}")


def _late_triples(runs: int) -> Finding:
    text = (
        f"Newly named triples need {runs:,} more runs, and have no indices until then. Run the "
        "campaign again, with a budget that holds them."
    )
    return warning("triples_not_run", text)


def _distance_from_zero(found: Estimate) -> float:
    """Of the mean, in standard deviations, at the position where it is largest."""
    return float(np.max(np.abs(found.mean) / np.sqrt(found.variance)))


def _ruined(found: Estimate, name: str, sound: Estimate, sound_name: str) -> Estimate:
    """A raw estimator's own intervals fail with it, so they must hold a sound estimator's."""

    def hull(own: Mapping[str, Intervals], other: Mapping[str, Intervals]) -> dict[str, Intervals]:
        return {
            index: Intervals(
                own[index].estimate,
                np.minimum(own[index].low, table.low),
                np.maximum(own[index].high, table.high),
            )
            for index, table in other.items()
        }

    text = (
        f"The mean is {_distance_from_zero(found):.3g} standard deviations from zero, which ruins "
        f"estimator {name}: it does not centre the output. Change to estimator {sound_name}, "
        "which costs no new run."
    )
    return replace(
        found,
        indices={**found.indices, **hull(found.indices, sound.indices)},
        by_position=hull(found.by_position, sound.by_position),
        findings=[warning("uncentred_estimator", text)],
    )
