"""Functions chosen to trouble a surrogate, and their reference indices.

`python -m benchmarks.hard_functions` recomputes hard_functions.json, by pick-and-freeze on
16 scrambles of 2¹⁸ Sobol' points (2¹⁶ for many inputs), with none of the product's estimators.
"""

import json
import zlib
from pathlib import Path

import numpy as np
from scipy import special
from scipy.stats import qmc

from benchmarks.harness import UNIT
from orchestrator.inputs.distributions import parse_distribution
from orchestrator.inputs.joint import Inputs

REFERENCES = Path(__file__).with_suffix(".json")


def kinks(x1, x2, x3, x4, x5):
    return (abs(x1 - 0.31) + 0.1) * (abs(x2 - 0.77) + 0.3) + 0.4 * np.maximum(x3 - 0.58, 0) * x4


def min_max(x1, x2, x3, x4, x5):
    return np.maximum(x1, 0.9 * x2) + np.minimum(np.minimum(x3, x4), 0.3 + x1 * x5)


def step(x1, x2, x3):
    return (x1 > 0.637) * (0.5 + x2) + x3


def disc(x1, x2, x3):
    return 1.0 * ((x1 - 0.4) ** 2 + (x2 - 0.55) ** 2 < 0.11) + 0.2 * x3


def rare_jump(x1, x2, x3):
    """The jump holds 1% of the space and a third of the variance."""
    return x1 + 0.5 * x3 + 2.0 * ((x2 > 0.9) & (x3 < 0.1))


def waves(x1, x2, x3, x4, x5, x6):
    return np.cos(1 + 7 * x1 + 5 * x2 + 3 * x3 + 2 * x4 + x5 + 0.5 * x6)


def ripple(x1, x2, x3, x4):
    return np.sin(45 * x1) * (0.5 + x2) + 3 * x3 * x4


def peak(x1, x2, x3, x4):
    return 1 / (0.05 + (x1 - 0.3) ** 2 + (x2 - 0.6) ** 2 + 0.5 * (x3 - 0.5) ** 2 + 0.2 * x4**2)


def robot_arm(**x):
    values = np.array(list(x.values()))
    return np.abs(np.sum(values[4:] * np.exp(2j * np.pi * np.cumsum(values[:4], axis=0)), axis=0))


def heavy_product(x1, x2, x3, x4):
    return x1 * x2 + x3 * np.sqrt(x4)


def heavy_growth(x1, x2, x3):
    """Lognormal, with a kurtosis of 31."""
    return np.exp(0.6 * x1 + 0.4 * x2 + 0.3 * x3)


def heavy_shifted(x1, x2, x3):
    """The same, but of both signs, so that no logarithm helps."""
    return heavy_growth(x1, x2, x3) - 1


def heavy_excess(x1, x2, x3, x4):
    return np.maximum(x1 + 0.5 * x2 - 2, 0) + 0.3 * np.log(x3)


def fifty(**x):
    values = np.array(list(x.values()))
    drive = 1 / np.arange(1, 51) ** 0.7 @ (values - 0.5)
    return np.exp(0.7 * drive) + values[9] * np.sin(4 * values[19])


def switches(x1, x2, x3, x4):
    return np.where(x1 == "steel", x2 * x3, np.where(x1 == "wood", x2 % 3, 4)) + x4 * (x3 > 2)


def seeded(x1, x2, x3, seed):
    noise = special.ndtri((np.sin(seed * 1.0) * 43758.5453 % 1).clip(1e-12))
    return x1 + 2 * x2 * x3 + 0.2 * noise


def noisy(x1, x2, x3):
    """Its noise is drawn from the points, so that a study repeats."""
    rng = np.random.default_rng(zlib.crc32(np.array([x1, x2, x3]).tobytes()))
    return x1 + 2 * x2 * x3 + rng.normal(0, 0.1 + 0.2 * x1)


def _alike(count, spec=UNIT):
    return {f"x{j}": spec for j in range(1, count + 1)}


def _integer(low, high):
    return {"distribution": "integer", "low": low, "high": high}


_LOGNORMAL = {"distribution": "lognormal", "median": 1, "log_sd": 0.7}
_MATERIAL = {"distribution": "choice", "values": ["steel", "wood", "glass"], "weights": [5, 3, 1]}
INPUTS = {
    kinks: _alike(5),
    min_max: _alike(5),
    step: _alike(3),
    disc: _alike(3),
    rare_jump: _alike(3),
    waves: _alike(6),
    ripple: _alike(4),
    peak: _alike(4),
    robot_arm: _alike(8),
    heavy_product: _alike(4, _LOGNORMAL),
    heavy_growth: _alike(3, {"distribution": "normal", "mean": 0, "sd": 1}),
    heavy_shifted: _alike(3, {"distribution": "normal", "mean": 0, "sd": 1}),
    heavy_excess: _alike(4, _LOGNORMAL),
    fifty: _alike(50),
    switches: {"x1": _MATERIAL, "x2": _integer(1, 6), "x3": _integer(0, 4), "x4": _integer(0, 9)},
    seeded: _alike(3) | {"seed": _integer(0, 2**31 - 1)},
    noisy: _alike(3),
}


def pick_and_freeze(function, inputs, rows, seed):
    """S1 and ST by the estimators of Saltelli (2010) and Jansen."""
    problem = Inputs({name: parse_distribution(spec) for name, spec in inputs.items()}, {})
    halves = np.hsplit(qmc.Sobol(2 * len(inputs), rng=seed).random(rows) + 2.0**-31, 2)
    a, b = (problem.columns(problem.values(half)) for half in halves)
    y_a, y_b = function(**a), function(**b)
    y_ab = np.array([function(**a | {name: b[name]}) for name in inputs])
    first, total = (y_b - y_b.mean()) * (y_ab - y_a), (y_ab - y_a) ** 2 / 2
    return np.array([first.mean(axis=1), total.mean(axis=1)]) / np.var([y_a, y_b])


def write_references(problems, path):
    lines = []
    for function, inputs in problems.items():
        rows = 2**16 if len(inputs) > 10 else 2**18
        found = np.array([pick_and_freeze(function, inputs, rows, seed) for seed in range(16)])
        first, total = found.mean(axis=0).round(6).tolist()
        error = (found.std(axis=0, ddof=1) / 4).round(6).tolist()
        entry = {"S1": first, "ST": total, "standard_error": error}
        lines.append(f' "{function.__name__}": {json.dumps(entry)}')
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write_references(INPUTS, REFERENCES)
