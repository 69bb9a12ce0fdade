"""The mean of a few networks, taken apart by factor through cheap quasi-random sums."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.sobol import sobol_points
from orchestrator.surrogates.network import Network, Singles, train
from orchestrator.surrogates.variables import Variable

_MEMBERS = 2
_CHUNK = 4096


@dataclass(frozen=True)
class Ensemble:
    """Its pieces are the whole, each factor's main effect and total effect, and each pair's."""

    variables: Sequence[Variable]
    networks: Sequence[Network]
    scale: float
    rows: int  # of the campaign, which sets how much summing is worth while
    seed: int

    def predict(self, points: Floats) -> Floats:
        return self._at(_features(self.variables, points)).astype(float)

    def pieces(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Unbiased values, as (pieces, rows): each row averages over its own other points."""
        count = len(self.factors)
        others = 2 ** int(np.clip(np.log2(2**21 / self.rows / (count + 2) ** 2), 0, 5))
        starts = others * rng.integers(_CHUNK // others, size=(len(points), 1))
        z = self._others.take((starts + np.arange(others)).ravel(), axis=1)
        x = _features(self.variables, points)
        whole, x = self._at(x), np.repeat(x, others, axis=1)

        def given(kept: Mask) -> Singles:
            return self._at(np.where(kept, x, z)).reshape(-1, others).mean(axis=1)

        nothing = given(np.zeros_like(self._masks[0]))
        first = [given(mask) - nothing for mask in self._masks]
        total = [whole - given(~mask) for mask in self._masks]
        pairs = [
            given(self._masks[i] | self._masks[j]) - nothing - first[i] - first[j]
            for i, j in combinations(range(count), 2)
        ]
        return np.array([whole - self.mean, *first, *total, *pairs], dtype=float)

    def shares(self, factors: int, pairs: Ints) -> tuple[Mask, Mask, Mask, Mask]:
        """Which pieces make up the variance, each S1, each ST and each S2."""
        count, piece = len(self.factors), np.arange(len(self.variances))
        place = np.full(factors, -len(piece))
        place[self.factors] = range(count)
        pair_piece = np.full((factors, factors), -1)
        i, j = self.factors[np.array(np.triu_indices(count, 1))]
        pair_piece[i, j] = piece[1 + 2 * count :]
        wanted = (np.zeros(1), 1 + place, 1 + count + place, pair_piece[*pairs.T])
        whole, first, total, pair = (number[:, None] == piece for number in wanted)
        return whole, first, total, pair

    @cached_property
    def factors(self) -> Ints:
        return np.unique([variable.factor for variable in self.variables])

    @property
    def mean(self) -> float:
        return float(self._halves[:, 0].mean())

    @property
    def variances(self) -> Floats:
        return self._halves[:, 1:].mean(axis=0)

    @property
    def errors(self) -> Floats:
        """As large as those of `variances` are likely to be."""
        return (self._halves[0, 1:] - self._halves[1, 1:]) / 2

    @cached_property
    def _halves(self) -> Floats:
        """The mean and the pieces' variances, from each half of the sample."""
        found: list[Floats] = []
        for size in (2, 4, 8, 16) if self.rows < 4096 else (2, 4, 8, 16, 32, 64):
            more = size - len(found)
            chunks = np.split(self._sample(len(found), more), more, axis=2)
            found += [self._pick_and_freeze(*chunk) for chunk in chunks]
            halves = np.reshape(found, (2, size // 2, -1)).mean(axis=1)
            if np.ptp(halves[:, 1:], axis=0).max() < 0.04 * halves[0, 1] / self.rows**0.25:
                break
        return halves

    def _pick_and_freeze(self, a: Singles, b: Singles) -> Floats:
        f_a, f_b = self._at(a), self._at(b)
        # Differences leave only the terms that involve a factor, and so only their error.
        from_a = np.array([self._at(np.where(mask, b, a)) - f_a for mask in self._masks], float)
        from_b = np.array([self._at(np.where(mask, a, b)) - f_b for mask in self._masks], float)
        shared = from_a @ from_b.T / _CHUNK
        first = -shared.diagonal() / 2
        total = np.mean(from_a**2 + from_b**2, axis=1) / 4
        pairs = (shared + shared.T)[np.triu_indices(len(shared), 1)] / 2
        both = np.array([f_a, f_b], float)
        return np.concatenate([[both.mean(), both.var()], first, total, pairs])

    def _sample(self, start: int, chunks: int) -> Singles:
        """Features at a stretch of the A and B of a Sobol' sequence, as (2, features, rows)."""
        scramble = np.random.default_rng(self.seed)
        unit = sobol_points(2 * len(self.variables), start * _CHUNK, chunks * _CHUNK, scramble)
        cells = [
            [v.cells_at(u) for v, u in zip(self.variables, half, strict=True)]
            for half in np.split(unit.T, 2)
        ]
        return np.array([_tabled(self.variables, half) for half in cells])

    @cached_property
    def _others(self) -> Singles:
        return self._sample(0, 1)[0]

    @cached_property
    def _masks(self) -> Mask:
        """The features of each factor, as (factors, features, 1)."""
        owners = [v.factor for v in self.variables for _ in v.features]
        return (self.factors[:, None] == [*owners, -1])[:, :, None]

    def _at(self, x: Singles) -> Singles:
        chunks = (x[:, start : start + _CHUNK] for start in range(0, x.shape[1], _CHUNK))
        sums = [np.sum([net(chunk) for net in self.networks], axis=0) for chunk in chunks]
        return np.concatenate(sums) * (self.scale / len(self.networks))


def fit_ensemble(
    variables: Sequence[Variable], points: Floats, y: Floats, rows: int, rng: np.random.Generator
) -> Ensemble:
    x, scale = _features(variables, points), float(y.std()) or 1.0
    networks = [train(x, (y / scale).astype(np.float32), rng) for _ in range(_MEMBERS)]
    return Ensemble(variables, networks, scale, rows, int(rng.integers(2**62)))


def _features(variables: Sequence[Variable], points: Floats) -> Singles:
    return _tabled(variables, [variable.cells(points) for variable in variables])


def _tabled(variables: Sequence[Variable], cells: Sequence[Ints]) -> Singles:
    parts = [v.features.take(at, axis=1) for v, at in zip(variables, cells, strict=True)]
    return np.vstack([*parts, np.ones(len(cells[0]))], dtype=np.float32)
