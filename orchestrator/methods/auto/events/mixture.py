"""A mixture of unit normal distributions, laid over a rare region of the normal scores."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats

_MOST_CENTRES = 8
_STEPS = 4  # of expectation and maximization
_SIGNIFICANT = 3  # standard errors. In many dimensions, chance offsets add up and ruin the weights.
# Some points are drawn around the origin, at the inputs' own spread and at a wider one. They
# bound the weights, and meet regions that the centres have missed.
_PLAIN_SHARE, _WIDE_SHARE = 0.05, 0.15
_WIDE_REACH = 4.0  # the wide points' distance beyond the plain ones', in quadrature


@dataclass(frozen=True)
class Mixture:
    centres: Floats  # (components, coordinates)
    shares: Floats
    spreads: Floats

    @classmethod
    def around(cls, centres: Floats, shares: Floats) -> "Mixture":
        """With the two components at the origin added."""
        columns, own = centres.shape[1], 1 - _PLAIN_SHARE - _WIDE_SHARE
        shares = np.r_[own * shares, _PLAIN_SHARE, _WIDE_SHARE]
        spreads = np.r_[np.ones(len(centres) + 1), np.sqrt(1 + _WIDE_REACH**2 / columns)]
        return cls(np.vstack([centres, np.zeros((2, columns))]), shares / shares.sum(), spreads)

    def scores(self, unit: Floats) -> Floats:
        """From uniform points with one more coordinate, the first, which picks the component."""
        component = np.searchsorted(np.cumsum(self.shares)[:-1], unit[:, 0])
        return self.centres[component] + self.spreads[component, None] * special.ndtri(unit[:, 1:])

    def weights(self, scores: Floats) -> Floats:
        """The standard normal density over the mixture's."""
        logs = -_square_distances(scores, self.centres) / (2 * self.spreads**2)
        logs += np.log(self.shares) - scores.shape[1] * np.log(self.spreads)
        logs += np.sum(scores**2, axis=1, keepdims=True) / 2
        return 1 / np.exp(logs.clip(max=700)).sum(axis=1)


def fit_mixture(
    scores: Floats, weights: Floats, most_cases: float, rng: np.random.Generator
) -> Mixture:
    """To weighted points of a region, which are worth at most `most_cases` independent ones."""
    weights = weights / weights.sum()
    centres = _spread_out(scores, weights, rng)
    shares = np.full(len(centres), 1 / len(centres))
    for _ in range(_STEPS):
        logs = np.log(shares) - _square_distances(scores, centres) / 2
        owned = special.softmax(logs, axis=1) * weights[:, None]
        owned = owned[:, owned.sum(axis=0) > 1e-6]
        shares = owned.sum(axis=0)
        centres = owned.T @ scores / shares[:, None]
    cases = np.minimum(shares**2 / np.sum(owned**2, axis=0), 1 + most_cases * shares)
    middle = weights @ scores
    is_own = np.abs(centres - middle) > _SIGNIFICANT / np.sqrt(cases)[:, None]
    # The root gives a small region more than its share, in case it has been underrated.
    return Mixture.around(
        np.where(is_own, centres, middle), np.sqrt(shares) / np.sqrt(shares).sum()
    )


def _spread_out(scores: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """First centres, each likely to be far from those before it (k-means++)."""
    chosen: list[Floats] = []
    odds, nearest = weights, np.full(len(scores), np.inf)
    while len(chosen) < _MOST_CENTRES and odds.sum() > 0:
        chosen.append(scores[rng.choice(len(scores), p=odds / odds.sum())])
        nearest = np.minimum(nearest, np.sum((scores - chosen[-1]) ** 2, axis=1))
        odds = weights * nearest**2
    return np.array(chosen)


def _square_distances(points: Floats, centres: Floats) -> Floats:
    return np.sum(points**2, axis=1)[:, None] - 2 * points @ centres.T + np.sum(centres**2, axis=1)
