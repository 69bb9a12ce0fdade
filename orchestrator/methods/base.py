"""The contract between the campaign loop and a method."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.estimate import Estimate, EventEstimate
from orchestrator.core.events import Event
from orchestrator.core.findings import Finding
from orchestrator.inputs.space import Space
from orchestrator.methods.statistics.events import plain_event
from orchestrator.methods.statistics.samples import Sample
from orchestrator.stopping import Goal


class Options(BaseModel):
    """The keys of a `method` block, beside `name`."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    # Keys that only change the estimates, and so may change on resume.
    analysis_only: ClassVar[frozenset[str]] = frozenset()


@dataclass(frozen=True)
class Round:
    """The rows that one round adds. All of it is stored, and is all that a method remembers."""

    points: Floats  # (rows, coordinates), strictly inside the unit cube
    # Numeric arrays of any shape that say what the rows are: level ids, block numbers.
    layout: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    refines: bool = True  # False for a top-up, which never satisfies `epsilon`


OptionsT = TypeVar("OptionsT", bound=Options)


class Method(ABC, Generic[OptionsT]):
    """A design joined to an estimator.

    Answers depend on the arguments alone, never on earlier calls, so that a resumed campaign
    equals an undisturbed one. A constructor raises `ConfigError` for a space it cannot serve.
    """

    options_type: ClassVar[type[Options]]
    watched: tuple[str, ...]  # the indices that the stop rule watches
    refines = True  # False if more rounds leave part of the error as it is

    def __init__(self, options: OptionsT, space: Space, seed: int, goal: Goal) -> None:
        self.options = options
        self.space = space
        self.seed = seed
        self.goal = goal
        self.salt = 0  # any other number gives the same seed other points

    @abstractmethod
    def propose(
        self, rounds: Sequence[Round], estimates: Sequence[Estimate], room: int
    ) -> Round | None:
        """The next round, of at most `room` rows; None when nothing useful fits.

        `estimates` come from `rounds`, one for each output that varies, so there may be none.
        """

    @abstractmethod
    def estimate(self, rounds: Sequence[Round], y: Floats) -> Estimate:
        """Indices of one output, from its (rows of all rounds, positions) values.

        A failed run is a row of NaN. Every position varies, and `y` is scaled by a power of two
        so that its squares are safe. It is not centred, and must not be changed.
        """

    @abstractmethod
    def schedule(self) -> Iterator[int]:
        """The rows of each round, without end, when nothing adapts and no budget cuts in."""

    def fair_rows(self, round_: Round) -> Mask:
        """Which rows of a round form a fair sample of the inputs, for scatter plots and δ."""
        return np.ones(len(round_.points), dtype=bool)

    def sample(self, rounds: Sequence[Round]) -> Sample:
        """The rows that give the statistics, and how they depend on each other."""
        rows = np.flatnonzero(np.concatenate([self.fair_rows(each) for each in rounds]))
        return Sample(rows, unrelated=len(rows))

    def estimate_event(
        self, event: Event, rounds: Sequence[Round], y: Floats, found: Estimate
    ) -> EventEstimate:
        """`y` is the event's output at each row, unscaled, and `found` that output's estimate."""
        fair_rows = sum(int(self.fair_rows(each).sum()) for each in rounds)
        estimator, confidence = partial(self.estimate, rounds), self.goal.confidence
        return plain_event(event, y, self.sample(rounds), fair_rows, estimator, confidence)

    def foreseeable(self, rounds: Sequence[Round], room: int) -> int:
        """How many of the rows that `propose` gives with no estimates may be run ahead.

        They must be rows that the campaign is sure to use if it spends all of `room`, so that
        running them early can never take budget from a round.
        """
        return room

    def conclusive_from(self) -> int:
        """The fewest rows on which a stop rule may act."""
        return 0

    def smaller_start(self, room: int) -> str | None:
        """Options, as in "replications: 12", whose first round fits in `room` rows, if any."""
        return None

    def cautions(self) -> list[Finding]:
        """Warnings that are known before the first run."""
        return []

    def rng(self, *stream: int) -> np.random.Generator:
        """An independent, repeatable random stream for each tuple of numbers."""
        entropy = [self.seed, self.salt] if self.salt else self.seed
        return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=stream))
