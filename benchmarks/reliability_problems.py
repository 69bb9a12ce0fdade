"""Reliability problems, and their true probabilities, quantiles and indices.

Each fails where its function is below 0. Those named rp8, rp14 and so on are from the collection
that otbenchmark 0.2.1 gathers, as are the four branches and the axial beam. The held-out ones
were chosen before the method was written, and played no part in its development.

    python -m benchmarks.reliability_problems      # writes reliability_problems.json
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special
from scipy.stats import qmc

from orchestrator.inputs.distributions import parse_distribution

TRUTH = Path(__file__).with_suffix(".json")
LEVELS = (0.05, 0.5, 0.95)
CHUNK, CHUNKS, CASES = 2**18, 32, 200_000
ROOT_2 = np.sqrt(2)


def normal(mean=0.0, sd=1.0):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def lognormal(mean, sd):
    return {"distribution": "lognormal", "mean": mean, "sd": sd}


@dataclass(frozen=True)
class Problem:
    kind: str  # "smooth" with up to 6 inputs; else "curved", "kinked" or "many inputs"
    distributions: list
    formula: Callable
    published: float | None = None
    # The true values are sampled from normal scores with this mean and deviation.
    shift: float = 0.0
    spread: float = 1.0

    @property
    def inputs(self):
        return {f"x{number}": spec for number, spec in enumerate(self.distributions, 1)}

    def function(self, **inputs):
        return self.formula(*(inputs[name] for name in self.inputs))

    def at_scores(self, scores):
        unit = special.ndtr(scores).clip(1e-16, 1 - 1e-16)
        both = zip(self.distributions, unit.T, strict=True)
        return self.formula(*(parse_distribution(spec).quantile(column) for spec, column in both))


def four_branches(a, b):
    bowl = 3 + (a - b) ** 2 / 10 - abs(a + b) / ROOT_2
    return np.minimum(bowl, 7 / ROOT_2 - abs(a - b))


def oscillator(mass, small_mass, spring, small_spring, damping, small_damping, noise, strength):
    """The peak force in the second spring of two damped masses under white noise."""
    first, second = np.sqrt(spring / mass), np.sqrt(small_spring / small_mass)
    frequency, mean_damping = (first + second) / 2, (damping + small_damping) / 2
    tuning = (first - second) / frequency
    coupling = damping * small_damping * (4 * mean_damping**2 + tuning**2)
    coupling += small_mass / mass * mean_damping**2
    square = (
        np.pi * noise / (4 * small_damping * second**3) * mean_damping * small_damping / coupling
    )
    square *= (damping * first**3 + small_damping * second**3) * first
    return strength - 3 * small_spring * np.sqrt(square / (4 * mean_damping * frequency**4))


def rp38(a, b, c, d, e, f, g):
    shape = (d**2 - 4 * e * f * g**2 + d * (f + 4 * e + 2 * f * g)) / (d * e * (d + f + 2 * f * g))
    return 15.59e4 - a * b**3 / (2 * c**3) * shape


def rp110(a, b):
    return np.minimum(
        np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b)
    )


PAIR = [normal()] * 2
DEVELOPMENT = {
    "plane": Problem("smooth", [normal()] * 3, lambda a, b, c: 8.704397 - 3 * a - 2 * b - c, 0.01),
    "rp14": Problem(
        "smooth",
        [
            {"distribution": "uniform", "low": 70, "high": 80},
            normal(39, 0.1),
            {"distribution": "gumbel", "mean": 1500, "sd": 350},
            normal(400, 0.1),
            normal(250_000, 35_000),
        ],
        lambda a, b, c, d, e: a - 32 / (np.pi * b**3) * np.hypot(c * d / 4, e),
        7.7285e-4,
    ),
    "rp22": Problem(
        "smooth", PAIR, lambda a, b: 2.5 - (a + b) / ROOT_2 + (a - b) ** 2 / 10, 4.2073e-3
    ),
    "rp53": Problem(
        "smooth",
        [normal(1.5), normal(2.5)],
        lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20,
        0.0313,
    ),
    "four_branches": Problem("kinked", PAIR, four_branches, 2.2228e-3, spread=2),
    "rp25": Problem(
        "kinked", PAIR, lambda a, b: np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32), 4.1486e-5, 2
    ),
    "rp31": Problem("curved", PAIR, lambda a, b: 2 - b + 256 * a**4, 3.2267e-3),
    "oscillator": Problem(
        "many inputs",
        [
            lognormal(mean, mean * share)
            for mean, share in zip(
                (1.5, 0.01, 1, 0.01, 0.05, 0.02, 100, 15),
                (0.1, 0.1, 0.2, 0.2, 0.4, 0.5, 0.1, 0.1),
                strict=True,
            )
        ],
        oscillator,
    ),
    "rp54": Problem(
        "many inputs",
        [{"distribution": "exponential", "mean": 1}] * 20,
        lambda *x: sum(x) - 8.951,
        9.98e-4,
        shift=-0.65,
    ),
}
HELD_OUT = {
    "axial_beam": Problem(
        "smooth", [lognormal(300, 30), normal(75_000, 5000)], lambda r, f: r - f / (100 * np.pi)
    ),
    "rp8": Problem(
        "smooth",
        [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)],
        lambda a, b, c, d, e, f: a + 2 * b + 2 * c + d - 5 * e - 5 * f,
    ),
    "rp75": Problem("smooth", PAIR, lambda a, b: 3 - a * b, 9.8193e-3),
    "rp24": Problem(
        "curved",
        [normal(10, 3)] * 2,
        lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4,
        2.86e-3,
    ),
    "rp33": Problem(
        "kinked", [normal()] * 3, lambda a, b, c: np.minimum(27**0.5 - a - b - c, 3 - c), 2.57e-3
    ),
    "rp35": Problem(
        "kinked",
        PAIR,
        lambda a, b: np.minimum(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b),
        3.4789e-3,
    ),
    "rp89": Problem("kinked", PAIR, lambda a, b: np.minimum(8 - a**2 - b, 6 - a / 5 - b), 5.43e-3),
    "rp110": Problem("kinked", PAIR, rp110, 3.19e-5, spread=2.5),
    "rp38": Problem(
        "many inputs",
        [normal(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)],
        rp38,
        8.1e-3,
    ),
    # The published limit of 5 deviations is moved to give 1e-5.
    "rp107": Problem(
        "many inputs", [normal()] * 10, lambda *x: 4.264891 * 10**0.5 - sum(x), 1e-5, shift=1.35
    ),
}


def true_values(problem):
    """By sampling the function itself, with none of the product's estimators."""
    inputs, rng = len(problem.distributions), np.random.default_rng(0)
    engine, failing, weights, values = qmc.Sobol(inputs, rng=rng), [], [], []
    for _ in range(CHUNKS):
        plain = special.ndtri(engine.random(CHUNK) + 2.0**-31)
        values.append(problem.at_scores(plain))
        scores = problem.shift + problem.spread * plain
        fails = problem.at_scores(scores) < 0
        failing.append(scores[fails])
        weights.append(problem.spread**inputs * np.exp((plain**2 - scores**2)[fails].sum(1) / 2))
    failing, weights, values = map(np.concatenate, (failing, weights, values))
    probability = weights.sum() / len(values)

    cases = rng.choice(failing, CASES, p=weights / weights.sum())
    fresh, main, total = rng.standard_normal(cases.shape), [], []
    for own in np.eye(inputs, dtype=bool):
        main.append(np.mean(problem.at_scores(np.where(own, cases, fresh)) < 0) - probability)
        total.append(np.mean(problem.at_scores(np.where(own, fresh, cases)) >= 0))
    return {
        "probability": probability,
        "mean": values.mean(),
        "sd": values.std(),
        "quantile": np.quantile(values, LEVELS).tolist(),
        "S1": (np.array(main) / (1 - probability)).clip(0, 1).round(5).tolist(),
        "ST": (np.array(total) / (1 - probability)).clip(0, 1).round(5).tolist(),
    }


if __name__ == "__main__":
    truth = {}
    for name, problem in (DEVELOPMENT | HELD_OUT).items():
        truth[name] = true_values(problem)
        print(
            f"{name:14} {truth[name]['probability']:.5g}, published {problem.published}", flush=True
        )
    lines = (f" {json.dumps(name)}: {json.dumps(values)}" for name, values in truth.items())
    TRUTH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
