"""A sum of products over all the variables, whose Sobol' decomposition is known exactly.

    g(x) = mean + Σ_t c_t (Π_j (1 + ψ_tj(x_j)) − 1),   with every ψ of mean 0

Multiplied out, the component of a set u of variables is Σ_t c_t Π_{j in u} ψ_tj. Its variance is
the same sum over pairs of terms, with the covariance of ψ_sj and ψ_tj in place of ψ.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orchestrator.core.arrays import Floats, Ints
from orchestrator.surrogates.decomposition import Decomposition, Effects, by_effect
from orchestrator.surrogates.variables import Variable

_CACHE = 2**14  # numbers for each variable at a time


@dataclass(frozen=True)
class ProductSum:
    variables: Sequence[Variable]
    loadings: Sequence[Floats]  # for each variable, as (atoms, terms): ψ = atoms.T @ loadings
    coefficients: Floats  # (terms,)
    mean: float

    def predict(self, points: Floats) -> Floats:
        # A first atom of 1 gives 1 + ψ at once, which leaves one pass over it for each variable.
        atoms = [np.insert(variable.at(points), 0, 1, axis=1) for variable in self.variables]
        found, size = np.empty((len(points), 1)), max(_CACHE // len(self.coefficients), 1)
        for rows in (slice(start, start + size) for start in range(0, len(points), size)):
            product = atoms[0][rows] @ self._with_ones[0]
            for at, loadings in zip(atoms[1:], self._with_ones[1:], strict=True):
                product *= at[rows] @ loadings
            found[rows, 0] = (product - 1) @ self.coefficients
        return self.mean + found

    def decompose(self, effects: Effects, runs: int) -> Decomposition:
        triples = effects.triples_among(self._factors)

        def values(points: Floats, rng: np.random.Generator) -> Floats:
            return self._pieces([variable.at(points) for variable in self.variables], triples)

        both = zip(self.variables, self.loadings, strict=True)
        covariances = [loadings.T @ variable.covariance for variable, loadings in both]
        variances = self._pieces(covariances, triples) @ self.coefficients
        return by_effect(effects, self._factors, self.mean, values, variances, 0 * variances)

    @cached_property
    def _with_ones(self) -> list[Floats]:
        return [np.insert(loadings, 0, 1, axis=0) for loadings in self.loadings]

    @cached_property
    def _factors(self) -> Ints:
        return np.unique([variable.factor for variable in self.variables])

    def _pieces(self, atoms: Sequence[Floats], triples: Ints) -> Floats:
        """In the order of `by_effect`, as (pieces, rows), from each variable's (rows, atoms)."""
        found, c = [], self.coefficients
        first, second = np.triu_indices(len(self._factors), 1)
        for psi in self._blocks(atoms):
            excess = _excess(psi)
            totals = np.einsum("frt,rt->fr", psi / (1 + psi), (1 + excess) * c)
            pairs = (psi * c).transpose(1, 0, 2) @ psi.transpose(1, 2, 0)
            threes = (psi[triple].prod(axis=0) @ c for triple in triples)
            found.append(np.vstack([excess @ c, psi @ c, totals, pairs.T[first, second], *threes]))
        return np.hstack(found)

    def _blocks(self, atoms: Sequence[Floats]) -> Iterator[Floats]:
        """ψ as (factors, rows, terms), a few rows at a time. A group's members are merged."""
        size = max(_CACHE // len(self.coefficients), 1)
        for start in range(0, len(atoms[0]), size):
            by_factor: dict[int, list[Floats]] = {factor: [] for factor in self._factors}
            for variable, at, loadings in zip(self.variables, atoms, self.loadings, strict=True):
                by_factor[variable.factor].append(at[start : start + size] @ loadings)
            yield np.array([_excess(members) for members in by_factor.values()])


def _excess(parts: Sequence[Floats] | Floats) -> Floats:
    """Π (1 + part) − 1, without losing the digits of small parts."""
    found = parts[0]
    for part in parts[1:]:
        found = found + part * (1 + found)
    return found
