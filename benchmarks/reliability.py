"""`relative_error: 0.1` on reliability problems: the runs, the true error and the coverage.

    python -m benchmarks.reliability [--held-out] [--seeds 20] [--peer] [NAME ...]

With --peer, OpenTURNS' subset sampling is given the runs that it needs for the same true error.
With --method and --runs, that method spends so many runs without `relative_error`.
"""

import argparse
import json
import time
from collections import defaultdict
from contextlib import suppress

import numpy as np

from benchmarks.reliability_problems import DEVELOPMENT, HELD_OUT, TRUTH
from orchestrator.campaign.endings import Ending
from orchestrator.campaign.opening import new_loop
from orchestrator.campaign.summary import summarize
from orchestrator.config.loading import load_setup
from orchestrator.models.outputs.judging import judge

TOLERANCE, BUDGET = 0.1, 2000
# The true values are sampled too. An interval covers if it comes this near.
INDEX_SLACK, QUANTILE_SLACK = 1e-3, 1e-4
PEER_SEEDS, PEER_LEVEL_RUNS = 30, 2000
PEER_SETTINGS = ((0.1, 2.0), (0.2, 2.0), (0.1, 1.0))  # a level's probability, the proposal's range


def campaign(problem, seed, method, **stop):
    """The results of the product's own loop, driven in memory."""
    data = {
        "seed": seed,
        "inputs": problem.inputs,
        "model": {"function": problem.function, "vectorized": True},
        "events": {"fails": {"output": "y", "below": 0}},
        "method": method,
        "stop": stop,
    }
    loop = new_loop(load_setup(data))
    while not isinstance(due := loop.next_step(), Ending):
        y = problem.function(**loop.setup.inputs.columns(loop.state.ledger.values[due]))
        loop.record(loop.entries(judge(due, {"y": y[:, None]}, loop.setup.config.outputs)))
    return summarize(loop, due, [], None)


def covers(row, true, slack=0.0):
    """A bound that is not given is never wrong."""
    return (row.low is None or row.low <= true + slack) and (
        row.high is None or row.high >= true - slack
    )


def coverage(result, truth):
    """By kind of statistic: whether each of its intervals holds the true value."""
    found, quantiles = defaultdict(list), iter(truth["quantile"])
    for row in result.statistics:
        true = next(quantiles) if row.statistic == "quantile" else truth[row.statistic]
        slack = 0 if row.statistic == "probability" else QUANTILE_SLACK * truth["sd"]
        found[row.statistic].append(covers(row, true, slack))
    for row in result.indices:
        if row.output == "fails" and row.estimate is not None:
            true = truth[row.index][int(row.inputs[0].removeprefix("x")) - 1]
            found["indices"].append(covers(row, true, INDEX_SLACK))
    return found


def subset_sampling(problem, seed, level_probability, proposal_range):
    """OpenTURNS' estimate and its runs. It gets the problem in normal scores, as it likes it."""
    import openturns as ot

    inputs, runs = len(problem.distributions), []

    def values(scores):
        runs.append(len(scores))
        return problem.at_scores(np.array(scores))[:, None]

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(inputs, 1, func_sample=values)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(inputs)))
    event = ot.ThresholdEvent(output, ot.Less(), 0.0)
    algorithm = ot.SubsetSampling(event, proposal_range, level_probability)
    algorithm.setBlockSize(PEER_LEVEL_RUNS // 10)
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), sum(runs)


def peer_work(problem, true):
    """Its runs times its squared relative error, which is about constant, at its best setting."""
    works = []
    for setting in PEER_SETTINGS:
        tries = []
        for seed in range(PEER_SEEDS):
            with suppress(TypeError):  # it gives up when its own variance comes out below 0
                tries.append(subset_sampling(problem, seed, *setting))
        estimates, runs = np.transpose(tries)
        works.append(runs.mean() * np.mean((estimates / true - 1) ** 2))
    return min(works)


def shares(covered):
    return "  ".join(f"{kind} {np.mean(each):4.0%}" for kind, each in covered.items())


def study(name, problem, truth, seeds, options):
    began, covered, runs, errors, stated = time.process_time(), defaultdict(list), [], [], []
    for seed in seeds:
        tolerance = None if options.method else TOLERANCE
        stop = {"relative_error": tolerance, "max_evaluations": options.runs}
        result = campaign(problem, seed, options.method, **stop)
        row = result.statistics[-1]
        runs.append(result.evaluations["completed"])
        errors.append(row.estimate / truth["probability"] - 1)
        stated.append(result.status == "converged")
        for kind, each in coverage(result, truth).items():
            covered[kind] += each
    error, seconds = np.sqrt(np.mean(np.square(errors))), (time.process_time() - began) / len(seeds)
    line = (
        f"{name:14}{problem.kind:12}P {truth['probability']:.1e}  runs {np.median(runs):5.0f} "
        f"(most {max(runs):4})  met {sum(stated)}/{len(seeds)}  true error {error:5.1%}  "
        f"{shares(covered)}  {seconds:.1f} s"
    )
    if options.peer:
        work = peer_work(problem, truth["probability"])
        line += (
            f"  subset sampling: {work / error**2:,.0f} runs for that error "
            f"({work / error**2 / np.median(runs):,.0f}×), "
            f"{work / (TOLERANCE / 1.96) ** 2:,.0f} for a true ±10%"
        )
    print(line, flush=True)
    return covered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--method")
    parser.add_argument("--runs", type=int, default=BUDGET)
    parser.add_argument("--peer", action="store_true")
    options, truth, covered = parser.parse_args(), json.loads(TRUTH.read_text()), defaultdict(list)
    problems = HELD_OUT if options.held_out else DEVELOPMENT
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.names or problems:
        for kind, each in study(name, problems[name], truth[name], seeds, options).items():
            covered[kind] += each
    print(f"Overall: {shares(covered)}")


if __name__ == "__main__":
    main()
