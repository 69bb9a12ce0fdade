"""How close `analyze` comes to known indices, and how often its 95% intervals hold them.

    python -m benchmarks.given_accuracy ishigami --method all --pairs --seeds 20

The last input is a dummy. `above floor` is how often its estimate exceeds the noise floor.
"""

import argparse

import numpy as np

import orchestrator
from benchmarks.given_cases import CASES, TRUTH, bounds, sample


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--method", default="dct")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--pairs", action="store_true")
    parser.add_argument("--raw", action="store_true")
    asked = parser.parse_args()
    for case in asked.cases:
        results = [
            orchestrator.analyze(
                *sample(case, asked.rows, seed), asked.method, pairs=asked.pairs, raw=asked.raw
            )
            for seed in range(asked.seeds)
        ]
        warned = np.mean([any("depend" in text for text in r.warnings) for r in results])
        print(f"{case}, {asked.rows:,} rows; falsely warned of dependence: {warned:.1%}")
        for index, truth in TRUTH[case].items():
            methods = dict.fromkeys(row.method for row in results[0].indices if row.index == index)
            if methods:
                print(f"  {index:6}{'truth':15}{_line(truth, '7.4f')}")
            for method in methods:
                _report(results, index, method, np.asarray(truth))


def _report(results, index, method, truth):
    estimate, low, high = np.stack([bounds(result, index, method) for result in results], axis=1)
    covered = ((low <= truth) & (truth <= high)).mean(axis=0)
    line = f"  {index:6}{method:15}{_line(estimate.mean(axis=0), '7.4f')}"
    line += f"  sd{_line(estimate.std(axis=0), '6.3f')}  covered{_line(covered, '5.0%')}"
    if index not in ("S2", "SRC"):
        diagnostics = [result.outputs["y"]["diagnostics"] for result in results]
        floor = [each.get(f"noise_floor_{method}", each["noise_floor"]) for each in diagnostics]
        line += f"  above floor {(estimate[:, -1] > floor).mean():.0%}"
    print(line)


def _line(values, form):
    return "".join(f" {value:{form}}" for value in values)


if __name__ == "__main__":
    main()
