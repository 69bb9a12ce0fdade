"""The further runs that named triples take: A with all three from B, and its mirror image.

They stand after a round's blocks, and its layout lists them under `triples`. So triples that are
named later get their runs in a round of their own, and no block is run again.
"""

from collections.abc import Sequence

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.inputs.space import Space
from orchestrator.methods.base import Round
from orchestrator.methods.shared.triples import Triple

ROWS_PER_TRIPLE = 2  # in each block


def needs_runs(space: Space) -> bool:
    """Among five factors, a triple's runs are those of the one or two that it leaves out.

    Three factors leave none out, and then only a repeated run can show a model's noise.
    """
    factors = len(space.factors)
    return factors > 5 or (factors == 3 and space.noisy)


def with_triples(
    round_: Round, a: Floats, b: Floats, triples: Sequence[Triple], space: Space
) -> Round:
    """Add these triples' rows, for blocks with these rows of A and B."""
    if not triples:
        return round_
    rows = [round_.points]
    for triple in triples:
        from_b = np.zeros(a.shape[1], dtype=bool)
        from_b[[column for j in triple for column in space.factors[j].columns]] = True
        crossed = np.stack([np.where(from_b, b, a), np.where(from_b, a, b)], axis=1)
        rows.append(crossed.reshape(-1, a.shape[1]))
    layout = {**round_.layout, "triples": np.array([[*triple, len(a)] for triple in triples])}
    return Round(np.concatenate(rows), layout, round_.refines)


class RowFinder:
    """Where the rows of the blocks, and of each triple, stand among those of all rounds."""

    def __init__(self, rounds: Sequence[Round], block_rows: int) -> None:
        blocks, start = [np.arange(0)], 0
        self._of_triple: dict[Triple, list[Ints]] = {}
        for past in rounds:
            blocks.append(start + np.arange(len(past.layout["batch"]) * block_rows))
            start += len(blocks[-1])
            for j, k, m, count in np.asarray(past.layout.get("triples", []), dtype=int).tolist():
                rows = start + np.arange(count * ROWS_PER_TRIPLE)
                self._of_triple.setdefault((j, k, m), []).append(rows)
                start += len(rows)
        self.of_blocks = np.concatenate(blocks).reshape(-1, block_rows)

    def of_triple(self, triple: Triple) -> Ints:
        """(blocks, 2), for the first blocks."""
        parts = self._of_triple.get(triple, [np.arange(0)])
        return np.concatenate(parts).reshape(-1, ROWS_PER_TRIPLE)

    def by_block(self, y: Floats, triples: Sequence[Triple]) -> Floats:
        """The outputs, with each block's rows followed by its rows for these triples."""
        if not self._of_triple:
            return y  # which saves a copy
        return y[np.hstack([self.of_blocks, *map(self.of_triple, triples)]).ravel()]

    def lacking(self, triple: Triple) -> int:
        """How many of the last blocks have no rows for it."""
        return len(self.of_blocks) - len(self.of_triple(triple))
