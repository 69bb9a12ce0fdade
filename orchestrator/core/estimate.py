"""What every estimator returns. Undefined is NaN."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from orchestrator.core.arrays import Floats, Ints
from orchestrator.core.findings import Finding


@dataclass(frozen=True)
class Intervals:
    """Raw estimates with their bounds, in three arrays of one shape."""

    estimate: Floats
    low: Floats
    high: Floats


class Bounds(NamedTuple):
    """One estimate with its interval."""

    estimate: float
    low: float
    high: float

    @property
    def relative_error(self) -> float:
        """The further bound's distance, as a share of a positive estimate."""
        reach = max(self.estimate - self.low, self.high - self.estimate)
        return reach / self.estimate if self.estimate > 0 else math.inf


UNKNOWN = Bounds(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class HeldOut:
    """A surrogate of an output, and successful fair rows that it has not seen."""

    rows: Ints
    predict: Callable[[Floats], Floats]  # from points of the cube to (points, positions)


@dataclass(frozen=True)
class EventEstimate:
    probability: Bounds = UNKNOWN
    # Gives S1 and ST, each (J,). They take time, and most rounds' are never shown.
    indices: Callable[[], Mapping[str, Intervals]] = dict
    findings: Sequence[Finding] = ()
    # Under `relative_error`: whether the event needs no further run, and why that is, if it is
    # not because the tolerance is met.
    is_settled: bool = False
    obstacle: str = ""
    advice: Any = None  # for the method's own next proposal; never stored


@dataclass(frozen=True)
class Estimate:
    """The indices of one output with P positions (1 for a scalar) and J factors."""

    mean: Floats  # (P,)
    variance: Floats  # (P,)
    # By index name, variance-weighted over the positions: (J,) for S1 and ST, and one value
    # for each of `pairs` for S2, S2_closed and ST2.
    indices: Mapping[str, Intervals]
    pairs: Sequence[tuple[int, int]] = ()  # factor numbers, the smaller first
    # S1 and, where the method has it, ST at each position: (J, P). May be empty when P is 1.
    by_position: Mapping[str, Intervals] = field(default_factory=dict)
    # False while the evidence is too thin for a stop rule to act on.
    conclusive: bool = True
    findings: Sequence[Finding] = ()  # their sentences do not name the output
    triples: Sequence[tuple[int, int, int]] = ()  # like `pairs`, for S3 and S3_closed
    diagnostics: Mapping[str, float] = field(default_factory=dict)  # unit-free; go in the results
    advice: Any = None  # for the method's own next proposal; never stored
    held_out: Sequence[HeldOut] = ()  # the surrogates, if they hold for all of the inputs' space
    # This output's events, as `propose` gets them under `relative_error`.
    events: Sequence[EventEstimate] = ()
