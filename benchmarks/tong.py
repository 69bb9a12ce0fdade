"""Tong's four convergence studies, and how often his stop rule ends a campaign too soon.

    python -m benchmarks.tong --campaigns 20

Each study repeats a campaign from the paper's 50 replications. For each number of levels:

    mean      of the estimates, over the campaigns
    rmse      the root-mean-square error, for the index that fares worst
    formula   the same for B − W/(R − 1) alone, on the same runs
    covered   the share of 95% intervals that hold the true value

For each epsilon: the median runs at the stop, the share of campaigns whose largest error is then
above epsilon, and the share of intervals that hold the true value.
"""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.coverage import flatten
from benchmarks.harness import case, steps
from benchmarks.references import reference
from orchestrator import stopping
from orchestrator.stopping import Goal

# Section of the paper: function, method, the index that it plots, and the runs of a campaign.
STUDIES = {
    "4.3.1": ("exponential", "rlhs", "S1", 25_600),
    "4.3.2": ("ishigami", "rlhs", "S1", 25_600),
    "5.4.1": ("polynomial", "roa", "S2_closed", 36_450),
    "5.4.2": ("ishigami", "roa", "S2_closed", 51_200),
}
EPSILONS = (0.05, 0.02, 0.01)


def formula(step, factors):
    """The index of these factors by eq. 8 or 18, with the divisor that leaves no bias."""
    levels = np.concatenate([each.layout["levels"] for each in step.rounds])[:, factors]
    cell = np.ravel_multi_index(levels.T, levels.max(axis=0) + 1)
    y, replications = step.y[:, 0], np.bincount(cell)
    between = (np.bincount(cell, y) / replications).var()
    return (between - (y.var() - between) / (replications[0] - 1)) / y.var()


def study(name, method, index, runs, campaigns):
    """The true values, and by levels and by epsilon each campaign's (rows, table)."""
    by_levels, by_epsilon = defaultdict(list), {epsilon: [] for epsilon in EPSILONS}
    for seed in range(campaigns):
        history, waiting = [], set(EPSILONS)
        for step in steps(*case(name), method, seed, epsilon=1e-12, max_evaluations=runs):
            found = {key: row for key, row in flatten(step.estimate).items() if key[0] == index}
            table = np.array([[*row, formula(step, key[1])] for key, row in found.items()]).T
            by_levels[step.estimate.diagnostics["levels"]].append((step.rows, table))
            history.append(stopping.standing({"y": step.estimate}, [index], step.rows, True))
            for epsilon in [e for e in waiting if stopping.rule_met(history, Goal(epsilon=e))]:
                by_epsilon[epsilon].append((step.rows, table))
                waiting.remove(epsilon)
            if step.rows >= runs:
                break
    truth = reference(name)[0]
    return np.array([truth[key] for key in found]), by_levels, by_epsilon


def unpack(records, truth):
    rows, tables = zip(*records, strict=True)
    estimate, low, high, plain = np.swapaxes(tables, 0, 1)
    return np.median(rows), estimate, plain, ((low <= truth) & (truth <= high)).mean()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--campaigns", type=int, default=100)
    campaigns = parser.parse_args().campaigns
    np.set_printoptions(precision=4, floatmode="fixed", suppress=True, sign=" ")
    for section, (name, method, index, runs) in STUDIES.items():
        truth, by_levels, by_epsilon = study(name, method, index, runs, campaigns)
        print(f"\nSection {section}: {method} on {name}, {index}")
        print(f"levels    runs    rmse  formula  covered  mean\n{'true':41} {truth}")
        for levels, records in by_levels.items():
            rows, estimate, plain, covered = unpack(records, truth)
            ours, theirs = (
                np.sqrt(((e - truth) ** 2).mean(axis=0)).max() for e in (estimate, plain)
            )
            print(
                f"{levels:6} {rows:7,.0f} {ours:7.4f} {theirs:8.4f} {covered:8.3f}  "
                f"{estimate.mean(axis=0)}"
            )
        print("epsilon  stopped    runs  error above  covered")
        for epsilon, records in by_epsilon.items():
            if records:
                rows, estimate, _, covered = unpack(records, truth)
                above = (np.abs(estimate - truth).max(axis=1) > epsilon).mean()
                print(f"{epsilon:7} {len(records):8} {rows:7,.0f} {above:12.2f} {covered:8.3f}")


if __name__ == "__main__":
    main()
