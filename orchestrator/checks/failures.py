"""The one detector of selective failure: do the inputs decide which runs fail?

It first finds the ranges of single inputs in which every run fails. Then it tests whether the
other failures fall at random, and names the inputs that decide them if they do not.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.checks.association import associated_inputs
from orchestrator.core.arrays import Ints, Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note, warning

Columns = Mapping[str, NDArray[Any]]

_MOST_SCANNED = 16_384  # runs; this many show any dependence that matters
_STREAK_CHANCE = 1e-3  # of a range that only looks dead, anywhere along any input
_FEWEST_IN_STREAKS = 5  # failures
_ENOUGH_TO_CLEAR = 128  # fair runs; with fewer, a region of two inputs often passes for chance
_FEWEST_BESIDE = 16  # runs on each side of a streak that give the rate there
_RANGE_HINT = " Mend the model there, narrow that input's range, or exclude it by 'constraints'."
_REGION_HINT = ' Mend the model there, or state where it is valid: constraints: ["CONDITION"].'


@dataclass(frozen=True)
class DeadRange:
    """Values of one input at which every run fails, with an abrupt border."""

    input: str
    low: Any
    high: Any
    below: Any  # the nearest value outside it that a run took; None at an end
    above: Any

    def holds(self, columns: Columns) -> Mask:
        column = _sortable(columns[self.input])
        return (column >= self.low) & (column <= self.high)


@dataclass(frozen=True)
class FailurePattern:
    dead_ranges: list[DeadRange]
    deciding: list[str]  # the inputs on which failure depends outside those ranges


def failure_pattern(columns: Columns, failed: Mask) -> FailurePattern:
    """The rows must be a fair sample, with no run in it twice."""
    columns = {name: _sortable(column[:_MOST_SCANNED]) for name, column in columns.items()}
    failed = failed[:_MOST_SCANNED]
    ranges = []
    if failed.sum() >= _FEWEST_IN_STREAKS:
        ranges = [each for name in columns for each in _dead_ranges(name, columns, failed)]
    outside = np.ones(len(failed), dtype=bool)
    for dead in ranges:
        outside &= ~dead.holds(columns)
    rest = {name: column[outside] for name, column in columns.items()}
    return FailurePattern(ranges, associated_inputs(rest, failed[outside]))


def failure_findings(
    columns: Columns, failed: Mask, fair: Ints | slice = slice(None), output: str | None = None
) -> Iterator[Finding]:
    """The `fair` rows find the pattern, and the rates quoted are those of all rows.

    With `output`, `failed` marks the runs that lack that output alone.
    """
    pattern = failure_pattern({k: column[fair] for k, column in columns.items()}, failed[fair])
    subject = f"Whether {output} is missing" if output else "Failure"
    verb = "lack it" if output else "failed"
    consequence = (
        "The indices rest on the other runs, so they answer another question than the one asked."
    )
    is_blameless = not (pattern.dead_ranges or pattern.deciding)
    which = f"lack {output}" if output else "fail"
    if is_blameless and 1 < failed[fair].sum() < len(failed[fair]) < _ENOUGH_TO_CLEAR:
        text = f"The runs are too few to tell whether the inputs decide which ones {which}."
        yield note("failures_unexplained", text, output)
    elif not len(failed[fair]) and _may_be_selective(columns, failed):  # as on a screening's grid
        text = f"No run is drawn at random, and any input may help to decide which ones {which}."
        yield note("failures_unexplained", text, output)
    ranges = [(dead.input, dead.low, dead.high) for dead in pattern.dead_ranges]
    if len(pattern.deciding) == 1:
        ranges.append(_worst_range(pattern.deciding[0], columns, failed))
    for name, low, high in ranges:
        where, inside = _described(_sortable(columns[name]), low, high)
        yield warning(
            "failure_region",
            f"{subject} depends on an input: {failed[inside].mean():.0%} of the runs with {name} "
            f"{where} {verb}, against {failed[~inside].mean():.0%} of the others. {consequence}"
            + ("" if output else _RANGE_HINT),
            output,
            [name],
        )
    if len(pattern.deciding) > 1:
        yield warning(
            "failure_region",
            f"{subject} depends on {listing(pattern.deciding)} together: {failed.mean():.0%} of "
            f"the runs {verb}, and not at random. {consequence}" + ("" if output else _REGION_HINT),
            output,
            pattern.deciding,
        )


def _may_be_selective(columns: Columns, failed: Mask) -> bool:
    """Rows that repeat each other's values can show that failure is no chance, but not why."""
    if not 1 < failed.sum() < len(failed):
        return False
    pattern = failure_pattern(columns, failed)
    return len(failed) < _ENOUGH_TO_CLEAR or bool(pattern.dead_ranges or pattern.deciding)


def _sortable(column: NDArray[Any]) -> NDArray[Any]:
    return column if column.dtype.kind in "iufU" else column.astype(str)


def _dead_ranges(name: str, columns: Columns, failed: Mask) -> Iterator[DeadRange]:
    """Streaks of failures along an input that are too long for the rate of failure beside them."""
    values, level = np.unique(columns[name], return_inverse=True)
    runs_before = np.append(0, np.bincount(level).cumsum())
    failures_before = np.append(0, failed[np.argsort(level, kind="stable")].cumsum())
    is_dead = np.bincount(level, ~failed) == 0
    first, after = np.flatnonzero(np.diff(is_dead, prepend=False, append=False)).reshape(-1, 2).T

    start, stop = runs_before[first], runs_before[after]
    reach = np.maximum(stop - start, _FEWEST_BESIDE)
    below = failures_before[start] - failures_before[np.maximum(start - reach, 0)]
    above = failures_before[np.minimum(stop + reach, len(failed))] - failures_before[stop]
    rate_beside = (np.maximum(below, above) + 1) / (reach + 2)
    chance = rate_beside ** (stop - start) * len(failed) * len(columns)
    for at in np.flatnonzero((chance < _STREAK_CHANCE) & (stop - start < len(failed))):
        yield DeadRange(
            input=name,
            low=values[first[at]],
            high=values[after[at] - 1],
            below=values[first[at] - 1] if first[at] else None,
            above=values[after[at]] if after[at] < len(values) else None,
        )


def _worst_range(name: str, columns: Columns, failed: Mask) -> tuple[str, Any, Any]:
    """The stretch of an input with the greatest excess of failures."""
    values, level = np.unique(_sortable(columns[name]), return_inverse=True)
    excess = np.bincount(level, failed - failed.mean())
    if values.dtype.kind == "U":  # labels have no order
        return name, values[excess.argmax()], values[excess.argmax()]
    gain = np.append(0, excess.cumsum())
    end = max(int((gain - np.minimum.accumulate(gain)).argmax()), 1)
    return name, values[gain[:end].argmin()], values[end - 1]


def _described(column: NDArray[Any], low: Any, high: Any) -> tuple[str, Mask]:
    """A range in words, and the runs that are in it as printed."""
    inside = (column >= low) & (column <= high)
    if column.dtype.kind == "U":
        return f"= {' or '.join(np.unique(column[inside]))}", inside
    if low == high:
        return f"= {low:g}", inside
    digits = 3 + max(0, int(np.log10(max(abs(low), abs(high)) / (high - low))))
    low, high = (float(f"{end:.{digits}g}") for end in (low, high))
    printed = (column >= low) & (column <= high)
    return f"from {low:.{digits}g} to {high:.{digits}g}", printed if printed.any() else inside
