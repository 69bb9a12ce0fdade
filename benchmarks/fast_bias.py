"""Bias and error of `fast` beside the classical extended FAST, as SALib has it, at equal runs.

Each figure is for the S1 or ST that fares worst. Some bias always shows by chance: about
2/√seeds times the error.
"""

import argparse
import warnings

import numpy as np
from SALib.analyze import fast as analysis
from SALib.sample import fast_sampler as design

from benchmarks.harness import CASES, case, final
from benchmarks.salib_runs import on_unit_cube


def classical(name, seed, runs):
    model, problem = on_unit_cube(name)
    y = model(design.sample(problem, runs // problem["num_vars"], seed=seed))
    with warnings.catch_warnings(action="ignore"):  # about its intervals, which are not used here
        found = analysis.analyze(problem, y, num_resamples=2, seed=seed)
    return found["S1"], found["ST"]


def ours(name, seed, runs):
    indices = final(*case(name), "fast", seed, max_evaluations=runs).estimate.indices
    return indices["S1"].estimate, indices["ST"].estimate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--runs", type=int, default=20_000)
    given = parser.parse_args()
    print("function     classical: bias  rms error   fast: bias  rms error")
    for name, truth in CASES.items():
        line = f"{name:15}"
        for method in (classical, ours):
            found = np.array([method(name, seed, given.runs) for seed in range(given.seeds)])
            errors = found - [truth["S1"], truth["ST"]]
            bias, error = np.abs(errors.mean(axis=0)), np.sqrt((errors**2).mean(axis=0))
            line += f"{bias.max():13.4f} {error.max():10.4f}"
        print(line, flush=True)


if __name__ == "__main__":
    main()
