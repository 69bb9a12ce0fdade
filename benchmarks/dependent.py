"""`auto` with dependent inputs: its runs, true errors and coverage, and the cost of a round.

python -m benchmarks.dependent exact --seeds 20
python -m benchmarks.dependent rough --seeds 10
python -m benchmarks.dependent many
"""

import argparse
import resource
import time

import numpy as np

from benchmarks import harness
from benchmarks.dependent_cases import EXACT, INDICES, ROUGH, many, on_a_grid

ROUNDING = 5e-5  # of the true values, which have four decimals


def campaign(case, seed, **stop):
    method = {"name": "auto", "shapley": True}
    stop = {"half_width": 0.01} | stop
    return harness.steps(case.function, case.inputs, method, seed, blocks=case.blocks, **stop)


def bounds(step):
    """The estimates, lows and highs, each with a row for S1, ST and Shapley."""
    tables = [step.estimate.indices[name] for name in INDICES]
    return np.array([(each.estimate, each.low, each.high) for each in tables]).swapaxes(0, 1)


def covered(step, truth):
    _, low, high = bounds(step)
    return (low - ROUNDING <= truth) & (truth <= high + ROUNDING)


def study(cases, seeds, budget):
    print("| Model | Runs | Converged | Largest error | Cover at the end | Cover in all rounds |")
    print("|---|---:|---:|---:|---:|---:|")
    for name, case in cases.items():
        truth = on_a_grid(case) if case.truth is None else np.array(case.truth)
        histories = [list(campaign(case, seed, max_evaluations=budget)) for seed in seeds]
        ends = [history[-1] for history in histories]
        print(
            f"| {name} | {np.median([end.runs for end in ends]):,.0f} "
            f"| {sum(bool(end.met) for end in ends)} of {len(ends)} "
            f"| {np.median([np.abs(bounds(end)[0] - truth).max() for end in ends]):.4f} "
            f"| {np.mean([covered(end, truth) for end in ends]):.1%} "
            f"| {np.mean([covered(step, truth) for each in histories for step in each]):.1%} |",
            flush=True,
        )


def cost(seed, budget):
    """Twenty correlated inputs, of a linear model and of a curved one."""
    linear = many()
    curved = many()
    curved.function = lambda **x: np.tanh(linear.function(**x) / 30) + x["x1"] * x["x2"] / 10
    for name, case in (("linear", linear), ("curved", curved)):
        before = time.process_time()
        for step in campaign(case, seed, max_evaluations=budget):
            estimate, low, high = bounds(step)
            error = f", error {np.abs(estimate - case.truth).max():.4f}" if case is linear else ""
            print(
                f"{name}: {step.runs} runs, {time.process_time() - before:.1f} CPU s, "
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB, "
                f"±{np.maximum(high - estimate, estimate - low).max():.4f}{error}",
                flush=True,
            )
            before = time.process_time()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["exact", "rough", "many"])
    parser.add_argument("models", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--budget", type=int, default=100_000)
    arguments = parser.parse_args()
    if arguments.study == "many":
        return cost(arguments.first_seed, arguments.budget)
    cases = EXACT if arguments.study == "exact" else ROUGH
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    study({name: cases[name] for name in arguments.models or cases}, seeds, arguments.budget)


if __name__ == "__main__":
    main()
