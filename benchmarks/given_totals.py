"""`analyze --method auto`: the error of ST from a table, and how often the 95% intervals hold.

    python -m benchmarks.given_totals ishigami borehole wing --rows 500 --seeds 40

The truth is that of the distributions which the rows were drawn from, not of the rows' own.
The problems called correlated_… have dependent inputs, and measure the Shapley effects.
"""

import argparse
import time

import numpy as np
from scipy import special

import orchestrator
from benchmarks.functions import ishigami
from benchmarks.given_cases import PROBLEMS, SAMPLERS, TRUTH, bounds, table_of


def study(name, rows, seeds, sampler):
    start = time.process_time()
    results = [
        orchestrator.analyze(*table_of(name, rows, seed, sampler), "auto") for seed in range(seeds)
    ]
    seconds = (time.process_time() - start) / seeds
    results = [result for result in results if bounds(result, "ST").size]
    known = PROBLEMS[name][2]
    truths = {index: np.array(known[index]) for index in ("S1", "ST")}
    if name == "ishigami":
        truths["S2"] = np.array(TRUTH[name]["S2"])[[0, 1, 3]]  # without the dummy's pairs
    line = f"{name:14} withheld {seeds - len(results)}  {seconds:4.1f} s"
    slack = 3 * np.max(known["standard_error"])  # of the reference values
    for index, truth in truths.items():
        estimate, low, high = np.stack([bounds(result, index) for result in results], axis=1)
        covered = (low - slack <= truth) & (truth <= high + slack)
        line += f" | {index} covered {covered.mean():.1%}, least {covered.mean(axis=0).min():.0%}"
        if index == "ST":
            line += f", error {np.median(np.abs(estimate - truth).max(axis=1)):.4f}"
            line += f", half-width {np.median((high - low).max(axis=1)) / 2:.3f}"
    print(line, flush=True)


def _correlated(rng, rows, pairs, size):
    matrix = np.eye(size)
    for (i, j), correlation in pairs.items():
        matrix[i, j] = matrix[j, i] = correlation
    return rng.multivariate_normal(np.zeros(size), matrix, rows, method="cholesky")


def correlated_sum(rng, rows):
    x = _correlated(rng, rows, {(1, 2): 0.9}, 3) * [1, 1, 2]
    return x, x.sum(axis=1), [0.1042, 0.4182, 0.4776]


def correlated_product(rng, rows):
    x = _correlated(rng, rows, {(0, 2): 0.5}, 3)
    return x, x[:, 0] + x[:, 1] * x[:, 2], [0.4583, 0.2708, 0.2708]


def correlated_ishigami(rng, rows):
    x = np.pi * (2 * special.ndtr(_correlated(rng, rows, {(0, 2): 0.5}, 3)) - 1)
    return x, ishigami(*x.T), [0.3339, 0.4722, 0.1940]


def correlated_switch(rng, rows):
    """The switch is unused, and explains 0.8² · 2/π of the other input."""
    x = _correlated(rng, rows, {(0, 1): 0.8}, 2)
    return np.c_[x[:, 0], x[:, 1] > 0], x[:, 0], [1 - 0.64 / np.pi, 0.64 / np.pi]


DEPENDENT = {
    each.__name__: each
    for each in (correlated_sum, correlated_product, correlated_ishigami, correlated_switch)
}


def shapley_study(name, rows, seeds):
    found, misfits = [], 0
    for seed in range(seeds):
        x, y, truth = DEPENDENT[name](np.random.default_rng(seed), rows)
        result = orchestrator.analyze(x, y, "auto")
        found.append(bounds(result, "shapley"))
        misfits += any(each.kind == "copula_misfit" for each in result.findings)
    estimate, low, high = np.stack(found, axis=1)
    covered = (low <= truth) & (truth <= high)
    print(
        f"{name:20} misfit {misfits} | shapley covered {covered.mean():.1%}, "
        f"least {covered.mean(axis=0).min():.0%}, "
        f"error {np.median(np.abs(estimate - truth).max(axis=1)):.4f}, "
        f"half-width {np.median((high - low).max(axis=1)) / 2:.3f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="+", choices=[*PROBLEMS, *DEPENDENT])
    parser.add_argument("--rows", type=int, default=500)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--sampler", choices=SAMPLERS, default="random")
    asked = parser.parse_args()
    for name in asked.problems:
        if name in DEPENDENT:
            shapley_study(name, asked.rows, asked.seeds)
        else:
            study(name, asked.rows, asked.seeds, asked.sampler)


if __name__ == "__main__":
    main()
