"""Every run of a campaign, in memory. A run's id is its row."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints
from orchestrator.models.outcome import Failure, Outcome

PENDING, COMPLETED, FAILED = 0, 1, 2

Entry = tuple[Outcome, Ints]  # with the number of this call, for each of its runs

RECORD = np.dtype(
    [
        ("state", "i1"),
        ("calls", "i4"),  # of the model, ever
        ("tries", "i4"),  # since the last --retry-failed
        ("failure", "i4"),  # row of `failures`, for a failed run
        ("shape", "i4"),  # row of `shapes`, for a completed run
        ("seconds", "f4"),
    ]
)


@dataclass(frozen=True)
class Shape:
    """How many positions each output has, and where they lie."""

    lengths: Mapping[str, int]
    axes: Mapping[str, Floats]

    def mismatch(self, other: "Shape") -> str | None:
        """Why a run of the `other` shape cannot be compared with runs of this one."""
        for name, length in self.lengths.items():
            if (found := other.lengths[name]) != length:
                return f"output {name} has the wrong length: {found}, where most runs have {length}"
            if name in self.axes and name in other.axes:
                axis = self.axes[name]
                if np.abs(axis - other.axes[name]).max() > 1e-9 * np.abs(axis).max():
                    return f"output {name} has other axis positions than most runs have"
        return None


@dataclass
class Ledger:
    values: Floats  # (runs, uncertain inputs), as the model received them
    records: NDArray[Any]
    outputs: dict[str, Floats]  # (runs, positions); NaN unless completed
    failures: list[Failure] = field(default_factory=list)
    # Several only until `settle`: the first run to arrive may be the odd one.
    shapes: list[Shape] = field(default_factory=list)
    settled: bool = False

    def __post_init__(self) -> None:
        self._failure_row = {failure: row for row, failure in enumerate(self.failures)}

    @classmethod
    def empty(cls, inputs: int, outputs: Iterable[str]) -> "Ledger":
        tables = {name: np.empty((0, 1)) for name in outputs}
        return cls(np.empty((0, inputs)), np.zeros(0, RECORD), tables)

    def __len__(self) -> int:
        return len(self.records)

    def having(self, state: int) -> Ints:
        return np.flatnonzero(self.records["state"] == state)

    @property
    def calls(self) -> int:
        return int(self.records["calls"].sum())

    @property
    def evaluations(self) -> dict[str, int]:
        completed = len(self.having(COMPLETED))
        return {"completed": completed, "failed": self.calls - completed}

    def failure_of(self, run_id: int) -> Failure:
        return self.failures[self.records["failure"][run_id]]

    def retries_due(self, retries: int) -> Ints:
        """The failed runs whose turn it is: of those with a try left, the least tried."""
        failed = self.having(FAILED)
        tries = self.records["tries"][failed]
        return failed[tries == min(tries.min(initial=retries), retries)]

    def reopen_failures(self) -> None:
        self.records["tries"][self.having(FAILED)] = 0

    def extend(self, values: Floats) -> None:
        self.values = np.concatenate([self.values, values])
        self.records = np.concatenate([self.records, np.zeros(len(values), RECORD)])
        for name, table in self.outputs.items():
            self.outputs[name] = np.pad(table, ((0, len(values)), (0, 0)), constant_values=np.nan)

    def record(self, outcome: Outcome, calls: Ints) -> bool:
        """Take in the call of each run that is numbered in `calls`. True if it succeeded."""
        run_ids, failure = outcome.run_ids, outcome.failure
        at = slice(run_ids[0], run_ids[0] + 1) if len(run_ids) == 1 else run_ids  # a slice is quick
        rows = self.records[at]
        rows["calls"], rows["seconds"] = calls, outcome.seconds
        rows["tries"] += 1
        if failure is None:
            shape = Shape({k: table.shape[1] for k, table in outcome.outputs.items()}, outcome.axes)
            if self.settled and (reason := self.shapes[0].mismatch(shape)):
                failure = Failure(reason)
            else:
                rows["state"], rows["shape"] = COMPLETED, self._row_of_shape(shape)
                for name, table in outcome.outputs.items():
                    self.outputs[name][at, : table.shape[1]] = table
        if at is run_ids:
            self.records[run_ids] = rows
        if failure is not None:
            self.fail(run_ids, failure)
        return failure is None

    def fail(self, run_ids: Ints, failure: Failure) -> None:
        self.records["state"][run_ids] = FAILED
        self.records["failure"][run_ids] = self._row_of_failure(failure)
        for table in self.outputs.values():
            table[run_ids] = np.nan

    def settle(self) -> Ints:
        """Fix the outputs' shape as that of most completed runs. Fail and return the others."""
        completed = self.having(COMPLETED)
        if self.settled or not len(completed):
            return completed[:0]
        shapes = self.records["shape"][completed]
        winner = shapes[np.bincount(shapes)[shapes].argmax()]  # in a tie, the lowest run id's
        chosen = self.shapes[winner]
        for row in set(shapes.tolist()) - {winner}:
            reason = chosen.mismatch(self.shapes[row]) or "the outputs have another shape"
            self.fail(completed[shapes == row], Failure(reason))
        self.outputs = {
            k: self.outputs[k][:, :length].copy() for k, length in chosen.lengths.items()
        }
        self.records["shape"], self.shapes, self.settled = 0, [chosen], True
        return completed[shapes != winner]

    def _row_of_shape(self, shape: Shape) -> int:
        if self.settled:
            return 0
        for row, known in enumerate(self.shapes):
            if not known.mismatch(shape):
                return row
        self.shapes.append(shape)
        for name, length in shape.lengths.items():
            more = max(0, length - self.outputs[name].shape[1])
            self.outputs[name] = np.pad(
                self.outputs[name], ((0, 0), (0, more)), constant_values=np.nan
            )
        return len(self.shapes) - 1

    def _row_of_failure(self, failure: Failure) -> int:
        if failure not in self._failure_row:
            self._failure_row[failure] = len(self.failures)
            self.failures.append(failure)
        return self._failure_row[failure]
