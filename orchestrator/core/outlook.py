"""What surrogates add to a result: the report's curves, and the other side of a what-if."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Intervals
from orchestrator.core.records import Results


@dataclass(frozen=True)
class Bounded:
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class EffectCurve:
    """The mean output at some rising values of one input."""

    values: Floats
    mean: Intervals


class Outlook(Protocol):
    """It works each answer out when asked, so that a report pays only for what it shows."""

    def effect(self, output: str, position: int, name: str) -> EffectCurve | None:
        """None where only the runs' own means will do."""

    def halved(self, output: str, position: int, factors: Sequence[str]) -> Mapping[str, Bounded]:
        """The share by which the standard deviation falls if a factor's spread is halved."""


@dataclass(frozen=True)
class Comparison:
    """What a what-if stands beside."""

    before: Results
    changes: Sequence[str]  # in words
    command: str  # which asks the same again


@dataclass(frozen=True)
class Backdrop:
    """What a report may draw on, beside the results."""

    outlook: Outlook | None = None  # for a campaign
    comparison: Comparison | None = None  # for a what-if
