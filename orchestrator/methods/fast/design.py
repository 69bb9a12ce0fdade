"""The search curves of the extended Fourier amplitude sensitivity test.

A sweep of one factor is four curves: two random phases of the factor, each with two of the rest.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class SearchCurve:
    """Frequencies that cannot interfere.

    The studied factor has multiples of `frequency` and the rest have multiples of `period`. These
    are coprime and the length is their product, so their harmonics meet only at frequency zero.
    """

    harmonics: int

    @property
    def period(self) -> int:
        """The steps in one cycle of the studied factor."""
        return 2 * self.harmonics + 1

    @property
    def frequency(self) -> int:
        """The cycles of the studied factor, and so the steps in one cycle of the rest."""
        return next(odd for odd in count(5, 2) if np.gcd(odd, self.period) == 1)

    @property
    def length(self) -> int:
        return self.period * self.frequency

    @property
    def unrepeated(self) -> Mask:
        """Points of a sweep that share no coordinate: the starts of two unrelated curves."""
        return np.eye(2, dtype=bool)[:, :, None] & (
            np.arange(self.length) < min(self.period, self.frequency)
        )

    def sweep(self, studied: tuple[int, ...], dimensions: int, rng: np.random.Generator) -> Floats:
        """Points by (phase of the rest, phase of the factor, step, coordinate)."""
        own = np.zeros(dimensions, dtype=bool)
        own[list(studied)] = True
        points = np.empty((2, 2, self.length, dimensions))
        for phase in range(2):
            points[:, phase][..., own] = self._waves(own.sum(), self.period, rng)
            points[phase][..., ~own] = self._waves((~own).sum(), self.frequency, rng)
        return points

    def _waves(self, coordinates: int, period: int, rng: np.random.Generator) -> Floats:
        """Triangle waves, ½ + arcsin(sin(ωs + φ))/π, that repeat exactly after `period` steps."""
        multiples = np.resize(rng.permutation(_full_cycles(period)), coordinates)
        steps = np.outer(np.arange(self.length), rng.permutation(multiples)) % period
        turns = (steps / period + rng.random(coordinates)) % 1
        return np.abs(2 * turns - 1).clip(2.0**-53, 1 - 2.0**-53)


def _full_cycles(period: int) -> Ints:
    """The distinct frequencies at which a wave takes a new value at each of `period` steps."""
    candidates = np.arange(1, period // 2 + 1)
    return candidates[np.gcd(candidates, period) == 1]
