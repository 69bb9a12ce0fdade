"""The README's table: the runs that each tool takes to get every S1 and ST within 0.01.

    python -m benchmarks.headline [--seeds 20]

Ours are measured each time. The other tools' are kept in headline.json; delete an entry, or the
file, to measure them again.
"""

import argparse
import json
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import held_out_functions, peers
from benchmarks.harness import CASES, case, final

TOLERANCE = 0.01
INDICES = ("S1", "ST")
STORED = Path(__file__).with_suffix(".json")
PEERS = {
    "SALib, 19 seeds of 20": partial(peers.salib_runs, good_seeds=19),
    "SALib, half of them": partial(peers.salib_runs, good_seeds=10),
    "Sparse chaos": peers.chaos_runs,
}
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
    "orders": "The cost of whole lots †",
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


def peer_cell(tool, name):
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    key = f"{name}: {tool}"
    if key not in stored:
        stored[key] = PEERS[tool](*problem(name), TOLERANCE)
        STORED.write_text(json.dumps(stored, indent=1, sort_keys=True) + "\n")
    runs, error = stored[key]["runs"], stored[key]["error"]
    return f"{runs:,}" if error <= TOLERANCE else f"{error:.2g} off at {runs:,}"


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
    seeds = parser.parse_args().seeds
    columns = ["Inputs", *PEERS, "orchestrator", "Our true error"]
    print("| Function |", " | ".join(columns), "|")
    print("|---|" + "---:|" * len(columns))
    for name, title in TITLES.items():
        cells = [title, str(len(problem(name)[1])), *(peer_cell(tool, name) for tool in PEERS)]
        print("|", " | ".join([*cells, *our_cells(name, seeds)]), "|", flush=True)


if __name__ == "__main__":
    main()
