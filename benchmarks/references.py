"""Every first- and second-order index of the benchmark functions, by tensor quadrature.

`python -m benchmarks.references` rewrites references.json, after checking it against the
independent Monte Carlo values in functions.json.
"""

import json
from functools import reduce
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import special

from benchmarks.harness import CASES, case
from orchestrator.inputs.distributions import parse_distribution

STORED = Path(__file__).with_suffix(".json")


def legendre(count):
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def hermite(count):
    nodes, weights = special.roots_hermitenorm(count)
    return special.ndtr(nodes), weights / weights.sum()


def folded(count):
    """The G function is linear on each half of an axis and the same on both."""
    nodes, weights = legendre(count)
    return nodes / 2, weights


def rules(name, extra):
    """Unit nodes and weights for each input. `extra` refines those that are not yet exact."""
    return {
        "ishigami": [legendre(30 + extra)] * 3,
        "polynomial": [legendre(4)] * 4,
        "exponential": [legendre(8 + extra)] * 6,
        "g6": [folded(2)] * 6,
        "g20": [folded(2)] * 20,
        "borehole": [hermite(7 + extra)] * 2 + [legendre(4 + extra)] * 6,
        "wing": [legendre(n + extra) for n in (3, 3, 4, 4, 5, 4, 5, 4, 3)] + [legendre(2)],
        "threshold": [legendre(n + 60 * extra) for n in (141, 130, 121)]
        + [legendre(2), legendre(1)],
    }[name]


def closed_indices(name, extra):
    """A function that gives the closed index of any inputs, by their numbers."""
    function, inputs = case(name)
    nodes, weights = zip(*rules(name, extra), strict=True)
    axes = [
        parse_distribution(spec).quantile(u) for spec, u in zip(inputs.values(), nodes, strict=True)
    ]
    y = function(**dict(zip(inputs, np.meshgrid(*axes, indexing="ij", copy=False), strict=True)))
    mass = reduce(np.multiply.outer, weights)
    weighted = mass * (y - (mass * y).sum())
    every = set(range(y.ndim))

    def closed(kept):
        """The variance of the mean given the inputs in `kept`."""
        sums = weighted
        for axis in sorted(every - set(kept)):
            sums = sums.sum(axis, keepdims=True)
        return (sums.ravel() ** 2 / np.ravel(reduce(np.outer, [weights[j] for j in kept]))).sum()

    variance = closed(sorted(every))
    return lambda kept: closed(kept) / variance


def quadrature(name, extra):
    closed, every = closed_indices(name, extra), set(range(len(CASES[name]["inputs"])))
    pairs = list(combinations(sorted(every), 2))
    table = {
        "S1": [closed([j]) for j in sorted(every)],
        "ST": [1 - closed(sorted(every - {j})) for j in sorted(every)],
        "S2_closed": [closed(pair) for pair in pairs],
        "ST2": [1 - closed(sorted(every - set(pair))) for pair in pairs],
    }
    return {index: np.array(values) for index, values in table.items()}


def reference(name):
    """The true value by (index, factor numbers), and a bound on the error of those values.

    One further factor, after the function's own, is a dummy.
    """
    stored = json.loads(STORED.read_text())[name]
    dummy = len(stored["S1"])
    truth = {}
    for single, double in (("S1", "S2_closed"), ("ST", "ST2")):
        truth[single, (dummy,)] = 0.0
        for j, value in enumerate(stored[single]):
            truth[single, (j,)] = truth[double, (j, dummy)] = value
        for pair, value in zip(combinations(range(dummy), 2), stored[double], strict=True):
            truth[double, pair] = value
    for j, k in combinations(range(dummy + 1), 2):
        truth["S2", (j, k)] = truth["S2_closed", (j, k)] - truth["S1", (j,)] - truth["S1", (k,)]
    return truth, stored["error"]


def main():
    lines = []
    for name, given in CASES.items():
        coarse, fine = quadrature(name, 0), quadrature(name, 1)
        error = max(np.abs(fine[index] - coarse[index]).max() for index in fine) + 1e-14
        gap = max(np.abs(fine[index] - given[index]).max() for index in ("S1", "ST"))
        print(f"{name:12} quadrature error {error:.0e}, from functions.json {gap:.0e}")
        assert gap < 3 * given["standard_error"] + 5e-6 + error
        entry = {index: values.round(15).tolist() for index, values in fine.items()}
        lines.append(f' "{name}": {json.dumps(entry | {"error": float(f"{error:.1e}")})}')
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
