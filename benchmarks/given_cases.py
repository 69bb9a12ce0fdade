"""Samples with known indices, for `analyze`. Each of CASES ends with a dummy input."""

import json

import numpy as np
from scipy import special
from scipy.stats import qmc

from benchmarks import functions, hard_functions, harness, held_out_functions
from benchmarks.functions import ishigami
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs

WEIGHTS = np.array([3, 1, 0.3, 0])


def gaussian_delta(correlation):
    """δ for a bivariate normal, by quadrature."""
    x = special.ndtri((np.arange(500) + 0.5) / 500)[:, None]
    y, step = np.linspace(-8, 8, 2001, retstep=True)
    sd = np.sqrt(1 - correlation**2)
    gap = np.exp(-0.5 * ((y - correlation * x) / sd) ** 2) / sd - np.exp(-0.5 * y**2)
    return np.abs(gap).sum(axis=1).mean() * step / (2 * np.sqrt(2 * np.pi))


def _ishigami(unit):
    x = np.pi * (2 * unit - 1)
    return x, ishigami(*x.T[:3])


def _gaussian(unit):
    x = special.ndtri(unit)
    return x, x @ WEIGHTS


def _step(unit):
    return unit, (unit[:, 0] > 0.7) + 0.5 * unit[:, 1]


def _lognormal(unit):
    return unit, np.exp(special.ndtri(unit) @ [0.8, 0.5, 0.2, 0])


CASES = {"ishigami": _ishigami, "gaussian": _gaussian, "step": _step, "lognormal": _lognormal}
_CORRELATIONS = WEIGHTS / np.linalg.norm(WEIGHTS)
TRUTH = {
    "ishigami": {
        "S1": [0.3139, 0.4424, 0, 0],
        "S2": [0, 0.2437, 0, 0, 0, 0],
        "R2": [0.1912, 0, 0, 0],
        # From 131,072 Sobol' points at each of 100 values of the input, in 400 bins of the output.
        "delta": [0.263, 0.425, 0.210, 0],
    },
    "gaussian": {
        "S1": _CORRELATIONS**2,
        "R2": _CORRELATIONS**2,
        "SRC": _CORRELATIONS,
        "delta": [gaussian_delta(correlation) for correlation in _CORRELATIONS],
    },
    "step": {"S1": np.array([0.21, 0.25 / 12, 0, 0]) / (0.21 + 0.25 / 12)},
    "lognormal": {"S1": np.expm1([0.64, 0.25, 0.04, 0]) / np.expm1(0.93)},
}


def sample(case, rows, seed):
    return CASES[case](np.random.default_rng(seed).random((rows, 4)))


def _problems():
    """The campaigns' benchmark functions: each with its inputs, and its reference S1 and ST."""
    for name, known in harness.CASES.items():
        yield name, (getattr(functions, name), known["inputs"], known)
    for module in (hard_functions, held_out_functions):
        references = json.loads(module.REFERENCES.read_text())
        for function, inputs in module.INPUTS.items():
            yield function.__name__, (function, inputs, references[function.__name__])


PROBLEMS = dict(_problems())
SAMPLERS = {
    "random": lambda inputs, rows, seed: np.random.default_rng(seed).random((rows, inputs)),
    "latin": lambda inputs, rows, seed: qmc.LatinHypercube(inputs, rng=seed).random(rows),
    "sobol": lambda inputs, rows, seed: qmc.Sobol(inputs, rng=seed).random(rows) + 2.0**-31,
}


def table_of(problem, rows, seed, sampler="random"):
    function, specs, _ = PROBLEMS[problem]
    inputs = Inputs({name: parse_distribution(spec) for name, spec in specs.items()}, {})
    x = inputs.columns(inputs.values(SAMPLERS[sampler](len(specs), rows, seed)))
    return x, function(**x)


def bounds(result, index, method=None):
    """Rows of estimate, low and high, with a column for each input or pair."""
    found = [row for row in result.indices if row.index == index and method in (None, row.method)]
    return np.array([(row.estimate, row.low, row.high) for row in found], dtype=float).T
