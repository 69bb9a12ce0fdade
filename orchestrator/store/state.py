"""All that is kept of a campaign, as it stands in memory."""

import secrets
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from orchestrator.core.arrays import Ints, Mask
from orchestrator.core.indices import IndexTable
from orchestrator.core.records import Results
from orchestrator.core.reused import Reused
from orchestrator.methods.base import Round
from orchestrator.store.ledger import PENDING, Ledger

FORMAT = 2  # of the checkpoint; docs/checkpoint.md says when it goes up


@dataclass(frozen=True)
class RoundIndices:
    """The indices after a round. A constant output has none."""

    table: IndexTable
    conclusive: bool
    basis: str  # the options and runs that they came from, to tell when they are stale


@dataclass
class RoundRecord:
    """A round of the design, tied to runs."""

    design: Round
    run_ids: Ints  # of each row; identical points share one
    fair: Mask
    indices: RoundIndices | None = None


@dataclass(frozen=True)
class ModelChange:
    """A change to the model in spite of which the earlier runs were kept."""

    time: str
    runs: int  # calls of the model by then
    what: dict[str, str]  # each part that changed, and how


@dataclass(frozen=True)
class Repeat:
    """One point that is run twice, to see whether the model is as deterministic as declared."""

    first: int  # run ids
    again: int


@dataclass
class Names:
    """What the numbers in the tables stand for."""

    inputs: list[str]
    factors: list[str]
    outputs: list[str]
    watched: list[str]  # the indices that the stop rule watches


@dataclass
class CampaignState:
    config: dict[str, Any]
    ledger: Ledger
    rounds: list[RoundRecord] = field(default_factory=list)
    fingerprint: dict[str, str] | None = None  # of the model, once one has run
    changes: list[ModelChange] = field(default_factory=list)
    results: Results | None = None  # as they stood when it was last written
    names: Names = field(default_factory=lambda: Names([], [], [], []))
    reasked: bool = False  # `ask` once gave other points the same ids
    identity: str = field(default_factory=lambda: secrets.token_hex(8))  # ties the journal to it
    begun_in_format: int = FORMAT  # which tells what release made its first runs
    repeat: Repeat | None = None
    reused: list[Reused] = field(default_factory=list)
    salt: int = 0  # joins the seed, if the campaign began with `reuse`

    @property
    def status(self) -> str | None:
        return self.results.status if self.results else None

    @property
    def rows(self) -> int:
        return sum(len(round_.run_ids) for round_ in self.rounds)

    def in_rounds(self) -> Mask:
        """Which runs some round uses. The others are the repeat, and runs made ahead."""
        used = np.zeros(len(self.ledger), dtype=bool)
        for round_ in self.rounds:
            used[round_.run_ids] = True
        return used

    def planned(self) -> Mask:
        """Which runs the campaign makes with any number of workers."""
        planned = self.in_rounds()
        if self.repeat:
            planned[self.repeat.again] = True
        return planned

    def pending(self) -> Ints:
        """The planned runs that have had no try yet."""
        return np.flatnonzero(self.planned() & (self.ledger.records["state"] == PENDING))

    def fair_runs(self) -> Ints:
        """The finished runs that sample the inputs fairly, once for each row that they serve."""
        parts = (round_.run_ids[round_.fair] for round_ in self.rounds)
        run_ids = np.concatenate([np.zeros(0, dtype=np.int64), *parts])
        return run_ids[self.ledger.records["state"][run_ids] != PENDING]

    @property
    def finished_rounds(self) -> list[RoundRecord]:
        """Those whose runs have all had a try: every one but, perhaps, the last."""
        is_open = self.rounds and not self.ledger.records["calls"][self.rounds[-1].run_ids].all()
        return self.rounds[:-1] if is_open else self.rounds[:]
