"""Models with dependent inputs, and their true S1, ST and Shapley effects."""

from dataclasses import dataclass, field
from itertools import combinations
from math import comb, pi

import numpy as np
from scipy import special

from benchmarks.harness import UNIT
from orchestrator.inputs.distributions import parse_distribution

ANGLE = {"distribution": "uniform", "low": -pi, "high": pi}
INDICES = ("S1", "ST", "shapley")


def normal(mean=0, sd=1):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def numbered(*specs):
    return {f"x{j}": spec for j, spec in enumerate(specs, 1)}


def correlated(*pairs):
    entries = [{"inputs": [f"x{i}", f"x{j}"], "normal": rho} for i, j, rho in pairs]
    return {"correlations": entries}


@dataclass
class Case:
    function: object
    inputs: dict
    blocks: dict = field(default_factory=dict)
    truth: object = None  # rows of S1, ST and Shapley; None if `on_a_grid` gives them


def from_closed(closed, factors):
    """The indices, from c(u) = Var E[f | x_u] for each sorted tuple u of factors."""
    every = tuple(range(factors))
    c = {u: closed(u) for size in range(factors + 1) for u in combinations(every, size)}
    shapley = [
        sum(
            (c[tuple(sorted((*u, j)))] - c[u]) / (factors * comb(factors - 1, len(u)))
            for u in c
            if j not in u
        )
        for j in every
    ]
    total = [c[every] - c[every[:j] + every[j + 1 :]] for j in every]
    return np.array([[c[(j,)] for j in every], total, shapley]) / c[every]


def on_a_grid(case, cells=160):
    """The indices of a model of three inputs by plain sums over a grid of normal scores.

    It shares nothing with the product but the inputs' quantiles.
    """
    edges = np.unique(
        np.r_[special.ndtri(np.linspace(0, 1, cells + 1)[1:-1]), np.arange(2.7, 6, 0.15)]
    )
    edges = np.unique(np.round(np.r_[edges, -edges], 9))
    scores = special.ndtri((special.ndtr(edges[1:]) + special.ndtr(edges[:-1])) / 2)
    names, matrix = list(case.inputs), np.eye(3)
    for entry in case.blocks.get("correlations", []):
        i, j = map(names.index, entry["inputs"])
        matrix[i, j] = matrix[j, i] = entry["normal"]
    z, form = np.ix_(scores, scores, scores), np.linalg.inv(matrix) - np.eye(3)
    weights = np.exp(-sum(form[i, j] * z[i] * z[j] for i in range(3) for j in range(3)) / 2)
    for chances in np.ix_(*[np.diff(special.ndtr(edges))] * 3):
        weights *= chances
    values = {
        name: parse_distribution(spec).quantile(special.ndtr(z[j]))
        for j, (name, spec) in enumerate(case.inputs.items())
    }
    for text in case.blocks.get("constraints", []):
        weights *= eval(text, {}, values)
    weights /= weights.sum()
    y = case.function(**values) + 0 * weights
    weighted = weights * (y - np.sum(weights * y))
    for axis, column in enumerate(values.values()):  # an integer's cells are one value
        starts = np.unique(column, return_index=True)[1]
        weights, weighted = (np.add.reduceat(x, starts, axis=axis) for x in (weights, weighted))

    def closed(kept):
        others = tuple(j for j in range(3) if j not in kept)
        return np.sum(weighted.sum(axis=others) ** 2 / weights.sum(axis=others).clip(1e-300))

    return from_closed(closed, 3)


def ishigami(x1, x2, x3):
    return np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)


