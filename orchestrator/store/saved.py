"""All that is kept of a campaign."""

import secrets
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Ints, Mask
from orchestrator.methods.base import Round
from orchestrator.store.ledger import PENDING, Ledger

# One index of one output. Outputs and factors are numbered from 0; `second` is -1 but for pairs.
INDEX_ROW = np.dtype(
    [
        ("output", "i4"),
        ("index", "S12"),
        ("first", "i4"),
        ("second", "i4"),
        ("estimate", "f8"),
        ("low", "f8"),
        ("high", "f8"),
    ]
)


@dataclass(frozen=True)
class Summary:
    """The indices after a round. A constant output has none."""

    indices: NDArray[Any]  # of INDEX_ROW
    conclusive: bool
    basis: str  # the options and runs that they came from, to tell when they are stale


@dataclass
class Stage:
    """A round of the design, tied to runs."""

    round: Round
    run_ids: Ints  # of each row; identical points share one
    fair: Mask
    summary: Summary | None = None


@dataclass
class Saved:
    config: dict[str, Any]
    ledger: Ledger
    stages: list[Stage] = field(default_factory=list)
    fingerprint: dict[str, str] | None = None  # of the model, once one has run
    changes: list[dict[str, Any]] = field(default_factory=list)  # to the model, accepted
    results: dict[str, Any] = field(default_factory=dict)  # as in results.json
    # Names that the tables' numbers stand for: "inputs", "factors", "outputs", "watched".
    names: dict[str, list[str]] = field(default_factory=dict)
    reasked: bool = False  # `ask` once gave other points the same ids
    identity: str = field(default_factory=lambda: secrets.token_hex(8))  # ties the journal to it

    def note_change(self, what: dict[str, str]) -> None:
        when = datetime.now(UTC).isoformat(timespec="seconds")
        self.changes.append({"time": when, "runs": self.ledger.calls, "what": what})

    @property
    def rows(self) -> int:
        return sum(len(stage.run_ids) for stage in self.stages)

    def fair_runs(self) -> Ints:
        """The finished runs that sample the inputs fairly, once for each row that they serve."""
        parts = (stage.run_ids[stage.fair] for stage in self.stages)
        run_ids = np.concatenate([np.zeros(0, dtype=np.int64), *parts])
        return run_ids[self.ledger.records["state"][run_ids] != PENDING]

    @property
    def finished_stages(self) -> list[Stage]:
        """Those whose runs have all had a try: every one but, perhaps, the last."""
        is_open = self.stages and not self.ledger.records["calls"][self.stages[-1].run_ids].all()
        return self.stages[:-1] if is_open else self.stages[:]
