"""The plain records of a campaign's or an analysis's results: one shape for every method."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.findings import Finding
from orchestrator.core.reused import Reused

RESULTS_FORMAT = 1


def defined(value: float) -> float | None:
    """NaN and infinity become None, which is how a result says "undefined"."""
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Index:
    """One index with its interval. Undefined is None."""

    output: str
    position: int | None
    index: str
    inputs: tuple[str, ...]
    method: str
    estimate: float | None
    low: float | None
    high: float | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "output": self.output,
            "position": self.position,
            "index": self.index,
            "inputs": list(self.inputs),
            "method": self.method,
            "estimate": self.estimate,
            "low": self.low,
            "high": self.high,
        }


@dataclass(frozen=True, slots=True)
class Statistic:
    """A fact about the distribution of a scalar output, or an event's probability."""

    output: str  # or the event's name
    statistic: str  # "mean", "sd", "quantile" or "probability"
    level: float | None  # a quantile's
    estimate: float | None
    low: float | None  # a bound that the runs cannot give is None
    high: float | None

    def to_dict(self) -> dict[str, Any]:
        return {
            "output": self.output,
            "statistic": self.statistic,
            "level": self.level,
            "estimate": self.estimate,
            "low": self.low,
            "high": self.high,
        }


@dataclass(frozen=True)
class Runs:
    """The evaluations as arrays, one row each. A failed run's outputs are NaN."""

    run_id: Ints
    status: NDArray[Any]  # "completed" or "failed"
    inputs: Mapping[str, NDArray[Any]]  # reals, integers, or objects for text
    outputs: Mapping[str, Floats]  # (runs,), or (runs, positions) for a vector
    reasons: Mapping[int, str] = field(default_factory=dict)  # of the failures, by run id
    # Rows that form a fair sample of the inputs, where the design repeats or crosses others.
    # A row may appear twice, since identical points share a run. None means all of them.
    fair: Ints | None = None
    # What else a surrogate may learn from: rows that were placed to teach it, and reused ones.
    placed: Ints | None = None
    reused: Sequence[Reused] = ()


@dataclass(frozen=True, repr=False)
class Results:
    name: str
    method: str
    seed: int
    confidence: float
    status: str
    stop_reason: str | None
    evaluations: Mapping[str, int]  # model calls: "completed" and "failed"
    # By output: "mean", "variance", "fixable", a vector's "axis", and the method's "diagnostics".
    outputs: Mapping[str, Mapping[str, Any]]
    indices: Sequence[Index]
    history: Sequence[Mapping[str, Any]] = ()
    warnings: Sequence[str] = ()  # doubts
    notes: Sequence[str] = ()  # facts that help to read the indices
    message: str = ""  # why it stopped, and what more would take

    # What the figures need, beyond `to_dict`.
    runs: Runs | None = field(default=None, compare=False)
    # For each entry of `history`, the watched indices as they stood.
    trace: Sequence[Sequence[Index]] = field(default=(), compare=False)
    # The campaign's configuration, or the analysis's options: what reproduces this result.
    setup: Mapping[str, Any] = field(default_factory=dict, compare=False)
    # The warnings and notes with their kinds. Where there are any, they set those two fields.
    findings: Sequence[Finding] = ()
    provisional: bool = False  # the indices include part of an unfinished round
    statistics: Sequence[Statistic] = ()

    def __post_init__(self) -> None:
        if self.findings:
            for field_name, level in (("warnings", "warning"), ("notes", "note")):
                sentences = [each.text for each in self.findings if each.level == level]
                object.__setattr__(self, field_name, sentences)

    @property
    def has_estimates(self) -> bool:
        return bool(self.history) or self.provisional or self.status == "analyzed"

    def to_dict(self) -> dict[str, Any]:
        """The content of results.json."""
        return {
            "format": RESULTS_FORMAT,
            "name": self.name,
            "method": self.method,
            "seed": self.seed,
            "confidence": self.confidence,
            "status": self.status,
            "stop_reason": self.stop_reason,
            "provisional": self.provisional,
            "evaluations": dict(self.evaluations),
            "outputs": {name: dict(summary) for name, summary in self.outputs.items()},
            "indices": [index.to_dict() for index in self.indices],
            "statistics": [row.to_dict() for row in self.statistics],
            "history": [dict(entry) for entry in self.history],
            "warnings": list(self.warnings),
            "notes": list(self.notes),
            "findings": [finding.to_dict() for finding in self.findings],
            "message": self.message,
        }

    def to_json(self) -> str:
        """`to_dict` as strict JSON, with a line for each index."""
        line = json.JSONEncoder(allow_nan=False).encode

        def lines(value: Any) -> str:
            if isinstance(value, list) and value:
                return "[\n    " + ",\n    ".join(map(line, value)) + "\n  ]"
            return line(value)

        fields = (f"  {line(key)}: {lines(value)}" for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(fields) + "\n}\n"

    def rows(self) -> list[dict[str, Any]]:
        """One flat row per index, as in indices.csv: `pandas.DataFrame(result.rows())`."""
        return [index.to_dict() | {"inputs": " & ".join(index.inputs)} for index in self.indices]
