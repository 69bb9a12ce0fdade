"""`analyze` on tables that are not a plain random sample, and its false alarms on those that are.

python -m benchmarks.given_designs repeats --seeds 200
python -m benchmarks.given_designs alarms --seeds 10
"""

import argparse
from collections import Counter

import numpy as np

import orchestrator
from benchmarks.given_cases import PROBLEMS, SAMPLERS, bounds, table_of

ALARMS = (
    "repeated_points",
    "one_at_a_time",
    "orthogonal_array",
    "sentinel_value",
    "coarse_output",
    "dependent_inputs",
    "heavy_tails",
)


def _points(rng, names, count, rows_each):
    return {name: np.repeat(rng.random(count), rows_each) for name in names}


def replicates(rng, points=50, rows_each=20):
    x = _points(rng, "abc", points, rows_each)
    y = 2 * x["a"] + x["b"] + rng.normal(0, 0.3, len(x["a"]))
    return x, y, np.array([4, 1, 0]) / (5 + 12 * 0.09)


def uneven_replicates(rng):
    return replicates(rng, 60, rng.integers(1, 30, 60))


def coarse_replicates(rng):
    x = {name: np.repeat(rng.integers(5, size=40), 15) for name in "abcd"}
    return x, 2 * x["a"] + x["b"] + rng.normal(size=600), np.array([8, 2, 0, 0]) / 11


def time_steps(rng, points=40):
    x = _points(rng, "abc", points, 50) | {"t": np.tile(np.arange(50) / 50, points)}
    wave = np.sin(8 * np.pi * x["t"])
    # a·wave has the variance 1/6, of which time alone explains 1/8.
    return x, x["a"] * wave + x["b"], np.array([0, 1 / 12, 0, 1 / 8]) / (1 / 6 + 1 / 12)


def named_policies(rng):
    policy = np.tile([0, 1, 2, 3], 60)
    x = _points(rng, "abc", 60, 4) | {"policy": np.array(list("pqrs"))[policy]}
    return x, 4 * x["a"] + 2 * x["b"] + policy, np.array([16, 4, 0, 15]) / 35


def sampled_policies(rng):
    x = _points(rng, "abc", 80, 25) | {name: np.tile(rng.random(25), 80) for name in "uv"}
    return x, 2 * x["a"] + x["b"] + 1.5 * x["u"], np.array([4, 1, 0, 2.25, 0]) / 7.25


DESIGNS = (
    replicates,
    uneven_replicates,
    coarse_replicates,
    time_steps,
    named_policies,
    sampled_policies,
)


def repeats(seeds):
    for design in DESIGNS:
        found, named = [], 0
        for seed in range(seeds):
            x, y, truth = design(np.random.default_rng(seed))
            result = orchestrator.analyze(x, y)
            found.append(bounds(result, "S1"))
            named += any(each.kind == "repeated_points" for each in result.findings)
        estimate, low, high = np.stack(found, axis=1)
        covered = ((low <= truth) & (truth <= high)).mean(axis=0)
        print(
            f"{design.__name__:18} named {named / seeds:4.0%}  truth {truth.round(3)}  "
            f"mean {estimate.mean(axis=0).round(3)}  covered {covered.round(2)}"
        )


def alarms(seeds):
    for sampler in SAMPLERS:
        fired, tables = Counter(), 0
        for name in PROBLEMS:
            for rows in (32, 256, 2048):
                for seed in range(seeds):
                    result = orchestrator.analyze(*table_of(name, rows, seed, sampler))
                    fired.update({(each.kind, name) for each in result.findings})
                    tables += 1
        print(f"{sampler}: {tables:,} tables of {len(PROBLEMS)} functions")
        for kind in ALARMS:
            where = {name: times for (each, name), times in fired.items() if each == kind}
            print(f"  {kind:18}{sum(where.values()):5}  {where or ''}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=("repeats", "alarms"))
    parser.add_argument("--seeds", type=int, default=10)
    asked = parser.parse_args()
    {"repeats": repeats, "alarms": alarms}[asked.study](asked.seeds)
