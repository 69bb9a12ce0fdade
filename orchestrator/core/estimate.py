"""What every estimator returns. Undefined is NaN."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from orchestrator.core.arrays import Floats
from orchestrator.core.findings import Finding


@dataclass(frozen=True)
class Intervals:
    """Raw estimates with their bounds, in three arrays of one shape."""

    estimate: Floats
    low: Floats
    high: Floats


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
