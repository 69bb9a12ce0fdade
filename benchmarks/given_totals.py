"""`analyze --method auto`: the error of ST from a table, and how often the 95% intervals hold.

    python -m benchmarks.given_totals ishigami borehole wing --rows 500 --seeds 40

The truth is that of the distributions which the rows were drawn from, not of the rows' own.
"""

import argparse
import time

import numpy as np

import orchestrator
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="+", choices=PROBLEMS)
    parser.add_argument("--rows", type=int, default=500)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--sampler", choices=SAMPLERS, default="random")
    asked = parser.parse_args()
    for name in asked.problems:
        study(name, asked.rows, asked.seeds, asked.sampler)


if __name__ == "__main__":
    main()
