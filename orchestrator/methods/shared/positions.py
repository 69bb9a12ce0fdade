"""Vector outputs, taken a few positions at a time so that memory stays small."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.core.estimate import Estimate, Intervals

_CHUNK = 1_000_000  # numbers at a time: 8 MB for each working array


def chunks(positions: int, numbers_each: int) -> Iterator[slice]:
    step = max(1, _CHUNK // numbers_each)
    return (slice(start, start + step) for start in range(0, positions, step))


def moments(y: Floats) -> tuple[Floats, Floats]:
    """The mean and variance at each position, over the runs that succeeded."""
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    mean, variance = np.empty((2, y.shape[1]))
    for positions in chunks(y.shape[1], len(rows)):
        part = y[rows, positions]
        mean[positions] = part.mean(axis=0)
        part -= mean[positions]
        variance[positions] = np.einsum("rp,rp->p", part, part) / len(rows)
    return mean, variance


def undefined(
    mean: Floats, variance: Floats, factors: int, indices: Sequence[str] = ("S1", "ST")
) -> Estimate:
    """For an output that varies, in too few usable runs to give these indices."""
    overall, each = (
        dict.fromkeys(indices, Intervals(*np.full((3, factors, *shape), np.nan)))
        for shape in ((), mean.shape)
    )
    return Estimate(mean, variance, overall, by_position=each, conclusive=False)


def joined(parts: Sequence[Mapping[str, Intervals]]) -> dict[str, Intervals]:
    """The chunks' (factors, positions) tables, side by side."""
    return {
        name: Intervals(
            *np.dstack([(part[name].estimate, part[name].low, part[name].high) for part in parts])
        )
        for name in parts[0]
    }


class VarianceWeighted:
    """Variance-weighted means over positions, of (jackknife, indices, positions) tables."""

    def __init__(self) -> None:
        self._weighted_sums: dict[str, Floats] = {}
        self._defined_weights: dict[str, Floats] = {}  # of the positions where an index is defined
        self._all_weights: dict[str, Floats] = {}

    def add(self, tables: Mapping[str, Floats], variance: Floats) -> None:
        weight = variance[:, :, None]
        for name, table in tables.items():
            defined = np.isfinite(table)
            for sums, term in (
                (self._weighted_sums, np.where(defined, table, 0)),
                (self._defined_weights, defined),
                (self._all_weights, np.ones_like(table)),
            ):
                sums[name] = sums.get(name, 0) + (term @ weight)[:, :, 0]

    def means(self) -> dict[str, Floats]:
        return {name: s / self._defined_weights[name] for name, s in self._weighted_sums.items()}

    def widen(self, indices: Mapping[str, Intervals]) -> dict[str, Intervals]:
        """A position where an index is undefined could hold any value."""
        widened = {}
        for name, found in indices.items():
            unknown = np.abs(1 - self._defined_weights[name][0] / self._all_weights[name][0])
            widened[name] = Intervals(found.estimate, found.low - unknown, found.high + unknown)
        return widened
