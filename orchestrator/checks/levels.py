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
    """Of choices and switches. An integer's neighbouring values stand in for each other."""
    found = []
    for column, (name, spec) in enumerate(inputs.uncertain.items()):
        edges = spec.edges
        if edges is None or not (isinstance(spec, Choice) or len(edges) == 3):
            continue
        levels = spec.quantile((edges[1:] + edges[:-1]) / 2)
        untried = ~np.isin(levels, values[completed, column])
        for level, probability in zip(levels[untried], np.diff(edges)[untried], strict=True):
            label = spec.values[int(level)] if isinstance(spec, Choice) else f"{level:g}"
            tries = int(np.count_nonzero(values[:, column] == level))
            found.append(UntriedLevel(name, str(label), float(probability), tries))
    return found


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
