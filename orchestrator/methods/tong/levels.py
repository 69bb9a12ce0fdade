"""Levels: one value in each equally likely bin of an input, shared by all replications."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from orchestrator.core.arrays import Floats, Ints
from orchestrator.inputs.space import Space

Layout = Mapping[str, NDArray[Any]]
_MIRROR_ABOVE = 8  # levels
_CLEARANCE = 1e-7  # of a bin: rounding must not move a value into the next one


def first_values(count: int, coordinates: int, rng: np.random.Generator) -> Floats:
    """(levels, coordinates). Random within the bins: midpoints can hide a symmetric effect."""
    bins = permutations(count, (coordinates,), rng).T
    return (bins + rng.uniform(_CLEARANCE, 1 - _CLEARANCE, bins.shape)) / count


def finer_values(old: Floats, split: int, rng: np.random.Generator) -> Floats:
    """Values for the empty parts, when each bin is split into `split`.

    Each is the mirror image of its neighbour, so that their errors cancel on a slope. Among a
    few levels they are drawn afresh: there, mirror images can all miss a wave in the same way.
    """
    count = len(old) * split
    taken, offset = np.divmod(old * count, 1)
    bins = taken - taken % split + (taken + np.arange(1, split)[:, None, None]) % split
    mirrored = np.where((bins - taken) % 2, 1 - offset, offset)
    offsets = mirrored if count > _MIRROR_ABOVE else rng.random(bins.shape)
    values = (bins + offsets.clip(_CLEARANCE, 1 - _CLEARANCE)) / count
    # Unshuffled, a group's new levels would be near copies of its old ones.
    return rng.permuted(values.reshape(-1, old.shape[1]), axis=0)


def permutations(count: int, shape: tuple[int, ...], rng: np.random.Generator) -> Ints:
    """Independent orderings of range(count), along a last axis that follows `shape`."""
    return rng.permuted(np.broadcast_to(np.arange(count), (*shape, count)), axis=-1)


def points_at(levels: Ints, values: Floats, space: Space) -> Floats:
    """The unit points of (rows, factors) level ids."""
    points = np.empty((len(levels), values.shape[1]))
    for ids, factor in zip(levels.T, space.factors, strict=True):
        points[:, factor.columns] = values[:, factor.columns][ids]
    return points


def extent(layouts: Sequence[Layout]) -> tuple[int, int]:
    """The levels and the replications that these rounds add up to."""
    return (
        sum(len(layout["values"]) for layout in layouts),
        max(int(layout["replication"][-1]) for layout in layouts) + 1,
    )


@dataclass(frozen=True)
class ReplicatedDesign:
    """The rows of a replicated design that have an output. Level ids count in order of birth."""

    values: Floats  # (levels, coordinates)
    generation: Ints  # (levels,): how many refinements came before each
    replications: int
    levels: NDArray[np.int32]  # (factors, rows)
    replication: NDArray[np.int32]  # (rows,)
    round_sizes: Ints  # rows, which stand in the order of their rounds

    @classmethod
    def gather(cls, layouts: Sequence[Layout], succeeded: NDArray[np.bool_]) -> Self:
        kept = np.split(succeeded, np.cumsum([len(each["levels"]) for each in layouts[:-1]]))
        born = [each["values"] for each in layouts if len(each["values"])]
        rows = np.flatnonzero(succeeded)
        levels = np.empty((layouts[0]["levels"].shape[1], len(rows)), dtype=np.int32)
        for factor, ids in enumerate(levels):
            ids[:] = np.concatenate([each["levels"][:, factor] for each in layouts])[rows]
        return cls(
            values=np.concatenate(born),
            generation=np.repeat(np.arange(len(born)), [len(values) for values in born]),
            replications=extent(layouts)[1],
            levels=levels,
            replication=np.concatenate([each["replication"] for each in layouts], dtype="i4")[rows],
            round_sizes=np.array([mask.sum() for mask in kept if mask.any()]),
        )

    def first(self, replications: int) -> tuple[Self, Ints]:
        """The design with only so many replications, and the rows that it keeps."""
        rows = np.flatnonzero(self.replication < replications)
        sizes = np.diff(np.searchsorted(rows, np.cumsum(self.round_sizes)), prepend=0)
        return replace(
            self,
            replications=replications,
            levels=self.levels.take(rows, axis=1),
            replication=self.replication[rows],
            round_sizes=sizes[sizes > 0],
        ), rows

    @property
    def count(self) -> int:
        """Of levels."""
        return len(self.values)
