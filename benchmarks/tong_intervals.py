"""Coverage and width of the intervals of rlhs and roa at few levels, in a first round.

    python -m benchmarks.tong_intervals --seeds 20

The held-out functions played no part in developing the intervals. A cell is about S1:

    covered   the share of 95% intervals that hold the true value
    width     the median input's half-width over 1.96 times its root-mean-square error
    warned    the share of campaigns with a warning
"""

import argparse
import json

import numpy as np

from benchmarks import held_out_functions
from benchmarks.harness import CASES, UNIT, case, steps
from benchmarks.references import reference
from orchestrator.methods.tong.orthogonal_arrays import least_order

DESIGNS = (("rlhs", 8), ("rlhs", 15), ("roa", 7), ("roa", 13))
REPLICATIONS = 50


def problems():
    """By name: the function, its inputs, their true S1, and a bound on the error of those."""
    for name in CASES:
        truth, slack = reference(name)
        yield name, *case(name), [truth["S1", (j,)] for j in range(len(case(name)[1]))], slack
    known = json.loads(held_out_functions.REFERENCES.read_text())
    for function, inputs in held_out_functions.INPUTS.items():
        entry = known[function.__name__]
        slack = 3 * np.array(entry["standard_error"][0])
        yield f"held out: {function.__name__}", function, inputs, entry["S1"], slack
    for log_sd in (0.4, 0.8, 1.2):
        a = {"distribution": "lognormal", "median": 1, "log_sd": log_sd}
        slope = np.sqrt(12 * np.exp(log_sd**2) * np.expm1(log_sd**2))
        inputs = {"a": a, "b": UNIT, "c": UNIT}
        yield f"log_sd {log_sd}", lambda a, b, c, k=slope: a + k * (b + c), inputs, [1 / 3] * 3, 0


def measure(function, inputs, truth, slack, name, levels, seeds):
    rows = REPLICATIONS * levels ** (2 if name == "roa" else 1)
    method = {"name": name, "levels": levels}
    found = [
        next(steps(function, inputs, method, seed, max_evaluations=rows)).estimate
        for seed in range(seeds)
    ]
    tables = [each.indices["S1"] for each in found]
    estimate, low, high = np.swapaxes([(t.estimate, t.low, t.high) for t in tables], 0, 1)
    covered = ((low - slack <= truth) & (truth <= high + slack)).mean()
    spread = 1.96 * np.sqrt(((estimate - truth) ** 2).mean(axis=0))
    width = np.median(np.median(high - low, axis=0) / 2 / spread)
    warned = np.mean([any(f.level == "warning" for f in each.findings) for each in found])
    return f"{covered:7.2f} {width:5.1f} {warned:6.2f}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seeds", type=int, default=50)
    seeds = parser.parse_args().seeds
    print(f"{'':20}", *(f"{f'{name}, {levels} levels':>20}" for name, levels in DESIGNS), sep=" | ")
    print(f"{'function':20}", *["covered width warned"] * len(DESIGNS), sep=" | ")
    for label, function, inputs, truth, slack in problems():
        cells = [
            measure(function, inputs, truth, slack, name, levels, seeds)
            if name == "rlhs" or least_order(len(inputs) - 1) <= levels
            else f"{'too many inputs':>20}"
            for name, levels in DESIGNS
        ]
        print(f"{label:20}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
