"""How often a method's 95% intervals hold the truth, and how wide they are.

    python -m benchmarks.coverage saltelli --seeds 20 --option sampling=random

Each function gets a dummy input. A line is one kind of index in one round, or at the stop:

    covered   the share of intervals that hold the true value, over all seeds and inputs
    worst     that share for the input (or pair) that fares worst
    dummy     that share for the indices that involve the dummy
    width     median half-width over 1.96 times the root-mean-square error: 1 is ideal
    widest    that ratio for the input that fares worst; `width` is the median one's

An undefined interval is a miss. Exact indices, such as a 0 ± 0, have no ratio.
"""

import argparse
from collections import defaultdict
from itertools import combinations

import numpy as np

from benchmarks.elementary_effects import elementary_effects
from benchmarks.harness import CASES, UNIT, case, steps
from benchmarks.references import closed_indices, reference
from orchestrator.core.indices import order_of


def flatten(estimate):
    """(estimate, low, high) by (index, factor numbers)."""
    table = {}
    for index, found in estimate.indices.items():
        singles = [(j,) for j in range(len(found.estimate))]
        keys = {1: singles, 2: estimate.pairs, 3: estimate.triples}[order_of(index)]
        for key, *bounds in zip(keys, found.estimate, found.low, found.high, strict=True):
            table[index, tuple(key)] = bounds
    return table


def collect(name, method, seeds, rounds, dummy=True, **stop):
    """By round number, and "stop": each seed's (rows, flattened estimate)."""
    function, inputs = case(name)
    inputs = inputs | {"dummy": UNIT} if dummy else inputs
    stages = defaultdict(list)
    for seed in range(seeds):
        campaign = steps(lambda dummy=None, **x: function(**x), inputs, method, seed, **stop)
        for number, step in enumerate(campaign, 1):
            if number <= rounds:
                stages[number].append((step.rows, flatten(step.estimate)))
            if step.rows >= stop["max_evaluations"]:
                break  # rows that repeat a point cost no run, but they do cost time here
        stages["stop"].append((step.rows, flatten(step.estimate)))
    # A round that only unlucky seeds reach would be a biased sample.
    return {
        stage: stages[stage]
        for stage in [*range(1, rounds + 1), "stop"]
        if len(stages[stage]) == seeds
    }


def true_values(name, method, keys):
    """At least those of these (index, factor numbers), and a bound on their error."""
    truth, slack = reference(name)
    if method["name"] == "morris":
        grid = {key: method[key] for key in ("design", "levels") if key in method}
        truth |= elementary_effects(name, **grid)
    if triples := [factors for index, factors in keys if index == "S3"]:
        closed, dummy = closed_indices(name, 0), len(CASES[name]["inputs"])
        for triple in triples:
            lower = [("S1", (j,)) for j in triple] + [("S2", p) for p in combinations(triple, 2)]
            truth["S3_closed", triple] = closed([j for j in triple if j != dummy])
            truth["S3", triple] = truth["S3_closed", triple] - sum(truth[key] for key in lower)
        slack *= 8
    return truth, slack


def score(name, tables, known=None):
    """By index: covered, worst, dummy, width and widest, from one flattened estimate per seed."""
    truth, slack = known or reference(name)
    dummy = len(CASES[name]["inputs"])
    scores = {}
    for index in dict.fromkeys(index for index, _ in tables[0]):
        keys = [key for key in tables[0] if key[0] == index]
        estimate, low, high = np.array([[table[key] for key in keys] for table in tables]).T
        true = np.array([[truth[key]] for key in keys])
        covered = ((low - slack <= true) & (true <= high + slack)).mean(axis=1)
        spread = 1.96 * np.sqrt(np.nanmean((estimate - true) ** 2, axis=1))
        inexact = spread > 1e-11
        ratios = np.nanmedian(high - low, axis=1)[inexact] / 2 / spread[inexact]
        of_dummy = covered[[dummy in key[1] for key in keys]]
        scores[index] = (
            covered.mean(),
            covered.min(),
            of_dummy.mean() if len(of_dummy) else np.nan,
            *(np.quantile(ratios, [0.5, 1]) if len(ratios) else [np.nan] * 2),
        )
    return scores


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("method")
    parser.add_argument("--option", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--functions", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=4, help="early rounds to show")
    parser.add_argument("--half-width", type=float, help="0.01 unless --epsilon is given")
    parser.add_argument("--epsilon", type=float)
    parser.add_argument("--max-evaluations", type=int, default=100_000)
    parser.add_argument("--no-dummy", action="store_true")
    parser.add_argument("--triples", action="store_true", help="of four inputs and the dummy")
    given = parser.parse_args()
    method = {"name": given.method} | dict(option.split("=", 1) for option in given.option)
    stop = {
        "half_width": given.half_width or (None if given.epsilon else 0.01),
        "epsilon": given.epsilon,
        "max_evaluations": given.max_evaluations,
    }
    print("function     round      runs  index      covered  worst  dummy  width  widest")
    for name in given.functions:
        if given.triples:
            method["triples"] = list(combinations([*list(CASES[name]["inputs"])[:4], "dummy"], 3))
        stages = collect(name, method, given.seeds, given.rounds, not given.no_dummy, **stop)
        known = true_values(name, method, stages["stop"][0][1])
        for stage, found in stages.items():
            rows, tables = zip(*found, strict=True)
            for index, (covered, worst, dummy, width, widest) in score(name, tables, known).items():
                print(
                    f"{name:12} {stage:>5} {np.median(rows):9,.0f}  {index:10} {covered:7.3f} "
                    f"{worst:6.3f} {dummy:6.3f} {width:6.2f} {widest:7.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
