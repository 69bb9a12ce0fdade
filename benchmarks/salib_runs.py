"""The runs until every S1 and ST interval says ±0.01: `saltelli` beside SALib's Sobol' analysis.

SALib gets its cheapest design (no pair indices, J+2 runs a sample) and doubles N, as its Sobol'
points ask. "Any N" credits it with the N at which its width, falling as 1/√N, would just do.
"""

import argparse
from functools import partial

import numpy as np
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as design

from benchmarks.harness import CASES, case, final
from benchmarks.peers import evaluate, unit_cube

HALF_WIDTH = 0.01


def on_unit_cube(name):
    """A function of unit points, and SALib's description of that cube."""
    function, inputs = case(name)
    return partial(evaluate, function, inputs), unit_cube(inputs)


def salib_runs(name, seed):
    model, problem = on_unit_cube(name)
    samples = 8192
    while True:
        y = model(design.sample(problem, samples, calc_second_order=False, seed=seed))
        found = analysis.analyze(problem, y, calc_second_order=False, seed=seed + 1)
        width = max(found["S1_conf"].max(), found["ST_conf"].max())
        if width <= HALF_WIDTH:
            assert samples > 8192, "SALib might have needed fewer runs than it started with"
            return len(y), len(y) * (width / HALF_WIDTH) ** 2
        samples *= 2


def our_runs(name, seed):
    last = final(*case(name), "saltelli", seed, half_width=HALF_WIDTH, max_evaluations=10**7)
    errors = [last.estimate.indices[index].estimate - CASES[name][index] for index in ("S1", "ST")]
    return last.rows, np.abs(errors).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=21)
    parser.add_argument("--salib-seeds", type=int, default=1, help="its widths vary little")
    given = parser.parse_args()
    print("function        SALib     any N  saltelli  true error  ratio  any N   (medians)")
    ratios = []
    for name in CASES:
        theirs = np.median([salib_runs(name, seed) for seed in range(given.salib_seeds)], axis=0)
        ours, error = np.median([our_runs(name, seed) for seed in range(given.seeds)], axis=0)
        ratios.append(theirs / ours)
        print(
            f"{name:11} {theirs[0]:9,.0f} {theirs[1]:9,.0f} {ours:9,.0f} {error:11.4f} "
            f"{ratios[-1][0]:6.1f} {ratios[-1][1]:6.1f}",
            flush=True,
        )
    print("geometric mean {:45.1f} {:6.1f}".format(*np.exp(np.log(ratios).mean(axis=0))))


if __name__ == "__main__":
    main()
