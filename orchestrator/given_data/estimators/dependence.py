"""Whether the inputs depend on each other, or are less related than chance would leave them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from orchestrator.core.arrays import Floats
from orchestrator.given_data.estimators.bases import legendre_basis, orthonormal
from orchestrator.given_data.estimators.ordering import RankedColumn, ranked

_CHANCE = 0.001  # of a false alarm, over all the pairs
_LEAST_STRENGTH = 0.1  # a weaker link moves no index by more than about 0.01
_MOST_ROWS, _MOST_CELLS = 20_000, 2_000_000
_TERMS, _CLASSES = 3, 8


@dataclass(frozen=True)
class DependentPair:
    first: str
    second: str
    strength: float  # the largest correlation between curves of the two, from 0 to 1


@dataclass(frozen=True)
class RankDependence:
    links: list[DependentPair]  # strongest first
    low_discrepancy: bool  # the columns are less correlated than chance would leave them

    @property
    def linked_inputs(self) -> list[str]:
        return list(dict.fromkeys(n for link in self.links for n in (link.first, link.second)))


def rank_dependence(inputs: Mapping[str, RankedColumn]) -> RankDependence:
    """Correlate low polynomials of the ranks, which finds curved links as well as straight ones.

    The rows are in canonical order, so the first of them are a fair sample.
    """
    names, columns = list(inputs), list(inputs.values())
    rows = min(len(columns[0].order), _MOST_ROWS, _MOST_CELLS // len(columns))
    parts = [_scores(ranked(column.values[:rows], text=column.text)) for column in columns]
    owner = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    scores = np.hstack(parts)
    correlation = scores.T @ scores / rows
    squared = correlation**2
    scores *= scores
    # Two rare classes that meet in a row or two are no evidence.
    z_squared = rows * squared / np.maximum(scores.T @ scores / rows, 1)

    members = 1.0 * (owner == np.arange(len(parts))[:, None])
    statistic, freedom = members @ z_squared @ members.T, np.outer(*[members.sum(axis=1)] * 2)
    in_all = np.sqrt(np.clip(members @ squared @ members.T - freedom / rows, 0, 1))
    beyond_chance = special.chdtrc(freedom, statistic) < 2 * _CHANCE / len(parts) ** 2
    found = np.argwhere(np.triu(beyond_chance & (in_all > _LEAST_STRENGTH), 1))
    links = []
    for i, j in found:
        strength = np.linalg.norm(correlation[np.ix_(owner == i, owner == j)], ord=2)
        links.append(DependentPair(names[i], names[j], float(strength)))
    links.sort(key=lambda link: -link.strength)

    across = rows * squared[owner[:, None] < owner]
    small = np.count_nonzero(across < special.chdtri(1, 0.75))  # a quarter, by chance
    even = len(across) > 0 and special.bdtrc(small - 1, len(across), 0.25) < _CHANCE / 10
    return RankDependence(links, bool(even and 2 * small > len(across) and not links))


def _scores(column: RankedColumn) -> Floats:
    bins, sizes = column.bins(64)
    terms = orthonormal(sizes, None if column.text else legendre_basis, _TERMS)
    return terms[:, 1 : 1 + _CLASSES][bins]
