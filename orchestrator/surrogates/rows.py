"""Some of the runs, picked by number and copied only when needed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.surrogates.decomposition import Surrogate


@dataclass(frozen=True)
class Rows:
    all_points: Floats  # (rows, coordinates), inside the unit cube
    all_y: Floats  # (rows, positions); a failed run is a row of NaN
    numbers: Ints

    @property
    def points(self) -> Floats:
        return self.all_points[self.numbers]

    @property
    def y(self) -> Floats:
        return self.all_y[self.numbers]

    @property
    def positions(self) -> int:
        return self.all_y.shape[1]

    @property
    def succeeded(self) -> Mask:
        return ~np.isnan(self.all_y[self.numbers, 0])

    def __getitem__(self, some: slice | Ints | Mask) -> "Rows":
        return replace(self, numbers=self.numbers[some])

    def __len__(self) -> int:
        return len(self.numbers)

    def joined(self, numbers: Ints) -> "Rows":
        return replace(self, numbers=np.append(self.numbers, numbers))

    def chunks(self) -> Iterator["Rows"]:
        """Few enough rows at a time to stay in the processor's cache."""
        size = int(np.clip(2**16 // self.positions, 64, 2048))
        return (self[start : start + size] for start in range(0, len(self), size))

    @property
    def extreme_share(self) -> float:
        """`tail_share` of these rows as the runs, less what chance often adds to that."""
        return max(self.tail_share(len(self)) - _normal_share(len(self)), 0)

    def tail_share(self, runs: int) -> float:
        """The share of the variance in the most extreme of `runs` runs, beyond a normal tail's.

        More rows than `runs` give a steadier figure.
        """
        mean = sum(chunk.y.sum(axis=0) for chunk in self.chunks()) / len(self)
        squares = np.concatenate([np.sum((chunk.y - mean) ** 2, axis=1) for chunk in self.chunks()])
        extreme = np.sort(squares)[-max(len(self) // runs, 1) :].sum() / squares.sum()
        return float(np.fmax(extreme - _normal_share(runs), 0))

    def residuals(self, surrogate: Surrogate) -> Floats:
        parts = (chunk.y - surrogate.predict(chunk.points) for chunk in self.chunks())
        return np.concatenate([self[:0].y, *parts])


def _normal_share(runs: int) -> float:
    """The largest of n normal values is about √(2 log n) deviations out."""
    return float(2 * np.log(runs) / runs)
