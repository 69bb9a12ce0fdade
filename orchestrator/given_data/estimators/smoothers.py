"""Step two: a regression curve through the ordered output. The methods differ only in this."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy import fft

from orchestrator.core.arrays import Floats, Ints

_RUNS = 2**14


@dataclass(frozen=True)
class Curve:
    values: Floats
    # The share of its own noise that each row's fitted value takes up; the source of the bias.
    leverage: Floats | float


def smoothed(smooth: Callable[[Floats, int], Curve], y: Floats, terms: int) -> Curve:
    """Apply a smoother, to the means of short runs of rows if there are very many."""
    if len(y) <= 4 * _RUNS:
        return smooth(y, terms)
    sizes = _equal_sizes(len(y), _RUNS)
    curve = smooth(condensed(y), min(terms, _RUNS // 4))
    leverage = float(np.mean(curve.leverage)) * _RUNS / len(y)  # by now too small to vary much
    return Curve(np.repeat(curve.values, sizes), leverage)


def condensed(y: Floats) -> Floats:
    """`y` as the smoothers see it. This keeps their cost in proportion to the rows."""
    return y if len(y) <= 4 * _RUNS else _means(y, _equal_sizes(len(y), _RUNS))


def _equal_sizes(rows: int, count: int) -> Ints:
    return np.diff(np.arange(count + 1) * rows // count)


def _means(y: Floats, sizes: Ints) -> Floats:
    return np.add.reduceat(y, np.cumsum(sizes) - sizes) / sizes


def cosines(y: Floats, terms: int) -> Curve:
    """The first coefficients of the discrete cosine transform (Plischke's note, eq. 2)."""
    return Curve(fft.idct(fft.dct(y)[: terms + 1], n=len(y)), (terms + 1) / len(y))


def harmonics(y: Floats, terms: int) -> Curve:
    """EASI: go up by the odd rows and down by the even ones, and keep the first harmonics."""
    rows = np.arange(len(y))
    triangle = np.concatenate([rows[::2], rows[1::2][::-1]])
    values = np.empty(len(y))
    values[triangle] = fft.irfft(fft.rfft(y[triangle])[: terms + 1], n=len(y))
    return Curve(values, (2 * terms + 1) / len(y))


def class_means(y: Floats, sizes: Ints) -> Curve:
    """Pearson's correlation ratio: a step for each class."""
    return Curve(np.repeat(_means(y, sizes), sizes), np.repeat(1 / sizes, sizes))


def equal_classes(y: Floats, terms: int) -> Curve:
    return class_means(y, _equal_sizes(len(y), terms))


def haar(y: Floats, terms: int) -> Curve:
    """The first 2ᵏ Haar wavelets span the steps on 2ᵏ equal classes, for any number of rows."""
    return equal_classes(y, 2 ** round(np.log2(terms)))


def moving_average(y: Floats, terms: int) -> Curve:
    """The mean over a window that holds one row in `terms`, and is cut short at the ends."""
    rows, reach = np.arange(len(y)), max(1, len(y) // (2 * terms))
    start, stop = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(y))
    sums = np.concatenate([[0], np.cumsum(y)])
    return Curve((sums[stop] - sums[start]) / (stop - start), 1 / (stop - start))


def polynomials(y: Floats, terms: int) -> Curve:
    """HDMR: polynomials of the rank, up to degree `terms`."""
    values, leverage = np.zeros(len(y)), np.zeros(len(y))
    for polynomial in _gram_polynomials(len(y), terms):
        values += (polynomial @ y) * polynomial
        leverage += polynomial**2
    return Curve(values, leverage)


def _gram_polynomials(points: int, degree: int) -> Iterator[Floats]:
    """Polynomials that are orthonormal on equally spaced points."""
    x = np.arange(points) - (points - 1) / 2
    before, now, step = np.zeros(points), np.full(points, points**-0.5), 0.0
    yield now
    for _ in range(degree):
        following = x * now - step * before
        step = float(np.linalg.norm(following))
        before, now = now, following / step
        yield now


@dataclass(frozen=True)
class Smoother:
    smooth: Callable[[Floats, int], Curve]
    published: int  # terms that give about the talk's values
    per_cosine: int = 1  # terms that follow a curve as closely as one cosine does
    most: Callable[[int], int] = lambda rows: rows // 4


SMOOTHERS = {
    "dct": Smoother(cosines, 8),
    "easi": Smoother(harmonics, 6, most=lambda rows: rows // 8),
    "cr": Smoother(equal_classes, 16, per_cosine=4),
    "haar": Smoother(haar, 16, per_cosine=4),
    "moving-average": Smoother(moving_average, 48, per_cosine=2),
    # Beyond √rows a polynomial passes through the outermost points.
    "hdmr": Smoother(polynomials, 8, per_cosine=2, most=lambda rows: min(isqrt(rows), 64)),
    # A search curve through a single input is EASI's triangle.
    "search-curve": Smoother(harmonics, 6, most=lambda rows: rows // 8),
}
