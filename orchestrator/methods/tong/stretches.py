"""A long vector output, and a few columns that stand in for it in sums over its positions."""

from collections.abc import Iterable, Iterator

import numpy as np

from orchestrator.core.arrays import Floats

_DIRECTIONS = 16
_WIDE = 64  # positions


class Stretches:
    """A (rows, positions) table, held as stretches of positions."""

    def __init__(self, pieces: Iterable[Floats]) -> None:
        self.stretches = list(_widened(pieces))
        self.squares = np.zeros(len(self.stretches[0]))  # of each row, summed over the positions
        for stretch in self.stretches:
            self.squares += np.einsum("ij,ij->i", stretch, stretch)
        self._ends = np.cumsum([stretch.shape[1] for stretch in self.stretches])
        # Its rows have about the inner products of the table's; exactly, if that is of low rank.
        self.sketch = self.stretches[0] if self._ends[-1] <= 2 * _DIRECTIONS else self._sketch()

    def _sketch(self) -> Floats:
        """The main directions, then random mixtures of what they leave."""
        first, second = np.random.default_rng(0).normal(size=(2, self._ends[-1], _DIRECTIONS))
        mixed = self._times(first)
        main = np.linalg.qr(np.vstack([stretch.T @ mixed for stretch in self.stretches]))[0]
        others = (second - main @ (main.T @ second)) / np.sqrt(_DIRECTIONS)
        return self._times(np.hstack([main, others]))

    def _times(self, matrix: Floats) -> Floats:
        parts = np.split(matrix.astype(self.stretches[0].dtype), self._ends[:-1])
        product = np.zeros((len(self.squares), matrix.shape[1]), self.stretches[0].dtype)
        for stretch, part in zip(self.stretches, parts, strict=True):
            product += stretch @ part
        return product


def _widened(pieces: Iterable[Floats]) -> Iterator[Floats]:
    """Wide stretches are summed faster."""
    held: list[Floats] = []
    for piece in pieces:
        held.append(piece)
        if len(held) * held[0].shape[1] >= _WIDE:
            yield np.hstack(held)
            held = []
    if held:
        yield np.hstack(held)
