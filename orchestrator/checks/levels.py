"""Declared levels that no run has taken. Whatever the model does there is in no index."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, warning
from orchestrator.inputs.distributions import Choice
from orchestrator.inputs.joint import Inputs

LONGEST_WAIT = 2048  # fair rows, for a rare level to come up
_FEW_LEVELS = 3  # of a number, which then has too few neighbours
_ROWS_TRIED = 4096  # for one that meets the constraints at a level
_ALWAYS_FAILS = 3  # tries, after which more runs are not likely to help


@dataclass(frozen=True)
class UntriedLevel:
    input: str
    label: str
    probability: float
    tries: int  # all of which failed

    @property
    def is_awaited(self) -> bool:
        return self.tries < _ALWAYS_FAILS


def untried_levels(inputs: Inputs, values: Floats, completed: Mask) -> list[UntriedLevel]:
    """Of choices and switches. A number's neighbouring values stand in for each other."""
    found = []
    for column, (name, spec) in enumerate(inputs.uncertain.items()):
        edges = spec.edges
        if edges is None:
            continue
        levels = spec.quantile((edges[1:] + edges[:-1]) / 2)
        untried = ~np.isin(levels, values[completed, column])
        has_neighbours = not isinstance(spec, Choice) and len(levels) > _FEW_LEVELS
        if has_neighbours and np.count_nonzero(~untried) > 1:
            continue
        untried[untried] = [_may_occur(inputs, column, level) for level in levels[untried]]
        if has_neighbours:  # a count of rare events has never moved, and its next value will do
            untried &= np.arange(len(levels)) == np.argmax(np.diff(edges) * untried)
        for level, probability in zip(levels[untried], np.diff(edges)[untried], strict=True):
            label = spec.values[int(level)] if isinstance(spec, Choice) else f"{level:g}"
            tries = int(np.count_nonzero(values[:, column] == level))
            found.append(UntriedLevel(name, str(label), float(probability), tries))
    return found


def _may_occur(inputs: Inputs, column: int, level: float) -> bool:
    """Whether the constraints leave room for this level."""
    if not inputs.constraints:
        return True
    rows = inputs.typical[:_ROWS_TRIED].copy()
    rows[:, column] = level
    return bool(inputs.allows(rows).any())


def level_findings(untried: list[UntriedLevel]) -> Iterator[Finding]:
    for name in dict.fromkeys(level.input for level in untried):
        own = [level for level in untried if level.input == name]
        yield warning(
            "untried_level",
            f"No successful run has {name} = {listing(level.label for level in own)} (probability "
            f"{sum(level.probability for level in own):.2g}), so the indices leave out whatever "
            "the model does there, however large. Make more runs, or study that case apart with "
            f"{name} as a constant.",
            inputs=[name],
        )
