"""Every run of a campaign, in memory. A run's id is its row."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.findings import Finding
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
    """How many positions each output has, and where they lie. An undefined output has no entry."""

    lengths: Mapping[str, int]
    axes: Mapping[str, Floats]

    def odd_output(self, other: "Shape") -> str | None:
        """The first output that does not line up in the two, if any."""
        for name, length in self.lengths.items():
            if other.lengths.get(name, length) != length:
                return name
            if name in self.axes and name in other.axes:
                axis = self.axes[name]
                if np.abs(axis - other.axes[name]).max() > 1e-9 * np.abs(axis).max():
                    return name
        return None

    def mismatch(self, other: "Shape") -> Failure | None:
        """Why a run of the `other` shape cannot be compared with runs of this one."""
        if (name := self.odd_output(other)) is None:
            return None
        if (found := other.lengths[name]) != (length := self.lengths[name]):
            reason = f"output {name} has the wrong length: {found}, where most runs have {length}"
            return Failure(reason)
        return Failure(f"output {name} has other axis positions than most runs have")

    def completed_by(self, other: "Shape") -> "Shape":
        return Shape({**other.lengths, **self.lengths}, {**other.axes, **self.axes})


@dataclass
class Ledger:
    values: Floats  # (runs, uncertain inputs), as the model received them
    records: NDArray[Any]
    outputs: dict[str, Floats]  # (runs, positions); NaN unless completed and defined
    failures: list[Failure] = field(default_factory=list)
    # Several only until `settle`: the first run to arrive may be the odd one.
    shapes: list[Shape] = field(default_factory=list)
    settled: bool = False
    findings: list[Finding] = field(default_factory=list)  # that came with the outcomes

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

    def retries_due(self, retries: int, among: Mask | bool = True) -> Ints:
        """The failed runs whose turn it is: of those with a try left, the least tried."""
        failed = np.flatnonzero((self.records["state"] == FAILED) & among)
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
            defined = {name: y for name, y in outcome.outputs.items() if _has_a_value(y)}
            axes = {name: axis for name, axis in outcome.axes.items() if name in defined}
            shape = Shape({name: y.shape[1] for name, y in defined.items()}, axes)
            failure = self.shapes[0].mismatch(shape) if self.settled else None
        if failure is None:
            rows["state"], rows["shape"] = COMPLETED, self._row_of_shape(shape)
            for name, table in defined.items():
                self.outputs[name][at, : table.shape[1]] = table
        for finding in outcome.findings:
            if all(
                (old.kind, old.output) != (finding.kind, finding.output) for old in self.findings
            ):
                self.findings.append(finding)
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
            failure = chosen.mismatch(self.shapes[row]) or Failure("the outputs have another shape")
            self.fail(completed[shapes == row], failure)
        self.outputs = {
            name: table[:, : chosen.lengths.get(name, 1)].copy()
            for name, table in self.outputs.items()
        }
        self.records["shape"], self.shapes, self.settled = 0, [chosen], True
        return completed[shapes != winner]

    def _row_of_shape(self, shape: Shape) -> int:
        fitting = (row for row, known in enumerate(self.shapes) if not known.odd_output(shape))
        row = 0 if self.settled else next(fitting, len(self.shapes))
        if row == len(self.shapes):
            self.shapes.append(Shape({}, {}))
        if not shape.lengths.keys() <= self.shapes[row].lengths.keys():
            self.shapes[row] = self.shapes[row].completed_by(shape)
            for name, length in shape.lengths.items():
                more = max(0, length - self.outputs[name].shape[1])
                self.outputs[name] = np.pad(
                    self.outputs[name], ((0, 0), (0, more)), constant_values=np.nan
                )
        return row

    def _row_of_failure(self, failure: Failure) -> int:
        if failure not in self._failure_row:
            self._failure_row[failure] = len(self.failures)
            self.failures.append(failure)
        return self._failure_row[failure]


def _has_a_value(table: Floats) -> bool:
    """The first run nearly always tells, and at a tenth of the cost."""
    return not math.isnan(table[0, 0]) or not np.isnan(table[:, 0]).all()
