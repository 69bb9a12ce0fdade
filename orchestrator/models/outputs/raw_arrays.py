"""A part of an array that lies in a file as plain bytes, as in .npy, .npz and NetCDF 3.

A memory map would be shorter, but every page that it touches counts against a job's memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_LARGEST_READ = 2**24  # bytes
_SHORTEST_SKIP = 2**16  # bytes; a shorter gap is quicker to read than to skip


@dataclass(frozen=True)
class RawArray:
    file: IO[bytes]
    offset: int  # of the first value
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    def __getitem__(self, cuts: tuple[slice, ...]) -> NDArray[Any]:
        """One slice for each dimension, none of them empty or backward."""
        return self._read([range(size)[cut] for size, cut in zip(self.shape, cuts, strict=True)])

    def _read(self, ranges: Sequence[range]) -> NDArray[Any]:
        pairs = list(zip(ranges, self.strides, strict=True))
        shape = [len(part) for part in ranges]
        steps = [part.step * stride for part, stride in pairs]
        spans = [(count - 1) * step for count, step in zip(shape, steps, strict=True)]
        size = sum(spans) + self.dtype.itemsize
        if any(spans):
            outer = max(range(len(shape)), key=lambda at: steps[at] if shape[at] > 1 else 0)
            gap = steps[outer] - (size - spans[outer])
            if size > _LARGEST_READ or gap > _SHORTEST_SKIP:
                middle = shape[outer] // 2
                halves = (ranges[outer][:middle], ranges[outer][middle:])
                parts = [self._read([*ranges[:outer], h, *ranges[outer + 1 :]]) for h in halves]
                return np.concatenate(parts, axis=outer)
        self.file.seek(self.offset + sum(part.start * stride for part, stride in pairs))
        data = self.file.read(size)
        if len(data) < size:
            raise EOFError("it is cut short")
        return np.ndarray(shape, self.dtype, data, strides=steps).copy()
