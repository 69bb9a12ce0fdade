"""The README's table: the runs that each tool takes to get every S1 and ST within 0.01.

    python -m benchmarks.headline [--seeds 20] [--chaos-runs 256]

Ours are measured each time. The other tools' are kept in headline.json; delete an entry, or the
file, to measure them again.
"""

import argparse
import json
from pathlib import Path

import numpy as np

from benchmarks import held_out_functions, peers
from benchmarks.harness import CASES, case, final

TOLERANCE = 0.01
INDICES = ("S1", "ST")
STORED = Path(__file__).with_suffix(".json")
SALIB_COLUMNS = {"SALib, 19 seeds of 20": 19, "SALib, half of them": 10}  # seeds that are within
FEWEST_CHAOS_RUNS = 16
TITLES = {
    "ishigami": "Ishigami",
    "borehole": "Borehole",
    "g20": "G function",
    "threshold": "A jump",
    "epidemic": "An epidemic's peak †",
    "resonance": "A resonance †",
    "reactor": "A reactor's yield †",
    "pipe": "A pipe's pressure loss †",
    "schedule": "A project's duration †",
    "plume": "A plume †",
    "orders": "The cost of whole lots",
    "rupture": "Whether a bar breaks †",
}


def problem(name):
    """The function, its inputs, and its true S1 and ST."""
    references = CASES | json.loads(held_out_functions.REFERENCES.read_text())
    truth = np.array([references[name][index] for index in INDICES])
    if name in CASES:
        return *case(name), truth
    function = getattr(held_out_functions, name)
    return function, held_out_functions.INPUTS[function], truth


def stored():
    return json.loads(STORED.read_text()) if STORED.exists() else {}


def store(key, found):
    STORED.write_text(json.dumps(stored() | {key: found}, indent=1, sort_keys=True) + "\n")
    return found


def salib_cell(name, column):
    key, good_seeds = f"{name}: {column}", SALIB_COLUMNS[column]
    found = stored().get(key) or store(key, peers.salib_runs(*problem(name), TOLERANCE, good_seeds))
    return as_cell(found)


def chaos_cell(name, most):
    """A fit that was given up goes on from there, when it is allowed more runs."""
    key = f"{name}: Sparse chaos"
    found = stored().get(key)
    fewest = 2 * found["runs"] if found else FEWEST_CHAOS_RUNS
    if not found or (found["error"] > TOLERANCE and fewest <= most):
        found = store(key, peers.chaos_runs(*problem(name), TOLERANCE, fewest, most))
    return as_cell(found)


def as_cell(found):
    runs, error = found["runs"], found["error"]
    return f"{runs:,}" if error <= TOLERANCE else f"{error:.3f} off at {runs:,}"


def our_cells(name, seeds):
    function, inputs, truth = problem(name)
    runs, errors = [], []
    for seed in range(seeds):
        last = final(function, inputs, "auto", seed, half_width=TOLERANCE, max_evaluations=10**6)
        runs.append(last.runs)
        errors.append(np.abs([last.estimate.indices[i].estimate for i in INDICES] - truth).max())
    return f"{np.median(runs):,.0f}", f"{np.median(errors):.4f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20, help="for orchestrator")
    parser.add_argument("--chaos-runs", type=int, default=256, help="the most; slow beyond this")
    given = parser.parse_args()
    columns = ["Inputs", *SALIB_COLUMNS, "Sparse chaos", "orchestrator", "Our true error"]
    print("| Function |", " | ".join(columns), "|")
    print("|---|" + "---:|" * len(columns))
    for name, title in TITLES.items():
        cells = [title, str(len(problem(name)[1]))]
        cells += [salib_cell(name, column) for column in SALIB_COLUMNS]
        cells += [chaos_cell(name, given.chaos_runs), *our_cells(name, given.seeds)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
