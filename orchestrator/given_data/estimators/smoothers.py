"""Step two: a regression curve through the ordered output. The methods differ only in this."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy import fft

from orchestrator.core.arrays import Floats, Ints
from orchestrator.given_data.estimators.bases import legendre_basis

_BLOCKS = 2**14  # of neighbouring rows, whose means stand for a very long column


@dataclass(frozen=True)
class FittedCurve:
    values: Floats
    # The share of its own noise that each row's fitted value takes up; the source of the bias.
    leverage: Floats | float


def smoothed(smooth: Callable[[Floats, int], FittedCurve], y: Floats, terms: int) -> FittedCurve:
    """Apply a smoother, to the means of blocks of rows if there are very many."""
    if len(y) <= 4 * _BLOCKS:
        return smooth(y, terms)
    sizes = _equal_sizes(len(y), _BLOCKS)
    curve = smooth(condensed(y), min(terms, _BLOCKS // 4))
    leverage = float(np.mean(curve.leverage)) * _BLOCKS / len(y)  # by now too small to vary much
    return FittedCurve(np.repeat(curve.values, sizes), leverage)


def condensed(y: Floats) -> Floats:
    """`y` as the smoothers see it. This keeps their cost in proportion to the rows."""
    return y if len(y) <= 4 * _BLOCKS else _means(y, _equal_sizes(len(y), _BLOCKS))


def _equal_sizes(rows: int, count: int) -> Ints:
    return np.diff(np.arange(count + 1) * rows // count)


def _means(y: Floats, sizes: Ints) -> Floats:
    return np.add.reduceat(y, np.cumsum(sizes) - sizes) / sizes


def cosines(y: Floats, terms: int) -> FittedCurve:
    """The first coefficients of the discrete cosine transform (Plischke's note, eq. 2)."""
    return FittedCurve(fft.idct(fft.dct(y)[: terms + 1], n=len(y)), (terms + 1) / len(y))


def harmonics(y: Floats, terms: int) -> FittedCurve:
    """EASI: go up by the odd rows and down by the even ones, and keep the first harmonics."""
    rows = np.arange(len(y))
    triangle = np.concatenate([rows[::2], rows[1::2][::-1]])
    values = np.empty(len(y))
    values[triangle] = fft.irfft(fft.rfft(y[triangle])[: terms + 1], n=len(y))
    return FittedCurve(values, (2 * terms + 1) / len(y))


def class_means(y: Floats, sizes: Ints) -> FittedCurve:
    """Pearson's correlation ratio: a step for each class."""
    return FittedCurve(np.repeat(_means(y, sizes), sizes), np.repeat(1 / sizes, sizes))


def equal_classes(y: Floats, terms: int) -> FittedCurve:
    return class_means(y, _equal_sizes(len(y), terms))


def haar(y: Floats, terms: int) -> FittedCurve:
    """The first 2ᵏ Haar wavelets span the steps on 2ᵏ equal classes, for any number of rows."""
    return equal_classes(y, 2 ** round(np.log2(terms)))


def moving_average(y: Floats, terms: int) -> FittedCurve:
    """The mean over a window that holds one row in `terms`, and is cut short at the ends."""
    rows, reach = np.arange(len(y)), max(1, len(y) // (2 * terms))
    start, stop = np.maximum(rows - reach, 0), np.minimum(rows + reach + 1, len(y))
    sums = np.concatenate([[0], np.cumsum(y)])
    return FittedCurve((sums[stop] - sums[start]) / (stop - start), 1 / (stop - start))


def polynomials(y: Floats, terms: int) -> FittedCurve:
    """HDMR: polynomials of the rank, up to degree `terms`."""
    basis = np.linalg.qr(legendre_basis((np.arange(len(y)) + 0.5) / len(y), terms))[0]
    return FittedCurve(basis @ (y @ basis), np.sum(basis**2, axis=1))


@dataclass(frozen=True)
class Smoother:
    smooth: Callable[[Floats, int], FittedCurve]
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
