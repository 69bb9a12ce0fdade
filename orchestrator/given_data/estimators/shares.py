"""Step three: the share of the variance that a curve explains, less what any curve would."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.smoothers import Curve

_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Settings:
    confidence: float = 0.95
    terms: int | None = None  # None: chosen from the data
    raw: bool = False  # as published, with the bias left in
    even: bool = False  # the sample is more evenly spread than a random one, as Sobol' points are
    # Where every combination of the inputs' values appears once: the most variance that noise
    # in the output can account for.
    grid_noise: float | None = None
    levels: int | None = None  # where a design tried each continuous input at so many values only


class Share(NamedTuple):
    estimate: float
    low: float
    high: float
    floor: float = np.nan  # what an input without any effect stays below

    def reaching(self, value: float) -> "Share":
        """With room above for what the curve is too stiff to follow."""
        return self._replace(high=min(self.high + max(value - max(self.estimate, 0), 0), 1.0))

    def widened(self, error: float) -> "Share":
        return Share(self.estimate, self.low - error, min(self.high + error, 1), self.floor + error)

    def showing(self, raw: float) -> "Share":
        """With a biased value as the estimate. The interval is still for the true index."""
        floor = self.floor + max(raw - self.estimate, 0)
        return Share(raw, min(self.low, raw), max(self.high, raw), floor)


UNDEFINED = Share(np.nan, np.nan, np.nan)


def standardised(y: Floats) -> Floats:
    """With mean 0 and variance 1, whatever the size of the numbers."""
    centred = np.ldexp(y, -np.frexp(max(y.max(), -y.min()))[1])
    centred -= centred.mean()
    centred -= centred.mean()  # what round-off left of a large mean
    return centred / centred.std()


def compare(y: Floats, fine: Curve, settings: Settings, coarse: Curve | None = None) -> Share:
    """What `fine` explains of a standardised `y` beyond `coarse`, by default the mean.

    A curve with m terms takes up m rows' worth of noise. Dividing each squared residual by
    1 − leverage gives that back, so an input without effect has an expectation of 0.
    """
    rows, confidence = len(y), settings.confidence
    spent = rows * np.mean(fine.leverage)
    terms = spent - (1 if coarse is None else rows * np.mean(coarse.leverage))
    if settings.grid_noise is not None:
        return _on_a_grid(explained(y, fine, coarse), terms, settings.grid_noise / rows, confidence)
    total = y * y
    total *= rows / (rows - 1)
    before = total if coarse is None else _unexplained(y, coarse)
    gain = _unexplained(y, fine)
    np.subtract(before, gain, out=gain)
    estimate = gain.mean() / total.mean()
    if terms < 0.5 or spent > rows - 1.5 or not np.isfinite(estimate):
        return UNDEFINED

    # The delta method, on Fisher's z of the share before its bias was removed.
    left = before.mean() / total.mean()
    bias = terms / (rows - spent + terms)
    raw = np.clip(estimate * (1 - bias) + bias * left, _ROUND_OFF, 1 - _ROUND_OFF)
    total *= estimate
    gain -= total  # each row's influence
    error = half_width(gain, confidence) * (1 - bias)
    z = np.arctanh(raw**0.5) + np.array([-1, 1]) * error / (2 * raw**0.5 * (1 - raw))
    low, high = estimate + (np.tanh(np.maximum(z, 0)) ** 2 - raw) / (1 - bias)

    by_chance = special.betaincinv(terms / 2, (rows - spent) / 2, confidence)
    floor = left * (by_chance - bias) / (1 - bias)
    return Share(estimate, low - _ROUND_OFF, min(max(high, 0) + _ROUND_OFF, 1), floor)


def explained(y: Floats, fine: Curve, coarse: Curve | None = None) -> float:
    """The same share as it stands, with the noise that the curve took up."""
    before = y if coarse is None else y - coarse.values
    return max(float(np.var(before) - np.var(y - fine.values)), 0.0)


def _on_a_grid(share: float, terms: float, noise_per_term: float, confidence: float) -> Share:
    """A full grid is the whole population, so only noise in the output can move its shares."""
    floor = noise_per_term * special.chdtri(terms, 1 - confidence)
    low, high = np.maximum(share**0.5 + np.array([-1, 1]) * floor**0.5, 0) ** 2
    return Share(share, low - _ROUND_OFF, min(high, 1) + _ROUND_OFF, floor)


def half_width(influence: Floats, confidence: float) -> float:
    """Of Student's interval, with fewer degrees of freedom where a few rows carry the error."""
    rows = len(influence)
    squares = influence * influence
    variance = squares.mean()
    if not variance > 0:
        return 0.0
    kurtosis = squares @ squares / rows / variance**2
    freedom = 2 * (rows - 1) / max(kurtosis - 1, 2)  # Satterthwaite's
    return special.stdtrit(freedom, (1 + confidence) / 2) * (variance / (rows - 1)) ** 0.5


def _unexplained(y: Floats, curve: Curve) -> Floats:
    squares = y - curve.values
    squares *= squares
    free = 1 - curve.leverage
    if np.min(free) > 1e-6:
        squares /= free
        return squares
    # A row alone in its class shows nothing of its noise, so it gets the others' mean.
    shown = np.broadcast_to(free > 1e-6, len(y))
    squares /= np.where(shown, free, 1)
    return np.where(shown, squares, squares[shown].mean() if shown.any() else np.nan)
