"""How often the doubts about runs are raised on benchmark functions that give no cause for them.

python -m benchmarks.false_alarms [--seeds 5]
"""

import argparse
from collections import Counter

import numpy as np

from benchmarks.auto import PROBLEMS
from orchestrator import Study

KINDS = (
    "failure_region",
    "sentinel_value",
    "untried_level",
    "undeclared_noise",
    "infinite_variance",
)
FAILING = 0.05  # of the runs, at random
METHODS = {"saltelli": {"name": "saltelli", "scheme": "J+2", "samples": 128}, "auto": "auto"}


def warnings_of(name, method, seed):
    """The kinds of warning that one short campaign raises, and whether it repeated a point."""
    function, inputs = PROBLEMS[name]
    budget = 64 if method == "auto" else 128 * (len(inputs) + 2) + 1
    stop = {"max_evaluations": budget}
    study = Study({"seed": seed, "inputs": inputs, "method": METHODS[method], "stop": stop})
    rng, seen = np.random.default_rng(seed), []
    while points := study.ask():
        columns = {key: np.array([point[key] for point in points.values()]) for key in inputs}
        for run_id, y in zip(points, function(**columns), strict=True):
            study.tell(run_id, np.nan if rng.random() < FAILING else float(y))
        seen += [tuple(point.values()) for point in points.values()]
    kinds = {each.kind for each in study.result().findings if each.level == "warning"}
    return kinds, len(set(seen)) < len(seen)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    names = [name for name in PROBLEMS if name != "noisy"]
    for method in given.methods:
        raised, repeats = Counter(), 0
        for name in names:
            for seed in range(given.seeds):
                kinds, has_repeat = warnings_of(name, method, seed)
                raised.update((kind, name) for kind in kinds if kind in KINDS)
                repeats += has_repeat
        print(
            f"{method}: {len(names)} functions, {given.seeds} seeds; a point repeated in {repeats}"
        )
        for kind in KINDS:
            on = {name: times for (each, name), times in raised.items() if each == kind}
            print(f"  {kind}: {sum(on.values())} {on or ''}", flush=True)


if __name__ == "__main__":
    main()
