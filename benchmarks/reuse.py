"""The runs that `auto` needs for ±0.01, given 3,000 random rows of another model under `reuse`.

    python -m benchmarks.reuse [--seeds 3] [--functions threshold plume] [--sources none same]

    none       no old rows
    same       rows of the same model
    biased     of 0.9 times it, plus a wave in two inputs with a fifth of its standard deviation
    moved      of the model with its first input 1% of its spread higher, which moves any jump
    unrelated  of a smooth function that has nothing to do with it

Each line has the median runs, their ratio to those with no old rows, the largest true error of S1
and ST, and the share of 95% intervals that hold the truth.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.auto import PROBLEMS, TRUTH
from benchmarks.harness import final
from orchestrator.config.loading import load_setup
from orchestrator.tables import write_csv

OLD_ROWS = 3000
DEVELOPMENT, HELD_OUT = ["threshold", "disc", "robot_arm", "plume"], ["rupture", "orders"]
SOURCES = ["none", "same", "biased", "moved", "unrelated"]


def old_table(function, declared, source, rng):
    inputs = load_setup({"inputs": declared, "execution": {"backend": "manual"}}).inputs
    unit = rng.random((OLD_ROWS, len(inputs.uncertain)))
    columns = inputs.columns(inputs.values(unit))
    y, first = function(**columns), next(iter(columns))
    if source == "biased":
        y = 0.9 * y + 0.2 * y.std() * np.sqrt(2) * np.sin(3 * unit[:, 0] + 3 * unit[:, 1])
    elif source == "moved":
        y = function(**columns | {first: columns[first] + 0.01 * inputs.spreads[0]})
    elif source == "unrelated":
        y = y.mean() + y.std() * np.cos(7 * unit[:, -1] + 5 * unit[:, 0] * unit[:, 1])
    return columns | {"y": y}


def campaign(name, source, seed):
    """Its runs, its largest error, and whether each interval holds the truth."""
    function, inputs = PROBLEMS[name]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "old.csv")
        write_csv(path, old_table(function, inputs, source, np.random.default_rng(seed)))
        blocks = {} if source == "none" else {"reuse": [str(path)]}
        step = final(function, inputs, "auto", seed, blocks=blocks, half_width=0.01)
    truth = np.array([TRUTH[name][kind] for kind in ("S1", "ST")])
    slack = 3 * np.array(TRUTH[name].get("standard_error", 0)) + 1e-5
    estimate, low, high = (
        np.array([getattr(step.estimate.indices[kind], part) for kind in ("S1", "ST")])
        for part in ("estimate", "low", "high")
    )
    covered = (low - slack <= truth) & (truth <= high + slack)
    return step.runs, np.abs(estimate - truth).max(), covered


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--functions", nargs="+", default=DEVELOPMENT + HELD_OUT)
    parser.add_argument("--sources", nargs="+", default=SOURCES, choices=SOURCES)
    asked = parser.parse_args()
    for name in asked.functions:
        alone = np.nan
        for source in asked.sources:
            began = time.process_time()
            found = [campaign(name, source, seed) for seed in range(asked.seeds)]
            runs, errors, covered = zip(*found, strict=True)
            alone = np.median(runs) if source == "none" else alone
            print(
                f"{name:10} {source:10} {np.median(runs):7,.0f} runs "
                f"{np.median(runs) / alone:5.2f}×  error {max(errors):.4f}  "
                f"covered {np.mean(covered):6.1%}  {time.process_time() - began:4.0f} s",
                flush=True,
            )


if __name__ == "__main__":
    main()
