"""How many terms a curve needs, read from the output's cosine spectrum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.smoothers import condensed

_CHANCE = 0.002  # that noise alone passes for an octave of signal


@dataclass(frozen=True)
class Resolution:
    terms: int
    explainable: (
        float  # the share of the variance in those terms and, by extrapolation, beyond them
    )
    hidden: float  # the share in an octave that stands out far above them


def fewest_terms(rows: int) -> int:
    return max(1, min(max(8, round(rows ** (1 / 3))), rows // 4))


def stands_out(energy: float, terms: int, noise: float, freedom: int) -> bool:
    """Whether `terms` coefficients hold more than `noise` each would, by the F test."""
    return bool(energy > terms * noise * special.fdtri(terms, freedom, 1 - _CHANCE))


def resolve(y: Floats, rest: Callable[[], Floats]) -> Resolution:
    """Keep one octave more than the last that stands out from the noise.

    `y` is standardised and in an input's order. `rest` gives it less the smooth part of every
    input's effect. In a Sobol' sample or a lattice, one input's effect turns up in a high octave
    of another; an octave that `rest` lacks is such an alias, and the curve stops short of it.
    """
    rows, spectrum = len(y), _Spectrum(y)
    terms = fewest = fewest_terms(rows)
    hidden, remaining = 0.0, None
    low, high = fewest // 2, fewest
    while low < high:
        if spectrum.stands_out(low, high):
            excess = spectrum.excess(low, high)
            if high > fewest and excess > 0.25 / rows**0.5:  # a fainter alias does no harm
                remaining = remaining or _Spectrum(rest())
            if remaining and remaining.excess(low, high) < excess / 2:
                terms = min(terms, low)
                break
            if low <= max(terms, 1.5 * rows**0.5):
                terms = min(2 * high, spectrum.most)
            else:  # interactions have aliases too, which is likelier this far out
                hidden = max(hidden, excess)
        low, high = high, min(2 * high, spectrum.most)
    # After a jump the spectrum falls slowest, and then all that is left equals the last octave.
    beyond = max(spectrum.excess(terms // 2, terms), 0)
    return Resolution(terms, spectrum.excess(0, terms) + beyond, hidden)


class _Spectrum:
    """The variance in each cosine. An octave runs from above `low` up to `high`."""

    def __init__(self, y: Floats) -> None:
        points = condensed(y)
        self.most = len(points) // 4
        energy = fft.dct(points, norm="ortho")[: self.most + 1] ** 2 / len(points)
        self._up_to, self._total, self._rows = np.cumsum(energy), y @ y / len(y), len(y)

    def excess(self, low: int, high: int) -> float:
        return self._up_to[high] - self._up_to[low] - (high - low) * self._noise(high)

    def stands_out(self, low: int, high: int) -> bool:
        energy = self._up_to[high] - self._up_to[low]
        return stands_out(energy, high - low, self._noise(high), self._rows - 1 - high)

    def _noise(self, above: int) -> float:
        return max(self._total - self._up_to[above], 1e-14) / (self._rows - 1 - above)