EXACT = {
    "linear": Case(
        lambda x1, x2, x3: x1 + x2 + x3,
        numbered(normal(), normal(), normal(sd=2)),
        correlated((2, 3, 0.9)),
        [[0.1042, 0.8167, 0.8760], [0.1042, 0.0198, 0.0792], [0.1042, 0.4182, 0.4776]],
    ),
    "unused partner": Case(
        lambda x1, x2: x1,
        numbered(normal(), normal()),
        correlated((1, 2, 0.9)),
        [[1, 0.81], [0.19, 0], [0.595, 0.405]],
    ),
    "portfolio": Case(
        lambda x1, x2, x3, x4: x1 * x3 + x2 * x4,
        numbered(normal(0, 4), normal(0, 2), normal(250, 200), normal(400, 300)),
        correlated((1, 2, 0.3), (3, 4, -0.3)),
        [[0.5069, 0.3989, 0, 0], [0.4920, 0.3, 0.1920, 0.1080], [0.5003, 0.3491, 0.0969, 0.0537]],
    ),
    "interaction": Case(
        lambda x1, x2, x3: x1 + x2 * x3,
        numbered(*[normal()] * 3),
        correlated((1, 3, 0.5)),
        [[0.5, 0, 0.125], [0.375, 0.5, 0.375], [0.4583, 0.2708, 0.2708]],
    ),
    "ishigami": Case(
        ishigami,
        numbered(*[ANGLE] * 3),
        correlated((1, 3, 0.5)),
        [[0.2993, 0.4722, 0.1594], [0.3684, 0.4722, 0.2286], [0.3339, 0.4722, 0.1940]],
    ),
    "ishigami, independent": Case(
        ishigami,
        numbered(*[ANGLE] * 3),
        truth=[[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437], [0.4357, 0.4424, 0.1218]],
    ),
    "lo < hi": Case(
        lambda lo, hi, c: hi - lo + c,
        dict.fromkeys(["lo", "hi", "c"], UNIT),
        {"constraints": ["lo < hi"]},
        [[0.1, 0.1, 0.6], [0.3, 0.3, 0.6], [0.2, 0.2, 0.6]],
    ),
}

ROUGH = {
    "oblique jump": Case(
        lambda x1, x2, x3: 1.0 * (x1 + 0.7 * x2 > 0.9) + x3,
        numbered(*[UNIT] * 3),
        correlated((1, 3, 0.6)),
    ),
    "largest of three": Case(
        lambda x1, x2, x3: np.maximum(np.maximum(x1, 1.5 * x2), np.abs(x3)),
        numbered(*[normal()] * 3),
        correlated((1, 2, 0.7), (2, 3, -0.4)),
    ),
    "ripples": Case(
        lambda x1, x2, x3: x1 + 2 * x2 * x3 + 0.3 * np.sin(90 * x1 * x3 + 40 * x2**2),
        numbered(*[UNIT] * 3),
        correlated((1, 2, -0.6)),
    ),
    "kinks in a disc": Case(
        lambda x1, x2, x3: np.abs(x1 - x2) * (1 + (x3 > 0.5)) + np.abs(4 * x1 - 2) / 2,
        numbered(*[UNIT] * 3),
        {"constraints": ["x1**2 + x2**2 < 1"], **correlated((2, 3, 0.5))},
    ),
    "switches": Case(
        lambda x1, x2, x3: np.where(x1 > 0, x2, -0.5) * (1 + (x3 > 0.5)) + x3,
        numbered(
            {"distribution": "integer", "low": 0, "high": 1},
            {"distribution": "integer", "low": 0, "high": 3},
            normal(),
        ),
        correlated((1, 2, 0.7), (1, 3, 0.6), (2, 3, 0.5)),
    ),
    "long tail": Case(
        lambda x1, x2, x3: x1 * x2 / (1 + x3),
        numbered(*[{"distribution": "lognormal", "log_mean": 0, "log_sd": 0.5}] * 3),
        correlated((1, 2, 0.5), (2, 3, 0.3)),
    ),
}


def many(count=20, rho=0.5):
    """Equally correlated normal inputs: one leads, and the others have equal small weights."""
    weights = np.r_[5.0, np.ones(count - 1)]
    matrix = np.where(np.eye(count), 1, rho)
    gain = matrix @ weights

    def closed(leader, others):
        kept = [0] * leader + list(range(1, others + 1))
        return gain[kept] @ np.linalg.solve(matrix[np.ix_(kept, kept)], gain[kept])

    variance = closed(1, count - 1)
    lead = np.mean([closed(1, k) - closed(0, k) for k in range(count)])
    rows = [
        (closed(1, 0), closed(0, 1)),
        (variance - closed(0, count - 1), variance - closed(1, count - 2)),
        (lead, (variance - lead) / (count - 1)),
    ]
    inputs = numbered(*[normal()] * count)
    return Case(
        lambda **x: np.column_stack(list(x.values())) @ weights,
        inputs,
        {"correlations": [{"inputs": list(inputs), "normal": rho}]},
        np.repeat(rows, [1, count - 1], axis=1) / variance,
    )
