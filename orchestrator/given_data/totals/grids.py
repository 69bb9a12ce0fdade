"""Total effects on a full grid, which need no surrogate: every conditional mean is in the table."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.designs import combination_numbers
from orchestrator.given_data.estimators.shares import GridNoise, on_a_grid, standardised
from orchestrator.given_data.sample import TableSample
from orchestrator.given_data.totals.surrogate import Shares


def exact_indices(sample: TableSample, confidence: float) -> Shares:
    """Noise shows only in replicates. Without any, the output is taken to have none."""
    y, columns = standardised(sample.y), sample.varying

    def explained(names: Iterable[str]) -> Floats:
        """The share of the variance that these inputs explain together, and the terms it takes."""
        if not (some := [columns[name] for name in names]):
            return np.array([0.0, 1])
        cell = combination_numbers(some)
        means = np.bincount(cell, y) / np.bincount(cell)
        return np.array([np.var(means[cell]), len(means)])

    nothing, everything = explained([]), explained(columns)
    alone = {name: explained([name]) - nothing for name in columns}
    parts = {("S1", frozenset([name])): part for name, part in alone.items()}
    for name in columns:
        parts["ST", frozenset([name])] = everything - explained(n for n in columns if n != name)
    closed = {pair: explained(pair) - nothing for pair in combinations(columns, 2)}
    parts |= {
        ("S2", frozenset((a, b))): both - alone[a] - alone[b] for (a, b), both in closed.items()
    }
    parts |= {("S2_closed", frozenset(pair)): both for pair, both in closed.items()}

    share, cells = everything
    freedom = max(len(y) - int(cells), 1)
    noise = GridNoise(max(1 - share, 0) * len(y) / freedom, freedom)
    return {
        key: on_a_grid(max(share, 0), terms, len(y), noise, confidence)
        for key, (share, terms) in parts.items()
    }
