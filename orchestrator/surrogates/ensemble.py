"""The mean of a few networks, taken apart by factor through cheap quasi-random sums."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import combinations

import numpy as np

from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.sobol import sobol_points
from orchestrator.surrogates.constants import (
    AVERAGING_WORK,
    MOST_AVERAGED,
    MOST_SUMS,
    SPARE_NETWORKS,
    SUMMED_AT_ONCE,
    SUMMING_TOLERANCE,
    NetworkSize,
)
from orchestrator.surrogates.decomposition import Decomposition, Effects, by_effect
from orchestrator.surrogates.network import Network, Singles, train
from orchestrator.surrogates.scales import Scale
from orchestrator.surrogates.variables import Variable


@dataclass(frozen=True)
class Ensemble:
    variables: Sequence[Variable]
    networks: Sequence[Network]
    scale: Scale
    seed: int

    def predict(self, points: Floats) -> Floats:
        return self._at(_features(self.variables, points))[:, None]

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        triples = effects.triples_among(self._factors)
        means, (one, other) = self._halves(triples, runs)
        mean = float(means.mean())
        values = partial(self._pieces, mean, triples, runs)
        variances, errors = (one + other) / 2, (one - other) / 2
        return by_effect(effects, self._factors, mean, values, variances, errors)

    @cached_property
    def _factors(self) -> Ints:
        return np.unique([variable.factor for variable in self.variables])

    def _pieces(
        self, mean: float, triples: Ints, runs: int, points: Floats, rng: np.random.Generator
    ) -> Floats:
        """Unbiased values, as (pieces, rows): each row averages over its own other points."""
        count = len(self._factors)
        others = 2 ** int(
            np.log2(np.clip(AVERAGING_WORK / runs / (count + 2) ** 2, 1, MOST_AVERAGED))
        )
        starts = others * rng.integers(SUMMED_AT_ONCE // others, size=(len(points), 1))
        z = self._others.take((starts + np.arange(others)).ravel(), axis=1)
        x = _features(self.variables, points)
        whole, x = self._at(x), np.repeat(x, others, axis=1)

        def given(kept: Mask) -> Floats:
            return self._at(np.where(kept, x, z)).reshape(-1, others).mean(axis=1)

        @cache
        def component(members: tuple[int, ...]) -> Floats:
            smaller = (part for size in range(len(members)) for part in combinations(members, size))
            return given(self._mask_of(members)) - sum(map(component, smaller))

        first = [component((j,)) for j in range(count)]
        total = [whole - given(~mask) for mask in self._masks]
        joint = map(component, [*combinations(range(count), 2), *map(tuple, triples)])
        return np.array([whole - mean, *first, *total, *joint])

    def _halves(self, triples: Ints, runs: int) -> tuple[Floats, Floats]:
        """The mean and the pieces' variances, from each half of a sample that is large enough."""
        found: list[Floats] = []
        most = MOST_SUMS[runs >= SUMMED_AT_ONCE]
        for size in (2**doublings for doublings in range(1, most.bit_length())):
            more = size - len(found)
            chunks = np.split(self._sample(len(found), more), more, axis=2)
            found += [self._pick_and_freeze(a, b, triples) for a, b in chunks]
            halves = np.reshape(found, (2, size // 2, -1)).mean(axis=1)
            means, variances = halves[:, 0], halves[:, 1:]
            if np.ptp(variances, axis=0).max() < SUMMING_TOLERANCE * variances[0, 0] / runs**0.25:
                break
        return means, variances

    def _pick_and_freeze(self, a: Singles, b: Singles, triples: Ints) -> Floats:
        f_a, f_b = self._at(a), self._at(b)
        count, masks = len(self._masks), [*self._masks, *map(self._mask_of, triples)]
        # Differences leave only the terms that involve a factor, and so only their error.
        from_a = np.array([self._at(np.where(mask, b, a)) - f_a for mask in masks])
        from_b = np.array([self._at(np.where(mask, a, b)) - f_b for mask in masks])
        shared = (from_a @ from_b.T + from_b @ from_a.T) / (2 * SUMMED_AT_ONCE)
        first, closed = np.split(-shared.diagonal() / 2, [count])
        total = np.mean(from_a[:count] ** 2 + from_b[:count] ** 2, axis=1) / 4
        pairs = shared[np.triu_indices(count, 1)]
        within = first[triples] + shared[triples, np.roll(triples, 1, axis=1)]
        both = np.array([f_a, f_b])
        return np.r_[both.mean(), both.var(), first, total, pairs, closed - within.sum(axis=1)]

    def _sample(self, start: int, chunks: int) -> Singles:
        """Features at a stretch of the A and B of a Sobol' sequence, as (2, features, rows)."""
        scramble = np.random.default_rng(self.seed)
        unit = sobol_points(
            2 * len(self.variables), start * SUMMED_AT_ONCE, chunks * SUMMED_AT_ONCE, scramble
        )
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
        return (self._factors[:, None] == [*owners, -1])[:, :, None]

    def _mask_of(self, members: Iterable[int]) -> Mask:
        return self._masks[list(members)].sum(axis=0) > 0

    def _at(self, x: Singles) -> Floats:
        chunks = (
            x[:, start : start + SUMMED_AT_ONCE] for start in range(0, x.shape[1], SUMMED_AT_ONCE)
        )
        sums = [np.sum([net(chunk) for net in self.networks], axis=0) for chunk in chunks]
        return self.scale.back(np.concatenate(sums, dtype=float) / len(self.networks))


def fit_ensemble(
    variables: Sequence[Variable],
    points: Floats,
    y: Floats,
    scale: Scale,
    size: NetworkSize,
    rng: np.random.Generator,
) -> Ensemble:
    x, target = _features(variables, points), scale.forward(y).astype(np.float32)
    tried = [train(x, target, size, rng) for _ in range(size.networks + SPARE_NETWORKS)]
    networks = sorted(tried, key=lambda net: np.mean((target - net(x)) ** 2))[: size.networks]
    return Ensemble(variables, networks, scale, int(rng.integers(2**62)))


def _features(variables: Sequence[Variable], points: Floats) -> Singles:
    return _tabled(variables, [variable.cells(points) for variable in variables])


def _tabled(variables: Sequence[Variable], cells: Sequence[Ints]) -> Singles:
    parts = [v.features.take(at, axis=1) for v, at in zip(variables, cells, strict=True)]
    return np.vstack([*parts, np.ones(len(cells[0]))], dtype=np.float32)
