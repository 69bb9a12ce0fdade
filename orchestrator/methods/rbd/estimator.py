"""Main effects from the spectrum of the outputs, put in the order of one input.

The estimator is that of Tarantola, Gatelli and Mara (2006), less its bias. Each function here
gives every run a credit, whose mean is the factor's share of the variance. The spread of the
credits among the design's independent pieces gives the interval.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt

import numpy as np
from scipy import fft

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.estimate import Estimate, Intervals
from orchestrator.inputs.space import Coordinate, Space
from orchestrator.methods.shared.jackknife import Jackknife, effective_count, share_intervals
from orchestrator.methods.shared.positions import chunks, moments, undefined

ROWS_PER_HARMONIC = 4  # each harmonic fits two numbers, and as many must be left over
_BATCHES = 32  # enough for Student's quantile to be near the normal one


@dataclass(frozen=True)
class _Shares:
    """S1 as (jackknife, factors, positions) tables."""

    narrow: Floats  # from the harmonics that were asked for
    wide: Floats  # from many more: noisier, but it misses less

    def weighted(self, weights: Floats) -> "_Shares":
        return _Shares(self.narrow @ weights, self.wide @ weights)


def main_effects(
    rounds: Sequence[Floats],
    piece_rows: int,
    space: Space,
    y: Floats,
    harmonics: int,
    confidence: float,
) -> tuple[Estimate, list[str]]:
    """From each round's points: the estimate, and the factors that need more harmonics."""
    mean, variance = moments(y)
    rows = np.flatnonzero(~np.isnan(y[:, 0]))
    pieces = len(y) // piece_rows
    batch = rows // piece_rows * min(pieces, _BATCHES) // pieces
    jackknife = Jackknife(np.unique(batch, return_counts=True)[1])
    if len(rows) < ROWS_PER_HARMONIC * harmonics or len(jackknife.sizes) < 2:
        return undefined(mean, variance, len(space.factors), ["S1"]), []
    more_harmonics = min(max(2 * harmonics, 2 * isqrt(len(rows))), len(rows) // ROWS_PER_HARMONIC)

    shape = (len(jackknife.sizes) + 1, len(space.factors), y.shape[1])
    shares, squares = _Shares(np.empty(shape), np.empty(shape)), np.zeros(len(rows))
    weights, effective = variance / variance.sum(), np.empty(y.shape[1])
    for at in chunks(y.shape[1], len(rows)):
        standard = (y[rows, at] - mean[at]) / np.sqrt(variance[at])
        squares += standard**2 @ weights[at]
        effective[at] = effective_count(standard**2)
        spread = jackknife.mean(standard**2)
        for j, factor in enumerate(space.factors):
            values = np.concatenate([points[:, factor.columns[0]] for points in rounds])[rows]
            if len(factor.columns) > 1:
                credits = [_credit_from_twins(values, standard)] * 2
            elif (edges := _steps_of(space.coordinates[factor.columns[0]], harmonics)) is not None:
                credits = [_credit_from_levels(np.digitize(values, edges), standard)] * 2
            else:
                credits = _credits_from_spectrum(values, standard, (harmonics, more_harmonics))
            for table, credit in zip((shares.narrow, shares.wide), credits, strict=True):
                table[:, j, at] = jackknife.mean(credit) / spread

    overall, is_truncated = _intervals(
        shares.weighted(weights), jackknife, effective_count(squares), confidence
    )
    found = Estimate(
        mean,
        variance,
        {"S1": overall},
        by_position={"S1": _intervals(shares, jackknife, effective, confidence)[0]},
        diagnostics={"effective_samples": float(effective_count(squares)), "harmonics": harmonics},
    )
    return found, [space.factors[j].name for j in np.flatnonzero(is_truncated)]


def _credits_from_spectrum(values: Floats, y: Floats, bands: Sequence[int]) -> list[Floats]:
    """What each run's square loses by a fit of so many harmonics, less what chance would give."""
    order = _there_and_back(np.argsort(values))
    spectrum = fft.rfft(y[order], axis=0)
    credits = []
    for harmonics in bands:
        fitted = np.empty_like(y)
        fitted[order] = fft.irfft(spectrum[: harmonics + 1], len(y), axis=0)
        by_chance = 2 * harmonics / len(y)
        credits.append(y**2 - (y - fitted) ** 2 / (1 - by_chance))
    return credits


def _there_and_back(order: Ints) -> Ints:
    """Up through every other value and down through the rest, which closes the curve."""
    return np.concatenate([order[::2], order[1::2][::-1]])


def _steps_of(coordinate: Coordinate, harmonics: int) -> Floats | None:
    """The edges between its values, if they have no order or are fewer than the waves' terms."""
    edges = coordinate.edges
    is_stepped = edges is not None and (coordinate.kind == "choice" or len(edges) <= 2 * harmonics)
    return edges if is_stepped else None


def _credit_from_levels(levels: Ints, y: Floats) -> Floats:
    """As from a spectrum, with the mean at each value as the fit. Waves would blur the jumps."""
    _, level, counts = np.unique(levels, return_inverse=True, return_counts=True)
    if 2 * len(counts) > len(y):
        return np.full_like(y, np.nan)
    sums = np.zeros((len(counts), y.shape[1]))
    np.add.at(sums, level, y)
    by_chance = (len(counts) - 1) / len(y)
    return y**2 - (y - (sums / counts[:, None])[level]) ** 2 / (1 - by_chance)


def _credit_from_twins(values: Floats, y: Floats) -> Floats:
    """Two runs that share a group's values differ only by what the group does not explain."""
    order = np.argsort(values)
    first = np.flatnonzero(np.diff(values[order]) == 0)
    one, other = order[first], order[first + 1]
    if not len(first):
        return np.full_like(y, np.nan)
    unexplained = np.tile(((y[one] - y[other]) ** 2 / 2).mean(axis=0), (len(y), 1))
    # Failures leave some runs without a twin. The rest then stand for more in the spread.
    excess = (y[one] - y[other]) ** 2 / 2 - unexplained[one]
    unexplained[one] += excess * len(y) / len(first)
    return y**2 - unexplained


def _intervals(
    shares: _Shares, jackknife: Jackknife, effective: Floats, confidence: float
) -> tuple[Intervals, Mask]:
    """Harmonics left out only lower an estimate, so the upper bound takes the wide band's too."""
    estimate, wide = shares.narrow[0], shares.wide[0]
    half, wide_half = (
        jackknife.half_width(table, table[0] / effective, confidence)
        for table in (shares.narrow, shares.wide)
    )
    above = np.maximum(half, wide + wide_half - estimate)
    return share_intervals(estimate, half, above), wide - wide_half > estimate + half
